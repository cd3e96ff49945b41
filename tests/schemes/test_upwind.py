"""The U scheme: exact bounds, the laws, its order, and the cell rule on obtuse meshes."""

import numpy as np
import pytest
from driving import ROOT, accounted_run, assert_energy_falls, in_order, order, positions
from hypothesis import given
from hypothesis import strategies as st
from laws import check_laws
from random_cases import random_case, start
from zoo import ETA, MESHES, OBTUSE

import cahnhilliard_fx as ch
from cahnhilliard_fx.meshes.graphs.edges import loose
from cahnhilliard_fx.physics.mobility import Degenerate
from cahnhilliard_fx.physics.phase import two_sided
from cahnhilliard_fx.schemes.mobility.rule import conduction
from cahnhilliard_fx.schemes.mobility.upwind import GeneralUpwind, Upwind

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
U, ALL = ch.Scheme("U"), MESHES | OBTUSE
EDGE, DOWNHILL = np.array([[0, 1]], dtype=np.uint32), np.array([1.0, 0.0])
values = st.sampled_from([0.0, 1.0]) | st.floats(1e-9, 1 - 1e-9)


@given(values, values, st.booleans())
def test_the_edge_mobility_is_its_definition(donor, receiver, turned):
    mean = (donor + receiver) / 2
    expected = min(mean, 2 * donor) * min(1 - mean, 2 * (1 - receiver))
    phase, edge = two_sided(np.array([donor, receiver])), EDGE[:, ::-1].copy() if turned else EDGE
    for rule in (Upwind(), GeneralUpwind(Degenerate())):
        assert rule.mobility(loose(edge), phase, DOWNHILL)[0] == pytest.approx(
            expected, rel=1e-6, abs=0
        )


@pytest.mark.parametrize("mobility", ["degenerate", "(phi*(1-phi))**2", "phi**1.5"])
def test_its_derivatives_are_its_difference_quotients(mobility):
    model, rng = ch.Model(eta=1, mobility=mobility), np.random.default_rng(0)
    rule = ch.Simulation(ch.grid(3), model, U, initial=0.5, dt=1)._problem.forms.rule
    s, nu, edges = rng.random(400), rng.random(400), np.arange(400, dtype="u4").reshape(-1, 2)
    out = conduction(np.ones(200), least_drain=-np.inf)
    rule.conduct(loose(edges), two_sided(s), nu, out)
    slopes = out.drains.reshape(-1, 2) / (nu[edges] - nu[edges[:, ::-1]])
    for end in range(2):
        nudge = 1e-8 * (np.arange(400) % 2 == end)
        above, below = (rule.mobility(loose(edges), two_sided(s + k * nudge), nu) for k in (1, -1))
        np.testing.assert_allclose(slopes[:, end], (above - below) / 2e-8, atol=1e-6)


@pytest.mark.parametrize("kind", ALL)
def test_laws_and_exact_bounds_from_a_sharp_disc(kind):
    simulation = ch.Simulation(
        ALL[kind](), ch.Model(eta=ETA), U, initial=start("disc", ETA), dt=ETA**4
    )
    assert check_laws(simulation, ETA, "U", until=4 * ETA**4) == 4


@pytest.mark.parametrize(
    ("kind", "mobility"),
    [
        ("graded interval", "degenerate"),
        ("periodic right", "(phi*(1-phi))**2"),
        ("graded quadrilateral", "degenerate"),
        ("obtuse triangles", "phi**3*(1 + x)"),
        ("obtuse tetrahedra", "degenerate"),
    ],
)
def test_picard_and_newton_agree(kind, mobility):
    fields, dt = [], 0.01 * ETA**4
    for method in ("picard", "newton"):
        model, solver = ch.Model(eta=ETA, mobility=mobility), ch.Solver(method, 1e-11)
        initial = "max(0, 0.3 + 0.6*cos(7*x)*cos(5*y))"
        simulation = ch.Simulation(ALL[kind](), model, U, initial=initial, dt=dt, solver=solver)
        first = simulation.phi.x.array.copy()
        accounted_run(simulation, 3 * dt)
        fields.append(simulation.phi.x.array)
    assert np.abs(fields[0] - first).max() > 1e-4
    np.testing.assert_allclose(*fields, rtol=0, atol=1e-9)


def test_second_order_in_space():
    def solve(cells):
        initial, model = "0.5 + 0.45*cos(6*pi*x)", ch.Model(eta=0.01)
        simulation = ch.Simulation(ch.grid(cells), model, U, initial=initial, dt=2e-7)
        simulation.run(2e-5, progress=False)
        return in_order(simulation)

    fine = solve(3200)
    errors = [np.std(solve(n) - fine[:: 3200 // n]) for n in (100, 200, 400)]
    assert order(errors) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("timing", [{"dt": 300}, {"tolerance": 1e-2}], ids=["fixed", "adaptive"])
@pytest.mark.parametrize(
    "model",
    [
        {"eta": 1},
        {"potential": "flory-huggins", "theta": 0, "theta_c": 0.25},
        {"potential": "flory-huggins", "theta": 0.01, "theta_c": 0.25},
    ],
    ids=["double well", "deep quench", "logarithms"],
)
def test_a_quench_keeps_exact_bounds(model, timing):
    mesh, initial = ch.grid((24, 24), 24, periodic=True), ch.Noise(0.5, 0.05)
    states = accounted_run(
        ch.Simulation(mesh, ch.Model(**model), U, initial=initial, **timing), 1.2e4
    )
    assert_energy_falls(states)
    assert states[-1].min < 0.05 and len(states) < 150


def test_the_bounds_are_exact_in_physical_units_too():
    model = ch.Model(barrier=1e3, wells=(0.1, 0.7))
    simulation = ch.Simulation(ch.grid(40), model, U, initial="0.1 + 0.6*(x < 0.5)", dt=1e-6)
    for state in simulation.steps(1e-5):
        assert 0.1 <= state.min <= simulation.phi.x.array.min()
        assert 0.7 >= state.max >= simulation.phi.x.array.max()


@pytest.mark.parametrize(
    "seed", [*range(25), *(pytest.param(n, marks=pytest.mark.slow) for n in range(25, 500))]
)
def test_random_case(seed):
    description, simulation, end = random_case(seed, "U")
    print(description)
    assert_energy_falls(accounted_run(simulation, end))


def growth(mesh, eta, mode, k2):
    """How fast a small wave grows, over linear theory. U must have been chosen unasked."""
    rate = 0.25 * k2 * (0.25 / eta**2 - k2)
    scheme = U if mesh.topology.dim == 2 else ch.Scheme()
    simulation = ch.Simulation(
        mesh, ch.Model(eta=eta), scheme, initial=lambda x: 0.5 + 1e-3 * mode(x), tolerance=1e-3
    )
    shape, sizes = mode(positions(simulation)), []
    for end in (0.2 / rate, 1.2 / rate):
        simulation.run(end, progress=False)
        sizes.append(shape @ (simulation.phi.x.array - 0.5))
    return np.log(sizes[1] / sizes[0])


def test_a_wave_on_gmshs_default_cube_grows_at_the_linear_rate():
    mesh = ch.read_mesh(ROOT / "meshes/cube.msh")
    assert growth(mesh, 0.1, lambda x: np.cos(np.pi * x[0]), np.pi**2) == pytest.approx(1, abs=0.01)
    with pytest.raises(ch.InputError, match=r'Delaunay.* scheme.name = "U"'):
        ch.Simulation(mesh, ch.Model(eta=0.1), ch.Scheme("G"), initial=0.5, dt=1)


def test_a_spherical_harmonic_grows_at_the_linear_rate():
    mesh = ch.read_mesh(ROOT / "meshes/sphere.msh")
    assert growth(mesh, 10, lambda x: x.prod(axis=0) / 1e6, 12 / 100**2) == pytest.approx(
        1, abs=0.01
    )


@pytest.mark.parametrize("end", [0, 1])
@pytest.mark.parametrize("cell", [(0, 1, 2), (1, 0, 2), (1, 2, 0)])
def test_a_cell_with_a_pure_vertex_has_no_mobility_however_near_the_others_are(cell, end):
    phase = np.ones((3, 2))
    phase[:, end] = 0.0, 1e-18, 2e-18
    assert GeneralUpwind(Degenerate()).of_cells(phase, np.array([cell], np.uint32)) == 0.0
