"""What acts on one field from outside: its walls, and the terms of its equation."""

from collections.abc import Iterable

import numpy as np

from cahnhilliard_fx.schemes.forcing.terms.reaction import ReactingWalls
from cahnhilliard_fx.schemes.forcing.terms.term import (
    Drains,
    Rates,
    Start,
    Surroundings,
    Term,
    total,
)
from cahnhilliard_fx.support.arrays import Floats, Indices


class Outside:
    """Its `terms` are those of the `kinds` that act. The sums over them are None if none does."""

    def __init__(self, around: Surroundings, kinds: Iterable[type[Term]]) -> None:
        self.walls = around.walls
        self.held = around.held
        self.terms = [kind(around) for kind in kinds if kind.acts(around)]
        self.reacts = any(isinstance(term, ReactingWalls) for term in self.terms)
        self.is_supplied = bool(self.terms)
        """Whether anything but diffusion may change a node."""

    def begin(self, start: Start | None) -> None:
        """As for a Term. Collective."""
        if self.is_supplied and start:
            self.held.begin(start.base)
        for term in self.terms:
            term.begin(start)

    def update(self) -> None:
        """The time, the user's fields or the flow have changed. Collective."""
        self.held.update()
        for term in self.terms:
            term.update()

    def check(self, phase: Floats, nu: Floats) -> None:
        for term in self.terms:
            term.check(phase, nu)

    def supply(self, phase: Floats, nu: Floats) -> Rates | None:
        return total(term.supply(phase, nu) for term in self.terms) if self.terms else None

    def gains(self, phase: Floats, nu: Floats) -> Rates | None:
        return total(term.gains(phase, nu) for term in self.terms) if self.terms else None

    def turnover(self, phase: Floats, nu: Floats) -> Floats | float:
        return sum(term.turnover(phase, nu) for term in self.terms)

    def fluxes(self, phase: Floats) -> Floats | float:
        each = (term.fluxes(phase) for term in self.terms)
        return sum(fluxes for fluxes in each if fluxes is not None)

    def drains(self, phase: Floats) -> list[Drains]:
        each = (term.drains(phase) for term in self.terms)
        return [drains for drains in each if drains is not None]

    def openings(self) -> Indices:
        each = (term.openings() for term in self.terms)
        return np.unique(np.concatenate([np.empty(0, dtype=np.int64), *each]))
