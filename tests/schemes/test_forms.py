"""Fixed steps: the discrete laws, the two solvers against each other, and exact solutions."""

import numpy as np
import pytest
from driving import in_order, positions
from laws import check_laws
from random_cases import start
from zoo import ETA, MESHES, jittered

import cahnhilliard_fx as ch

pytestmark = pytest.mark.filterwarnings("ignore::cahnhilliard_fx.MeshWarning")
SMALL_DT = 0.01 * ETA**4


def simulate(
    kind, name, k=1, method="auto", mobility="degenerate", dt=SMALL_DT, epsilon=1e-6, **more
):
    return ch.Simulation(
        MESHES[kind](),
        ch.Model(eta=ETA, mobility=mobility),
        ch.Scheme(name, epsilon, k),
        **{"initial": ch.Noise(0.5, 0.3), **more},
        dt=dt,
        solver=ch.Solver(method, 1e-11),
    )


@pytest.mark.parametrize("name", "GJ")
@pytest.mark.parametrize("kind", MESHES)
def test_laws_from_a_sharp_disc(kind, name):
    simulation = simulate(kind, name, dt=ETA**4, initial=start("disc", ETA))
    assert check_laws(simulation, ETA, name, until=6 * ETA**4) == 6


@pytest.mark.parametrize(
    ("kind", "name", "k", "mobility"),
    [
        ("interval", "M0", 1, "degenerate"),
        pytest.param("interval", "M0", 2, "degenerate", marks=pytest.mark.slow),
        ("right", "M0", 1, "constant"),
        ("right", "G", 1, "constant"),
        ("unstructured", "J", 2, "degenerate"),
        ("quadrilateral", "G", 3, "degenerate"),
    ],
)
def test_laws_of_the_other_schemes(kind, name, k, mobility):
    simulation = simulate(kind, name, k, mobility=mobility)
    assert check_laws(simulation, ETA, name, until=4 * SMALL_DT) == 4


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        *[
            (kind, name)
            for kind in ("graded interval", "periodic right", "unstructured")
            for name in "GJ"
        ],
        ("graded quadrilateral", "J"),
        pytest.param("periodic tetrahedron", "J", marks=pytest.mark.slow),
        ("periodic hexahedron", "G"),
    ],
)
def test_picard_and_newton_agree(kind, name):
    picard, newton = (simulate(kind, name, method=method) for method in ("picard", "newton"))
    first = newton.phi.x.array.copy()
    for simulation in (picard, newton):
        simulation.run(5 * SMALL_DT, progress=False)
    assert np.abs(newton.phi.x.array - first).max() > 1e-2
    np.testing.assert_allclose(picard.phi.x.array, newton.phi.x.array, rtol=0, atol=1e-9)
    np.testing.assert_allclose(picard.mu.x.array, newton.mu.x.array, rtol=0, atol=1e-6)


def test_in_1d_the_degree_of_mu_makes_no_difference():
    runs = [simulate("interval", "J", k, "picard") for k in (1, 2, 3)]
    for simulation in runs:
        simulation.run(5 * SMALL_DT, progress=False)
        np.testing.assert_allclose(simulation.phi.x.array, runs[0].phi.x.array, rtol=0, atol=1e-9)
        assert simulation.mu.function_space.ufl_element().degree == runs.index(simulation) + 1


def growth_error(mesh, name, mobility="degenerate", waves=(2, 0, 0), steps=50, **more):
    """The relative error in a small cosine after it has grown, against linear theory."""
    eta, k = 0.05, np.pi * np.array(waves)
    rate = (0.25 if mobility == "degenerate" else 1) * (k @ k) * (0.25 / eta**2 - k @ k)

    def mode(x):
        return np.cos(k[:, None] * x).prod(axis=0)

    model = ch.Model(eta=eta, mobility=mobility)
    arguments = {"initial": lambda x: 0.5 + 1e-5 * mode(x), "dt": 0.5 / rate / steps, **more}
    simulation = ch.Simulation(mesh, model, ch.Scheme(name), **arguments)
    simulation.run(0.5 / rate, progress=False)
    exact = 1e-5 * np.exp(0.5) * mode(positions(simulation))
    return np.linalg.norm(simulation.phi.x.array - 0.5 - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize(
    ("name", "mobility"),
    [("G", "degenerate"), ("J", "degenerate"), ("M0", "degenerate"), ("G", "constant")],
)
def test_a_small_cosine_grows_at_the_linear_rate(name, mobility):
    assert growth_error(ch.grid(200), name, mobility, steps=500) < 2e-3


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_linear_rate_on_each_cell(cell):
    mesh = (
        ch.grid((40, 4, 4), (1, 0.1, 0.1), cell)
        if cell.endswith("hedron")
        else ch.grid((40, 4), (1, 0.1), cell)
    )
    assert growth_error(mesh, "G", steps=200) < 1e-2


@pytest.mark.slow
def test_second_order_in_space_on_unstructured_triangles():
    errors = [growth_error(jittered(n), "G", waves=(2, 1, 0), tolerance=1e-5) for n in (24, 48, 96)]
    assert np.log2(errors[0] / errors[2]) / 2 == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("kind", MESHES)
def test_the_overshoot_falls_with_epsilon(kind):
    overshoots = []
    for name, epsilon in [("G", 1e-3), ("G", 1e-7), ("G", 1e-11), ("J", 1e-11)]:
        simulation = simulate(
            kind, name, dt=0.1 * ETA**4, epsilon=epsilon, initial=start("disc", ETA)
        )
        overshoots.append(max(max(-s.min, s.max - 1) for s in simulation.steps(0.5 * ETA**4)))
        assert overshoots[-1] < (2 * epsilon**0.5 if name == "G" else 2 * epsilon ** (1 / 3))
    assert overshoots[0] > 30 * overshoots[1] > 900 * overshoots[2]


@pytest.mark.parametrize("cells", [(24,), (10, 8), (6, 5, 4)])
def test_shifting_a_periodic_field_shifts_the_solution(cells):
    field, fields = np.random.default_rng(0).uniform(0.1, 0.9, cells), []
    axes = tuple(range(len(cells)))
    for shift in (0, 3):
        rolled = np.roll(field, shift, axes)

        def initial(x, rolled=rolled):
            return rolled[tuple(np.rint(x[: len(cells)].T * cells).astype(int).T)]

        mesh = ch.grid(cells, periodic=True)
        simulation = ch.Simulation(mesh, ch.Model(eta=ETA), initial=initial, dt=ETA**4)
        simulation.run(5 * ETA**4, progress=False)
        fields.append(in_order(simulation).reshape(cells, order="F"))
    np.testing.assert_allclose(np.roll(fields[0], 3, axes), fields[1], rtol=0, atol=1e-7)


@pytest.mark.parametrize("name", "GJ")
def test_a_field_constant_in_z_reproduces_the_2d_run(name):
    fields = []
    for mesh in (ch.grid((10, 9), cell="quadrilateral"), ch.grid((10, 9, 3), cell="hexahedron")):
        initial = "hypot(x - 0.4, y - 0.45) < 0.3"
        simulation = ch.Simulation(
            mesh, ch.Model(eta=ETA), ch.Scheme(name), initial=initial, dt=ETA**4
        )
        simulation.run(10 * ETA**4, progress=False)
        fields.append(in_order(simulation))
    np.testing.assert_allclose(np.tile(fields[0], 4), fields[1], rtol=0, atol=1e-7)


def test_steps_land_on_the_end_and_return_to_their_grid():
    simulation = simulate("interval", "G", dt=1e-6)
    times = [state.time for until in (1.5e-6, 3e-6) for state in simulation.steps(until)]
    assert times == [1e-6, 1.5e-6, 2e-6, 3e-6]


def test_a_failed_step_raises_and_changes_nothing():
    simulation = ch.Simulation(
        ch.grid(100),
        ch.Model(eta=0.01),
        initial=ch.Noise(0.5, 0.45),
        dt=1.0,
        solver=ch.Solver("picard"),
    )
    before = simulation.phi.x.array.copy()
    with pytest.raises(ch.ConvergenceError, match=r"t = 0 .*residual .* Reduce time.dt"):
        simulation.run(1.0, progress=False)
    assert simulation.state.step == 0
    assert (simulation.phi.x.array == before).all()
