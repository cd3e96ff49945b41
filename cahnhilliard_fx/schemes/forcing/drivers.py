"""What the user gave besides the equation."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from cahnhilliard_fx.meshes.graphs.numbering import Numbering
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.physics.parameters import UserField
from cahnhilliard_fx.physics.walls.boundary import Condition
from cahnhilliard_fx.schemes.forcing.feed import Fed, Feed
from cahnhilliard_fx.schemes.forcing.flow import Velocity
from cahnhilliard_fx.schemes.noise.thermal import Bath
from cahnhilliard_fx.schemes.variational.quadrature import Quadrature
from cahnhilliard_fx.support.arrays import Floats


class Drivers(NamedTuple):
    conditions: Sequence[Condition] = ()
    velocity: Velocity | None = None
    fields: Mapping[str, UserField] = {}
    patterns: Callable[[Numbering], Mapping[str, Floats]] = lambda _: {}
    """Gives the parameters that were sampled, at the owned nodes."""
    bath: Bath | None = None

    def formulas(self) -> list[Formula]:
        flow = self.velocity if isinstance(self.velocity, Sequence) else ()
        walls = (f for condition in self.conditions for f in condition.formulas.values())
        return [*flow, *walls, *([self.bath.temperature] if self.bath else [])]

    def reacting(self, inputs: Inputs) -> str | None:
        """The key of a flux that depends on the state, if there is one."""
        return next((c.formulas["flux"].key for c in self.conditions if c.reacts(inputs)), None)

    def feed(self, equation: Fed, rules: Quadrature, numbering: Numbering) -> Feed:
        """Collective."""
        patterns = self.patterns(numbering).items()
        equation.inputs.update({name: rules.graph.extend(values) for name, values in patterns})
        return Feed(equation, rules, numbering, self.fields, self._names(equation))

    def _names(self, equation: Fed) -> frozenset[str]:
        """All that these formulas use, and the varying inputs of the `equation`."""
        return equation.uses.union(*(formula.names for formula in self.formulas()))
