"""Keeping every iterate on the plane of the step's mass, where the step's solution lies."""

import math
from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.meshes.graph import Graph
from cahnhilliard_fx.physics.phase import Ends, difference, freedom, shift
from cahnhilliard_fx.schemes.forcing.forcing import Forcing
from cahnhilliard_fx.schemes.forcing.terms.term import Rates
from cahnhilliard_fx.solvers.newton.parts import Balance
from cahnhilliard_fx.solvers.newton.tangent import Tangent, missed_squares
from cahnhilliard_fx.solvers.step import Step, storage
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.elementary import running_max
from cahnhilliard_fx.support.compiling.jit import kernel, reduction
from cahnhilliard_fx.support.ranks.parallel import reduce

_NEGLIGIBLE = 1e-14
"""An excess this small beside the capacity would be partly lost to rounding on its way out."""
CANCELLED = 1e-14
"""A net supply this small beside its terms is their round-off. Kept, it would slowly fill or drain
a domain whose walls take just what they give."""
_ULP = 1e-16
MOST_SHED = 0.5
"""Of the capacity, at once. That keeps every node within the ends."""


class _Totals(NamedTuple):
    """Over the whole mesh, in mass of s."""

    gained: float
    """Since the step's base."""
    capacity: float
    """What the free nodes could shed: each one's mass times its freedom."""
    supplied: float = 0.0
    turnover: float = 0.0
    """The sum of the sizes of what is supplied."""
    feedback: float = 0.0
    """How much the supply would grow, were the whole capacity shed."""


class MassBalance:
    """An inexact linear solve, a limited update and a first guess each leave that plane.

    The iterate is put back before its residual is measured, so the mass owes nothing to the
    tolerance, and the answer is never altered after its test. Nodes move in proportion to their
    distance from the `ends`, which spares the pure phases.
    """

    def __init__(self, graph: Graph, ends: Ends, forcing: Forcing, response: Floats) -> None:
        """`response` is about how much nu changes with s at each node."""
        self._response = response[: graph.owned]
        self._graph = graph
        self._ends = ends
        self._forcing = forcing
        self._mass = graph.mass[: graph.owned]
        self._rounding = _ULP * graph.volume if forcing.terms else 0.0
        """Of the whole mass, which a supply may be charged with."""
        self._excess = 0.0
        self._carried = 0.0
        """The excess that earlier steps left. It is carried until it is worth removing, so that it
        cannot pile up."""
        self.supplied = 0.0
        """What the last iterate has had from outside."""

    def restore(
        self, phase: Floats, nu: Floats, step: Step, last: Balance | None = None
    ) -> Balance:
        graph = self._graph
        held = self._forcing.held
        held.impose(phase)
        supply = self._forcing.supply(phase, nu)
        tangent = None
        missed = 0.0
        if supply and step.accuracy:
            tangent = _tangent(supply, phase[: graph.owned, 0], nu[: graph.owned])
            (missed,) = missed_squares(last.tangent if last else None, tangent, self._mass)
        totals, missed, change = self._totals(phase, supply, missed, step)
        if held.has_reservoir:  # it gives whatever the rest takes, so there is no plane
            self.supplied = totals.gained
            self._excess = self._carried
            holds, shed = True, 0.0
        else:
            holds, shed = self._project(totals, may_leave_some=step.split)
        if shed:
            _remove(phase.ravel(), shed, self._ends)
            held.impose(phase)
        graph.update_ghosts(phase)
        moved = abs(shed) * totals.capacity / graph.volume
        unsolved = moved + step.dt * math.sqrt(missed / graph.volume)
        return Balance(holds, change, np.array([unsolved]), tangent)

    def settle(self) -> None:
        """The last iterate was accepted."""
        self._carried = self._excess

    def _project(self, totals: _Totals, may_leave_some: bool) -> tuple[bool, float]:
        """Return whether the mass can be restored, and the share of its freedom that each node must
        shed. A stage of a second-order step gets extrapolated, so it may leave no excess at all."""
        cancels = abs(totals.supplied) <= CANCELLED * totals.turnover
        self.supplied = 0.0 if cancels else totals.supplied
        self._excess = excess = totals.gained - self.supplied + self._carried
        capacity = totals.capacity + totals.feedback
        if abs(excess) <= _NEGLIGIBLE * totals.capacity * may_leave_some:
            return True, 0.0
        shed = 0.0
        if abs(excess) < MOST_SHED * capacity:
            shed = excess / capacity
            self.supplied += totals.feedback * shed
            if totals.feedback > totals.capacity:  # those two terms may dwarf their sum
                self.supplied = totals.gained + self._carried - totals.capacity * shed
        elif abs(excess) <= _NEGLIGIBLE * totals.turnover + self._rounding:
            self.supplied += excess  # it is the rates' round-off
        else:
            return False, math.copysign(MOST_SHED, excess)
        self._excess = 0.0
        return True, shed

    def _totals(
        self, phase: Floats, supply: Rates | None, missed: float, step: Step
    ) -> tuple[_Totals, float, float]:
        """Also returns `missed`, summed over the ranks, and the largest change in s."""
        pairs = phase.ravel()
        held = self._forcing.held
        *mine, change = _excess(pairs, step.base.ravel(), self._mass, self._ends)
        fixed = _capacity(phase, held.phase.owned, self._mass, self._ends) if held else 0.0
        outside = self._from_outside(phase, supply, step.dt) if supply else ()
        sums = reduce(self._graph.comm, [*mine, fixed, missed, *outside], [change])
        gained, capacity, fixed, missed, *rest, change = sums
        capacity = max(capacity - fixed, 0.0)
        supplied, turnover, feedback, leak = rest or (0.0,) * 4
        # Through nu, a fast wall takes up the excess itself, as a reservoir would.
        feedback += leak * capacity / self._graph.volume
        return _Totals(gained, capacity, supplied, turnover, feedback), missed, change

    def _from_outside(self, phase: Floats, supply: Rates, dt: float) -> tuple[float, ...]:
        """This rank's share of the last three totals, and of what leaks as s rises by 1."""
        feedback = 0.0
        if supply.slopes is not None:
            uptake = storage(self._mass, supply.slopes, dt) - self._mass
            uptake[self._forcing.held.phase.owned] = 0.0
            _, feedback, _ = _excess(phase.ravel(), phase.ravel(), uptake, self._ends)
        net, gross = _sums(supply.values)
        leak = 0.0 if (leaks := supply.leaks) is None else float(leaks @ self._response)
        return dt * net, dt * gross, feedback, dt * leak


def _tangent(supply: Rates, s: Floats, nu: Floats) -> Tangent:
    pairs = [pair for pair in ((s, supply.slopes), (nu, supply.by_nu)) if pair[1] is not None]
    variables, slopes = np.empty((2, len(s), len(pairs)))
    for j, (variable, slope) in enumerate(pairs):
        variables[:, j] = variable
        slopes[:, j] = slope
    return Tangent(supply.values[:, None], variables, slopes[:, :, None])


@reduction
def _excess(phase: Floats, base: Floats, mass: Floats, ends: Ends) -> tuple[float, ...]:
    """This rank's excess mass, its capacity to shed it, and its largest change in s."""
    excess = capacity = largest = 0.0
    for i in range(len(mass)):
        p, q = phase[2 * i], phase[2 * i + 1]
        change = difference(p, q, base[2 * i], base[2 * i + 1])
        excess += mass[i] * change
        capacity += mass[i] * freedom(p, q, ends)
        largest = running_max(largest, abs(change))
    return excess, capacity, largest


@reduction
def _sums(rates: Floats) -> tuple[float, float]:
    net = gross = 0.0
    for i in range(len(rates)):
        net += rates[i]
        gross += abs(rates[i])
    return net, gross


@kernel
def _capacity(phase: Floats, nodes: Indices, mass: Floats, ends: Ends) -> float:
    total = 0.0
    for i in nodes:
        total += mass[i] * freedom(phase[i, 0], phase[i, 1], ends)
    return total


@kernel
def _remove(phase: Floats, amount: float, ends: Ends) -> None:
    for i in range(len(phase) // 2):
        p, q = phase[2 * i], phase[2 * i + 1]
        phase[2 * i], phase[2 * i + 1] = shift(p, q, -amount * freedom(p, q, ends))
