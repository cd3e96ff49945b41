"""Uniform boxes in one, two and three dimensions, periodic or not."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
from dolfinx.mesh import Mesh

from cahnhilliard_fx.meshes.described import DescribedMesh, unwrap
from cahnhilliard_fx.meshes.lattice import Lattice
from cahnhilliard_fx.meshes.memory import check_fits
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.cells import SHAPES
from cahnhilliard_fx.support.errors import InputError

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


def grid(
    cells: int | Sequence[int],
    size: float | Sequence[float] = 1.0,
    cell: str | None = None,
    diagonal: str | None = None,
    periodic: bool | Sequence[bool] = False,
    origin: float | Sequence[float] = 0.0,
    *,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Mesh:
    """A box of this `size` with its lowest corner at `origin`, and 1, 2 or 3 counts of `cells`.

    `cell` is the simplex unless it is "quadrilateral" or "hexahedron". Triangles take a `diagonal`:
    "right" (the default), "left" or "crossed". One `size`, `periodic` or `origin` stands for
    every axis.
    """
    counts = tuple(checks.whole("mesh.cells", n, 1) for n in checks.several(cells))
    if len(counts) not in (1, 2, 3):
        raise InputError(f"mesh.cells must hold 1, 2 or 3 counts, not {len(counts)}.")
    sizes = tuple(checks.magnitude("mesh.size", x) for x in _per_axis("size", size, counts))
    wraps = tuple(checks.flag("mesh.periodic", x) for x in _per_axis("periodic", periodic, counts))
    corner = tuple(checks.number("mesh.origin", x) for x in _per_axis("origin", origin, counts))
    if any(abs(x) * n > 1e9 * side for x, n, side in zip(corner, counts, sizes, strict=True)):
        raise InputError(
            "mesh.origin is so far from 0 that round-off spoils the cells: move it in."
        )
    if any(wrap and n < 3 for wrap, n in zip(wraps, counts, strict=True)):
        raise InputError("a periodic axis needs 3 cells or more: raise mesh.cells.")
    kinds = [name for name, shape in SHAPES.items() if shape.dim == len(counts)]
    cell = kinds[0] if cell is None else checks.choice(f"mesh.cell in {len(counts)}D", cell, kinds)
    if cell == "triangle":
        diagonal = "right" if diagonal is None else diagonal
        diagonal = checks.choice("mesh.diagonal", diagonal, ("right", "left", "crossed"))
    elif diagonal not in (None, "right"):
        raise InputError(f"mesh.diagonal is for triangles, not for a {cell} mesh: remove it.")
    else:
        diagonal = None

    bricks = _Bricks(counts, sizes, corner, wraps, diagonal or cell)
    check_fits(comm, math.prod(n + 1 for n in counts), bricks.cells)
    settings: dict[str, object] = {
        "cells": counts,
        "size": sizes,
        "cell": cell,
        "diagonal": diagonal,
    }
    settings |= {"periodic": wraps, "origin": corner}
    lattice = None
    if diagonal != "crossed":
        lattice = Lattice.shared_out(bricks.shape(wrapped=True), wraps, comm.size)
    return DescribedMesh(_build(comm, bricks, cell, lattice), settings, lattice)


def _per_axis(key: str, value: object, counts: tuple[int, ...]) -> tuple[object, ...]:
    values = checks.several(value)
    if len(values) == 1:
        return values * len(counts)
    if len(values) != len(counts):
        raise InputError(f"mesh.{key} needs one value, or one for each of the {len(counts)} axes.")
    return values


@dataclass(frozen=True)
class _Bricks:
    """Cells and points by their numbers, so that each rank makes only its own."""

    counts: tuple[int, ...]
    sizes: tuple[float, ...]
    origin: tuple[float, ...]
    wraps: tuple[bool, ...]
    cut: str

    @property
    def cells(self) -> int:
        return math.prod(self.counts) * len(_CUTS[self.cut])

    def shape(self, wrapped: bool) -> tuple[int, ...]:
        axes = zip(self.counts, self.wraps, strict=True)
        return tuple(count if wrapped and wraps else count + 1 for count, wraps in axes)

    def points(self, wrapped: bool) -> int:
        centres = math.prod(self.counts) if self.cut == "crossed" else 0
        return math.prod(self.shape(wrapped)) + centres

    def lowest_corners(self, cells: Indices) -> tuple[Indices, ...]:
        """Of their bricks, along each axis."""
        return np.unravel_index(cells // len(_CUTS[self.cut]), self.counts, order="F")

    def cell_points(self, cells: Indices, wrapped: bool) -> Indices:
        bricks, piece = np.divmod(cells, len(_CUTS[self.cut]))
        corners = np.array(_CUTS[self.cut])[piece]
        origin = self.lowest_corners(cells)
        steps = [index[:, None] + (corners >> axis & 1) for axis, index in enumerate(origin)]
        points = np.ravel_multi_index(steps, self.shape(wrapped), mode="wrap", order="F")
        if self.cut == "crossed":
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


def _build(comm: MPI.Comm, bricks: _Bricks, cell: str, lattice: Lattice | None) -> Mesh:
    """A cell goes to the rank that owns its lowest corner. With no lattice, DOLFINx chooses."""

    def share(total: int) -> Indices:
        return np.arange(total * comm.rank // comm.size, total * (comm.rank + 1) // comm.size)

    element = basix.ufl.element("Lagrange", cell, 1, shape=(len(bricks.counts),))
    mine = share(bricks.cells)
    x = bricks.coordinates(share(bricks.points(wrapped=True)), wrapped=True)
    partitioner = None
    if lattice and comm.size > 1:
        partitioner = _sending_to(lattice.ranks(bricks.lowest_corners(mine)))
    cells = bricks.cell_points(mine, wrapped=True)
    mesh = dolfinx.mesh.create_mesh(comm, cells, element, x, partitioner)
    if not any(bricks.wraps):
        return mesh
    cells = bricks.cell_points(mesh.topology.original_cell_index, wrapped=False)
    return unwrap(mesh, cells, bricks.coordinates(cells.ravel(), wrapped=False))


def _sending_to(ranks: Indices) -> Callable[..., Any]:
    """As DOLFINx takes a partitioner."""
    destinations = dolfinx.cpp.graph.AdjacencyList_int32(ranks.astype(np.int32)[:, None])
    return lambda *_: destinations
