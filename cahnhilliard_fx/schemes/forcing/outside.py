"""What acts on one field from outside: its walls, and the terms that they and a flow bring."""

from collections.abc import Sequence

import numpy as np

from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.schemes.field import Traits
from cahnhilliard_fx.schemes.forcing.flow import Flow
from cahnhilliard_fx.schemes.forcing.held import HeldNodes
from cahnhilliard_fx.schemes.forcing.terms import KINDS
from cahnhilliard_fx.schemes.forcing.terms.reaction import ReactingWalls
from cahnhilliard_fx.schemes.forcing.terms.term import Drains, Start, Surroundings
from cahnhilliard_fx.schemes.forcing.terms.upkeep import Upkeep
from cahnhilliard_fx.schemes.forcing.walls import Wall
from cahnhilliard_fx.support.arrays import Floats, Indices


class Outside:
    """Its methods take the field's own phase.

    A wall that holds a field of fourth order is closed, and takes the place of the equation for nu.
    One that holds a field of second order is open, and takes the place of the equation for s.
    """

    def __init__(
        self,
        graph: Graph,
        traits: Traits,
        walls: Sequence[Wall],
        flow: Flow | None,
        has_source: bool,
        epsilon: float,
    ) -> None:
        self.walls = walls
        self.is_open = traits.is_second_order
        self.held = held = HeldNodes(graph, traits, walls, None if self.is_open else flow)
        around = Surroundings(graph, traits, walls, held, flow, epsilon)
        kinds = (kind for kind in KINDS if not (self.is_open and kind is Upkeep))
        self.terms = [kind(around) for kind in kinds if kind.acts(around)]
        self.reacts = any(isinstance(term, ReactingWalls) for term in self.terms)
        """Whether a wall's flux depends on the state."""
        self.is_supplied = bool(self.terms) or has_source
        """Whether anything but diffusion may change a node."""
        self.has_reservoir = traits.conserved and (
            held.has_reservoir or (self.is_open and bool(held))
        )
        """Whether a wall gives whatever the rest takes."""

    @property
    def without_rate(self) -> Indices:
        """The owned nodes that have no equation for s."""
        held = self.held
        return np.union1d(held.nu.owned, held.phase.owned) if self.is_open else held.nu.owned

    @property
    def closed(self) -> Indices:
        """The owned nodes that have no equation for nu."""
        return self.held.phase.owned[: 0 if self.is_open else None]

    def begin(self, start: Start | None) -> None:
        """An implicit step begins, or with None there is no step. Collective."""
        if self.is_supplied and start:
            self.held.begin(start.base)
        for term in self.terms:
            term.begin(start)

    def update(self) -> None:
        """The time, the user's fields or the flow have changed. Collective."""
        self.held.update()
        for term in self.terms:
            term.update()

    def fluxes(self, phase: Floats) -> Floats | float:
        each = (term.fluxes(phase) for term in self.terms)
        return sum(fluxes for fluxes in each if fluxes is not None)

    def drains(self, phase: Floats) -> list[Drains]:
        each = (term.drains(phase) for term in self.terms)
        return [drains for drains in each if drains is not None]

    def openings(self) -> Indices:
        each = (term.openings() for term in self.terms)
        return np.unique(np.concatenate([np.empty(0, dtype=np.int64), *each]))
