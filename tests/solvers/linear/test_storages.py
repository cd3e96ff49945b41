"""A grid's stencil and bands give the step that its plain list of edges gives."""

import numpy as np
import pytest
from driving import in_order
from zoo import as_graph

import cahnhilliard_fx as ch
from cahnhilliard_fx.solvers.linear.graph.scalar import FinestGraph
from cahnhilliard_fx.solvers.linear.stencil.finest import FinestStencil
from cahnhilliard_fx.support.process.work import work

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MODELS = [
    ("U", {"eta": 1}),
    ("G", {"eta": 1}),
    ("J", {"eta": 1}),
    ("G", {"eta": 1, "mobility": "constant"}),
    ("U", {"eta": 1, "mobility": "(phi*(1 - phi))^2*(2 + sin(x))"}),
    ("U", {"potential": "0.04*(phi*ln(phi) + (1 - phi)*ln(1 - phi)) + phi*(1 - phi)/8"}),
    ("U", {"eta": 1, "source": "1e-3*(0.4 - phi)"}),
]
WALLS = [{"contact_angle": 50}, {"flux": 1e-4}, {"phi": 0.7}, {"mu": 0.01}]


def random_case(seed):
    rng = np.random.default_rng(seed)
    dim = 2 if seed % 3 else 3
    cells = rng.integers(1, 40 if dim == 2 else 12, dim)
    periodic = (rng.random(dim) < 0.5) & (cells > 2)
    size = cells * rng.choice([0.1, 0.5, 0.7, 1.0], dim)
    cell = [None, "quadrilateral" if dim == 2 else "hexahedron"][rng.integers(2)]
    grid = {"cells": cells.tolist(), "size": size.tolist(), "periodic": periodic.tolist()}
    name, model = MODELS[seed % len(MODELS)]
    walls = {} if periodic[0] else {"right": ch.Boundary(**WALLS[rng.integers(len(WALLS))])}
    if name == "U" and periodic[0] and rng.random() < 0.5:
        model = model | {"velocity": [f"0.02*cos({2 * np.pi / size[1]}*y)"] + [0] * (dim - 1)}
    return grid | {"cell": cell}, name, model, walls, 10 ** rng.uniform(0, 1.5)


def stepped(mesh, name, model, walls, dt):
    """From a start that the mesh resolves. On rougher noise Newton may wander, and split a step."""
    amplitude = 0.2 * min(np.divide(mesh.settings["size"], mesh.settings["cells"])) ** 2
    simulation = ch.Simulation(
        mesh,
        ch.Model(**model),
        ch.Scheme(name),
        initial=ch.Noise(0.5, amplitude),
        dt=dt,
        boundary=walls,
        solver=ch.Solver(tolerance=1e-11),
    )
    work.clear()
    simulation.run(2 * dt, progress=False)
    return simulation, work.copy()


@pytest.mark.parametrize(
    "seed", [*range(14), *(pytest.param(k, marks=pytest.mark.slow) for k in range(14, 200))]
)
def test_the_two_storages_give_the_same_step(seed):
    grid, *rest = random_case(seed)
    stencil, its = stepped(ch.grid(**grid), *rest)
    graph, theirs = stepped(as_graph(ch.grid(**grid)), *rest)
    for simulation, storage in ((stencil, FinestStencil), (graph, FinestGraph)):
        assert isinstance(
            simulation._solver._corrector.linear.scalars[0]._multigrid.finest, storage
        )
    assert stencil.state.step == 2
    if graph.state.step > 2:
        pytest.skip("the general solver split a step, so the two took different steps")
    np.testing.assert_allclose(in_order(stencil), in_order(graph), rtol=0, atol=1e-8)
    assert stencil.state.energy == pytest.approx(graph.state.energy, rel=1e-8)
    assert its["factorisations"] <= theirs["factorisations"]
    per_solve = [each["multigrid_cycles"] / each["linear_solves"] for each in (its, theirs)]
    assert per_solve[0] < 1.5 * per_solve[1]
