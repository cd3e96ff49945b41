"""U on a mesh with negative edge weights, as every unstructured tetrahedral mesh has.

Each cell's own weights are split as w = w+ - w-, and an edge's conductance is the sum over its
cells of  w+ M_e - w- M_K.  Since M_K <= M_e each cell still dissipates, and since M_K vanishes with
any pure vertex the bounds stay exact.
"""

from typing import ClassVar

import basix
import numpy as np

from cahnhilliard_fx.meshes.edges import Edges
from cahnhilliard_fx.meshes.geometry import cell_vertices, cell_volumes, simplex_edges
from cahnhilliard_fx.meshes.graph import Graph
from cahnhilliard_fx.schemes.mobility.rule import Conduction, EdgeRule
from cahnhilliard_fx.schemes.mobility.upwind import Upwind
from cahnhilliard_fx.support.arrays import Floats, Indices, Singles
from cahnhilliard_fx.support.compiling.jit import kernel


class ObtuseCells:
    """Those that touch a node of this rank, and the graph's edges' `weights` w+. Collective."""

    def __init__(self, graph: Graph, axisymmetric: bool) -> None:
        corners = np.array(basix.topology(graph.space.mesh.basix_cell())[1])
        self.cells, negative = _obtuse_cells(graph, corners, axisymmetric)

        def keys(pairs: Indices) -> Indices:
            return pairs.min(axis=1).astype(np.int64) * graph.size + pairs.max(axis=1)

        cell, side = np.nonzero(negative)
        pairs = self.cells[cell[:, None], corners[side]]
        held = pairs.min(axis=1) < graph.owned
        order = np.argsort(known := keys(graph.edges))
        edge = order[np.searchsorted(known, keys(pairs[held]), sorter=order)]
        self.shares = (
            edge.astype(np.uint32),
            cell[held].astype(np.uint32),
            negative[cell, side][held],
        )
        """The edge, the cell and the w- of each negative weight."""
        self.weights = np.maximum(
            graph.weights + np.bincount(edge, self.shares[2], len(known)), 0.0
        )


class CellRule(EdgeRule):
    """For the graph's own edges, with the `weights` w+. Collective."""

    safeguards: ClassVar = Upwind.safeguards

    def __init__(
        self, graph: Graph, upwind: Upwind, orders: tuple[float, float], axisymmetric: bool
    ) -> None:
        self._upwind = upwind
        self._orders = orders
        obtuse = ObtuseCells(graph, axisymmetric)
        self._cells = obtuse.cells
        self._shares = obtuse.shares
        self.weights = obtuse.weights

    def conduct(self, edges: Edges, phase: Floats, nu: Floats, out: Conduction) -> None:
        """In the drains, M_K counts only where its emptiest or its fullest vertex is an end."""
        self._upwind.conduct(edges, phase, nu, out._replace(least_drain=-np.inf))
        values = out.scale * self._upwind.of_cells(phase, self._cells)
        _subtract(*self._shares, values, out.conductance)
        if len(out.drains):
            given = (*self._shares, values, phase, nu / out.nu_unit, self._cells, edges.pairs)
            _subtract_drains(*given, self._orders, out.drains)
            np.maximum(out.drains, out.least_drain, out=out.drains)


def _obtuse_cells(graph: Graph, corners: Indices, axisymmetric: bool) -> tuple[Indices, Floats]:
    """The nodes and the w- of each obtuse cell that touches a node of this rank, whoever owns
    it."""
    mesh = graph.space.mesh
    halo = graph.halo
    vertices = cell_vertices(mesh)
    rings = 2 * np.pi * vertices[:, :, 0].mean(axis=1) if axisymmetric else 1.0
    weights = simplex_edges(vertices, corners)[0] * (rings * cell_volumes(mesh))[:, None]
    obtuse = np.flatnonzero((weights < 0).any(axis=1))
    numbers = halo.numbers[graph.space.dofmap.list[obtuse]]
    negative = np.maximum(-weights[obtuse], 0.0)
    owners = halo.owners(numbers)
    wanted = ((owners == rank).any(axis=1) for rank in range(halo.comm.size))
    parcels = halo.comm.alltoall([(numbers[mask], negative[mask]) for mask in wanted])
    numbers, negative = map(np.concatenate, zip(*parcels, strict=True))
    order = np.argsort(halo.numbers)
    return order[np.searchsorted(halo.numbers, numbers, sorter=order)].astype(np.uint32), negative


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
