"""Walls that a picture of the mesh does not show: unmerged nodes, and separate pieces."""

from mpi4py import MPI

import basix
import numpy as np
from dolfinx import la
from dolfinx.mesh import Mesh

from cahnhilliard_fx.meshes.geometry import cell_sides, components, exterior_facets, place
from cahnhilliard_fx.support.arrays import Floats, Indices

_COINCIDENT = 1e-4
"""Of the shortest edge."""


def hidden_walls(mesh: Mesh) -> str | None:
    """What to tell the user, on rank 0. Collective."""
    doubled = _coincident(mesh)
    pieces = _pieces(mesh)
    parted = f"the mesh is in {len(pieces)} pieces"
    remedy = "(in Gmsh, with BooleanFragments or Coherence, or Coherence Mesh afterwards)"
    if len(doubled):
        return (
            f"{len(doubled)} pairs of the mesh's nodes coincide but were never merged, at "
            f"{_region(doubled)}. They make a wall that nothing crosses"
            f"{f', and {parted}' if len(pieces) > 1 else ''}. Unless that is meant, merge them "
            f"{remedy}."
        )
    if len(pieces) > 1:
        return (
            f"{parted}, and nothing passes between them; the smallest has a node at "
            f"{place(pieces[0])}. If they should touch, make them share their nodes {remedy}."
        )
    return None


def _region(points: Floats) -> str:
    low, high = points.min(axis=0), points.max(axis=0)
    flat = high - low <= 1e-6 * (high - low).max()
    return ", ".join(
        f"{axis} = {a:.4g}" if same else f"{axis} from {a:.4g} to {b:.4g}"
        for axis, a, b, same in zip("xyz", low, high, flat, strict=False)
    )


def _cells(mesh: Mesh) -> Indices:
    """The local cells' vertices, which unlike their points are joined across periodic seams."""
    return mesh.topology.connectivity(mesh.topology.dim, 0).array.reshape(
        mesh.geometry.dofmaps[0].shape
    )


def _coincident(mesh: Mesh) -> Floats:
    """On rank 0, where two vertices coincide. Only those on the boundary can."""
    from scipy.spatial import KDTree

    topology = mesh.topology
    dim = topology.dim
    topology.create_connectivity(dim - 1, dim)
    sides = np.array(basix.topology(mesh.basix_cell())[dim - 1])
    facets = topology.connectivity(dim, dim - 1).array.reshape(-1, len(sides))
    cell, side = np.nonzero(np.isin(facets, exterior_facets(mesh)))
    corners = cell[:, None], sides[side]
    numbers = topology.index_map(0).local_to_global(_cells(mesh)[corners].ravel())
    x = mesh.geometry.x[mesh.geometry.dofmaps[0][corners].ravel(), : mesh.geometry.dim]
    shortest = np.linalg.norm(cell_sides(mesh), axis=2).min(initial=np.inf)
    reach = _COINCIDENT * mesh.comm.allreduce(shortest, MPI.MIN)
    shares = mesh.comm.gather((numbers, x))
    if shares is None:
        return x[:0]
    numbers, x = map(np.concatenate, zip(*shares, strict=True))
    x = x[np.unique(numbers, return_index=True)[1]]
    return x[KDTree(x).query_pairs(reach, output_type="ndarray")[:, 0]]


def _pieces(mesh: Mesh) -> Floats:
    """On rank 0, a point of each piece, from the smallest. Ranks find theirs, and it joins them."""
    comm = mesh.comm
    cells = _cells(mesh)
    vertices = mesh.topology.index_map(0)
    links = np.column_stack([cells[:, 0].repeat(cells.shape[1] - 1), cells[:, 1:].ravel()])
    local = components(vertices.size_local + vertices.num_ghosts, links)
    _, first, sizes = np.unique(local[cells[:, 0]], return_index=True, return_counts=True)
    x = mesh.geometry.x[mesh.geometry.dofmaps[0][first, 0], : mesh.geometry.dim]

    mine = local + sum(comm.allgather(len(sizes))[: comm.rank])
    owners = la.vector(vertices)
    owners.array[:] = mine
    owners.scatter_forward()
    joins = np.column_stack([mine, owners.array.astype(np.int64)])[vertices.size_local :]
    shares = comm.gather((np.unique(joins, axis=0), sizes, x))
    if shares is None:
        return x[:0]
    joins, sizes, x = map(np.concatenate, zip(*shares, strict=True))
    piece = components(len(sizes), joins)
    return x[np.unique(piece, return_index=True)[1]][np.bincount(piece, sizes).argsort()]
