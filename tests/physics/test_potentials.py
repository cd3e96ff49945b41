"""Units, Flory-Huggins and a user's own potential."""

import numpy as np
import pytest
import ufl
from scipy.integrate import quad
from scipy.optimize import brentq

import cahnhilliard_fx as ch
from cahnhilliard_fx.support.process.work import work
from demos import custom_potential

pytestmark = pytest.mark.filterwarnings("ignore::cahnhilliard_fx.MeshWarning")


@pytest.mark.parametrize(
    ("solver", "mobility", "tolerance", "end"),
    [
        (ch.Solver("newton"), "degenerate", None, 2e-5),
        (ch.Solver("newton"), "constant", 1e-2, 6e-7),
        (ch.Solver("newton", 1e-10), "constant", 1e-2, 1e-2),
        (ch.Solver("picard"), "degenerate", None, 2e-5),
    ],
    ids=["fixed", "adaptive and rough", "adaptive and long", "Picard"],
)
def test_results_do_not_depend_on_the_units(solver, mobility, tolerance, end):
    """The long run is solved closely, or round-off would move it by a rough solve's error."""

    def solve(length, kappa, diffusion, low, high):
        span, time = high - low, length**4 / (kappa * diffusion)
        barrier = 60 * kappa / (length * span) ** 2
        model = ch.Model(
            barrier=barrier,
            wells=(low, high),
            kappa=kappa,
            mobility=mobility,
            mobility_scale=diffusion,
        )
        initial = ch.Noise(low + 0.45 * span, 0.2 * span)
        simulation = ch.Simulation(
            ch.grid((14, 14), length),
            model,
            initial=initial,
            dt=2e-6 * time,
            tolerance=tolerance,
            solver=solver,
        )
        iterations = [state.iterations for state in simulation.steps(end * time)]
        energy = simulation.state.energy / (kappa * span**2)
        mu = simulation.mu.x.array * length**2 / (kappa * span)
        return (simulation.phi.x.array - low) / span, mu, energy, iterations

    scaled, metres = solve(1, 1, 1, 0, 1), solve(14e-9, 1e-10, 3e-27, 0.2, 0.9)
    for a, b in zip(scaled[:3], metres[:3], strict=True):
        np.testing.assert_allclose(a, b, rtol=1e-6, atol=1e-7)
    assert scaled[3] == metres[3]


def relaxed_interface(model, name="G", cells=400):
    initial = "0.5 + 0.4*tanh((x - 0.5) / 0.05)"
    simulation = ch.Simulation(
        ch.grid(cells), model, ch.Scheme(name), initial=initial, dt=1e-4, tolerance=1e-2
    )
    return simulation.run(1e3, progress=False)


@pytest.mark.parametrize(
    ("theta", "name", "mobility"),
    [(0.35, "G", "degenerate"), (0.15, "G", "constant"), (0.3, "J", "degenerate")],
)
def test_flory_huggins_reaches_the_binodal_and_the_interface_energy(theta, name, mobility):
    def free(s):
        return theta / 2 * (s * np.log(s) + (1 - s) * np.log(1 - s)) + s * (1 - s) / 2

    kappa = 4e-4
    state = relaxed_interface(
        ch.Model(potential="flory-huggins", theta=theta, kappa=kappa, mobility=mobility), name
    )
    binodal = brentq(lambda s: theta / 2 * np.log(s / (1 - s)) + 0.5 - s, 1e-12, 0.4)
    tension = quad(
        lambda s: np.sqrt(2 * kappa * max(free(s) - free(binodal), 0)), binodal, 1 - binodal
    )[0]
    assert state.min == pytest.approx(binodal, rel=1e-4)
    assert 1 - state.max == pytest.approx(binodal, rel=1e-4)
    assert state.energy - free(binodal) == pytest.approx(tension, rel=1e-3)


@pytest.mark.parametrize("name", "GJ")
def test_the_deep_quench_has_its_sine_interface(name):
    kappa = 1e-2
    model = ch.Model(potential="flory-huggins", theta=0, kappa=kappa)
    initial = "0.5 + 0.5*sin(pi/2 * min(max((x - 0.5) / 0.12, -1), 1))"
    simulation = ch.Simulation(
        ch.grid(200), model, ch.Scheme(name, 1e-14), initial=initial, dt=1e-4, tolerance=1e-2
    )
    state = simulation.run(10, progress=False)
    assert state.energy == pytest.approx(np.pi / 8 * np.sqrt(kappa), rel=2e-3)
    assert -1e-4 < state.min <= 1e-9


@pytest.mark.parametrize("mobility", ["degenerate", "constant"])
@pytest.mark.parametrize("theta", [0.1, 0.02])
def test_a_quench_to_a_binodal_near_or_past_epsilon(theta, mobility):
    model = ch.Model(potential="flory-huggins", theta=theta, kappa=2, mobility=mobility)
    simulation = ch.Simulation(ch.grid((20, 20), 20), model, initial=ch.Noise(0.45, 0.1), dt=5)
    work.clear()
    state = simulation.run(500, progress=False)
    assert (state.step, work["factorisations"]) == (100, 0)
    assert -1e-6 < state.min < 1e-3


OWN = ch.Potential(
    convex=lambda phi: 25 * (phi**4 - 2 * phi**3 + 1.5 * phi**2), concave=lambda phi: -12.5 * phi**2
)


@pytest.mark.parametrize(("name", "method"), [("G", "newton"), ("J", "newton"), ("G", "picard")])
def test_the_double_well_written_by_hand_gives_the_same_run(name, method):
    runs = [
        ch.Simulation(
            ch.grid(20),
            model,
            ch.Scheme(name),
            initial=ch.Noise(0.5, 0.3),
            dt=1e-6,
            solver=ch.Solver(method),
        )
        for model in (ch.Model(eta=0.1), ch.Model(potential=OWN))
    ]
    energies = [simulation.run(1e-5, progress=False).energy for simulation in runs]
    assert energies[0] == pytest.approx(energies[1], rel=1e-8)
    np.testing.assert_allclose(runs[0].phi.x.array, runs[1].phi.x.array, rtol=0, atol=1e-8)


def test_flory_huggins_on_both_solvers():
    model, fields = ch.Model(potential="flory-huggins", theta=0.2, kappa=1e-2), []
    for method in ("newton", "picard"):
        scheme = ch.Scheme("G", 0.1)  # so wide that the continued logarithms come into play
        simulation = ch.Simulation(
            ch.grid(20),
            model,
            scheme,
            initial=ch.Noise(0.5, 0.5),
            dt=1e-5,
            solver=ch.Solver(method, 1e-11),
        )
        simulation.run(5e-5, progress=False)
        fields.append(simulation.phi.x.array)
    assert fields[0].min() < 0.1
    np.testing.assert_allclose(*fields, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("convex", "words"),
    [(lambda phi: -(phi**2), "not convex"), (lambda phi: np.log(phi), "ufl.ln")],
)
def test_a_wrong_potential_is_explained(convex, words):
    model = ch.Model(potential=ch.Potential(convex, lambda phi: ufl.ln(1 + phi)))
    with pytest.raises(ch.InputError, match=words):
        ch.Simulation(ch.grid(10), model, initial=0.5, dt=1)


def test_the_worked_example_finds_its_common_tangent():
    found, expected = custom_potential.main()
    np.testing.assert_allclose(found, expected, rtol=1e-3)
