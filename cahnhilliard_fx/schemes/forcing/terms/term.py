"""What a term adds to the residual, to the Jacobian and to the balance of mass."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from cahnhilliard_fx.meshes.graphs.graph import Graph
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


class Start(NamedTuple):
    """What an implicit step starts from."""

    base: Floats
    dt: float
    blend: Sequence[tuple[float, Floats]] = ()
    """If `base` is extrapolated, from which phases and with what weights. A term that stores a
    nonlinear function of s must extrapolate that function, or it would not be conserved."""
    is_split: bool = True
    """If not, it is a stage of a second-order step."""

    def of_field(self, column: int) -> "Start":
        blend = [(share, phase[column]) for share, phase in self.blend]
        return Start(self.base[column], self.dt, blend, self.is_split)


class Rates(NamedTuple):
    """In mass of s over time, at the owned nodes."""

    values: Floats
    slopes: Floats | None = None
    """The derivative of each in its own node's s, or None if that is 0."""
    by_nu: Floats | None = None
    """The same in its nu."""
    others: Mapping[int, Floats] = {}
    """The same in each other field's s, by that field's column."""

    def times(self, factors: Floats) -> "Rates":
        slopes, by_nu = (None if each is None else factors * each for each in self[1:3])
        others = {k: factors * each for k, each in self.others.items()}
        return Rates(factors * self.values, slopes, by_nu, others)

    def by_field(self, column: int) -> Mapping[int, Floats]:
        """Return the derivatives in every field's s, given the rates' own column."""
        return self.others if self.slopes is None else {column: self.slopes, **self.others}

    @property
    def turnover(self) -> Floats:
        """The size of the terms that make up the rates, by which to judge their round-off."""
        return sum((np.abs(each) for each in self.by_field(-1).values()), np.abs(self.values))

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
        return self.supply(phase, nu).turnover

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
    """Return the sum of one or more."""
    first, *rest = each
    values, slopes, by_nu, others = first
    for more in rest:
        values = values + more.values
        slopes = _plus(slopes, more.slopes)
        by_nu = _plus(by_nu, more.by_nu)
        both = {k: others[k] + more.others[k] for k in others.keys() & more.others.keys()}
        others = {**others, **more.others, **both}
    return Rates(values, slopes, by_nu, others)


def _plus(first: Floats | None, second: Floats | None) -> Floats | None:
    if first is None or second is None:
        return second if first is None else first
    return first + second
