"""How many digits of s a step can resolve. A term of F that is linear in s moves nothing, but takes
digits from nu."""

import numpy as np

from cahnhilliard_fx.schemes.problem import Moment, Problem
from cahnhilliard_fx.support.ranks.parallel import reduce

_ULPS = 1e-15
"""A few units in the last place."""


def coarseness(problem: Problem, moment: Moment) -> list[float]:
    """By how much nu's digits are coarser than those of s, in each field. Collective."""
    levels = np.abs(moment.nu).max(axis=1, initial=0.0)
    levels = np.array(reduce(problem.graph.comm, maxima=levels.tolist()))
    factors = np.fmax(levels / problem.curvatures(moment.phase), 1.0)
    factors[: problem.mixed] = factors[: problem.mixed].max(initial=1.0)
    return list(factors.tolist())


def resolution(problem: Problem, moment: Moment) -> float:
    """How far the rounding of nu may move s. Collective."""
    return _ULPS * max(coarseness(problem, moment))
