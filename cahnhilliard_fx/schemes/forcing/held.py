"""The nodes at which a wall holds s or nu."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.physics.phase import Ends
from cahnhilliard_fx.schemes.forcing.flow import Flow
from cahnhilliard_fx.schemes.forcing.walls import Wall, averaged, varies, with_key
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.ranks.parallel import collectively

STEEPEST = 20.0
"""A held node's distance from a pure phase, over its neighbour's. The mesh cannot resolve a steeper
layer, and the mobility across it is about to vanish."""


class Bounded(Protocol):
    """One field's equation, as far as its walls and a flow must know it."""

    @property
    def inputs(self) -> Inputs: ...

    @property
    def immobile(self) -> Ends: ...

    @property
    def ends(self) -> Ends: ...


class Held(NamedTuple):
    """Values that a wall fixes. `owned` are those of the `nodes` that are not ghosts."""

    nodes: Indices
    values: Floats
    owned: Indices


class Links(NamedTuple):
    """Each edge, once for each of its ends at which s is held."""

    edges: Indices
    inner: Indices
    """That end."""
    outer: Indices


class HeldNodes:
    """A wall holds `phase` in place of the equation for nu, and `nu` in place of that for s.

    A node that is held at a phase with no mobility, or beside one, is sealed: it could not pass on
    what it gained. So it takes no source, and what a flow leaves there goes through the wall.
    """

    phase: Held
    nu: Held
    links: Links
    sealed: Indices
    """The owned ones."""
    sealed_edges: Indices

    def __init__(
        self, graph: Graph, equation: Bounded, walls: Sequence[Wall], flow: Flow | None
    ) -> None:
        self._graph = graph
        self._equation = equation
        self._walls = walls
        self._flow = flow
        self._no_mobility = np.array(equation.immobile)
        self.has_reservoir = bool(with_key(walls, "mu"))
        self._any = self.has_reservoir or bool(with_key(walls, "phi"))
        self._hold_nu()
        self._hold_phase()

    def __bool__(self) -> bool:
        """Whether there is any such wall, on any rank."""
        return self._any

    def update(self) -> None:
        """The time, the user's fields or the flow have changed. Collective."""
        inputs = self._equation.inputs
        if varies(self._walls, "mu", inputs):
            self._hold_nu()
        if varies(self._walls, "phi", inputs) or (self._flow and self._any):
            self._hold_phase()

    def begin(self, base: Floats) -> None:
        """Seal the nodes that are beside such a phase, for a step from `base`. Collective."""
        if not (self._any and self._no_mobility.any()):
            return
        nodes, values, _ = self.phase
        starved = STEEPEST * self._best_neighbours(base)[nodes] < values
        self._seal((starved & self._no_mobility).any(axis=1))

    def impose(self, phase: Floats) -> None:
        if self._any:
            phase[self.phase.nodes] = self.phase.values

    def impose_nu(self, nu: Floats) -> None:
        nu[self.nu.nodes] = self.nu.values

    def pin(self, ds: Floats, dnu: Floats) -> None:
        """Drop what an update asks of the held values."""
        if self._any:
            ds[self.phase.owned] = 0.0
            dnu[self.nu.owned] = 0.0

    def exclude(self, values: Floats) -> None:
        """Zero a nodal array where s follows a wall at once, and so has no rate of its own."""
        if not self._any:
            return
        for nodes in (self.phase.nodes, self.nu.nodes):
            values[nodes[nodes < len(values)]] = 0.0

    def _hold_nu(self) -> None:
        walls = with_key(self._walls, "mu")
        inputs = self._equation.inputs
        with collectively(self._graph.comm):
            values = [wall.condition.nu(inputs, wall.nodes) for wall in walls]
        self.nu = self._held(*averaged(walls, values))

    def _hold_phase(self) -> None:
        graph = self._graph
        equation = self._equation
        walls = with_key(self._walls, "phi")
        with collectively(graph.comm):
            given = [w.condition.phase(equation.inputs, w.nodes, equation.ends) for w in walls]
        nodes, values = averaged(walls, given)
        if self._flow:  # where it leaves, it takes what is there
            stays = self._flow.currents.leaving[nodes] <= 0.0
            nodes, values = nodes[stays], values[stays]
        if not (hasattr(self, "phase") and np.array_equal(nodes, self.phase.nodes)):
            self.links = _links(graph, nodes)
        self.phase = self._held(nodes, values.reshape(-1, 2))
        self._seal(starved=np.zeros(len(nodes), dtype=bool))

    def _held(self, nodes: Indices, values: Floats) -> Held:
        return Held(nodes, values, nodes[nodes < self._graph.owned])

    def _seal(self, starved: np.ndarray) -> None:
        pure = ((self.phase.values == 0.0) & self._no_mobility).any(axis=1)
        nodes = self.phase.nodes[pure | starved]
        self.sealed = nodes[nodes < self._graph.owned]
        self.sealed_edges = np.unique(self.links.edges[np.isin(self.links.inner, nodes)])

    def _best_neighbours(self, base: Floats) -> Floats:
        """For each held node, the greatest s and the greatest 1 - s among the free nodes nearby.
        A corner may reach those only along the walls."""
        graph = self._graph
        best = np.maximum(base, 0.0)
        best[self.phase.nodes] = 0.0
        for _ in range(graph.space.mesh.topology.dim):
            np.maximum.at(best, self.links.inner, best[self.links.outer])
            graph.update_ghosts(best)
        return best


def _links(graph: Graph, nodes: Indices) -> Links:
    is_held = np.zeros(graph.size, dtype=bool)
    is_held[nodes] = True
    edges, side = np.nonzero(is_held[graph.edges])
    return Links(edges, graph.edges[edges, side], graph.edges[edges, 1 - side])
