"""How far the sources and the walls' rates have bent away from the tangents that Newton took.

A rate such as u / (K + u) is far steeper near u = 0 than beyond it. An update there is tiny, and
hides among those of the other nodes, although the node may have a long way to go. What the tangent
has missed is that node's residual. For a rate that damps, it bounds the error that is left.
"""

from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.elementary import larger
from cahnhilliard_fx.support.compiling.jit import reduction

_ROUND_OFF = 1e-15
"""Evaluating a rate leaves a few units in the last place of its terms."""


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
        missed = after.rates[i, k] - before.rates[i, k]
        terms = abs(after.rates[i, k])
        for j in range(after.variables.shape[1]):
            missed -= before.slopes[i, j, k] * (after.variables[i, j] - before.variables[i, j])
            terms += abs(after.slopes[i, j, k]) * larger(abs(after.variables[i, j]), 1.0)
        squares += larger(abs(missed) - _ROUND_OFF * terms, 0.0) ** 2 / mass[i]
    return squares
