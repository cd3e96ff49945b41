"""One field's account of its mass within a step."""

import math
from typing import NamedTuple

from cahnhilliard_fx.physics.phase import Ends, difference, freedom, freedoms, shift
from cahnhilliard_fx.schemes.equations import Equations
from cahnhilliard_fx.schemes.forcing.terms.term import Rates
from cahnhilliard_fx.solvers.step import Step, storage
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.elementary import running_max
from cahnhilliard_fx.support.compiling.jit import kernel, reduction

ROUND_OFF = 1e-14
"""A mass that is this small beside the terms which make it up is their round-off. A net supply of
that size would slowly fill or drain a domain whose walls take just what they give."""
_ULP = 1e-16
MOST_SHED = 0.5
"""A node sheds at most this share of its freedom at once, which keeps it within the ends."""


class Totals(NamedTuple):
    """Sums over the nodes, in mass of s."""

    gained: float
    """What they have gained since the step's base."""
    capacity: float
    """What the free ones could shed: each one's mass times its freedom."""
    supplied: float = 0.0
    turnover: float = 0.0
    """The sum of the sizes of what is supplied."""
    uptake: float = 0.0
    """How much the supply would grow, were the whole capacity shed."""
    leak: float = 0.0
    """How much less would come in through nu, were s to rise by 1."""


class FieldMass:
    """Its nodes shed an excess in proportion to their distance from the ends that are spared."""

    def __init__(self, equations: Equations, column: int) -> None:
        graph = equations.graph
        field = equations.fields[column]
        outside = equations.forcing.fields[column]
        self.column = column
        self._volume = graph.volume
        self._mass = graph.mass[: graph.owned]
        self._response = equations.scales[column].response[: graph.owned]
        self._ends = field.spared
        self._held = outside.held
        self._has_reservoir = outside.has_reservoir
        self.is_balanced = field.conserved and not outside.has_reservoir
        """Whether a step fixes the field's mass."""
        self._is_supplied = outside.is_supplied
        self._excess = 0.0
        self._carried = 0.0
        """The excess that earlier steps left. It is carried until it is worth removing, so that it
        cannot pile up."""

    def count(self, phase: Floats, step: Step, supply: Rates | None) -> tuple[Totals, float]:
        """Return this rank's totals, and its largest change in s."""
        pairs = phase[self.column].ravel()
        fixed = self._held.phase.owned
        base = step.base[self.column].ravel()
        gained, capacity, change = _excess(pairs, base, self._mass, self._ends)
        if self._held:
            capacity = max(capacity - _capacity(pairs, fixed, self._mass, self._ends), 0.0)
        if supply is None:
            return Totals(gained, capacity), change
        uptake = 0.0
        if supply.slopes is not None:
            taken = storage(self._mass, supply.slopes, step.dt) - self._mass
            taken[fixed] = 0.0
            _, uptake, _ = _excess(pairs, pairs, taken, self._ends)
        net, gross = _sums(supply.values)
        leak = 0.0 if (leaks := supply.leaks) is None else float(leaks @ self._response)
        totals = Totals(gained, capacity, step.dt * net, step.dt * gross, uptake, step.dt * leak)
        return totals, change

    def freedoms(self, phase: Floats) -> Floats:
        """Return how far each owned node falls, were the whole capacity shed."""
        free = freedoms(phase[self.column, : len(self._mass)], self._ends)
        free[self._held.phase.owned] = 0.0
        return free

    def feedback(self, totals: Totals) -> float:
        """Return how much the supply would then grow. Through nu, a fast wall takes up the excess
        itself, as a reservoir would."""
        return totals.uptake + totals.leak * totals.capacity / self._volume

    def excess(self, totals: Totals) -> float:
        cancels = abs(totals.supplied) <= ROUND_OFF * totals.turnover
        return totals.gained - (0.0 if cancels else totals.supplied) + self._carried

    def is_round_off(self, excess: float, totals: Totals) -> bool:
        return abs(excess) <= ROUND_OFF * totals.turnover + _ULP * self._volume

    def restore(self, phase: Floats, totals: Totals, step: Step) -> tuple[bool, float, float]:
        """Shed the excess. Return whether that could be done, the mass that has been supplied, and
        the mass that has been moved."""
        if not self.is_balanced:  # a reservoir gives whatever the rest takes
            return True, totals.gained if self._has_reservoir else totals.supplied, 0.0
        self._excess = excess = self.excess(totals)
        supplied = 0.0 if abs(totals.supplied) <= ROUND_OFF * totals.turnover else totals.supplied
        # A stage of a second-order step gets extrapolated, so it may leave no excess at all.
        if abs(excess) <= ROUND_OFF * totals.capacity * step.split:
            return True, supplied, 0.0
        if not self._is_supplied and abs(excess) >= MOST_SHED * totals.capacity:
            return self._restore_all_but_pure(phase, totals)
        feedback = self.feedback(totals)
        holds = True
        if abs(excess) < MOST_SHED * (totals.capacity + feedback):
            shed = excess / (totals.capacity + feedback)
            supplied += feedback * shed
            if feedback > totals.capacity:  # those two terms may dwarf their sum
                supplied = totals.gained + self._carried - totals.capacity * shed
        elif self.is_round_off(excess, totals):
            shed = 0.0
            supplied += excess
        else:
            shed = math.copysign(MOST_SHED, excess)
            holds = False
        self._excess = 0.0
        _remove(phase[self.column].ravel(), shed, self._ends)
        self._held.impose(phase[self.column])
        return holds, supplied, abs(shed) * totals.capacity

    def _restore_all_but_pure(self, phase: Floats, totals: Totals) -> tuple[bool, float, float]:
        """Where a field is pure, the little that an iterate has beside that is all in excess. So
        the whole capacity may be shed, which the nodes' bounds still allow."""
        moved = min(abs(self._excess), totals.capacity)
        shed = math.copysign(moved / totals.capacity if moved else 0.0, self._excess)
        self._excess -= shed * totals.capacity
        _remove(phase[self.column].ravel(), shed, self._ends)
        self._held.impose(phase[self.column])
        return self.is_round_off(self._excess, totals), 0.0, moved

    def settle(self) -> None:
        """Note that the last iterate was accepted."""
        self._carried = self._excess


@reduction
def _excess(phase: Floats, base: Floats, mass: Floats, ends: Ends) -> tuple[float, ...]:
    """Return this rank's gain in mass, its capacity to shed it, and its largest change in s."""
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
def _capacity(pairs: Floats, nodes: Indices, mass: Floats, ends: Ends) -> float:
    total = 0.0
    for i in nodes:
        total += mass[i] * freedom(pairs[2 * i], pairs[2 * i + 1], ends)
    return total


@kernel
def _remove(phase: Floats, amount: float, ends: Ends) -> None:
    for i in range(len(phase) // 2):
        p, q = phase[2 * i], phase[2 * i + 1]
        phase[2 * i], phase[2 * i + 1] = shift(p, q, -amount * freedom(p, q, ends))
