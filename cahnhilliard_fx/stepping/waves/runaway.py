"""Keeping a step's own error from turning a sink that damps into one that runs away.

The sink -k u^2 takes u towards 0 and never past it. A long step may overshoot by far less than the
tolerance, and yet from any u < 0 that same sink blows up.
"""

import math

import numpy as np

from cahnhilliard_fx.schemes.forcing.sources import Sources
from cahnhilliard_fx.schemes.problem import Moment, Problem
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.ranks.parallel import reduce


def time_to_reverse(problem: Problem, before: Moment, after: Moment) -> float:
    """Return the longest step that resolves each change from damping to growth in this one.
    Collective."""
    if (sources := problem.forcing.sources) is None:
        return math.inf
    graph = problem.graph
    now = _growth(sources, after.phase[:, : graph.owned])
    swing = 0.0
    if (grows := now > 0.0).any():
        earlier = _growth(sources, before.phase[:, : graph.owned])
        swing = (now - earlier).max(where=grows & (earlier < 0.0), initial=0.0)
    (swing,) = reduce(graph.comm, maxima=[swing])
    return 1.0 / swing if swing else math.inf


def _growth(sources: Sources, phase: Floats) -> Floats:
    """Return the trace of the sources' Jacobian at each node."""
    each = (rates.slopes for rates in sources.rates(phase).values())
    return sum((slopes for slopes in each if slopes is not None), np.zeros(phase.shape[1]))
