"""Newton's linear system for all the fields: each one's own `System`, and what ties them together.

A vector is indexed by x or y, by the field, and by the node.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cahnhilliard_fx.meshes.graphs.edges import Edges
from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.meshes.graphs.sums import laplacian
from cahnhilliard_fx.solvers.linear.system import System
from cahnhilliard_fx.support.arrays import Floats, Singles
from cahnhilliard_fx.support.compiling.jit import inline, kernel
from cahnhilliard_fx.support.compiling.linear import add_multiple, add_product
from cahnhilliard_fx.support.nodal import NodalMatrix

if TYPE_CHECKING:
    from cahnhilliard_fx.solvers.linear.fields.directions import Directions


class Link(NamedTuple):
    """A channel's flux, linearised. What the field loses by it, its partner gains."""

    column: int
    partner: int | None
    conductance: Floats
    drains: Mapping[int, Singles]
    """By the field in whose s they are the derivative. The partner's are those of its own outflow,
    and all others those of the field's."""

    def sign(self, column: int) -> float:
        """Return what turns that field's drains into those of the link's own field."""
        return -1.0 if column == self.partner else 1.0


class Ties(NamedTuple):
    storage: NodalMatrix
    """Its entries off the diagonal."""
    curvature: NodalMatrix
    kappa: Floats
    links: list[Link]


class TiedSystem(NamedTuple):
    graph: Graph
    own: list[System]
    ties: Ties | None
    """None if there is one field, whose own system is then the whole."""
    directions: "Directions | None"
    """Those of a mixture's fractions, whose `own` systems stand in for their rows."""

    def times(self, vector: Floats) -> Floats:
        """The vector needs its ghosts. Those of the product are 0."""
        product = np.zeros_like(vector)
        self.add_outflows(vector, product[0])
        self.add_forces(vector, product[1])
        product[:, :, self.graph.owned :] = 0.0
        return product

    def add_outflows(self, vector: Floats, out: Floats) -> None:
        """Add the left side of each field's first equation."""
        x, y = vector
        assert self.ties is not None
        edges = self.graph.packed
        for k, own in enumerate(self.own):
            add_product(1.0, own.nodal.storage, x[k], out[k])
            add_product(1.0, own.nodal.leak, y[k], out[k])
        for (a, b), entries in self.ties.storage.items():
            add_product(1.0, entries, x[b], out[a])
        for link in self.ties.links:
            if link.partner is not None and link.drains:
                pair = (link.column, link.partner)
                drains = (link.drains[link.column], link.drains[link.partner])
                _add_exchange(edges, pair, link.conductance, drains, x, y, out)
                continue
            force = y[link.column] if link.partner is None else y[link.column] - y[link.partner]
            lost = laplacian(edges, link.conductance, force)
            for k, drains_by_field in link.drains.items():
                _add_drained(edges, drains_by_field, x[k], lost)
            out[link.column] += lost
            if link.partner is not None:
                out[link.partner] -= lost

    def add_forces(self, vector: Floats, out: Floats) -> None:
        """Add the left side of each field's second equation."""
        x, y = vector
        assert self.ties is not None
        graph = self.graph
        kappa = self.ties.kappa
        for b, own in enumerate(self.own):
            add_product(1.0, own.mass, y[b], out[b])
            if len(rows := np.flatnonzero(kappa[:, b]).tolist()):
                bent = laplacian(graph.packed, graph.weights, x[b])
                for a in rows:
                    add_multiple(-kappa[a, b], bent, out[a])
        for (a, b), entries in self.ties.curvature.items():
            add_product(-1.0, entries, x[b], out[a])


@kernel
def _add_exchange(
    edges: Edges,
    pair: tuple[int, int],
    conductance: Floats,
    drains: tuple[Singles, Singles],
    x: Floats,
    y: Floats,
    out: Floats,
) -> None:
    """Add a degenerate exchange's outflow to the first of the pair, and take it from the second."""
    a, b = pair
    force = y[a] - y[b]
    lost = np.zeros(len(force))
    fluxes = np.empty(len(force))
    for start, stride, length in edges.bands:
        given, of_a, of_b = conductance[start:], drains[0][2 * start :], drains[1][2 * start :]
        far, far_a, far_b = force[stride:], x[a, stride:], x[b, stride:]
        for i in range(length):
            onward = of_a[2 * i] * x[a, i] - of_a[2 * i + 1] * far_a[i]
            back = of_b[2 * i] * x[b, i] - of_b[2 * i + 1] * far_b[i]
            fluxes[i] = given[i] * (force[i] - far[i]) + onward - back
        _add_band(fluxes, stride, length, lost)
    for e in range(edges.first_loose, len(conductance)):
        i, j = edges.pairs[e, 0], edges.pairs[e, 1]
        onward = drains[0][2 * e] * x[a, i] - drains[0][2 * e + 1] * x[a, j]
        back = drains[1][2 * e] * x[b, i] - drains[1][2 * e + 1] * x[b, j]
        flux = conductance[e] * (force[i] - force[j]) + onward - back
        lost[i] += flux
        lost[j] -= flux
    for i in range(len(lost)):
        out[a, i] += lost[i]
        out[b, i] -= lost[i]


@kernel
def _add_drained(edges: Edges, drains: Singles, x: Floats, lost: Floats) -> None:
    """Add the outflow that a change x in one field causes through the mobility."""
    fluxes = np.empty(len(x))
    for start, stride, length in edges.bands:
        given = drains[2 * start :]
        far = x[stride:]
        for i in range(length):
            fluxes[i] = given[2 * i] * x[i] - given[2 * i + 1] * far[i]
        _add_band(fluxes, stride, length, lost)
    for e in range(edges.first_loose, len(edges.pairs)):
        i, j = edges.pairs[e, 0], edges.pairs[e, 1]
        flux = drains[2 * e] * x[i] - drains[2 * e + 1] * x[j]
        lost[i] += flux
        lost[j] -= flux


@inline
def _add_band(fluxes: Floats, stride: int, length: int, lost: Floats) -> None:
    receivers = lost[stride:]
    for i in range(length):
        lost[i] += fluxes[i]
    for i in range(length):
        receivers[i] -= fluxes[i]
