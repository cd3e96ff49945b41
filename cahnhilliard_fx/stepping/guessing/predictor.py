"""First guesses for steps of one size, extrapolated from the steps before."""

import numpy as np

from cahnhilliard_fx.physics.phase import difference
from cahnhilliard_fx.schemes.problem import Problem
from cahnhilliard_fx.solvers.step import Solution
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.jit import kernel, reduction
from cahnhilliard_fx.support.ranks.parallel import reduce

_GAINS = [(1.0, 0.0, 0.0), (1.0, 1.0, 0.0), (1.0, 1.5, 1.0), (0.9, 0.6, 0.2)]
"""Those that fit the first few increments exactly, and then the steady ones."""
_ROUGH = 0.1
"""A run whose increments are missed by this share, in the square, is too rough to extrapolate."""


class AlphaBetaGamma:
    """Tracks each node's increment per step, and two of its derivatives.

    Plain extrapolation would multiply the solver's leftover error sevenfold at each step. This
    filter damps it instead, so on smooth dynamics most guesses already meet the tolerance.
    """

    def __init__(self, size: int) -> None:
        self._state = np.zeros((3, size))
        self.age = 0

    @property
    def increment(self) -> Floats:
        return self._state[0]

    def observe(self, seen: Floats) -> tuple[float, float]:
        """Returns the sums of the squares of its misses, and of what was `seen`."""
        gains = _GAINS[min(self.age, len(_GAINS) - 1)]
        self.age += 1
        increment, slope, curvature = self._state
        return _filter(seen, increment, slope, curvature, *gains)

    def start_from(self, increment: Floats) -> None:
        self._state[0] = increment
        self._state[1:] = 0.0
        self.age = 1


class Predictor:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._filter = AlphaBetaGamma(0)

    def guess(self, phase: Floats, fraction: float = 1.0) -> Floats:
        """The guess for a step that is this `fraction` of the usual one."""
        if not self._filter.age:
            return phase
        change = self._filter.increment.reshape(phase.shape[:2])
        return self._problem.extrapolated(phase, change if fraction == 1.0 else fraction * change)

    def learn(self, old: Floats, solution: Solution) -> None:
        problem = self._problem
        # The ghosts' increments are never used, and must not count in the sums.
        if solution.residual is None or solution.diagonal is None:
            seen = problem.differences(solution.phase, old)
            seen[:, problem.graph.owned :] = 0.0
        else:
            seen = _corrected_changes(solution.phase, old, solution.residual, solution.diagonal)
        if not self._filter.age:
            self._filter = AlphaBetaGamma(seen.size)
        missed, size = reduce(problem.graph.comm, self._filter.observe(seen.ravel()))
        if self._filter.age > 1 and missed > _ROUGH * size:
            seen = problem.differences(solution.phase, old)
            seen[:, problem.graph.owned :] = 0.0
            self._filter.start_from(seen.ravel())


@kernel
def _corrected_changes(new: Floats, old: Floats, residual: Floats, diagonal: Floats) -> Floats:
    """The change in s, less what the solver has left in excess."""
    out = np.empty(new.shape[:2])
    owned = residual.shape[1]
    for k in range(len(out)):
        after, before = new[k].ravel(), old[k].ravel()
        for i in range(owned):
            change = difference(after[2 * i], after[2 * i + 1], before[2 * i], before[2 * i + 1])
            out[k, i] = change - residual[k, i] / diagonal[k, i]
        out[k, owned:] = 0.0
    return out


@reduction
def _filter(
    seen: Floats,
    increment: Floats,
    slope: Floats,
    curvature: Floats,
    alpha: float,
    beta: float,
    gamma: float,
) -> tuple[float, float]:
    missed = size = 0.0
    for i in range(len(seen)):
        miss = seen[i] - increment[i]
        missed += miss * miss
        size += seen[i] * seen[i]
        curvature[i] += gamma * miss
        slope[i] += beta * miss
        increment[i] += alpha * miss + slope[i] + 0.5 * curvature[i]
        slope[i] += curvature[i]
    return missed, size
