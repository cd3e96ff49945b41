"""Noticing that a source or a wall pushes a node past a pure phase at which the model ends."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.meshes.geometry import place
from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.physics.sampling import from_end
from cahnhilliard_fx.schemes.field import Traits
from cahnhilliard_fx.schemes.forcing.forcing import Forcing
from cahnhilliard_fx.schemes.forcing.walls import with_key
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.jit import kernel
from cahnhilliard_fx.support.ranks.parallel import reduce

_NEARBY = 2e-8
"""A source that vanishes within about half this distance of a well counts as vanishing at it."""
_EXACT_SLACK = 1e-14
_LEAST_SLACK = 1e-8
"""How far a node may seem to pass an end: by round-off, and by the solver's tolerance."""


class Overflow(NamedTuple):
    cause: str
    """A key of the case."""
    place: str
    end: int
    field: str
    is_fraction: bool


class OverflowWatch:
    """A node is pushed if it would still be driven outwards were it pure. `slopes` gives F' at the
    nodes of a phase. Collective."""

    def __init__(
        self,
        graph: Graph,
        fields: Sequence[Traits],
        forcing: Forcing,
        slopes: Callable[[Floats], Floats],
        epsilon: float,
    ) -> None:
        self._graph = graph
        self._fields = fields
        self._forcing = forcing
        self._slopes = slopes
        # The entropies and the logarithms hold a node back only to about the root of epsilon.
        soft = max(epsilon**0.5, _LEAST_SLACK)
        self._slacks = {
            (k, end): _EXACT_SLACK if field.exact[end] else soft
            for k, field in enumerate(fields)
            for end in (0, 1)
            if field.ends[end] and self._may_overfill(k)
        }
        self._known: dict[tuple[int, int], tuple[int, np.ndarray]] = {}

    def __call__(self, phase: Floats, change: Floats | None = None) -> Overflow | None:
        """Return the worst pushed node that is past an end, or would be after this `change`."""
        if not self._slacks:
            return None
        graph = self._graph
        deepest = 0.0
        for (k, end), slack in self._slacks.items():
            moves = np.zeros(graph.owned) if change is None else change[k]
            nodes, depths = _past(phase[k], moves, end, slack)
            if len(nodes):
                depths *= self._pushed(phase, k, end)[nodes]
                if depths.max() > deepest:
                    deepest = depths.max()
                    worst = (k, end, nodes[depths.argmax()])
        if not reduce(graph.comm, maxima=[deepest])[0] > 0.0:
            return None
        positions = graph.positions
        mine = None
        if deepest > 0.0:
            k, end, node = worst
            field = self._fields[k]
            cause = self._cause(k, end, node)
            mine = Overflow(cause, place(positions[node]), end, field.name, field.is_fraction)
        return max(graph.comm.allgather((deepest, mine)), key=lambda found: found[0])[1]

    def _may_overfill(self, column: int) -> bool:
        sources = self._forcing.sources
        outside = self._forcing.fields[column]
        has_source = sources is not None and column in sources.columns
        by_terms = any(term.may_overfill for term in outside.terms)
        return has_source or by_terms or outside.held.has_reservoir

    def _pushed(self, phase: Floats, column: int, end: int) -> np.ndarray:
        """With no other field, that depends on the time alone, and is remembered."""
        version = self._forcing.version
        if len(phase) > 1 or self._known.get((column, end), (None,))[0] != version:
            self._known[column, end] = (version, self._find_pushed(phase, column, end))
        return self._known[column, end][1]

    def _find_pushed(self, phase: Floats, column: int, end: int) -> np.ndarray:
        outside = self._forcing.fields[column]
        held = outside.held
        owned = self._graph.owned
        outwards = 2 * end - 1
        pure, near = (phase[:, :owned].copy() for _ in range(2))
        pure[column] = from_end(end, np.zeros(owned))
        near[column] = from_end(end, np.full(owned, _NEARBY))
        needs_nu = outside.reacts or len(held.nu.owned)
        nu = self._slopes(pure)[column] if needs_nu else np.empty(0)
        rates, nearby = (self._supply(each, nu, column) for each in (pure, near))
        with np.errstate(invalid="ignore"):
            pushed = outwards * rates > 0.5 * np.abs(nearby - rates)
        if len(nodes := held.nu.owned):
            pushed[nodes] = outwards * (held.nu.values[: len(nodes)] - nu[nodes]) > 0.0
        pushed[held.phase.owned] = False
        return pushed & np.atleast_1d(self._fields[column].holds(end))[:owned]

    def _supply(self, phase: Floats, nu: Floats, column: int) -> Floats:
        terms = (term for term in self._forcing.fields[column].terms if term.may_overfill)
        source = self._forcing.from_sources(phase).get(column)
        first = source.values if source else np.zeros(self._graph.owned)
        return sum((term.supply(phase[column], nu).values for term in terms), first)

    def _cause(self, column: int, end: int, node: int) -> str:
        """A wall is the likelier cause at its own nodes."""
        outside = self._forcing.fields[column]
        for wall in with_key(outside.walls, "mu"):
            if node in wall.nodes:
                return wall.condition.formulas["mu"].key
        for term in reversed(outside.terms):
            if cause := term.overfills(node, end):
                return cause
        assert self._forcing.sources is not None
        return self._forcing.sources.keys[column]


@kernel
def _past(phase: Floats, change: Floats, end: int, slack: float) -> tuple[np.ndarray, Floats]:
    """Return the nodes that the change would leave past that end, and how far."""
    outwards = 2.0 * end - 1.0
    depths = np.empty(len(change))
    count = 0
    for i in range(len(change)):
        depths[i] = outwards * change[i] - phase[i, end] - slack
        count += depths[i] > 0.0
    nodes = np.flatnonzero(depths > 0.0) if count else np.empty(0, np.int64)
    return nodes, depths[nodes]
