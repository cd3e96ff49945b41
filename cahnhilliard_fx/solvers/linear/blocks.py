"""What the smoothers make of a node's own 2 x 2 block. These take numbers or `Lanes`."""

from cahnhilliard_fx.support.compiling.elementary import larger, smaller
from cahnhilliard_fx.support.compiling.jit import inline
from cahnhilliard_fx.support.compiling.lanes import where

TINY = 1e-18
"""Entries stop at this, or their products would be subnormal, on which some processors crawl."""
_PINNED = 2.0
"""A node drained this many times harder than it is fed no longer follows its neighbours."""
LEAST_STIFFNESS = 0.25
"""The share of its gradient term that a block keeps, however negative F'' is."""


@inline
def flushed(value: float) -> float:
    return where(abs(value) > TINY, value, 0.0)


@inline
def transfer_weight(coupled: float, fed: float) -> float:
    """How far a node's x follows a smooth correction. `coupled` is its block's determinant, but
    for the leak and F''. `fed` is the same with its neighbours' drains in place of its own."""
    return smaller(_PINNED * fed / coupled, 1.0)


@inline
def convex(stiffness: float, curvature: float) -> float:
    """Their sum, which a negative F'' may not bring near to making the block singular."""
    return larger(stiffness + curvature, LEAST_STIFFNESS * stiffness)
