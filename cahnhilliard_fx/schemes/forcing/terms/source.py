"""`model.source`, lumped at the nodes."""

from cahnhilliard_fx.schemes.forcing.terms.term import Rates, Surroundings, Term
from cahnhilliard_fx.support.arrays import Floats


class SourceTerm(Term):
    may_overfill = True

    def __init__(self, around: Surroundings) -> None:
        super().__init__(around)
        assert around.source is not None
        self._source = around.source

    @staticmethod
    def acts(around: Surroundings) -> bool:
        return around.source is not None

    def supply(self, phase: Floats, nu: Floats) -> Rates:
        owned = self._graph.owned
        values, slopes = self._source.rates(phase[:owned])
        for each in (values, slopes):
            each *= self._graph.mass[:owned]
            each[self._held.sealed] = 0.0
        return Rates(values, slopes)

    def overfills(self, node: int, end: int) -> str | None:
        return "model.source"
