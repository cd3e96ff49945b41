"""How far the sources and the walls' rates have bent away from the tangents that Newton took.

A rate such as u / (K + u) is far steeper near u = 0 than beyond it. An update there is tiny, and
hides among those of the other nodes, although the node may have a long way to go. What the tangent
has missed is that node's residual. For a rate that damps, it bounds the error that is left.

It is found by the trapezoidal rule, as half the change in the slope times the update. The rates
themselves would show their round-off, which a fast reaction makes large.
"""

from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.physics.phase import first_column
from cahnhilliard_fx.schemes.forcing.terms.term import Rates
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.jit import kernel, reduction

_ULPS = 1e-15
"""A node that rests on a kink may cross it by this much, by rounding alone."""


class Tangent(NamedTuple):
    """The supply at one iterate, with copies of that iterate's s and nu."""

    supply: dict[int, Rates]
    s: list[Floats]
    nu: dict[int, Floats]

    @classmethod
    def at(cls, supply: dict[int, Rates], phase: Floats, nu: Floats) -> "Tangent":
        reacting = (k for k, rates in supply.items() if rates.by_nu is not None)
        return cls(supply, [*map(first_column, phase)], {k: nu[k].copy() for k in reacting})

    def variables(self, column: int) -> list[tuple[Floats, Floats]]:
        """Return each variable on which that field's supply depends, with the slope in it."""
        rates = self.supply[column]
        found = [(self.s[k], slopes) for k, slopes in rates.by_field(column).items()]
        return found if rates.by_nu is None else [*found, (self.nu[column], rates.by_nu)]


def missed_squares(before: Tangent, after: Tangent, column: int, mass: Floats) -> float:
    """Return this rank's integral of the square of the part of that field's ds/dt which the earlier
    tangent fails to foresee."""
    if column not in after.supply or not (variables := after.variables(column)):
        return 0.0
    missed = np.zeros(len(mass))
    for earlier, later in zip(before.variables(column), variables, strict=True):
        _add_miss(*earlier, *later, missed)
    return _squares(missed, mass)


@kernel
def _add_miss(
    start: Floats, slopes: Floats, end: Floats, end_slopes: Floats, missed: Floats
) -> None:
    for i in range(len(missed)):
        update = end[i] - start[i]
        is_real = abs(update) > _ULPS * abs(end[i])
        missed[i] += 0.5 * (end_slopes[i] - slopes[i]) * update * is_real


@reduction
def _squares(missed: Floats, mass: Floats) -> float:
    squares = 0.0
    for i in range(len(mass)):
        squares += missed[i] ** 2 / mass[i]
    return squares
