"""The coupled multigrid, against LU and under refinement."""

import numpy as np
import pytest
from driving import ROOT
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve
from zoo import ETA, MESHES, OBTUSE, graded, jittered

import cahnhilliard_fx as ch
from cahnhilliard_fx.solvers import step
from cahnhilliard_fx.support.process.work import work

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("periodic right", "G"),
        ("channel", "U"),
        ("periodic tetrahedron", "U"),
        ("periodic interval", "J"),
        ("graded interval", "U"),
        ("unstructured", "J"),
        ("hexahedron", "J"),
        ("obtuse tetrahedra", "U"),
    ],
)
def test_it_solves_the_system_that_lu_is_given(kind, name):
    dt, initial = 10 * ETA**4, ch.Noise(0.5, 0.3)
    simulation = ch.Simulation(
        (MESHES | OBTUSE)[kind](), ch.Model(eta=ETA), ch.Scheme(name), initial=initial, dt=dt
    )
    simulation.run(dt, progress=False)
    corrector = simulation._solver._corrector
    rows, columns, values = corrector.jacobian.fields[0].system.entries()
    rhs = np.random.default_rng(0).normal(size=(len(simulation.phi.x.array), 2))
    exact = spsolve(coo_array((values, (rows, columns))).tocsc(), rhs.ravel())
    work.clear()
    found = corrector.linear.scalars[0].solve(tuple(rhs.T.copy()), 1.0, 1e-5, patient=True)
    assert work["multigrid_cycles"] < 15
    assert not work["factorisations"]
    np.testing.assert_allclose(found.T.ravel(), exact, atol=1e-4 * np.abs(exact).max())


@pytest.fixture(autouse=True)
def one_linear_tolerance(monkeypatch):
    """Soft steps are solved more tightly, which says nothing of the multigrid."""
    monkeypatch.setattr(step, "_SOFT", np.inf)


def cycles(mesh, eta, **more):
    """Per Newton iteration, while a rough pattern coarsens in large adaptive steps."""
    initial = "0.5 + 0.3*cos(19*x)*cos(23*y)*cos(17*z) + 0.1*cos(11*x + 7*y)"
    simulation = ch.Simulation(
        mesh, ch.Model(eta=eta), ch.Scheme("U"), initial=initial, tolerance=3e-2, **more
    )
    simulation.run(1e3 * eta**4, progress=False)
    work.clear()
    simulation.run(1e4 * eta**4, progress=False)
    return work["multigrid_cycles"] / work["linear_solves"]


@pytest.mark.parametrize(
    "make",
    [
        lambda n: ch.grid((n, n)),
        jittered,
        lambda n: graded(ch.grid((n, n // 2), cell="quadrilateral")),
    ],
    ids=["grid", "unstructured", "graded and stretched"],
)
def test_cycles_stay_level_under_refinement(make):
    coarse, fine = (cycles(make(n), 1 / 28) for n in (32, 128))
    assert fine < min(1.3 * coarse, 3)


def test_cycles_on_unstructured_tetrahedra_and_beside_fixed_walls():
    assert cycles(ch.read_mesh(ROOT / "meshes/cube.msh"), 0.07) < 3
    walls = {"left": ch.Boundary(phi=0.7), "top": ch.Boundary(mu=0)}
    assert cycles(ch.grid((64, 64)), 1 / 28, boundary=walls) < 3


@pytest.mark.parametrize(
    ("cells", "spacing", "periodic"),
    [
        ((129, 127), (0.25, 0.25), True),
        ((95, 63), (0.25, 0.25), False),
        ((300, 20), (0.05, 1), True),
        ((20, 300), (1, 0.05), False),
        ((23, 21, 45), (0.7, 0.7, 0.2), True),
    ],
)
def test_cycles_stay_few_for_any_counts_and_spacings(cells, spacing, periodic):
    mesh = ch.grid(cells, np.multiply(cells, spacing).tolist(), periodic=periodic)
    simulation = ch.Simulation(
        mesh, ch.Model(eta=1), ch.Scheme("U"), initial=ch.Noise(0.5, 0.3), tolerance=3e-2
    )
    simulation.run(1e3, progress=False)
    work.clear()
    simulation.run(5e3, progress=False)
    assert work["multigrid_cycles"] < 3 * work["linear_solves"]


@pytest.mark.parametrize("make", [lambda n: ch.grid((n, n)), jittered], ids=["grid", "graph"])
@pytest.mark.parametrize("kappa", [1e-9, 1e-5])
def test_diffusion_is_stiff_through_the_potential_alone(make, kappa):
    """A wall that reacts has each update checked, so a poor cycle shows in Newton's count."""
    simulation = ch.Simulation(
        make(32),
        ch.Model(potential="phi^2/2", mobility="constant", kappa=kappa),
        ch.Scheme("U"),
        initial=0.1,
        boundary={"right": ch.Boundary(flux="0.1*(0.7 - phi)")},
        tolerance=1e-2,
    )
    states = list(simulation.steps(30))
    assert len(states) < 100
    assert sum(state.iterations for state in states) < 4 * len(states)
