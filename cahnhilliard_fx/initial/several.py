"""The initial conditions of several fields."""

from collections.abc import Mapping, Sequence

import numpy as np

from cahnhilliard_fx.initial.composition import Composition, about, not_by_component
from cahnhilliard_fx.initial.condition import InitialCondition
from cahnhilliard_fx.initial.profiles import Scope
from cahnhilliard_fx.meshes.graphs.numbering import Numbering
from cahnhilliard_fx.physics.coupled.names import ByField
from cahnhilliard_fx.physics.phase import two_sided
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError


class Several:
    """Whatever the user gave as `initial`, for a mixture's `components` and the `lone` fields. A
    condition that comes with no name is phi's. Unless it must be `whole`, a lone field may be left
    out, and so may the entire mixture."""

    def __init__(
        self, given: object, components: Sequence[str], lone: Sequence[str], whole: bool = True
    ) -> None:
        if components and not isinstance(given, Mapping):
            raise not_by_component(components)
        self._names = [*components, *lone]
        named = given if isinstance(given, Mapping) else {"phi": given}
        each = ByField("initial", named, self._names)
        fractions = {name: each[name] for name in components if name in each}
        self._composition = None
        if components and (whole or fractions):
            self._composition = Composition(fractions, components)
        self._conditions = {}
        for name in lone:
            if name in each:
                with about(name):
                    self._conditions[name] = InitialCondition(each[name], _section(name))
            elif whole:
                raise InputError(
                    f"there is no initial condition for {name}: add [{_section(name)}], or in "
                    f'Python give initial={{"{name}": ...}} an entry for each field.'
                )
        self.formulas = [f for condition in self._conditions.values() for f in condition.formulas]
        tables = {name: condition.settings for name, condition in self._conditions.items()}
        if self._composition:
            self.formulas += self._composition.formulas
            tables = self._composition.settings | tables
        self.settings = tables.pop("phi", {}) | tables

    def fill(
        self,
        phase: Floats,
        numbering: Numbering,
        scope: Scope,
        wells: Sequence[Wells],
        ends: np.ndarray,
    ) -> None:
        """Set the fields that were given, at the owned nodes. Collective."""
        if self._composition:
            for k, fraction in enumerate(self._composition.fractions(numbering, scope).T):
                phase[k] = two_sided(fraction)
        for name, condition in self._conditions.items():
            k = self._names.index(name)
            with about(name):
                own = condition.phase(numbering, scope._replace(wells=wells[k]), ends[k], stream=k)
            phase[k] = own


def _section(name: str) -> str:
    return "initial" if name == "phi" else f"initial.{name}"
