"""Making the DOLFINx mesh of a box, each rank its own part."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx.mesh import Mesh

from cahnhilliard_fx.meshes.described import joined, unwrap
from cahnhilliard_fx.meshes.graphs.lattice import Lattice
from cahnhilliard_fx.support.arrays import Floats, Indices

# How one brick is cut into cells, as DOLFINx cuts it. Bit k of a corner is its step along axis k.
_CENTRE = 4
_CUTS: dict[str, list[tuple[int, ...]]] = {
    "interval": [(0, 1)],
    "right": [(0, 1, 3), (0, 2, 3)],
    "left": [(0, 1, 2), (1, 2, 3)],
    "crossed": [(0, 1, _CENTRE), (0, 2, _CENTRE), (1, 3, _CENTRE), (2, 3, _CENTRE)],
    "quadrilateral": [(0, 1, 2, 3)],
    "tetrahedron": [(0, a, a + b, 7) for a in (1, 2, 4) for b in (1, 2, 4) if a != b],
    "hexahedron": [tuple(range(8))],
}
_TAG = 1
"""For the messages that set up an index map."""


@dataclass(frozen=True)
class Bricks:
    """Cells and points by their numbers. If `wrapped`, a periodic seam's two sides are one."""

    counts: tuple[int, ...]
    sizes: tuple[float, ...]
    origin: tuple[float, ...]
    wraps: tuple[bool, ...]
    cell: str
    diagonal: str | None

    @property
    def cut(self) -> Indices:
        return np.array(_CUTS[self.diagonal or self.cell], np.int32)

    @property
    def cells(self) -> int:
        return math.prod(self.counts) * len(self.cut)

    def shape(self, wrapped: bool) -> tuple[int, ...]:
        axes = zip(self.counts, self.wraps, strict=True)
        return tuple(count if wrapped and wraps else count + 1 for count, wraps in axes)

    def points(self, wrapped: bool) -> int:
        centres = math.prod(self.counts) if self.diagonal == "crossed" else 0
        return math.prod(self.shape(wrapped)) + centres

    def cell_points(self, cells: Indices, wrapped: bool) -> Indices:
        bricks, piece = np.divmod(cells, len(self.cut))
        corners = self.cut[piece]
        origin = np.unravel_index(bricks, self.counts, order="F")
        steps = [index[:, None] + (corners >> axis & 1) for axis, index in enumerate(origin)]
        points = np.ravel_multi_index(steps, self.shape(wrapped), mode="wrap", order="F")
        if self.diagonal == "crossed":
            points[:, -1] = math.prod(self.shape(wrapped)) + bricks
        return points

    def coordinates(self, points: Indices, wrapped: bool) -> Floats:
        corners = math.prod(self.shape(wrapped))
        x = np.column_stack(np.unravel_index(points % corners, self.shape(wrapped), order="F"))
        x = x.astype(np.float64)
        centres = points >= corners
        bricks = np.unravel_index(points[centres] - corners, self.counts, order="F")
        x[centres] = np.column_stack(bricks) + 0.5
        return x * self.sizes / self.counts + self.origin

    def element(self) -> Any:
        return basix.ufl.element("Lagrange", self.cell, 1, shape=(len(self.counts),))


def partitioned(bricks: Bricks, comm: MPI.Comm) -> Mesh:
    """DOLFINx shares out the cells."""

    def share(total: int) -> Indices:
        return np.arange(total * comm.rank // comm.size, total * (comm.rank + 1) // comm.size)

    cells = bricks.cell_points(share(bricks.cells), wrapped=True)
    x = bricks.coordinates(share(bricks.points(wrapped=True)), wrapped=True)
    mesh = dolfinx.mesh.create_mesh(comm, cells, bricks.element(), x)
    if not any(bricks.wraps):
        return mesh
    cells = bricks.cell_points(mesh.topology.original_cell_index, wrapped=False)
    return unwrap(mesh, cells, bricks.coordinates(cells.ravel(), wrapped=False))


def on_lattice(bricks: Bricks, lattice: Lattice, comm: MPI.Comm) -> Mesh:
    """The vertices are numbered as the lattice's nodes, and a brick goes with its lowest corner.

    `create_mesh` would number them its own way, in ten times the time and twice the memory.
    """
    box = zip(lattice.box(comm.rank), bricks.counts, strict=True)
    lowest = [np.arange(nodes.start, min(nodes.stop, count)) for nodes, count in box]
    corners = [np.append(along, along[-1] + 1) for along in lowest]
    points = _numbers(corners, bricks.shape(wrapped=False))
    indices = np.unravel_index(points, bricks.shape(wrapped=False), order="F")
    nodes = lattice.numbers([index % n for index, n in zip(indices, lattice.shape, strict=True)])
    vertex_map, vertices = _index_map(comm, nodes, lattice.firsts)

    strides = np.cumprod([1, *map(len, corners[:-1])])
    offsets = sum((bricks.cut >> axis & 1) * int(stride) for axis, stride in enumerate(strides))
    firsts = _numbers([along - along[0] for along in lowest], tuple(map(len, corners)))
    cells = (firsts.astype(np.int32)[:, None, None] + offsets).reshape(-1, bricks.cut.shape[1])
    pieces = len(bricks.cut)
    numbers = (pieces * _numbers(lowest, bricks.counts)[:, None] + np.arange(pieces)).ravel()
    topology = dolfinx.cpp.mesh.Topology(
        dolfinx.mesh.to_type(bricks.cell),
        vertex_map,
        dolfinx.common.IndexMap(comm, len(cells)),
        dolfinx.cpp.graph.AdjacencyList_int32(vertices[cells]),
        numbers,
    )

    point_map = dolfinx.common.IndexMap(comm, len(points)) if any(bricks.wraps) else vertex_map
    if point_map is vertex_map:  # with no seam, the points are the vertices
        cells = vertices[cells]
        points = points[np.argsort(vertices)]
    element = bricks.element()
    x = bricks.coordinates(points, wrapped=False)
    mapping = dolfinx.fem.coordinate_element(element.basix_element)
    geometry = dolfinx.mesh.create_geometry(point_map, cells, mapping, x, points)
    return joined(comm, topology, geometry, ufl.Mesh(element))


def _numbers(indices: Sequence[Indices], shape: tuple[int, ...]) -> Indices:
    """Of every combination of these, with x fastest."""
    return np.ravel(np.ravel_multi_index(np.ix_(*indices), shape, order="F"), order="F")


def _index_map(comm: MPI.Comm, numbers: Indices, firsts: Indices) -> tuple[Any, Indices]:
    """For items with these global `numbers`, where each rank owns those from its first on.
    Returns their local numbers too."""
    first, last = firsts[comm.rank : comm.rank + 2]
    foreign = (numbers < first) | (numbers >= last)
    ghosts, places = np.unique(numbers[foreign], return_inverse=True)
    owners = (np.searchsorted(firsts, ghosts, side="right") - 1).astype(np.int32)
    local = (numbers - first).astype(np.int32)
    local[foreign] = last - first + places
    return dolfinx.common.IndexMap(comm, last - first, ghosts, owners, _TAG), local
