"""White noise on a mesh, the same on any number of ranks.

An edge of weight w carries a random flux of variance w. What the nodes then gain has the stiffness
matrix as its covariance, as fluctuation and dissipation ask. A negative weight can have no such
variance. So an obtuse cell draws its nodes' gains from its own matrix instead, and passes them
along those of its edges whose weights are positive.
"""

import numpy as np

from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.meshes.graphs.numbering import Numbering
from cahnhilliard_fx.schemes.mobility.cell_rule import ObtuseCells
from cahnhilliard_fx.schemes.noise.philox import key_of, normals
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.symmetry import Symmetry

_EDGES, _CELLS, _NODES = _KINDS = range(3)
_ROUND_OFF = 1e-10
"""Beside a cell's greatest eigenvalue: that of its constant."""


class Draws:
    """`weights` are the graph's, or w+ if any is negative. Collective."""

    def __init__(self, graph: Graph, numbering: Numbering, symmetry: Symmetry, seed: int) -> None:
        self._key = key_of(seed)
        slab = np.arange(numbering.start, numbering.stop, dtype=np.float64)
        numbers = graph.extend(numbering.from_slab(slab)).astype(np.uint32)
        self._nodes = np.repeat(numbers[: graph.owned, None], 2, axis=1)
        ends = numbers[graph.edges]
        self._edges = np.sort(ends, axis=1)
        self.weights = independent = graph.weights
        self._obtuse = None
        if graph.obtuse:
            self._obtuse = obtuse = ObtuseCells(graph, symmetry)
            self.weights = obtuse.weights
            self._corners = _labels(numbers[obtuse.cells])
            self._routes = _routes(obtuse, graph.edges)
            independent = self.weights - obtuse.by_edge(np.maximum(obtuse.cell_weights, 0.0))
        self._per_weight = np.divide(
            1.0, self.weights, out=np.zeros(len(ends)), where=self.weights > 0.0
        )
        directions = np.where(ends[:, 0] < ends[:, 1], 1.0, -1.0)
        self._scales = directions * np.sqrt(np.maximum(independent, 0.0)) * self._per_weight

    def on_edges(self, interval: int, stream: int) -> Floats:
        """Each edge's flux over its weight, from its first end to its second."""
        draws = self._normals(self._edges, interval, stream, _EDGES)
        draws *= self._scales
        if obtuse := self._obtuse:
            gains = self._normals(self._corners, interval, stream, _CELLS)
            fluxes = np.einsum("ces,cs->ce", self._routes, gains.reshape(obtuse.cells.shape))
            draws += obtuse.by_edge(fluxes) * self._per_weight
        return draws

    def at_nodes(self, interval: int, stream: int) -> Floats:
        """Standard normal, at the owned nodes."""
        return self._normals(self._nodes, interval, stream, _NODES)

    def _normals(self, labels: Indices, interval: int, stream: int, kind: int) -> Floats:
        return normals(labels, interval, len(_KINDS) * stream + kind, self._key)


def _labels(cells: Indices) -> Indices:
    """For each corner of each cell, its node's number and a hash of all the cell's."""
    hashes = np.zeros(len(cells), np.uint64)
    for column in np.sort(cells, axis=1).T:
        hashes = (hashes + column) * np.uint64(0x9E3779B97F4A7C15)
    own = np.repeat((hashes >> np.uint64(32)).astype(np.uint32), cells.shape[1])
    return np.column_stack([cells.ravel(), own])


def _routes(obtuse: ObtuseCells, edges: Indices) -> Floats:
    """For each cell, the matrix W+ B (K+)^-1 K^(1/2) that takes white noise at its corners to the
    fluxes along its sides. B takes differences along those, K = B^T W B, and K+ = B^T W+ B."""
    first, second = np.eye(obtuse.cells.shape[1])[obtuse.sides.T]
    differences = first - second
    weights = obtuse.cell_weights[:, :, None]
    positive = np.maximum(weights, 0.0) * differences
    values, vectors = np.linalg.eigh(differences.T @ (weights * differences))
    values *= values > _ROUND_OFF * values[:, -1:]
    root = (vectors * np.sqrt(values)[:, None]) @ np.swapaxes(vectors, 1, 2)
    routes = positive @ np.linalg.pinv(differences.T @ positive, _ROUND_OFF, hermitian=True) @ root
    is_along = edges[obtuse.edges, 0] == obtuse.cells[:, obtuse.sides[:, 0]]
    return np.where(is_along, 1.0, -1.0)[:, :, None] * routes
