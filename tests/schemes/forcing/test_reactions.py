"""Walls whose flux depends on the state, and balls."""

import math

import numpy as np
import pytest
from driving import accounted_run, in_order, order, positions
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import cahnhilliard_fx as ch
from demos import battery

pytestmark = pytest.mark.filterwarnings("ignore::cahnhilliard_fx.MeshWarning")
slow = pytest.mark.slow
BOWL = {"potential": "phi^2/2", "mobility": "constant"}


@pytest.mark.parametrize("spherical", [False, True], ids=["slab", "ball"])
def test_a_linear_rate_is_second_order(spherical):
    errors = [battery.linear_rate_error(cells, spherical) for cells in (10, 20, 40)]
    assert order(errors) == pytest.approx(2, abs=0.2)
    assert errors[-1] < 1e-3


@pytest.mark.parametrize(
    ("cells", "timing"),
    [
        (32, {"tolerance": 1e-3}),
        ((16, 8), {"dt": 2.0}),
        pytest.param((32, 24), {"tolerance": 1e-3}, marks=slow),
        pytest.param((8, 6, 6), {"tolerance": 1e-3}, marks=slow),
    ],
)
def test_a_fast_reaction_is_a_reservoir_and_does_not_limit_the_step(cells, timing):
    def run(wall):
        simulation = ch.Simulation(
            ch.grid(cells, 16.0),
            ch.Model(eta=1.0),
            ch.Scheme("U"),
            initial="0.15 + 0.05*cos(x/3)",
            boundary={"right": wall},
            **timing,
        )
        return accounted_run(simulation, 100.0)[-1], simulation.phi.x.array

    level = "(0.03 + 0.01*sin(t/20))"
    held, expected = run(ch.Boundary(mu=level))
    gaps = []
    for rate in (1.0, 100.0, 1e10):
        state, phi = run(ch.Boundary(flux=f"{rate}*({level} - mu)"))
        gaps.append(np.abs(phi - expected).max())
        assert state.step < 2 * held.step + 60
    assert gaps[0] > 10 * gaps[1]
    assert gaps[2] < (1e-7 if "dt" in timing else 2e-4)
    assert state.supplied == pytest.approx(held.supplied, rel=2e-3)


def test_a_slow_reaction_supplies_just_its_rate():
    wall = {"right": ch.Boundary(flux="1e-9*(2 - phi - mu)")}
    simulation = ch.Simulation(
        ch.grid((24, 24), 8.0),
        ch.Model(**BOWL),
        initial="0.5 + 0.3*cos(pi*y/8)",
        boundary=wall,
        tolerance=0.05,
    )
    assert simulation.run(10.0, progress=False).supplied == pytest.approx(8e-8, rel=2e-3)


@pytest.mark.parametrize("timing", [{"tolerance": 1e-2}, {"dt": 5.0}], ids=["adaptive", "fixed"])
@pytest.mark.parametrize("level", [3.0, -3.0])
def test_butler_volmer_fills_a_particle_and_never_overfills(level, timing):
    wall = ch.Boundary(flux=f"0.05*sqrt(phi*(1 - phi))*sinh(({level} - mu)/2)")
    model = ch.Model(potential="phi^2/2", spherical=True)
    simulation = ch.Simulation(
        ch.grid(20, 4.0), model, ch.Scheme("U"), initial=0.5, boundary={"right": wall}, **timing
    )
    state = accounted_run(simulation, 2000.0)[-1]
    assert state.mass / (4 / 3 * math.pi * 4**3) == pytest.approx(float(level > 0), abs=1e-3)


def test_a_further_field_cools_by_newtons_law():
    """T = cos(k x) exp(-k^2 t), where k tan k = 2."""
    k = brentq(lambda k: k * math.tan(k) - 2, 0.1, 1.5)
    for flux in ("2*(300 - T)", "-2*mu_T"):
        simulation = ch.Simulation(
            ch.grid(40),
            ch.Model(potential="phi^2/2 + (T - 300)^2/2"),
            fields={"T": ch.Field(kappa=0.0, wells=(300, 400))},
            initial={"phi": 0.5, "T": f"300 + 50*cos({k}*x)"},
            boundary={"right": {"T": ch.Boundary(flux=flux)}},
            tolerance=1e-3,
        )
        first = simulation.state
        state = simulation.run(1.0, progress=False)
        exact = 300 + 50 * np.cos(k * positions(simulation)[0]) * math.exp(-(k**2))
        np.testing.assert_allclose(simulation.field("T").x.array, exact, atol=0.02)
        assert state.mass_T - first.mass_T == pytest.approx(state.supplied_T, rel=1e-12)


def test_a_further_fields_fast_reaction_is_a_reservoir():
    states = []
    for wall in (ch.Boundary(mu=1.0), ch.Boundary(flux="1e10*(1 - mu_n)")):
        simulation = ch.Simulation(
            ch.grid((24, 8), 8.0),
            ch.Model(potential="phi^2/2 + n^2/2"),
            fields={"n": ch.Field(kappa=0.5)},
            initial={"phi": 0.5, "n": 0.0},
            boundary={"left": {"n": wall}},
            tolerance=1e-3,
        )
        states.append(simulation.run(5.0, progress=False))
    held, fast = states
    assert fast.mass_n == pytest.approx(held.mass_n, rel=1e-3)
    assert fast.mass_n == pytest.approx(fast.supplied_n, rel=1e-13)


def test_parameters_named_mu_and_r_keep_their_meaning():
    model = ch.Model(**BOWL, parameters={"mu": 0.25, "r": 2.0}, spherical=True)
    walls = {"right": ch.Boundary(flux="mu*r")}
    simulation = ch.Simulation(ch.grid(8), model, initial=0.0, boundary=walls, dt=0.1)
    assert simulation.run(1.0, progress=False).supplied == pytest.approx(0.5 * 4 * math.pi)


def test_a_drop_in_a_ball_has_its_volume_and_laplaces_pressure(tmp_path):
    model = ch.Model(eta=0.5, mobility="constant", spherical=True)
    start = "(1 - tanh((r - 30)/sqrt(2)))/2"
    simulation = ch.Simulation(
        ch.grid(400, 50.0), model, initial=start, tolerance=1e-2, output=tmp_path
    )
    simulation.run(1e5, progress=False)
    results = ch.load_results(tmp_path)
    (radius,) = results.contour()
    (drop,) = results.drops()
    assert drop.size == pytest.approx(4 / 3 * math.pi * radius**3, rel=1e-6)
    assert results.mu[-1].mean() == pytest.approx(2 * math.sqrt(2) / 6 / radius, rel=5e-3)
    assert np.ptp(in_order(simulation)) > 0.9


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scheme": ch.Scheme("M0")}, "cannot take boundary.right.flux"),
        ({"solver": ch.Solver("picard")}, "cannot take a flux in phi or mu"),
        ({"flux": "k*phi"}, "boundary.right.flux uses 'k'"),
        ({"flux": "exp(1e4*mu)"}, "boundary.right.flux is not finite"),
        ({"model": {"spherical": True, "axisymmetric": True}}, "exclude each other"),
        ({"model": {"spherical": True}, "cells": (4, 4)}, "model.spherical is for a 1D mesh"),
    ],
)
def test_bad_input_is_named(keys, message):
    keys = dict(keys)
    walls = {"right": ch.Boundary(flux=keys.pop("flux", "1 - mu"))}
    with pytest.raises(ch.InputError, match=message):
        ch.Simulation(
            ch.grid(keys.pop("cells", 8)),
            ch.Model(**BOWL, **keys.pop("model", {})),
            initial=0.5,
            boundary=walls,
            dt=1.0,
            **keys,
        )


@slow
def test_the_front_in_lithium_iron_phosphate_is_where_the_lever_rule_puts_it(tmp_path):
    fronts = battery.fronts(battery.run("lfp", tmp_path))
    assert len(fronts) >= 4
    assert all(found == pytest.approx(expected, rel=0.02) for _, found, expected in fronts)


def stirred(flux, start, potential):
    model = ch.Model(potential=potential, mobility="constant", kappa=0.01, mobility_scale=1e5)
    wall = {"right": ch.Boundary(flux=flux)}
    return ch.Simulation(
        ch.grid(10), model, ch.Scheme("U"), initial=start, boundary=wall, tolerance=1e-3
    )


@pytest.mark.parametrize(
    ("flux", "start", "rate"),
    [
        ("-sign(mu)*abs(mu)**1.5", -1.0, lambda p: abs(p) ** 1.5),
        ("-sqrt(max(0, mu - 2))", 3.0, lambda p: -math.sqrt(p - 2)),
        ("1 - sqrt(max(0, mu - 2))", 0.5, lambda p: 1.0),
        ("(1 - exp(mu))/mu", -1.0, lambda p: (1 - math.exp(p)) / p),
        ("-abs(phi - 1)**1.5", 2.0, lambda p: -((p - 1) ** 1.5)),
    ],
)
def test_a_rate_holds_wherever_it_is_defined(flux, start, rate):
    exact = solve_ivp(lambda _, p: [rate(p[0])], (0, 1), [start], rtol=1e-9).y[0, -1]
    found = stirred(flux, start, "phi^2/2").run(1.0, progress=False).mass
    assert found == pytest.approx(exact, abs=3e-3)


@pytest.mark.parametrize(
    ("scheme", "hold", "timing"),
    [("G", 20, {"tolerance": 1e-2}), pytest.param("U", 500, {"dt": 0.5}, marks=slow)],
)
def test_a_full_particle_can_be_discharged(scheme, hold, timing):
    potential = "phi*ln(phi) + (1 - phi)*ln(1 - phi) + 4.5*phi*(1 - phi)"
    flux = f"sqrt(phi*(1 - phi))*sinh(((16 if t < {hold} else -3) - mu)/2)"
    simulation = ch.Simulation(
        ch.grid(20),
        ch.Model(potential=potential, kappa=0.08, spherical=True),
        ch.Scheme(scheme),
        initial=0.1,
        boundary={"right": ch.Boundary(flux=flux)},
        **timing,
    )
    assert simulation.run(hold - 1, progress=False).min > 1 - 1e-6
    exact = brentq(lambda p: math.log(p / (1 - p)) + 4.5 * (1 - 2 * p) + 3, 1e-9, 0.01)
    assert simulation.run(hold + 100, progress=False).max == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("further", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("rate", ["tanh(E)", "1 - exp(-E)", "sinh(E/2)"])
def test_a_pulse_is_followed_whatever_the_level_of_mu(rate, further):
    def peak(level):
        potential = f"phi*ln(phi) + (1 - phi)*ln(1 - phi) + {level}*phi" + " + n^2" * further
        flux = rate.replace("E", f"({level} + 0.5*(abs(t - 500) < 1) - mu)")
        simulation = ch.Simulation(
            ch.grid(10),
            ch.Model(potential=potential, kappa=0.01),
            ch.Scheme("U"),
            fields={"n": ch.Field()} if further else {},
            initial={"phi": 0.5, "n": 0.0} if further else 0.5,
            boundary={"right": ch.Boundary(flux=flux)},
            tolerance=1e-2,
        )
        return max(state.mass for state in simulation.steps(503.0))

    assert 0.6 < peak(0) < 1 / (1 + math.exp(-0.5))
    assert peak(2000) == pytest.approx(peak(0), abs=1e-3)


def test_a_fast_reaction_follows_a_cycle_in_as_few_steps_as_a_reservoir():
    def steps(**wall):
        model = ch.Model(potential="phi*ln(phi) + (1 - phi)*ln(1 - phi)", kappa=1e-3)
        walls = {"right": ch.Boundary(**wall)}
        simulation = ch.Simulation(
            ch.grid(10), model, ch.Scheme("U"), initial=0.5, boundary=walls, tolerance=1e-4
        )
        return simulation.run(20.0, progress=False).step

    assert steps(flux="100*(sin(t/10) - mu)") < 1.5 * steps(mu="sin(t/10)")
