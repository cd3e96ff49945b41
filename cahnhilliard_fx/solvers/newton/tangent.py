"""How far the sources and the walls' rates have bent away from the tangents that Newton took.

A rate such as u / (K + u) is far steeper near u = 0 than beyond it. An update there is tiny, and
hides among those of the other nodes, although the node may have a long way to go. What the tangent
has missed is that node's residual. For a rate that damps, it bounds the error that is left.

It is found by the trapezoidal rule, as half the change in the slope times the update. The rates
themselves would show their round-off, which a fast reaction makes large.
"""

from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.jit import reduction


class Tangent(NamedTuple):
    """The supply of mass at one iterate. Each array is indexed first by the owned node, and last by
    the field that is supplied."""

    rates: Floats
    variables: Floats
    """The values of s, or of nu, on which the rates depend."""
    slopes: Floats
    """The derivative of each rate in each of those variables."""


def missed_squares(before: Tangent | None, after: Tangent, mass: Floats) -> Floats:
    """Return, for each field, this rank's integral of the square of the rate of change of s that
    the earlier tangent fails to foresee."""
    fields = range(after.rates.shape[1])
    if before is None or not after.variables.shape[1]:
        return np.zeros(len(fields))
    return np.array([_missed_squares(before, after, mass, k) for k in fields])


@reduction
def _missed_squares(before: Tangent, after: Tangent, mass: Floats, k: int) -> float:
    squares = 0.0
    for i in range(len(mass)):
        missed = 0.0
        for j in range(after.variables.shape[1]):
            bend = after.slopes[i, j, k] - before.slopes[i, j, k]
            missed += 0.5 * bend * (after.variables[i, j] - before.variables[i, j])
        squares += missed**2 / mass[i]
    return squares
