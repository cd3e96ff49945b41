"""What the noise adds to a drop in nu: a draw over the root of the mobility.

The mobility is that of the edge's mean, at the end of the step. The edge's own flux does not change
that mean, so it is no matter when it is taken, and no drift need be added.

Towards an end at which the mobility vanishes, that kick grows without bound. So it fades where the
distance from that end is less than half of what the noise would move s by. The bound is already
shaping the noise there.
"""

from typing import Any, NamedTuple

from cahnhilliard_fx.support.compiling.elementary import larger, smaller
from cahnhilliard_fx.support.compiling.jit import inline

_CLEAR = 2.0
TINY = 1e-100
"""In place of a mobility, or a move, of 0."""


class Fade(NamedTuple):
    low: float
    high: float
    """Added to the distance from each end: infinite if the mobility does not vanish there."""
    stride: float
    """How far one draw moves s if nothing pushes back, for a mobility of 1."""
    fluctuation: float
    """How far it moves s at most."""


@inline
def moves(fade: Fade, p: Any, q: Any, root: Any) -> tuple[Any, Any]:
    """How far the noise may move s, and how far it would, for the same arguments as `share`."""
    distance = larger(smaller(p + fade.low, q + fade.high), 0.0)
    move = larger(smaller(fade.stride * root, fade.fluctuation), TINY)
    return smaller(_CLEAR * distance, move), move


@inline
def share(fade: Fade, p: Any, q: Any, root: Any) -> Any:
    """Of the noise that is kept, at s = p = 1 - q, where the mobility has this `root`."""
    allowed, move = moves(fade, p, q, root)
    return allowed / move
