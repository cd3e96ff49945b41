"""U on a mesh with negative edge weights, as every unstructured tetrahedral mesh has.

Each cell's own weights are split as w = w+ - w-, and an edge's conductance is the sum over its
cells of  w+ M_e - w- M_K.  Since M_K <= M_e each cell still dissipates, and since M_K vanishes with
any pure vertex the bounds stay exact.
"""

from typing import ClassVar

import basix
import numpy as np

from cahnhilliard_fx.meshes.geometry import cell_vertices, cell_volumes, simplex_edges
from cahnhilliard_fx.meshes.graphs.edges import Edges
from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.meshes.graphs.sums import summed_by
from cahnhilliard_fx.schemes.mobility.rule import Conduction, EdgeRule
from cahnhilliard_fx.schemes.mobility.upwind import Upwind
from cahnhilliard_fx.support.arrays import Floats, Indices, Singles
from cahnhilliard_fx.support.compiling.jit import kernel
from cahnhilliard_fx.support.symmetry import Symmetry


class ObtuseCells:
    """Those that touch a node of this rank, and the graph's edges' `weights` w+. Collective."""

    def __init__(self, graph: Graph, symmetry: Symmetry) -> None:
        self.sides = sides = np.array(basix.topology(graph.space.mesh.basix_cell())[1])
        """The two corners of each of a cell's edges."""
        self.cells, self.cell_weights = _obtuse_cells(graph, sides, symmetry)

        def keys(pairs: Indices) -> Indices:
            return pairs.min(axis=-1).astype(np.int64) * graph.size + pairs.max(axis=-1)

        known = keys(graph.edges)
        order = np.argsort(known)
        wanted = keys(self.cells[:, sides])
        self.edges = order[np.minimum(np.searchsorted(known, wanted, sorter=order), len(known) - 1)]
        """The graph's number for each side of each cell, where it has one."""
        self._is_known = known[self.edges] == wanted
        self._count = len(known)
        self._pairs = graph.edges
        negative = np.maximum(-self.cell_weights, 0.0)
        cell, side = np.nonzero(negative * self._is_known)
        self.shares = (
            self.edges[cell, side].astype(np.uint32),
            cell.astype(np.uint32),
            negative[cell, side],
        )
        """The edge, the cell and the w- of each negative weight."""
        self.weights = np.maximum(graph.weights + self.by_edge(negative), 0.0)

    def take_back(self, mobilities: Floats, conductance: Floats) -> None:
        """Subtract each negative weight, times its cell's entry of `mobilities`."""
        _subtract(*self.shares, mobilities, conductance)

    def take_back_drains(
        self,
        mobilities: Floats,
        phase: Floats,
        nu: Floats,
        orders: tuple[float, float],
        out: Conduction,
    ) -> None:
        """Do the same to any drains, which have yet to be held above their least. A cell's mobility
        counts only where its emptiest or its fullest vertex is an end of the edge."""
        if len(out.drains):
            given = (*self.shares, mobilities, phase, nu / out.nu_unit, self.cells, self._pairs)
            _subtract_drains(*given, orders, out.drains)
            np.maximum(out.drains, out.least_drain, out=out.drains)

    def by_edge(self, values: Floats) -> Floats:
        """The sums of a value for each side of each cell."""
        return summed_by(self.edges[self._is_known], values[self._is_known], self._count)


class CellRule(EdgeRule):
    """For the graph's own edges, with the `weights` w+. Collective."""

    safeguards: ClassVar = Upwind.safeguards

    def __init__(
        self, graph: Graph, upwind: Upwind, orders: tuple[float, float], symmetry: Symmetry
    ) -> None:
        self._upwind = upwind
        self._orders = orders
        self._obtuse = ObtuseCells(graph, symmetry)
        self.weights = self._obtuse.weights

    def conduct(self, edges: Edges, phase: Floats, nu: Floats, out: Conduction) -> None:
        self._upwind.conduct(edges, phase, nu, out._replace(least_drain=-np.inf))
        values = out.scale * self._upwind.of_cells(phase, self._obtuse.cells)
        self._obtuse.take_back(values, out.conductance)
        self._obtuse.take_back_drains(values, phase, nu, self._orders, out)


def _obtuse_cells(graph: Graph, corners: Indices, symmetry: Symmetry) -> tuple[Indices, Floats]:
    """The nodes and the weights of each obtuse cell that touches a node of this rank, whoever owns
    it."""
    mesh = graph.space.mesh
    halo = graph.halo
    vertices = cell_vertices(mesh)
    rings = symmetry.girth(vertices[:, :, 0].mean(axis=1))
    weights = simplex_edges(vertices, corners)[0] * (rings * cell_volumes(mesh))[:, None]
    obtuse = np.flatnonzero((weights < 0).any(axis=1))
    numbers = halo.numbers[graph.space.dofmap.list[obtuse]]
    weights = weights[obtuse]
    owners = halo.owners(numbers)
    wanted = ((owners == rank).any(axis=1) for rank in range(halo.comm.size))
    parcels = halo.comm.alltoall([(numbers[mask], weights[mask]) for mask in wanted])
    numbers, weights = map(np.concatenate, zip(*parcels, strict=True))
    order = np.argsort(halo.numbers)
    return order[np.searchsorted(halo.numbers, numbers, sorter=order)].astype(np.uint32), weights


@kernel
def _subtract(edge: Indices, cell: Indices, weight: Floats, values: Floats, out: Floats) -> None:
    for k in range(len(edge)):
        out[edge[k]] -= weight[k] * values[cell[k]]


@kernel
def _subtract_drains(
    edge: Indices,
    cell: Indices,
    weight: Floats,
    values: Floats,
    phase: Floats,
    nu: Floats,
    cells: Indices,
    edges: Indices,
    orders: tuple[float, float],
    out: Singles,
) -> None:
    for k in range(len(edge)):
        for side in range(2):
            least = cells[cell[k], 0]
            for corner in range(1, cells.shape[1]):
                node = cells[cell[k], corner]
                least = node if phase[node, side] < phase[least, side] else least
            slope = (1 - 2 * side) * orders[side] * values[cell[k]] / (phase[least, side] + 1e-300)
            for end in range(2):
                own, other = edges[edge[k], end], edges[edge[k], 1 - end]
                if own == least:
                    out[2 * edge[k] + end] -= weight[k] * slope * (nu[own] - nu[other])
