"""Second-order steps with error control."""

import numpy as np
import pytest
from driving import ROOT, run_case
from random_cases import start

import cahnhilliard_fx as ch

WAVES = "0.5 + 0.05*cos(3*pi*x) + 0.03*cos(2*pi*x)"
END = 2e-3


def waves(name="G", method="auto", **timing):
    solver = ch.Solver(method, 1e-11)
    return ch.Simulation(
        ch.grid(40), ch.Model(eta=0.04), ch.Scheme(name), initial=WAVES, solver=solver, **timing
    )


def distance(a, b):
    return np.linalg.norm(a - b) / np.linalg.norm(b)


@pytest.mark.parametrize("name", ["G", "J", "M0"])
def test_second_order_by_refinement(name):
    fields = []
    for steps in (20, 40, 80):
        simulation = waves(name, dt=END / steps, tolerance=0.5)
        for end in np.linspace(0, END, steps + 1)[1:]:
            state = simulation.run(end, progress=False)
        assert (state.step, state.order) == (steps, 2)
        fields.append(simulation.phi.x.array)
    assert np.log2(distance(*fields[:2]) / distance(*fields[1:])) == pytest.approx(2, abs=0.15)


def test_the_error_follows_the_tolerance_to_the_limit_of_the_fixed_steps():
    fixed = [waves(dt=END / steps) for steps in (4000, 8000)]
    for simulation in fixed:
        simulation.run(END, progress=False)
    limit = 2 * fixed[1].phi.x.array - fixed[0].phi.x.array
    for tolerance in (1e-2, 1e-3, 1e-4):
        simulation = waves(dt=1e-6, tolerance=tolerance)
        simulation.run(END, progress=False)
        assert 0.01 * tolerance < distance(simulation.phi.x.array, limit) < tolerance


def test_both_solvers_take_the_same_adaptive_steps():
    runs = [waves(method=method, dt=1e-6, tolerance=1e-5) for method in ("newton", "picard")]
    assert [s.time for s in runs[0].steps(1e-4)] == [s.time for s in runs[1].steps(1e-4)]
    assert distance(runs[0].phi.x.array, runs[1].phi.x.array) < 1e-9


@pytest.mark.parametrize("name", "GJ")
@pytest.mark.parametrize(("kind", "epsilon"), [("drop", 1e-20), ("disc", 1e-8), ("quench", 1e-12)])
def test_every_accepted_step_keeps_the_laws_and_the_first_order_bounds(name, kind, epsilon):
    eta, runs = 1 / 20, []
    end = (5000 if kind == "quench" else 100) * eta**4
    for timing in ({"dt": end / 1e4, "tolerance": 1e-2}, {"dt": end / 300}):
        scheme = ch.Scheme(name, epsilon)
        simulation = ch.Simulation(
            ch.grid((20, 20)), ch.Model(eta=eta), scheme, initial=start(kind, eta), **timing
        )
        runs.append([simulation.state, *simulation.steps(end)])
    mass, energy = np.array([(state.mass, state.energy) for state in runs[0]]).T
    adaptive, fixed = (max(max(-s.min, s.max - 1, epsilon) for s in run) for run in runs)
    assert np.abs(mass / mass[0] - 1).max() < 1e-12
    assert np.diff(energy).max() <= 1e-14 * energy[0]
    assert adaptive < 3 * fixed
    assert len(runs[0]) < 200


def test_steps_land_on_output_times_and_on_the_end(case, tmp_path):
    settings = [
        "time.tolerance=1e-2",
        "time.end=0.0123",
        "output.every=5e-3",
        "output.times=[1e-7, 3.3e-3, 7]",
    ]
    results = run_case(case, tmp_path / "out", *settings)
    assert results.times.tolist() == [0, 1e-7, 3.3e-3, 5e-3, 1e-2, 0.0123]
    assert set(results.times) <= set(results.history["time"])
    np.testing.assert_allclose(
        np.diff(results.history["time"]), results.history["dt"][1:], rtol=1e-9
    )


@pytest.mark.parametrize("initial", [0.0, 0.5, ch.Noise(0.1, 0.05), "0.5 + 0.3*cos(pi*x)"])
def test_a_state_at_rest_is_crossed_in_few_steps(initial):
    simulation = ch.Simulation(
        ch.grid(40), ch.Model(eta=0.05), initial=initial, dt=1e-8, tolerance=1e-2
    )
    assert simulation.run(1e4, progress=False).step < 400


@pytest.mark.slow
def test_example_4_needs_a_twentieth_of_the_steps(tmp_path):
    case = ROOT / "demos/example4.toml"
    loose, tight = (run_case(case, tmp_path / str(t), f"time.tolerance={t}") for t in (1e-2, 1e-5))
    assert loose.history["step"][-1] < 2500
    assert distance(loose.phi[-1], tight.phi[-1]) < 1e-2


@pytest.mark.parametrize(
    ("mobility", "gradient", "until"), [("degenerate", 0.03, 3e6), ("constant", 0.01, 3e5)]
)
def test_a_drop_drifts_to_within_the_tolerance(mobility, gradient, until):
    """Multigrid understates the error of the drift, which must not then exceed the step's own."""

    def drifted(**more):
        simulation = ch.Simulation(
            ch.grid((45, 23), (45, 23)),
            ch.Model(eta=1, mobility=mobility),
            ch.Scheme("U"),
            initial="0.5 - 0.5*tanh((hypot(x - 17, y) - 9)/2.83)",
            boundary={"bottom": ch.Boundary(contact_angle=f"90 - {gradient}*x")},
            **more,
        )
        simulation.run(until, progress=False)
        return simulation.phi.x.array

    converged = drifted(tolerance=1e-3, solver=ch.Solver(tolerance=1e-8))
    assert np.abs(drifted(tolerance=1e-2) - converged).max() < 1e-2


@pytest.mark.filterwarnings("ignore::cahnhilliard_fx.MeshWarning")
@pytest.mark.parametrize("kind", ["obtuse", "held"])
def test_guesses_do_not_feed_the_solvers_error_on_thin_cells(kind):
    """The limits are twice the iterations that a guess along a straight line takes."""
    mesh, walls, tolerance, until, most = {
        "obtuse": (ch.grid((32, 2), (32, 0.1), diagonal="crossed"), {}, 1e-2, 5, 190),
        "held": (ch.grid((4, 7), (4, 0.21)), {"bottom": ch.Boundary(phi=0.7)}, 1e-3, 150, 700),
    }[kind]
    walls |= {"top": ch.Boundary(flux=1e-5)} if walls else {}
    initial = "0.45 + 0.1*sin(4*sin(pi*x/16) + 0.3)*cos(0.4*y + 1.1)"
    simulation = ch.Simulation(
        mesh, ch.Model(eta=1), ch.Scheme("U"), initial=initial, boundary=walls, tolerance=tolerance
    )
    assert sum(state.iterations for state in simulation.steps(until)) < most
