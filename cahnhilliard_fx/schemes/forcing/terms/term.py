"""What a term adds to the residual, to the Jacobian and to the balance of mass."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from cahnhilliard_fx.meshes.graph import Graph
from cahnhilliard_fx.physics.source import Source
from cahnhilliard_fx.schemes.forcing.flow import Flow
from cahnhilliard_fx.schemes.forcing.held import Bounded, HeldNodes
from cahnhilliard_fx.schemes.forcing.walls import Wall
from cahnhilliard_fx.support.arrays import Floats, Indices


class Surroundings(NamedTuple):
    """What a term may draw on."""

    graph: Graph
    equation: Bounded
    walls: Sequence[Wall]
    held: HeldNodes
    flow: Flow | None
    epsilon: float
    source: Source | None = None


class Start(NamedTuple):
    """What an implicit step starts from."""

    base: Floats
    dt: float
    blend: Sequence[tuple[float, Floats]] = ()
    """If `base` is extrapolated, from which phases and with what weights. A term that stores a
    nonlinear function of s must extrapolate that function, or it would not be conserved."""
    is_split: bool = True
    """If not, it is a stage of a second-order step."""


class Rates(NamedTuple):
    """In mass of s over time, at the owned nodes."""

    values: Floats
    slopes: Floats | None = None
    """The derivative of each in its own node's s, or None if that is 0."""
    by_nu: Floats | None = None
    """The same in its nu."""

    @property
    def leaks(self) -> Floats | None:
        """How much less comes in as nu rises."""
        return None if self.by_nu is None else np.maximum(-self.by_nu, 0.0)


class Drains(NamedTuple):
    """For each end of each edge, the derivative in its s of what it loses along the edge."""

    exact: Floats
    upwinded: Floats
    """As a smoother can take it."""
    to_walls: Floats
    """What goes to a wall rather than to the edge's other end, summed by owned node."""


class Term(ABC):
    """Only `acts` and `supply` need be written for a term that acts at each node on its own."""

    may_overfill: ClassVar = False
    """Whether it can push a node past a pure phase. If so, it says when in `overfills`."""

    def __init__(self, around: Surroundings) -> None:
        self._graph = around.graph
        self._equation = around.equation
        self._walls = around.walls
        self._held = around.held

    @staticmethod
    @abstractmethod
    def acts(around: Surroundings) -> bool:
        """Whether the problem has this term."""

    def update(self) -> None:  # noqa: B027
        """The time or the user's fields have changed. Collective."""

    def begin(self, start: Start | None) -> None:  # noqa: B027
        """An implicit step begins, or with None there is no step."""

    @abstractmethod
    def supply(self, phase: Floats, nu: Floats) -> Rates:
        """What each node gets from outside the domain. The balance of mass adds it up."""

    def gains(self, phase: Floats, nu: Floats) -> Rates:
        """The same with what it gets from other nodes: the term's share of the residual."""
        return self.supply(phase, nu)

    def turnover(self, phase: Floats, nu: Floats) -> Floats:
        """The size of what `gains` adds up, by which to judge its round-off."""
        values, slopes, _ = self.supply(phase, nu)
        return np.abs(values) if slopes is None else np.abs(values) + np.abs(slopes)

    def fluxes(self, phase: Floats) -> Floats | None:
        """Along each edge, from its first end to its second."""
        return None

    def drains(self, phase: Floats) -> Drains | None:
        """The derivatives of those."""
        return None

    def openings(self) -> Indices:
        """The owned nodes at which a flux that is held back stays outside the domain."""
        return np.empty(0, dtype=np.int64)

    def check(self, phase: Floats, nu: Floats) -> None:  # noqa: B027
        """Refuse a state that the user has given. Collective."""

    def overfills(self, node: int, end: int) -> str | None:
        """The key to blame if the node is pushed past that end, if this term has a part in it."""
        return None


def total(each: Iterable[Rates]) -> Rates:
    """Of one or more."""
    values, *derivatives = (
        [x for x in parts if x is not None] for parts in zip(*each, strict=True)
    )
    slopes, by_nu = (sum(parts[1:], parts[0]) if parts else None for parts in derivatives)
    return Rates(sum(values[1:], values[0]), slopes, by_nu)
