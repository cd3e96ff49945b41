"""What the fields' means ask of a step, where the error estimate is blind.

An error in a mean counts against its distance from a well. That says nothing of a small departure
from an unstable state, nor of what one field does while another passes by at a steady pace.
"""

import math

import numpy as np

from cahnhilliard_fx.schemes.problem import Moment, Problem
from cahnhilliard_fx.stepping.aids import STILL
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.ranks.parallel import reduce

_UNIFORM = 1e-3
"""A stronger pattern shares the growth of its field's mean, and shows it in the error."""
_RADIANS = 2.0
"""A mean may turn or grow by this many radians or e-folds in a step, times the root of the
tolerance. A pattern's error allows as many."""
_LIGHTLY_DAMPED = 0.1
"""An oscillation that decays by less in a radian is followed as one that grows."""
_STRIDE = 0.3
"""A mean may move this far in a step, times the root of the tolerance, if another field's rate
depends on it."""


def longest_for_the_means(
    problem: Problem, before: Moment, after: Moment, tolerance: float
) -> float:
    """Return what this step should have been no longer than. Collective."""
    if not (problem.forcing.has_source or problem.equations.relaxations or problem.drivers):
        return math.inf
    each = zip(problem.means(after), problem.means(before), strict=True)
    moves = [abs(now - then) / max(abs(now), 1.0) for now, then in each]
    pace = max((moves[k] for k in problem.drivers), default=0.0) / (_STRIDE * after.dt)
    uniform = [k for k, field in enumerate(after.measures.fields) if field.deviation < _UNIFORM]
    if any(moves[k] > STILL for k in uniform):
        rates = np.linalg.eigvals(_mean_jacobian(problem, after.phase)[np.ix_(uniform, uniform)])
        sizes = np.abs(rates)
        lasting = sizes[rates.real > -_LIGHTLY_DAMPED * sizes]
        pace = max(pace, lasting.max(initial=0.0) / _RADIANS)
    return math.sqrt(tolerance) / pace if pace else math.inf


def _mean_jacobian(problem: Problem, phase: Floats) -> Floats:
    """Return the derivative of each mean's rate in each mean."""
    graph = problem.graph
    equations = problem.equations
    mine = phase[:, : graph.owned]
    sums = np.zeros((len(phase), len(phase)))
    for a, rates in problem.forcing.from_sources(phase).items():
        for b, slopes in rates.by_field(a).items():
            sums[a, b] += slopes.sum()
    if equations.relaxations:
        mass = graph.mass[: graph.owned]
        weights = {each.column: mass * each.mobilities(mine) for each in equations.relaxations}
        for (a, b), curvatures in equations.bulk.hessian(mine).items():
            if a in weights:
                sums[a, b] -= weights[a] @ curvatures
    totals = reduce(graph.comm, sums.ravel().tolist())
    return np.nan_to_num(totals).reshape(sums.shape) / graph.volume
