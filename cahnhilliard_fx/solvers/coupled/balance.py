"""Keeping every iterate's fractions to their sum, and each component to the step's mass."""

import numpy as np

from cahnhilliard_fx.schemes.coupled.equations import CoupledEquations
from cahnhilliard_fx.schemes.coupled.trades import MOST_TRADED, Trades
from cahnhilliard_fx.solvers.newton.parts import Balance
from cahnhilliard_fx.solvers.step import LEAST_STORAGE, Step
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.elementary import larger
from cahnhilliard_fx.support.compiling.jit import vectorised
from cahnhilliard_fx.support.compiling.lanes import filled
from cahnhilliard_fx.support.compiling.vectors import Size, greatest, put, total, vector
from cahnhilliard_fx.support.ranks.parallel import reduce

_ROUND_OFF = 1e-14
"""Of the volume, and of all that reacts: an excess that no trade need remove. Where the fractions
are uniform they all round alike, so the masses' sum is off by several units in the last place."""


class CoupledBalance:
    """As for one field, the iterate is put back before its residual is measured, so the masses owe
    nothing to the tolerance, and the answer is never altered after its test."""

    def __init__(self, equations: CoupledEquations) -> None:
        self._equations = equations
        self._graph = equations.graph
        self._mass = equations.graph.mass[: equations.graph.owned]
        self._trades = Trades(equations)
        self._excess = np.zeros(equations.count)
        self._carried = self._excess
        """This rank's share of what earlier steps lost to rounding, so that it cannot pile up."""
        self.supplied = np.zeros(equations.count)

    def restore(self, phase: Floats, step: Step) -> Balance:
        equations = self._equations
        count = equations.count
        gained = np.empty(equations.width)
        change = _normalise(equations.size, self._mass, phase, step.base, gained)
        supplied, feedback, turnover = self._from_reactions(phase, step.dt)
        mine = gained[:count] - supplied + self._carried
        matrices = np.ravel([self._trades.capacities(phase), feedback])
        *sums, turnover, change = reduce(
            self._graph.comm, [*mine, *supplied, *matrices, turnover], [change]
        )
        excess, supplied = np.reshape(sums[: 2 * count], (2, count))
        capacities, feedback = np.reshape(sums[2 * count :], (2, count, count))

        # As in the Jacobian, a reaction that grows may not make this singular.
        own = np.diag_indices(count)
        feedback[own] = np.minimum(feedback[own], (1.0 - LEAST_STORAGE) * capacities[own])
        bids, left = self._trades.bids(capacities - feedback, -excess)
        holds = np.abs(left).max() <= _ROUND_OFF * (self._graph.volume + turnover)
        if np.ptp(bids) > MOST_TRADED:
            holds = np.abs(excess).max() <= _ROUND_OFF * (self._graph.volume + turnover)
            bids *= (not holds) * MOST_TRADED / np.ptp(bids)
        traded = self._trades.make(phase, bids)
        self.supplied = supplied + feedback @ bids
        # What no trade could remove is the rounding of the sum, which does not pile up.
        self._excess = mine + traded - (feedback @ bids - left) * (self._graph.comm.rank == 0)
        self._graph.update_ghosts(phase)
        return Balance(bool(holds), change)

    def settle(self) -> None:
        self._carried = self._excess

    def _from_reactions(self, phase: Floats, dt: float) -> tuple[Floats, Floats, float]:
        """This rank's share of what they supply, of how that would change with the bids, and of the
        sum of its sizes."""
        count = self._equations.count
        reactions = self._equations.mixture.reactions
        if reactions is None:
            return np.zeros(count), np.zeros((count, count)), 0.0
        mine = phase[: len(self._mass)]
        rates = reactions.rates(mine)[:, :count]
        feedback = self._trades.effects(mine, reactions.slopes(mine))
        return dt * self._mass @ rates, dt * feedback, dt * (self._mass @ np.abs(rates)).sum()


@vectorised
def _normalise(size: Size, mass: Floats, phase: Floats, base: Floats, gained: Floats) -> float:
    """Divide by the sum, and find the masses `gained` since the base. Gives the largest change."""
    sums = largest = filled(vector(size, gained, 0), 0.0)
    for i in range(len(mass)):
        values = vector(size, phase, i)
        values = values / total(size, values)
        put(size, phase, i, values)
        change = values - vector(size, base, i)
        sums += mass[i] * change
        largest = larger(abs(change), largest)
    put(size, gained, 0, sums)
    return greatest(size, largest)
