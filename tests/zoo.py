"""One small mesh of every kind, each within the unit box."""

from mpi4py import MPI

import basix.ufl
import numpy as np
from dolfinx import mesh
from driving import ROOT
from scipy.spatial import Delaunay

import cahnhilliard_fx as ch

WORLD = MPI.COMM_WORLD


def from_arrays(cell, points, cells, comm=WORLD):
    points, cells = np.asarray(points, float), np.asarray(cells, np.int64)
    element = basix.ufl.element("Lagrange", cell, 1, shape=(points.shape[1],))
    mine = slice(None if comm.rank == 0 else 0)
    return mesh.create_mesh(comm, cells[mine], element, points[mine])


def as_graph(domain):
    """A grid that the solver takes for any other mesh."""
    domain.lattice = None
    return domain


def graded(domain):
    x = domain.geometry.x
    x[:] = 0.6 * x + 0.4 * x**2
    return domain


def jittered(n, seed=0):
    """Delaunay triangles on a shaken lattice, with no obtuse angle facing the boundary."""
    points = np.array(np.meshgrid(*[np.linspace(0, 1, n + 1)] * 2)).reshape(2, -1).T
    inside = ((points > 0) & (points < 1)).all(axis=1)
    points[inside] += np.random.default_rng(seed).uniform(-0.25, 0.25, (inside.sum(), 2)) / n
    return from_arrays("triangle", points, Delaunay(points).simplices)


def l_shape(n):
    points = np.array(np.meshgrid(*[np.linspace(0, 1, n + 1)] * 2)).reshape(2, -1).T
    corners = [j * (n + 1) + i for j in range(n) for i in range(n) if min(i, j) < 0.7 * n]
    return from_arrays("quadrilateral", points, np.add.outer(corners, [0, 1, n + 1, n + 2]))


MESHES = {
    "interval": lambda: ch.grid(24),
    "graded interval": lambda: graded(mesh.create_unit_interval(WORLD, 24)),
    "periodic interval": lambda: ch.grid(24, periodic=True),
    "right": lambda: ch.grid((10, 9)),
    "left": lambda: ch.grid((10, 9), diagonal="left"),
    "crossed": lambda: ch.grid((8, 8), diagonal="crossed"),
    "graded right": lambda: graded(mesh.create_unit_square(WORLD, 10, 10)),
    "periodic right": lambda: ch.grid((10, 9), periodic=True),
    "unstructured": lambda: jittered(10),
    "gmsh disc": lambda: ch.read_mesh(ROOT / "meshes/disc.msh"),
    "quadrilateral": lambda: ch.grid((10, 9), cell="quadrilateral"),
    "graded quadrilateral": lambda: graded(
        mesh.create_unit_square(WORLD, 10, 10, mesh.CellType.quadrilateral)
    ),
    "L of quadrilaterals": lambda: l_shape(10),
    "channel": lambda: ch.grid((10, 9), cell="quadrilateral", periodic=(True, False)),
    "tetrahedron": lambda: ch.grid((7, 6, 6)),
    "periodic tetrahedron": lambda: ch.grid((6, 6, 6), periodic=(True, False, True)),
    "hexahedron": lambda: ch.grid((7, 6, 6), cell="hexahedron"),
    "periodic hexahedron": lambda: ch.grid((6, 6, 6), cell="hexahedron", periodic=True),
}
ETA = 0.11
"""An interface that all of them resolve, if barely."""


def shaken_cube(n, seed=0):
    """Tetrahedra with obtuse angles all through."""
    domain = ch.grid((n, n, n))
    x, numbers = domain.geometry.x, domain.geometry.input_global_indices
    shake = np.random.default_rng(seed).uniform(-0.17, 0.17, ((n + 1) ** 3, 3))[numbers] / n
    x += shake * ((x > 0) & (x < 1))
    return domain


def sheared(n):
    domain = ch.grid((n, n))
    domain.geometry.x[:, 0] += 0.3 * domain.geometry.x[:, 1]
    return domain


OBTUSE = {"obtuse tetrahedra": lambda: shaken_cube(6), "obtuse triangles": lambda: sheared(10)}
"""Only U runs on these."""
