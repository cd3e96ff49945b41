"""Recognising a field that has come to rest, to the last digit."""

import numpy as np

from cahnhilliard_fx.schemes.problem import Moment
from cahnhilliard_fx.stepping.aids import STILL, Aids
from cahnhilliard_fx.support.ranks.parallel import reduce

_STIFFNESS = 1e12
"""A step's length, in relaxation times of the shortest wave. Not far beyond, round-off makes its
linear system singular, since the mass relaxes in no time however long."""
_SLOWEST_STIFFNESS = 1.0
"""The same in the least mobile material, so that a change there would have shown."""
_BALANCED = 1e-13
"""A net supply this small beside the sum of its terms is their round-off."""


def has_come_to_rest(aids: Aids, before: Moment, after: Moment) -> bool:
    """Whether the longest of steps changed nothing. The field then solves the equations of any
    longer step as nearly as doubles can, for as long as the formulas stay the same. Collective."""
    if abs(after.measures.deviation - before.measures.deviation) > STILL:
        return False
    problem = aids.problem
    if problem.forcing.thermal:  # it may yet be switched on
        return False
    change = np.abs(problem.differences(after.phase, before.phase)).max(initial=0.0)
    if reduce(problem.graph.comm, maxima=[change])[0] > STILL:
        return False
    fastest, contrast, imbalance = aids.relaxation(after)
    stiffness = after.dt * fastest
    is_long = stiffness >= _STIFFNESS and stiffness * contrast >= _SLOWEST_STIFFNESS
    return is_long and imbalance <= _BALANCED
