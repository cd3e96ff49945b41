"""Coordinates of a mesh and of its cells, as arrays."""

import math

import dolfinx
import numpy as np
from dolfinx import la
from dolfinx.mesh import Mesh

from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.ranks.parallel import reduce


def bounding_box(mesh: Mesh) -> tuple[Floats, Floats]:
    x = mesh.geometry.x[:, : mesh.geometry.dim]
    reach = [side.max(initial=-np.inf) for side in (*-x.T, *x.T)]
    negated, high = np.reshape(reduce(mesh.comm, maxima=reach), (2, -1))
    return -negated, high


def cell_vertices(mesh: Mesh, some: slice = slice(None)) -> Floats:
    """The (cells, vertices, axes) coordinates of the cells this rank owns."""
    owned = mesh.topology.index_map(mesh.topology.dim).size_local
    return mesh.geometry.x[:, : mesh.geometry.dim][mesh.geometry.dofmaps[0][:owned][some]]


def cell_sides(mesh: Mesh, some: slice = slice(None)) -> Floats:
    """The (cells, dim, axes) edge vectors from each owned cell's first vertex."""
    vertices = cell_vertices(mesh, some)
    dim = mesh.topology.dim
    neighbours = np.arange(1, dim + 1) if mesh.ufl_cell().is_simplex else 2 ** np.arange(dim)
    return vertices[:, neighbours] - vertices[:, :1]


def cell_volumes(mesh: Mesh) -> Floats:
    """The length, area or volume of each owned simplex, on curves and surfaces too."""
    return spans(cell_sides(mesh)) / math.factorial(mesh.topology.dim)


def spans(sides: Floats) -> Floats:
    """The measure of the parallelotope that each set of edge vectors spans."""
    dim, axes = sides.shape[-2:]
    if dim == axes:
        return np.abs(determinants(sides))
    vectors = sides[..., 0, :] if dim == 1 else np.cross(sides[..., 0, :], sides[..., 1, :])
    return np.linalg.norm(vectors, axis=-1)


def exterior_facets(mesh: Mesh) -> Indices:
    """Those of this rank's cells that no other cell shares. Collective.

    In 1D, DOLFINx's own list takes in the points where two ranks' cells meet.
    """
    topology = mesh.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    if topology.dim > 1:
        return np.asarray(dolfinx.mesh.exterior_facet_indices(topology))
    owned = topology.index_map(1).size_local
    cells_at = la.vector(topology.index_map(0))
    np.add.at(cells_at.array, topology.connectivity(1, 0).array[: 2 * owned], 1.0)
    mine = cells_at.array > 0.0
    cells_at.scatter_reverse(la.InsertMode.add)
    cells_at.scatter_forward()
    return np.flatnonzero(mine & (cells_at.array == 1.0))


def facet_normals(corners: Floats, inside: Floats, dim: int) -> Floats:
    """The unit normal of each facet that points away from a point `inside` its cell.

    `dim` is that of the cells. On a curve or a surface the normal is tangent to the cell.
    """
    origin = corners[:, 0]
    tangents = [corners[:, k] - origin for k in range(1, dim)]
    basis: list[Floats] = []
    for vector in (*tangents, origin - inside):  # Gram-Schmidt
        for earlier in basis:
            vector -= earlier * np.einsum("ck,ck->c", earlier, vector)[:, None]
        basis.append(normalised(vector))
    return basis[-1]


def normalised(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def rectangular(vertices: Floats) -> np.ndarray:
    """Which quadrilaterals or hexahedra, in DOLFINx's vertex order, have only right angles."""
    dim = vertices.shape[1].bit_length() - 1
    sides = vertices[:, 2 ** np.arange(dim)] - vertices[:, :1]
    corners = np.arange(2**dim)[:, None] >> np.arange(dim) & 1
    lengths = np.linalg.norm(sides, axis=2)
    warp = np.abs(vertices - vertices[:, :1] - corners @ sides).max(axis=(1, 2))
    with np.errstate(invalid="ignore", divide="ignore"):
        unit = sides / lengths[:, :, None]
        skew = np.abs(unit @ unit.transpose(0, 2, 1) - np.eye(dim)).max(axis=(1, 2))
        return np.maximum(warp / lengths.min(axis=1), skew) <= 1e-6


def components(count: int, links: Indices) -> Indices:
    """For each of `count` items, the number of its piece, where the (n, 2) `links` join items."""
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(len(links), dtype=bool), tuple(links.T)), shape=(count, count))
    return csgraph.connected_components(graph, directed=False)[1].astype(np.int64)


def wrapped(offsets: Floats, periods: Floats) -> Floats:
    """The shortest of the offsets that are the same under these periods, of which 0 is none."""
    return offsets - periods * np.rint(offsets / np.where(periods > 0, periods, np.inf))


def simplex_edges(vertices: Floats, corners: Indices) -> tuple[Floats, Floats]:
    """For the edges `corners` of each simplex K, the weight w_e / |K| and the edge vector.

    w_e is minus the integral over K of grad(lambda_i).grad(lambda_j).
    """
    sides = vertices[:, 1:] - vertices[:, :1]
    flat = sides.shape[1] == sides.shape[2]
    gradients = np.linalg.inv(sides).mT if flat else np.linalg.solve(sides @ sides.mT, sides)
    gradients = np.concatenate([-gradients.sum(axis=1, keepdims=True), gradients], axis=1)
    i, j = corners.T
    weights = -np.einsum("ced,ced->ce", gradients[:, i], gradients[:, j])
    # A right angle must give exactly 0: its round-off would swamp a mobility of 1e-20.
    weights[np.abs(weights) < 1e-9 * np.abs(weights).max(axis=1, keepdims=True)] = 0.0
    return np.ascontiguousarray(weights), np.ascontiguousarray(vertices[:, j] - vertices[:, i])


def place(x: Floats) -> str:
    return "(" + ", ".join(f"{value:.4g}" for value in x) + ")"


def determinants(sides: Floats) -> Floats:
    """Of a stack of matrices up to 3 x 3, many times faster than LAPACK takes them one by one."""
    if sides.shape[-1] == 1:
        return sides[..., 0, 0]
    if sides.shape[-1] == 2:
        return sides[..., 0, 0] * sides[..., 1, 1] - sides[..., 0, 1] * sides[..., 1, 0]
    return np.einsum("...k,...k", sides[..., 0, :], np.cross(sides[..., 1, :], sides[..., 2, :]))
