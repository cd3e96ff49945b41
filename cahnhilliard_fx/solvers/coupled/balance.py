"""Keeping every iterate's fractions to their sum, and each conserved field to the step's mass."""

from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.schemes.coupled.equations import CoupledEquations
from cahnhilliard_fx.schemes.coupled.shifts import Shifts
from cahnhilliard_fx.schemes.coupled.trades import MOST_TRADED, Trades, bids_for
from cahnhilliard_fx.solvers.newton.parts import Balance
from cahnhilliard_fx.solvers.newton.tangent import Tangent, missed_squares
from cahnhilliard_fx.solvers.single.balance import CANCELLED
from cahnhilliard_fx.solvers.step import LEAST_STORAGE, Step
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.elementary import larger
from cahnhilliard_fx.support.compiling.jit import vectorised
from cahnhilliard_fx.support.compiling.lanes import filled, where
from cahnhilliard_fx.support.compiling.vectors import (
    Size,
    add,
    greatest,
    padded,
    put,
    total,
    vector,
)
from cahnhilliard_fx.support.ranks.parallel import reduce

_ROUND_OFF = 1e-14
"""Of the volume, and of all that reacts: an excess that no trade need remove. Where the fractions
are uniform they all round alike, so the masses' sum is off by several units in the last place."""


class _Supply(NamedTuple):
    """In one step, for each field."""

    net: Floats
    turnover: Floats
    """The sum of the sizes of its parts."""
    leak: Floats
    """How much less comes through the walls, by way of nu, as s rises by 1."""
    feedback: Floats
    """The matrix by which the bids would change it."""


class CoupledBalance:
    """As for one field, the iterate is put back before its residual is measured, so the masses owe
    nothing to the tolerance, and the answer is never altered after its test. The bids of all the
    fields are found together, so what one field's source gives another is kept too."""

    def __init__(self, equations: CoupledEquations) -> None:
        self._equations = equations
        self._graph = equations.graph
        self._mass = equations.graph.mass[: equations.graph.owned]
        self._trades = Trades(equations) if equations.mixed else None
        self._shifts = Shifts(equations)
        self._is_lone = np.arange(equations.count) >= equations.mixed
        self._excess = np.zeros(equations.count)
        self._carried = self._excess
        """This rank's share of what earlier steps lost to rounding, so that it cannot pile up."""
        self.supplied = np.zeros(equations.count)

    def restore(
        self, phase: Floats, nu: Floats, step: Step, last: Balance | None = None
    ) -> Balance:
        equations = self._equations
        count = equations.count
        is_balanced = self._shifts.is_balanced
        equations.forcing.impose(phase)
        gained = np.empty(equations.width)
        given = (equations.size, equations.is_mixed, self._mass)
        change = _normalise(*given, phase, step.base, gained)
        freedoms = self._shifts.freedoms(phase) if equations.equation.lone else None
        tangent = self._tangent(phase, nu)
        supply = self._supply(tangent, phase, freedoms, step.dt)
        missed = np.zeros(count)
        if tangent and last and step.accuracy:
            missed = missed_squares(last.tangent, tangent, self._mass)[:count]
        mine = gained[:count] + self._carried
        sums = np.vstack([mine, missed, *supply, self._capacities(phase, freedoms)])
        *totals, change = reduce(self._graph.comm, sums.ravel().tolist(), [change])
        kept, missed, supplied, turnover, leak, *rows = np.reshape(totals, sums.shape)
        feedback, capacities = np.split(np.array(rows), 2)
        # As for one field, a fast wall takes up the excess itself.
        feedback -= np.diag(leak * np.diag(capacities) / self._graph.volume)

        # Terms that cancel supply nothing.
        supplied[self._is_lone & (np.abs(supplied) <= CANCELLED * turnover)] = 0.0
        bids, left, holds = self._bids(
            is_balanced * (kept - supplied), capacities, feedback, turnover
        )
        moved = self._move(phase, freedoms, bids)
        # A reservoir supplies whatever is gained. So does a fast wall, whose terms dwarf their sum.
        is_open = equations.equation.conserved & (~is_balanced | (leak > self._graph.volume))
        self.supplied = np.where(is_open, kept + capacities @ bids, supplied + feedback @ bids)
        # What no bid could remove is the rounding of the sum, which does not pile up.
        shared = (self.supplied - left * ~is_open) * (self._graph.comm.rank == 0)
        self._excess = is_balanced * (mine + moved - shared)
        self._graph.update_ghosts(phase)
        shifts = np.abs(capacities @ bids) / self._graph.volume
        unsolved = shifts + step.dt * np.sqrt(missed / self._graph.volume)
        return Balance(holds, change, unsolved, tangent)

    def settle(self) -> None:
        self._carried = self._excess

    def _bids(
        self, excess: Floats, capacities: Floats, feedback: Floats, turnover: Floats
    ) -> tuple[Floats, Floats, bool]:
        """Those that remove the excess, what they leave, and whether that is only round-off."""
        # As in the Jacobian, a source that grows may not make this singular.
        own = np.diag_indices(len(excess))
        feedback[own] = np.minimum(feedback[own], (1.0 - LEAST_STORAGE) * capacities[own])
        matrix = self._shifts.is_balanced[:, None] * (capacities - feedback)
        turnover = np.where(self._is_lone, turnover, turnover[: self._equations.mixed].sum())
        round_off = _ROUND_OFF * (self._graph.volume + turnover)
        bids, left = bids_for(matrix, -excess)
        if self._boldest(bids) > MOST_TRADED:  # a field that has all but gone has none to spare
            bids, left = bids_for(matrix, -excess * (np.abs(excess) > round_off))
        if (boldest := self._boldest(bids)) > MOST_TRADED:
            return bids * MOST_TRADED / boldest, left, False
        return bids, left, bool((np.abs(left) <= round_off).all())

    def _boldest(self, bids: Floats) -> float:
        mixed = self._equations.mixed
        shifts = np.abs(bids[self._is_lone & self._shifts.is_confined])
        return float(shifts.max(initial=np.ptp(bids[:mixed]) if mixed else 0.0))

    def _capacities(self, phase: Floats, freedoms: Floats | None) -> Floats:
        count = self._equations.count
        capacities = self._trades.capacities(phase) if self._trades else np.zeros((count, count))
        if freedoms is not None:
            capacities += np.diag((self._mass @ freedoms)[:count])
        return capacities

    def _move(self, phase: Floats, freedoms: Floats | None, bids: Floats) -> Floats:
        """Returns the masses that this rank has gained, after rounding."""
        equations = self._equations
        gained = np.zeros(equations.width)
        if freedoms is not None:
            _shift(equations.size, self._mass, freedoms, padded(bids), phase, gained)
        traded = self._trades.make(phase, bids) if self._trades else 0.0
        return gained[: equations.count] + traded

    def _tangent(self, phase: Floats, nu: Floats) -> Tangent | None:
        """Its variables are the fields, and then their nu if a wall reacts."""
        equations = self._equations
        forcing = equations.forcing
        reactions = equations.equation.reactions
        if not (reactions or forcing.supplied):
            return None
        count = equations.count
        mine = phase[: len(self._mass)]
        rates = np.zeros_like(mine)
        slopes = np.zeros((len(mine), count, equations.width))
        if reactions:
            rates = self._mass[:, None] * reactions.rates(mine)
            slopes = reactions.slopes.weighted(mine, self._mass, precision=np.float64)
            forcing.seal(rates)
            forcing.seal(slopes)
        variables = mine[:, :count].copy()
        if forcing.reacts:
            variables = np.hstack([variables, nu[: len(mine), :count]])
            slopes = np.concatenate([slopes, np.zeros_like(slopes)], axis=1)
        for each in forcing.supplied:
            k = each.column
            supply = each.supply(*each.own(phase, nu))
            assert supply is not None
            rates[:, k] += supply.values
            if supply.slopes is not None:
                slopes[:, k, k] += supply.slopes
            if supply.by_nu is not None:
                slopes[:, count + k, k] = supply.by_nu
        return Tangent(rates, variables, slopes)

    def _supply(
        self, tangent: Tangent | None, phase: Floats, freedoms: Floats | None, dt: float
    ) -> _Supply:
        """This rank's share."""
        equations = self._equations
        count = equations.count
        net, turnover, leak = np.zeros((3, count))
        feedback = np.zeros((count, count))
        if tangent:
            rates = tangent.rates[:, :count]
            ones = np.ones(len(rates))  # far faster than a sum along that axis
            net = ones @ rates
            turnover = ones @ np.abs(rates)
            slopes, by_nu = np.split(tangent.slopes, [count], axis=1)
            if self._trades:
                feedback = self._trades.effects(phase, np.ascontiguousarray(slopes))
            for k in equations.equation.domain.lone:
                assert freedoms is not None
                feedback[:, k] = freedoms[:, k] @ slopes[:, k, :count]
            leak = (np.maximum(-by_nu, 0.0).sum(axis=(0, 1)) * equations.units.nu)[:count]
        return _Supply(dt * net, dt * turnover, dt * leak, dt * feedback)


@vectorised
def _normalise(
    size: Size, is_mixed: Floats, mass: Floats, phase: Floats, base: Floats, gained: Floats
) -> float:
    """Divide the fractions by their sum, and find the masses `gained` since the base. Gives the
    largest change."""
    shares = vector(size, is_mixed, 0)
    sums = largest = filled(shares, 0.0)
    for i in range(len(mass)):
        values = vector(size, phase, i)
        values = values / where(shares > 0.0, total(size, shares * values), 1.0)
        put(size, phase, i, values)
        change = values - vector(size, base, i)
        sums += mass[i] * change
        largest = larger(abs(change), largest)
    put(size, gained, 0, sums)
    return greatest(size, largest)


@vectorised
def _shift(
    size: Size, mass: Floats, freedoms: Floats, bids: Floats, phase: Floats, gained: Floats
) -> None:
    for i in range(len(mass)):
        before = vector(size, phase, i)
        after = before + vector(size, freedoms, i) * vector(size, bids, 0)
        put(size, phase, i, after)
        add(size, gained, 0, mass[i] * (after - before))
