"""Zalesak's flux correction (J. Comput. Phys. 31, 1979), repeated until no node is left over.

It turns down the fluxes that would overdraw a node. What one end of an edge keeps the other loses,
so mass is kept, and kept nearby. A pair's exchange is turned down for both components at once, and
so are all of a node's sources, or a reaction would make its product from nothing.
"""

import numpy as np

from cahnhilliard_fx.schemes.mixture import nearest_solution
from cahnhilliard_fx.schemes.problem import Problem
from cahnhilliard_fx.solvers.field_mass import MOST_SHED
from cahnhilliard_fx.solvers.step import Solution
from cahnhilliard_fx.stepping.limiting.field import FieldLimiter
from cahnhilliard_fx.stepping.limiting.transfers import Transfers
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.ranks.parallel import reduce

_MOST_PASSES = 20
"""Turning down one node's inflow may overdraw the next, so each pass reaches one edge further."""


class Limiter:
    """It keeps each field in its exact bounds, or within epsilon of an entropy's. Collective."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._equations = equations = problem.equations
        self._limiters = []
        for k, field in enumerate(problem.fields):
            if field.conserved and any(field.exact):
                self._limiters.append(FieldLimiter(equations, k, field.exact, slack=0.0))
            elif equations.entropy and problem.is_lumped and problem.is_nu_nodal:
                self._limiters.append(FieldLimiter(equations, k, field.ends, equations.epsilon))

    def limit(self, stage: Solution, change: Floats, duration: float, enough: float) -> Floats:
        """Cut down the `change`, which is the stage's rates kept up for `duration`, and return the
        supply that is withheld. The root mean square overshoot need not fall under `enough`."""
        equations = self._equations
        transfers = None
        for _ in range(_MOST_PASSES):
            overshoots = []
            has_cut = False
            for limiter in self._limiters:
                overshoots.append(over := limiter.overshoots(stage.phase, change))
                if over.rms > max(enough, limiter.slack):
                    transfers = transfers or Transfers(equations, stage, duration)
                    limiter.cut(over, transfers, change)
                    has_cut = True
            if not has_cut:
                break

        # What is left is the stage's own error, which no flux carries. A start outside the bounds
        # has no solution within them, so those nodes stop short and the rest make up the mass.
        each = zip(self._limiters, overshoots, strict=True)
        left = [(limiter, over) for limiter, over in each if 0.0 < over.rms <= enough]
        for limiter, over in left:
            if limiter.column >= equations.mixed:
                limiter.settle(stage.phase, change, over)
        if left and left[0][0].column < equations.mixed:
            self._settle_mixture(stage.phase, change)
        self._stop_short(stage.phase, change)
        if transfers or left:
            equations.update_ghosts(change)
        if transfers and equations.forcing.has_throughput:
            return np.array(reduce(equations.graph.comm, transfers.withheld))
        return np.zeros(len(change))

    def _settle_mixture(self, phase: Floats, change: Floats) -> None:
        mixture = self._problem.mixture
        assert mixture is not None
        graph = self._problem.graph
        own = change[: mixture.count, : graph.owned]
        before = mixture.fractions(phase)
        wanted = before + own
        kept = np.maximum(wanted, 0.0)
        kept /= kept.sum(axis=0)
        shares = mixture.shares(kept)
        mine = np.vstack([(kept - wanted) @ graph.mass[: graph.owned], mixture.capacities(shares)])
        excess, *capacities = np.reshape(reduce(graph.comm, mine.ravel().tolist()), mine.shape)
        shed, _ = nearest_solution(np.array(capacities), excess)
        if np.ptp(shed) < MOST_SHED:
            own[:] = kept - mixture.losses(shares, shed) - before

    def _stop_short(self, phase: Floats, change: Floats) -> None:
        """A field that is not conserved has no mass to keep, so each node just stops at its end."""
        for k, field in enumerate(self._problem.fields):
            if not field.conserved and field.exact[0]:
                np.maximum(change[k], -phase[k, :, 0], out=change[k])
            if not field.conserved and field.exact[1]:
                np.minimum(change[k], phase[k, :, 1], out=change[k])
