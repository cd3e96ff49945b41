"""The P1 stiffness and lumped mass as a weighted graph, which the compiled loops run over."""

from functools import cached_property

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, la

from cahnhilliard_fx.meshes.geometry import wrapped
from cahnhilliard_fx.meshes.graphs.edges import banded, loose
from cahnhilliard_fx.meshes.graphs.spaces import Nodes
from cahnhilliard_fx.meshes.graphs.sums import total_weight
from cahnhilliard_fx.support.arrays import Floats, Indices, Singles
from cahnhilliard_fx.support.compiling.jit import compile_form, kernel
from cahnhilliard_fx.support.ranks.halo import Halo
from cahnhilliard_fx.support.ranks.parallel import reduce

_ROUND_OFF = 1e-9
"""A weight this small beside the diagonal faces a right angle, and is no edge."""


class Graph:
    """Every edge that touches a node of this rank, with its weight w = -K_ij.

    Nodal arrays have `size` entries: the `owned` nodes first, then the ghosts of `space`, then
    the other neighbours. An edge between two ranks is held by both. On a `lattice`, the edges
    lie in bands, with blanks among them: see `edges`.
    """

    def __init__(self, nodes: Nodes, stiffness: ufl.Form, lumped: ufl.Form) -> None:
        self.space = space = nodes.space
        self.lattice = nodes.lattice
        self.spacings = nodes.spacings
        self.comm = comm = space.mesh.comm
        matrix = fem.assemble_matrix(compile_form(stiffness, comm))
        matrix.scatter_reverse()
        reached = matrix.index_map(1)
        self.halo = halo = Halo(comm, reached.size_local, reached.ghosts)
        self.owned = halo.owned
        self.size = halo.size
        self.extend = halo.extend
        self.update_ghosts = halo.update
        self.add_ghosts = halo.add

        mass = fem.assemble_vector(compile_form(lumped, comm))
        mass.scatter_reverse(la.InsertMode.add)
        self.mass = self.extend(mass.array)
        self.volume: float = comm.allreduce(float(self.mass[: self.owned].sum()))

        rows, columns, values = owned_entries(matrix)
        self.diagonal = self.extend(values[rows == columns])
        upper = columns > rows
        rows = rows[upper]
        columns = columns[upper]
        weights = -values[upper]
        real = weights**2 > _ROUND_OFF**2 * self.diagonal[rows] * self.diagonal[columns]
        weights *= real
        self.obtuse: bool = comm.allreduce(bool((weights < 0).any()), MPI.LOR)
        """Whether any weight is negative. If so, the edges with none are kept too."""
        kept = np.flatnonzero(real | self.obtuse)
        if self.lattice is None:
            kept = kept[_interleaved(rows[kept])]
        self.packed = loose(np.column_stack([rows[kept], columns[kept]]))
        self.weights = weights[kept]
        if self.lattice is not None:
            shape = tuple(map(len, self.lattice.box(comm.rank)))
            self.packed, self.weights = banded(self.packed.pairs, self.weights, shape)
        self.edges = self.packed.pairs
        self.flux_weights = np.maximum(self.weights, 0.0) if self.obtuse else self.weights
        """A negative weight times a varying mobility could raise the energy: close those edges."""

    @property
    def positions(self) -> Floats:
        """The (size, dim) coordinates of the nodes. On a periodic seam, those of either side.
        Collective."""
        mesh = self.space.mesh
        nodes = self._node_of_points()
        x = np.empty((self.size, mesh.geometry.dim))
        for axis in range(x.shape[1]):
            along = np.empty(self.size)
            along[nodes] = mesh.geometry.x[:, axis]
            x[:, axis] = self.extend(along)
        return x

    @cached_property
    def periods(self) -> Floats:
        """Along each axis, how far apart the sides of a periodic seam are; 0 if there is none."""
        mesh = self.space.mesh
        offsets = mesh.geometry.x[:, : mesh.geometry.dim] - self.positions[self._node_of_points()]
        gaps = np.abs(offsets).max(axis=0, initial=0.0)
        gaps = np.array(reduce(self.comm, maxima=gaps.tolist()))
        return np.where(gaps > 1e-6 * gaps.max(), gaps, 0.0)

    @cached_property
    def lengths(self) -> Singles:
        """Of the edges. A blank leads nowhere, and so is infinitely long."""
        return _lengths(self.edges, self.positions, self.periods)

    def _node_of_points(self) -> Indices:
        geometry = self.space.mesh.geometry
        nodes = np.zeros(len(geometry.x), np.int32)
        nodes[geometry.dofmaps[0]] = self.space.dofmap.list
        return nodes

    def middle(self, edges: Indices) -> Floats:
        start, end = self.positions[edges.T]
        return start + 0.5 * wrapped(end - start, self.periods)

    def sum_at_nodes(self, values: Floats) -> Floats:
        """For each node, the sum of a value over its edges. Complete at the owned nodes."""
        return total_weight(self.packed, values, self.mass)

    def closed(self, edges: Indices) -> Indices:
        """Which of these edges have a negative weight, and so carry no flux. Collective."""
        total = self.space.dofmap.index_map.size_global

        def keys(pairs: Indices) -> Indices:
            ends = self.halo.numbers[pairs]
            return ends.min(axis=1) * total + ends.max(axis=1)

        negative = np.concatenate(self.comm.allgather(keys(self.edges[self.weights < 0])))
        return np.flatnonzero(np.isin(keys(edges), negative))


def owned_entries(matrix: la.MatrixCSR) -> tuple[Indices, Indices, Floats]:
    """The local row, local column and value of each entry in the rows this rank owns."""
    starts = matrix.indptr[: matrix.index_map(0).size_local + 1]
    rows = np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))
    return rows, matrix.indices[: starts[-1]], matrix.data[: starts[-1]]


def _interleaved(rows: Indices) -> Indices:
    """An order for edges that are sorted by `rows`, in which neighbours seldom share a node.
    A loop that adds to both ends would otherwise wait for each sum before starting the next."""
    slots = np.arange(len(rows)) - np.searchsorted(rows, rows)
    return np.argsort((rows.astype(np.int64) >> 7 << 12) + 2 * slots + (rows & 1), kind="stable")


@kernel
def _lengths(edges: Indices, x: Floats, periods: Floats) -> Singles:
    lengths = np.empty(len(edges), np.float32)
    for e in range(len(edges)):
        square = 0.0
        for axis, period in enumerate(periods):
            step = abs(x[edges[e, 1], axis] - x[edges[e, 0], axis])
            square += (min(step, period - step) if period else step) ** 2
        lengths[e] = np.sqrt(square) if edges[e, 0] != edges[e, 1] else np.inf
    return lengths
