"""The checks that every mesh goes through once, wherever it came from."""

from mpi4py import MPI

import basix
import numpy as np
from dolfinx import la
from dolfinx.mesh import Mesh

from cahnhilliard_fx.meshes.geometry import (
    cell_sides,
    cell_vertices,
    determinants,
    facet_normals,
    normalised,
    place,
    rectangular,
    spans,
)
from cahnhilliard_fx.meshes.pieces import hidden_walls
from cahnhilliard_fx.support.cells import SHAPES
from cahnhilliard_fx.support.errors import InputError, MeshWarning
from cahnhilliard_fx.support.ranks import parallel


def check_kind(mesh: object) -> None:
    if not isinstance(mesh, Mesh):
        raise InputError(f"mesh must be a DOLFINx mesh, as grid() makes, not {mesh!r}.")


def check_cells(mesh: Mesh) -> None:
    """Refuse a mesh that no scheme can be built on, and warn of one that is not in one piece."""
    dim = mesh.topology.dim
    cell = mesh.topology.cell_name()
    if cell not in SHAPES:
        raise InputError(f"a mesh of {cell} cells is not supported: use simplices or boxes.")
    if mesh.geometry.dim != dim and not mesh.ufl_cell().is_simplex:
        raise InputError(
            f"the mesh has {cell} cells in {mesh.geometry.dim} dimensions: "
            f"make a surface of triangles, or give it just {dim} coordinates a point."
        )
    if mesh.geometry.cmaps[0].degree != 1 or mesh.geometry.x.dtype != np.float64:
        raise InputError("the mesh must have straight, first-order cells with float64 coordinates.")
    if "cells" in getattr(mesh, "settings", {}):
        return  # a grid is sound by construction
    sides = cell_sides(mesh)
    with np.errstate(invalid="ignore"):
        fullness = spans(normalised(sides))
    _refuse(mesh, ~(fullness > 1e-10), "have zero size", "Merge duplicate points, or remesh.")
    _refuse(mesh, _twisted(mesh), "are inverted or not convex", "Remesh there.")
    _refuse(mesh, _overlapping(mesh), "are inverted, or overlap a neighbour", "Remesh there.")
    if message := hidden_walls(mesh):
        warn(mesh.comm, message)


def check_rectangular(mesh: Mesh) -> None:
    """M^G and M^J exist on quadrilaterals and hexahedra only if their angles are right."""
    if mesh.ufl_cell().is_simplex:
        return
    _refuse(
        mesh,
        ~rectangular(cell_vertices(mesh)),
        "are not rectangular, so the G and J mobilities cannot be built on them",
        'Remesh with simplices, or use scheme.name = "M0".',
    )


def check_resolution(mesh: Mesh, width: float, name: str = "eta") -> None:
    dim = mesh.topology.dim
    diameters = mesh.h(dim, np.arange(mesh.topology.index_map(dim).size_local, dtype=np.int32))
    h = mesh.comm.allreduce(float(diameters.max(initial=0.0)), MPI.MAX) / dim**0.5
    if h > 1.6 * width:
        warn(
            mesh.comm,
            f"the mesh is too coarse for the interface: its cells are up to {h:.3g} wide, and "
            f"{name} is {width:.3g}. Interfaces may stick to the mesh. Refine it until "
            f"h <= {name}.",
        )


def _twisted(mesh: Mesh) -> np.ndarray:
    """The quadrilaterals or hexahedra whose Jacobian changes sign between their corners."""
    vertices = cell_vertices(mesh)
    bits = 2 ** np.arange(mesh.topology.dim)
    if mesh.ufl_cell().is_simplex:
        return np.zeros(len(vertices), dtype=bool)
    corners = np.arange(vertices.shape[1])[:, None]
    signs = np.sign(determinants(vertices[:, corners | bits] - vertices[:, corners & ~bits]))
    return np.ptp(signs, axis=1) > 0


def _overlapping(mesh: Mesh) -> np.ndarray:
    """The cells that lie on the same side of a facet as their neighbour across it.

    The order of a cell's vertices says nothing: DOLFINx's own meshes wind both ways.
    """
    dim = mesh.topology.dim
    vertices = cell_vertices(mesh)
    sides = basix.topology(mesh.basix_cell())[dim - 1]
    centres = vertices.mean(axis=1)
    mesh.topology.create_entities(dim - 1)
    facets = mesh.topology.connectivity(dim, dim - 1).array.reshape(-1, len(sides))[: len(vertices)]
    numbers = mesh.geometry.input_global_indices[mesh.geometry.dofmaps[0][: len(vertices)]]
    marks = np.column_stack([numbers[:, side].sum(axis=1) for side in sides])

    # For each facet, the sums over its cells of 1, of its points' numbers and of the unit normal.
    total = la.vector(mesh.topology.index_map(dim - 1), 2 + mesh.geometry.dim)
    sums = total.array.reshape(-1, 2 + mesh.geometry.dim)
    for k, side in enumerate(sides):
        normals = facet_normals(vertices[:, side], centres, dim)
        terms = np.column_stack([np.ones(len(normals)), marks[:, k], normals])
        np.add.at(sums, facets[:, k], terms)
    total.scatter_reverse(la.InsertMode.add)
    total.scatter_forward()
    counts = sums[:, 0]
    lengths = np.linalg.norm(sums[:, 2:], axis=1)
    if mesh.geometry.dim == dim:  # the two normals of a sound facet cancel
        bad = (lengths > 1.5) | (counts > 2)
    else:  # a surface may crease and branch, but not fold flat
        bad = (counts == 2) & (lengths > 2 - 1e-10)
    seam = sums[:, 1][facets] != counts[facets] * marks  # whose two sides may face any way
    return (bad[facets] & ~seam).any(axis=1)


def _refuse(mesh: Mesh, bad: np.ndarray, fault: str, remedy: str) -> None:
    count = mesh.comm.allreduce(int(bad.sum()))
    if count:
        where = mesh.comm.allreduce([place(v.mean(axis=0)) for v in cell_vertices(mesh)[bad][:1]])
        raise InputError(f"{count} of the mesh's cells {fault}; one is at {where[0]}. {remedy}")


def warn(comm: MPI.Comm, message: str) -> None:
    parallel.warn(comm, message, MeshWarning)
