"""Uniform boxes in one, two and three dimensions, periodic or not."""

import math
from collections.abc import Sequence

from mpi4py import MPI

from dolfinx.mesh import Mesh

from cahnhilliard_fx.meshes.bricks import Bricks, on_lattice, partitioned
from cahnhilliard_fx.meshes.described import DescribedMesh
from cahnhilliard_fx.meshes.graphs.lattice import Lattice
from cahnhilliard_fx.meshes.memory import check_fits
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.cells import SHAPES
from cahnhilliard_fx.support.errors import InputError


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

    bricks = Bricks(counts, sizes, corner, wraps, cell, diagonal)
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
    mesh = on_lattice(bricks, lattice, comm) if lattice else partitioned(bricks, comm)
    return DescribedMesh(mesh, settings, lattice)


def _per_axis(key: str, value: object, counts: tuple[int, ...]) -> tuple[object, ...]:
    values = checks.several(value)
    if len(values) == 1:
        return values * len(counts)
    if len(values) != len(counts):
        raise InputError(f"mesh.{key} needs one value, or one for each of the {len(counts)} axes.")
    return values
