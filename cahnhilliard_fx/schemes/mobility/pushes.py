"""Thermal noise within an edge kernel."""

from typing import Any

import numpy as np

from cahnhilliard_fx.meshes.graphs.edges import Four, on_edges, put
from cahnhilliard_fx.schemes.mobility.rule import Conduction, record
from cahnhilliard_fx.schemes.noise.kicks import TINY, Fade, moves
from cahnhilliard_fx.support.compiling.elementary import larger
from cahnhilliard_fx.support.compiling.jit import inline
from cahnhilliard_fx.support.compiling.lanes import filled, where


@inline
def push_along(
    four: Four, out: Conduction, p: Any, q: Any, mobility: Any, slope: Any
) -> tuple[Any, Any]:
    """What noise adds to the drop in nu, and its slope in either end's s. The rest are the edge's
    means. Where the noise fades, the kick hardly changes."""
    low, high, stride, fluctuation, gain = out.noise
    root = np.sqrt(larger(mobility, TINY))
    allowed, move = moves(Fade(low, high, stride, fluctuation), p, q, root)
    inverse = 1.0 / (move * root)  # a division is slow, so one serves for both
    per_root = move * inverse
    push = on_edges(four, out.draws) * gain * allowed * inverse
    return push, where(allowed < move, 0.0, -0.25 * push * slope * per_root * per_root)


@inline
def record_pushed(
    four: Four, out: Conduction, drop: Any, push: Any, mobility: Any, slopes: Any, push_slope: Any
) -> None:
    """The `drop` includes the noise's `push`."""
    if not len(out.draws):
        record(four, out, drop, mobility, slopes)
        return
    more = mobility * push_slope
    record(
        four, out, filled(drop, 1.0), mobility, (drop * slopes[0] + more, drop * slopes[1] + more)
    )
    put(four, out.random, on_edges(four, out.conductance) * push)
