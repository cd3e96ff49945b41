"""What the user gave besides the equation."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cahnhilliard_fx.physics.boundary import Condition
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.parameters import UserField
from cahnhilliard_fx.schemes.forcing.feed import Fed
from cahnhilliard_fx.schemes.forcing.flow import Velocity


class Drivers(NamedTuple):
    conditions: Sequence[Condition] = ()
    velocity: Velocity | None = None
    fields: Mapping[str, UserField] = {}

    def formulas(self) -> list[Formula]:
        flow = self.velocity if isinstance(self.velocity, Sequence) else ()
        return [*flow, *(f for condition in self.conditions for f in condition.formulas.values())]

    def names(self, equation: Fed) -> frozenset[str]:
        """All that these formulas use, and the varying inputs of the `equation`."""
        return equation.uses.union(*(formula.names for formula in self.formulas()))
