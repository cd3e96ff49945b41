"""Adaptive steps where their error estimate is blind, or a step has a second root."""

import math

import pytest
from scipy.integrate import solve_ivp

import cahnhilliard_fx as ch

slow = pytest.mark.slow
STILL = {"kappa": 0.0, "mobility": 0.0}


def beside(field, potential, start, tolerance, cells=4, size=1.0, walls=None, **model):
    """phi, with a constant mobility, and a field n."""
    model = ch.Model(**{"potential": potential, "mobility": "constant", **model})
    given = {"initial": dict(zip(("phi", "n"), start, strict=True)), "boundary": walls}
    return ch.Simulation(
        ch.grid(cells, size), model, fields={"n": field}, tolerance=tolerance, **given
    )


def test_a_faint_uniform_oscillation_grows_at_its_rate():
    field = ch.Field(source="0.1*(n - 0.5) + (phi - 0.5)", **STILL)
    simulation = beside(
        field, "phi^2/2", (0.5 + 1e-7, 0.5), 1e-2, source="0.1*(phi - 0.5) - (n - 0.5)"
    )
    state = simulation.run(30.0, progress=False)
    size = math.hypot(state.mass - 0.5, state.mass_n - 0.5)
    assert size == pytest.approx(1e-7 * math.exp(3.0), rel=0.03)


@pytest.mark.slow
def test_an_order_parameter_dies_away_and_grows_again_on_time():
    field = ch.Field(source=-0.02, wells=(0, 2), **STILL)
    keys = {"wells": (-1, 1), "conserved": False}
    simulation = beside(field, "phi^4/4 + (n - 1)*phi^2/2", (0.01, 1.5), 1e-3, **keys)
    exact = solve_ivp(
        lambda t, p: -(p**3) - (0.5 - t / 50) * p, (0, 55), [0.01], rtol=1e-10, atol=1e-16
    )
    assert simulation.run(55.0, progress=False).mass == pytest.approx(exact.y[0, -1], rel=0.01)


def test_no_step_passes_over_a_window_in_another_field():
    field = ch.Field(source=-1.0, wells=(300, 1300), **STILL)
    source = "1e-3*exp(-((n - 700)/10)^2)"
    simulation = beside(field, "phi^2/2", (0.0, 1300.0), 1e-2, source=source)
    supplied = simulation.run(1000.0, progress=False).supplied
    assert supplied == pytest.approx(1e-2 * math.sqrt(math.pi), rel=0.01)


@pytest.mark.parametrize("is_alone", [False, True])
def test_uptake_does_not_leap_over_its_pole(is_alone):
    """It runs at its full rate until nothing is left."""
    if is_alone:
        model = ch.Model(potential="phi^2/2", mobility="constant", source="-phi/(1e-3 + phi)")
        simulation = ch.Simulation(ch.grid(4), model, initial=1.0, dt=0.3)
    else:
        field = ch.Field(kappa=0.0, source="-n/(1e-3 + n)")
        simulation = beside(field, "phi^2/2 + n^2/2", (0.5, 1.0), 1e-2)
    state = simulation.run(6.0, progress=False)
    assert abs(state.mass if is_alone else state.mass_n) < 1e-6


@slow
def test_a_front_invades_an_empty_region_at_fishers_speed():
    field = ch.Field(kappa=0.0, source="n*(1 - n)")
    simulation = beside(field, "phi^2/2 + n^2/2", (0.5, "x < 5"), 1e-3, 400, 100.0)
    before, after = (simulation.run(time, progress=False) for time in (20.0, 24.0))
    assert after.min_n > -1e-9
    assert (after.mass_n - before.mass_n) / 4 == pytest.approx(2 - 1.5 / 22, rel=0.03)


def test_a_porous_medium_spreads_as_barenblatts():
    """n_t = (n^2 / 2)_xx. F is concave just below n = 0, where kappa gives no shortest wave."""
    start = "max(1 - x^2/6, 0)"
    simulation = beside(ch.Field(kappa=0.0), "phi^2/2 + n^3/6", (0.5, start), 1e-3, 100, 8.0)
    assert simulation.run(3.0, progress=False).max_n == pytest.approx(4 ** (-1 / 3), rel=2e-3)


def test_fixed_steps_that_slow_a_field_down_are_warned_of():
    model = ch.Model(potential="phi^2/2 + e^2*(1 - e)^2")
    given = {"fields": {"e": ch.Field(conserved=False)}, "initial": {"phi": 0.5, "e": 0.0}}
    with pytest.warns(UserWarning, match="e will change up to 2 times too slowly"):
        ch.Simulation(ch.grid(8), model, dt=2.0, **given)
