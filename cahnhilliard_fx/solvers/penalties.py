"""Holding a wall's nodes in a linear system, by the penalty method.

A row that a wall fixes gets many times its size on its diagonal. The matrix then keeps its pattern,
and multigrid sees the wall. What little the row still moves is dropped.
"""

from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.schemes.forcing.held import HeldNodes
from cahnhilliard_fx.support.arrays import Floats

SINGLE_PENALTY = 1e8
DOUBLE_PENALTY = 1e12
"""For a solver in single precision, and for one in double."""
_SHORTEST = 1e-18
"""A smaller conductance counts as this, so that the penalty stays within the range of singles."""
_LEAST_CONDUCTANCE = 1e-14
"""Keeps nu determined at a held node whose edges have all closed."""


class RowSizes(NamedTuple):
    """At each node, in the system's own units."""

    curvature: Floats
    """How the equation for nu changes with s."""
    conductance: Floats
    """How the equation for s would change with nu, were the mobility 1."""
    storage: np.ndarray
    """How it does so through the change in s."""


def penalise(
    held: HeldNodes,
    penalty: float,
    sizes: RowSizes,
    curvature: np.ndarray,
    leak: np.ndarray,
    conductance: Floats | None = None,
) -> None:
    """Set the diagonals `curvature` and `leak`. `conductance` is that of the edges, if known."""
    fixed, reservoir = held.phase.owned, held.nu.owned
    # In a very short step, nu must move far to carry off what the node gains.
    sluggishness = sizes.storage[fixed] / np.maximum(sizes.conductance[fixed], _SHORTEST)
    curvature[fixed] = penalty * sizes.curvature[fixed] * (1.0 + sluggishness)
    present = 0.0 if conductance is None else conductance[fixed]
    leak[fixed] = np.maximum(_LEAST_CONDUCTANCE * sizes.conductance[fixed] - present, leak[fixed])
    leak[reservoir] = penalty * (sizes.conductance[reservoir] + sizes.storage[reservoir])
