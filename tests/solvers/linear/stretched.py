"""Run under mpirun: solve the named cases on all ranks and on one, and print the counts."""

import json
import sys
import warnings
from pathlib import Path

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np

import cahnhilliard_fx as ch
from cahnhilliard_fx.solvers.linear.graph import coarsening
from cahnhilliard_fx.solvers.linear.stencil import coarsening as halving
from cahnhilliard_fx.support.process.work import work

THIN = 0.01


def box(cells, spacing, **more):
    return lambda comm: ch.grid(cells, np.multiply(cells, spacing).tolist(), comm=comm, **more)


def unstructured(grid):
    def make(comm):
        mesh = grid(comm)
        mesh.lattice = None
        return mesh

    return make


def boundary_layer(comm):
    """Half a ring, whose cells grow from 200 times thinner than long to about square."""
    mesh = dolfinx.mesh.create_rectangle(comm, [[0, 0], [3, 1]], [60, 30])
    angle, height = mesh.geometry.x[:, :2].T.copy()
    radius = 20 + 0.025 * (200**height - 1)
    mesh.geometry.x[:, 0] = radius * np.cos(angle)
    mesh.geometry.x[:, 1] = radius * np.sin(angle)
    return mesh


def strip(columns, rows):
    mesh = box((columns, rows), (1, THIN))(MPI.COMM_SELF)
    return mesh.geometry.x[:, :2].copy(), mesh.geometry.dofmaps[0].astype(np.int64)


def dealt(columns, rows, share):
    """A user's mesh. `share` maps the cells' heights, from 0 to 1, to where among the ranks."""

    def make(comm):
        points, cells = strip(columns, rows)
        ranks = (comm.size * share(points[cells, 1].mean(axis=1) / (rows * THIN))).astype(np.int32)
        mine = slice(None if comm.rank == 0 else 0)
        owners = dolfinx.graph.adjacencylist(ranks[mine, None])._cpp_object
        element = basix.ufl.element("Lagrange", "triangle", 1, shape=(2,))
        return dolfinx.mesh.create_mesh(
            comm, cells[mine], element, points[mine], partitioner=lambda *_: owners
        )

    return make


def from_file(comm):
    """So small that some ranks own next to nothing."""
    path = Path(sys.argv[1], "strip.inp")
    if MPI.COMM_WORLD.rank == 0:
        points, cells = strip(7, 3)
        nodes = [f"{n}, {x}, {y}" for n, (x, y) in enumerate(points * (0.25, 1), 1)]
        elements = [f"{n}, {a}, {b}, {c}" for n, (a, b, c) in enumerate(cells + 1, 1)]
        path.write_text("\n".join(["*Node", *nodes, "*Element, type=CPS3", *elements, ""]))
    comm.barrier()
    return ch.read_mesh(path, comm=comm)


GRIDS = {
    "square": box((64, 64), (0.25, 0.25)),
    "thin in x": box((32, 32), (THIN, 1)),
    "thin in y": box((32, 32), (1, THIN)),
    "periodic": box((32, 32), (1, THIN), periodic=True),
    "quadrilaterals": box((32, 32), (1, THIN), cell="quadrilateral"),
    "thin in z": box((12, 12, 12), (1, 1, THIN)),
    "long in x": box((12, 12, 12), (1, THIN, THIN)),
    "film": box((24, 24, 4), (1, 1, THIN)),
    "odd": box((45, 51), (0.25, 0.5), periodic=True),
}
CASES = {
    **{f"{name} grid": grid for name, grid in GRIDS.items()},
    **{name: unstructured(grid) for name, grid in GRIDS.items()},
    "boundary layer": boundary_layer,
    "file": from_file,
    "layers": dealt(200, 8, lambda height: height),
    "scattered": dealt(32, 32, lambda height: np.random.default_rng(0).random(len(height))),
    "idle ranks": dealt(32, 32, lambda height: 0.4 * height),
}


def size(level):
    if hasattr(level, "_layout"):
        return int(np.prod(level._layout.lattice.shape))
    return level._halo.total


def solve(name, comm):
    model = ch.Model(potential="phi^2*(1 - phi)^2", kappa=1)
    initial = "0.5 + 0.2*cos(x/2) + 0.05*cos(y/3)"
    simulation = ch.Simulation(CASES[name](comm), model, ch.Scheme("U"), initial=initial, dt=1.0)
    work.clear()
    simulation.run(3.0, progress=False)
    levels = [simulation._solver._corrector.linear.scalars[0]._multigrid.finest]
    while below := vars(levels[-1]).get("_below"):
        levels.append(getattr(below, "coarse", below[-1]))
    sizes = [*map(size, levels)]
    whole = max([size(level) for level in levels[1:] if level.comm.size == 1], default=0)
    counts = {key: work[key] for key in ("linear_solves", "krylov_iterations", "factorisations")}
    return {**counts, "sizes": sizes, "gathered": whole, "energy": simulation.state.energy}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    # So that these small meshes have several levels across the ranks.
    coarsening._GATHERED = halving._GATHERED = 100
    results = {}
    for name in CASES:
        many = solve(name, MPI.COMM_WORLD)
        if MPI.COMM_WORLD.rank == 0:
            results[name] = (solve(name, MPI.COMM_SELF), many)
    if results:
        print(json.dumps(results))
