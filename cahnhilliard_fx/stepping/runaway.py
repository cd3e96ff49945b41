"""Keeping a step's own error from turning a sink that damps into one that runs away.

The sink -k u^2 takes u towards 0 and never past it. A long step may overshoot by far less than the
tolerance, and yet from any u < 0 that same sink blows up.
"""

import math
from collections.abc import Callable

from cahnhilliard_fx.meshes.graph import Graph
from cahnhilliard_fx.schemes.problem import Moment
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.ranks.parallel import reduce


def time_to_reverse(
    graph: Graph, growth: Callable[[Floats], Floats], before: Moment, after: Moment
) -> float:
    """Return the longest step that resolves each change from damping to growth in this one.

    `growth` gives the trace of the sources' Jacobian at the owned nodes of a phase. Collective.
    """
    now = growth(after.phase[: graph.owned])
    swing = 0.0
    if (grows := now > 0.0).any():
        earlier = growth(before.phase[: graph.owned])
        swing = (now - earlier).max(where=grows & (earlier < 0.0), initial=0.0)
    (swing,) = reduce(graph.comm, maxima=[swing])
    return 1.0 / swing if swing else math.inf
