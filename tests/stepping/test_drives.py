"""Formulas in t are followed, however late and however brief."""

import math
import warnings

import numpy as np
import pytest
from dolfinx import fem
from driven_cases import DURATION, DrivenCase
from driving import accounted_run, assert_refused, assert_same_run, cli, positions, run_case

import cahnhilliard_fx as ch

pytestmark = pytest.mark.filterwarnings("ignore::cahnhilliard_fx.MeshWarning")
U = ch.Scheme("U")
QUICK = (5, 6)
"""Every shape, and every place but a wall's phi, whose reference is slow."""


@pytest.mark.parametrize(
    "seed", [n if n in QUICK else pytest.param(n, marks=pytest.mark.slow) for n in range(120)]
)
def test_a_random_drive_gives_what_small_fixed_steps_do(seed):
    case = DrivenCase(seed)
    print(case)
    with warnings.catch_warnings(action="ignore"):
        coarse, fine = (
            np.array([run.phi.x.array.copy() for _ in run.steps(DURATION, every=0.1)])
            for run in (case.simulation(0.0, dt=dt) for dt in (0.025, 0.0125))
        )
    adaptive = case.simulation(case.delay, tolerance=case.tolerance)
    start = adaptive.phi.x.array.copy()
    limits = 2 * fine - coarse
    effects = np.linalg.norm(limits - start, axis=1)
    # It stops where the effect is greatest, and is told of no time before that.
    last = np.flatnonzero(effects > 0.9 * effects.max())[-1]
    accounted_run(adaptive, case.delay + (last + 1) / 10, bounded=False)
    error = np.linalg.norm(adaptive.phi.x.array - limits[last]) / effects[last]
    print(f"{adaptive.state.step} steps, error {error / case.tolerance:.2g} tolerances")
    assert error < 2 * case.tolerance
    if (exact := case.exact_supply()) is not None:
        supplied = adaptive.run(case.delay + DURATION, progress=False).supplied
        assert supplied == pytest.approx(exact, rel=case.tolerance)


def sourced(source, cells=4, initial=0.05, **timing):
    timing = timing or {"tolerance": 1e-3}
    model = ch.Model(eta=5, source=source)
    return ch.Simulation(ch.grid(cells, 10), model, U, initial=initial, **timing)


@pytest.mark.parametrize(
    ("source", "end", "mean_rise", "most_steps"),
    [
        ("0.02*(300 < t < 305)", 1e3, 0.1, 30),
        ("1e5*(1e6 < t < 1e6 + 1e-6)", 1e7, 0.1, 60),
        ("1e-3*(7 < t < 7 + 1e-4)", 1e3, 1e-7, 30),
        ("2e-4*(t % 50 < 5)", 2.5e3, 0.05, 150),
        ("1e-3*(1 - (-1)^floor(t/10))", 100, 0.1, 40),
        ("0.01*(t % 0.1 < 0.05)*(t < 1)", 1e9, 0.005, 80),
        ("10*exp(-((t - 7e5)/1e-3)^2)", 1e6, 0.01 * math.sqrt(math.pi), 700),
        ("0.1*max(0, 1 - abs(t - 4e4))", 1e5, 0.1, 150),
        ("0.01*max(0, 1 - t*t + 2e4*t - 1e8)", 1e5, 0.04 / 3, 400),
        ("1e-3*sin(2*pi*t)^2", 2, 1e-3, 400),
        ("100*(1 < t < 1.0005) + 1e-5*exp(-((t - 2e4)/1e3)^2)", 1e5, 0.05 + 0.01772454, 700),
        pytest.param("1e-3*(sin(t)^2 + cos(t)^2)", 1, 1e-3, 700, marks=pytest.mark.slow),
    ],
)
def test_a_source_supplies_its_integral(source, end, mean_rise, most_steps):
    state = sourced(source).run(end, progress=False)
    assert state.supplied == pytest.approx(10 * mean_rise, rel=1e-3)
    assert state.step < most_steps


def test_a_small_pulse_on_a_large_throughput_is_followed():
    walls = {"left": ch.Boundary(flux="1 + 1e-4*(50 < t < 60)"), "right": ch.Boundary(flux=-1)}
    model = ch.Model(potential="phi^2/2", mobility="constant")
    simulation = ch.Simulation(ch.grid(8), model, initial=0.5, boundary=walls, tolerance=1e-2)
    assert simulation.run(1e3, progress=False).supplied == pytest.approx(1e-3, rel=1e-6)


@pytest.mark.parametrize(
    ("pulse", "integral"),
    [
        ("(1e3 < t < 1003)*sin(pi*(t - 1e3)/3)^2", 1.5),
        ("(1e3 < t < 1003)*(t - 1e3)^3", 81 / 4),
        ("(((t - 1e3)*(1002 - t))^2 if abs(t - 1001) < 1 else 0)", 16 / 15),
    ],
)
def test_a_pulse_that_switches_on_without_a_jump_is_followed_above_a_baseline(pulse, integral):
    """Near the switch, rounding hides the pulse under the baseline."""
    walls = {"left": ch.Boundary(flux=f"0.1 + 0.01*{pulse}"), "right": ch.Boundary(flux=-0.1)}
    model = ch.Model(potential="phi^2/2", mobility="constant")
    simulation = ch.Simulation(ch.grid(4), model, initial=0.5, boundary=walls, tolerance=1e-2)
    state = simulation.run(1e5, progress=False)
    assert state.supplied == pytest.approx(0.01 * integral, rel=1e-2)
    assert state.step < 500


@pytest.mark.slow
def test_a_pulse_whose_time_or_effect_depends_on_phi_is_followed():
    timed = sourced("1e-6*exp(-(t - 1e4*phi)^2)").run(1e4, progress=False)
    assert timed.supplied == pytest.approx(1e-5 * math.sqrt(math.pi), rel=0.02)
    # The step that meets the pulse starts with phi under its threshold.
    gated = sourced("1e-4 + 0.01*(1010 < t < 1020)*(phi > 0.15)").run(2e3, progress=False)
    assert gated.supplied == pytest.approx(10 * (0.2 + 0.1), rel=1e-3)


def test_steps_land_on_jumps_and_on_output_times_that_round_off_parts_from_them(case, tmp_path):
    settings = ["model.eta=1", "model.source=0.01*(t % 0.3 < 0.1)", "output.every=0.1"]
    settings += ["time.tolerance=1e-2", "time.end=3", "initial.amplitude=0", "mesh.cells=4"]
    results = run_case(case, tmp_path / "out", *settings)
    np.testing.assert_allclose(results.times, np.arange(31) / 10, rtol=1e-14)
    assert results.history["supplied"][-1] == pytest.approx(0.01, rel=1e-10)
    times = [state.time for state in sourced("0.01*(500 < t < 510.5)").steps(1e3)]
    assert {500, 510.5} <= set(times)


@pytest.mark.slow
def test_a_spot_that_moves_over_many_nodes_does_not_land_on_each():
    source = "1e-3*(hypot(x - t/10, y - 20.3 - t/170) < 9)"
    model = ch.Model(eta=1, source=source, mobility_scale=1e-12)
    simulation = ch.Simulation(ch.grid((40, 40), 40), model, U, initial=0.0, tolerance=5e-2)
    state = simulation.run(300, progress=False)
    x, y, _ = positions(simulation)
    inside = [np.hypot(x - t / 10, y - 20.3 - t / 170) < 9 for t in np.arange(0.05, 300, 0.1)]
    exact = 1e-4 * np.sum(inside, axis=0)
    assert np.linalg.norm(simulation.phi.x.array - exact) < 0.05 * np.linalg.norm(exact)
    assert state.step < np.abs(np.diff(np.array(inside, int), axis=0)).sum() / 4


def test_a_jump_too_late_for_t_to_resolve_its_transient_is_passed():
    def pulsed(start):
        walls = {"left": ch.Boundary(flux=f"1e-3*({start} < t < {start} + 8)")}
        model = ch.Model(eta=0.1)
        simulation = ch.Simulation(
            ch.grid(30), model, U, initial=0.1, boundary=walls, tolerance=1e-3
        )
        return simulation.run(start + 4, progress=False), simulation.phi.x.array

    (late, field), (_, early) = pulsed(1e9), pulsed(1)
    assert late.supplied == pytest.approx(4e-3, rel=1e-4)
    np.testing.assert_allclose(
        field - field.mean(), early - early.mean(), atol=1e-3 * np.ptp(early)
    )


def test_a_constant_that_changes_after_a_long_rest_starts_the_steps_afresh():
    def quenched(after):
        mesh = ch.grid(20, 20)
        tilt = fem.Constant(mesh, 0.0)
        model = ch.Model(potential="phi^2/2 + g*x*phi", parameters={"g": tilt})
        simulation = ch.Simulation(mesh, model, U, initial=0.5, tolerance=1e-3)
        simulation.run(after, progress=False)
        tilt.value = 0.01
        first = next(simulation.steps(2 * after + 1e3))
        simulation.run(after + 100, progress=False)
        return first, simulation.phi.x.array

    (first, late), (_, early) = quenched(1e9), quenched(0)
    assert first.dt < 1
    np.testing.assert_allclose(late, early, atol=1e-3 * np.ptp(early))


def test_a_short_run_after_a_very_long_one_takes_its_step():
    simulation = sourced("1e-3*(t > 1e12)")
    simulation.run(1e12, progress=False)
    assert simulation.run(1e12 + 1, progress=False).supplied == pytest.approx(1e-2, rel=1e-9)


def test_a_driven_run_resumes_between_and_on_its_jumps(case, tmp_path):
    settings = ["model.source=200*(t % 7e-5 < 3e-5)*(1 - phi)*sin(3e4*t)^2", "time.tolerance=1e-2"]
    settings += ["output.every=5e-5"]
    whole = run_case(case, tmp_path / "whole", *settings)
    for end in ("5e-5", "1e-4", "2e-4"):
        parts = run_case(case, tmp_path / "parts", *settings, f"time.end={end}", flags=["--resume"])
    assert_same_run(whole, parts)


@pytest.mark.parametrize("max_dt", [0.1, 0.37])
def test_no_step_is_longer_than_max_dt(max_dt):
    steps = [state.dt for state in sourced(None, tolerance=1e-2, dt=5, max_dt=max_dt).steps(10)]
    assert max(steps) <= max_dt
    assert len(steps) <= 10 / max_dt + 2


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["time.max_dt=0", "time.tolerance=1e-2"], ["time.max_dt", "greater than 0"]),
        (["time.max_dt=1e-6"], ["time.max_dt", "fixed"]),
        (["time.max_dt=1e-20", "time.tolerance=1e-2"], ["raise time.max_dt"]),
    ],
)
def test_a_bad_max_dt_is_named(case, tmp_path, settings, words):
    assert_refused(cli("run", case, "--output", tmp_path / "out", "--set", *settings), *words)


@pytest.mark.parametrize(
    "source",
    [
        "1e-3*(t < 0.5)",
        "1e-3*(60.2 < t < 60.7)",
        "1e-3*(60.5 < t < 63.2)",
        "1e-3*exp(-(10*(t - 90.5))^2)",
        "1e-4*sin(2*pi*t)",
        "1e-4*(t % 0.37 < 0.2)",
        "1e-3*(abs(x - 7*(t - 50)) < 1)",
    ],
)
def test_fixed_steps_that_are_too_long_for_a_formula_get_one_warning(source):
    with pytest.warns(UserWarning, match="time.dt = 1 is too long for model.source") as caught:
        sourced(source, dt=1.0).run(100, progress=False)
    assert len(caught) == 1


@pytest.mark.parametrize(
    "source",
    [
        "1e-3*(t > 0.5)",
        "1e-3*(t > 60.5)",
        "1e-3*(20.5 < t < 70.2)",
        "1e-3*(t % 10 < 2)",
        "1e-3*exp(-((t - 60)/5)^2)",
        "1e-3*sin(t/3)",
        "1e-3*(100.2 < t < 100.7)",
    ],
)
def test_and_those_that_follow_it_get_none(source):
    with warnings.catch_warnings(action="error"):
        sourced(source, dt=1.0).run(100, progress=False)


@pytest.mark.parametrize("pulse", ["0.3 < t < 0.7", "0.3 <= t <= 0.7"])
def test_a_jump_at_the_end_of_a_fixed_step_belongs_to_the_next(pulse):
    state = sourced(f"0.01*({pulse})", dt=0.1).run(1, progress=False)
    assert state.supplied == pytest.approx(0.04, rel=1e-12)
