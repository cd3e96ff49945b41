"""The fields' sources, at any nodes."""

from collections.abc import Collection, Sequence
from typing import Protocol

from cahnhilliard_fx.physics.coupled.reactions import Reactions
from cahnhilliard_fx.physics.phase import points
from cahnhilliard_fx.physics.source import Source
from cahnhilliard_fx.schemes.forcing.terms.term import Rates
from cahnhilliard_fx.support.arrays import Floats


class Sources(Protocol):
    keys: Sequence[str]
    """The key of each field's source in the case."""
    columns: Collection[int]
    """The fields that have one."""

    def rates(self, phase: Floats) -> dict[int, Rates]:
        """Return what they add to ds/dt, by the field. No array may be changed in place."""


class OwnSource:
    """A `Source`, which depends on its own field alone."""

    keys: Sequence[str] = ("model.source",)
    columns: Collection[int] = (0,)

    def __init__(self, source: Source) -> None:
        self._source = source

    def rates(self, phase: Floats) -> dict[int, Rates]:
        return {0: Rates(*self._source.rates(phase[0]))}


class JointSources:
    """Formulas in any fields."""

    def __init__(self, reactions: Reactions) -> None:
        self._reactions = reactions
        self.keys: Sequence[str] = reactions.keys
        self.columns: Collection[int] = reactions.involved.nonzero()[0].tolist()

    def rates(self, phase: Floats) -> dict[int, Rates]:
        jet = self._reactions.jet(points(phase))
        found = {}
        for k in self.columns:
            others = {b: jet[k, b] for b in range(len(phase)) if b != k and (k, b) in jet}
            found[k] = Rates(jet[k, None], jet.get((k, k)), others=others)
        return found
