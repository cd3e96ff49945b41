"""The P1 space that the solvers work in."""

from typing import NamedTuple

import dolfinx
import numpy as np
from dolfinx import fem
from dolfinx.mesh import Mesh

from cahnhilliard_fx.meshes.geometry import bounding_box
from cahnhilliard_fx.meshes.graphs.lattice import Lattice
from cahnhilliard_fx.support.arrays import Indices
from cahnhilliard_fx.support.ranks.parallel import reduce

_IN_PLACE = 1e-6
"""In cells. A point this near its place on the lattice is off it by round-off."""


class Nodes(NamedTuple):
    space: fem.FunctionSpace
    lattice: Lattice | None = None
    spacings: tuple[float, ...] = ()


def nodes_of(mesh: Mesh) -> Nodes:
    """A grid's are numbered as its lattice, which is not as DOLFINx numbers them. So users must be
    given Functions of a space of their own. Collective."""
    usual = fem.functionspace(mesh, ("Lagrange", 1))
    lattice: Lattice | None = getattr(mesh, "lattice", None)
    if lattice is None:
        return Nodes(usual)
    # A periodic axis has one point more than it has nodes.
    points = np.add(lattice.shape, lattice.wraps)
    indices = np.unravel_index(mesh.geometry.input_global_indices, points, order="F")
    low, high = bounding_box(mesh)
    spacings = (high - low) / (points - 1)
    axes = zip(mesh.geometry.x.T, low, spacings, indices, strict=False)
    gaps = [np.abs(x - start - h * index).max() / h if h else 1.0 for x, start, h, index in axes]
    if max(reduce(mesh.comm, maxima=gaps)) > _IN_PLACE:  # the user has moved the points
        return Nodes(usual)
    return Nodes(_on_vertices(usual), lattice, tuple(spacings.tolist()))


def same_nodes(source: fem.FunctionSpace, target: fem.FunctionSpace) -> Indices:
    """For each local node of `target`, that of `source`. The two have one element and mesh."""
    nodes = target.dofmap.index_map
    found = np.zeros(nodes.size_local + nodes.num_ghosts, np.uint32)
    found[target.dofmap.list] = source.dofmap.list
    return found


def _on_vertices(space: fem.FunctionSpace) -> fem.FunctionSpace:
    """Numbered as the mesh's vertices are, for which DOLFINx has no public way."""
    mesh = space.mesh
    topology = mesh.topology._cpp_object
    cells = topology.connectivity(topology.dim, 0)
    dofmap = dolfinx.cpp.fem.DofMap(space.dofmap.dof_layout, topology.index_map(0), 1, cells, 1)
    joined = dolfinx.cpp.fem.FunctionSpace_float64(
        mesh._cpp_object, space.element._cpp_object, dofmap
    )
    return fem.FunctionSpace(mesh, space.ufl_element(), joined)
