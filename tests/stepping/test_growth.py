"""No step outruns a growing wave, and at rest the steps grow without limit."""

import re
import warnings

import numpy as np
import pytest
from driving import accounted_run, positions
from scipy.optimize import brentq

import cahnhilliard_fx as ch
from cahnhilliard_fx.stepping.waves.dispersion import Waves

pytestmark = pytest.mark.filterwarnings("ignore::cahnhilliard_fx.MeshWarning")
U = ch.Scheme("U")
MIXING = "phi*ln(phi) + (1 - phi)*ln(1 - phi)"
NOISE = ch.Noise(0.5, 0.01)


def run_with_one_warning(simulation, end):
    """The last state, and the time that the warning gives."""
    with pytest.warns(UserWarning, match="seeded by round-off.*noise") as caught:
        state = accounted_run(simulation, end, bounded=False)[-1]
    (message,) = [str(each.message) for each in caught]
    return state, float(re.search(r"t = (\S+)", message)[1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cells", "end", "solver"),
    [
        ((30,), 1e5, ch.Solver()),
        ((30,), 1e9, ch.Solver(tolerance=1e-8)),
        ((30, 4), 1e9, ch.Solver()),
    ],
)
def test_a_slow_quench_separates_after_its_noise_has_gone(cells, end, solver):
    model = ch.Model(potential=f"{MIXING} + (1.5 + 1.5*t/{end})*phi*(1 - phi)", kappa=2)
    simulation = ch.Simulation(
        ch.grid(cells, cells), model, U, initial=NOISE, tolerance=1e-2, solver=solver
    )
    state, warned = run_with_one_warning(simulation, end)
    phase = brentq(lambda p: np.log(p / (1 - p)) + 3 * (1 - 2 * p), 0.01, 0.4)
    assert (state.min, state.max) == pytest.approx((phase, 1 - phase), abs=2e-3)
    unstable = (0.5 + (np.pi / 30) ** 2) / 1.5 * end  # where F'' + kappa k^2 = 0
    assert warned == pytest.approx(unstable, rel=0.03)
    assert state.step < 800


def test_a_source_cannot_carry_the_mean_through_the_spinodal_unseen():
    model = ch.Model(eta=1, mobility="constant", source=1e-7)
    simulation = ch.Simulation(
        ch.grid(30, 30), model, U, initial=ch.Noise(0.05, 0.01), tolerance=1e-2
    )
    with pytest.warns(UserWarning, match="seeded by round-off"):
        spreads = [state.max - state.min for state in simulation.steps(8e6)]
    assert max(spreads) > 0.95


def test_a_wave_that_shrinks_to_1e_10_regrows_on_time():
    model = ch.Model(potential="phi^4/4 - (t/100 - 1)*phi^2/2", wells=(-1, 1), mobility="constant")
    simulation = ch.Simulation(
        ch.grid(16, 8), model, initial="1e-3*cos(pi*x/4)", tolerance=1e-3, max_dt=1
    )
    k2 = (4 * np.sin(np.pi / 16)) ** 2  # the mesh's own; the amplitude is exp(k2 g(t)) / 1000

    def g(t):
        return t * t / 200 - t - k2 * t

    # Only this wave may be followed: the longest, which turns unstable first, has no seed.
    with warnings.catch_warnings(action="ignore"):
        states = [simulation.run(t, progress=False) for t in (30, 40)]
    for state in states:
        assert state.max == pytest.approx(1e-3 * np.exp(k2 * g(state.time)), rel=0.02)


def test_a_faint_wave_under_a_strong_slow_one_is_not_outrun():
    initial = "0.5 + 0.02*cos(pi*x/400) + 1e-9*cos(45*pi*x/400)"
    simulation = ch.Simulation(
        ch.grid(400, 400), ch.Model(eta=1), U, initial=initial, tolerance=1e-2
    )
    grown = next(state.time for state in simulation.steps(1e5) if state.max > 0.6)
    assert grown == pytest.approx(256 * np.log(1e8), rel=0.15)


@pytest.mark.slow
def test_one_half_separates_when_it_is_quenched_beside_a_half_that_has():
    chi = "(3 if x < 30 else 1 + 2*t/1e7)"
    model = ch.Model(
        potential=f"{MIXING} + {chi}*phi*(1 - phi)", mobility="abs(x - 30) > 1", kappa=2
    )
    simulation = ch.Simulation(ch.grid(60, 60), model, U, initial=NOISE, tolerance=1e-2)
    simulation.run(1e7, progress=False)
    right = simulation.phi.x.array[positions(simulation)[0] > 32]
    assert np.ptp(right) > 0.8


def test_fixed_steps_get_the_warning_too():
    model = ch.Model(potential=f"{MIXING} + (3*(t > 400))*phi*(1 - phi)")
    simulation = ch.Simulation(ch.grid(8, 4), model, U, initial=NOISE, dt=1.0)
    assert run_with_one_warning(simulation, 450)[1] == pytest.approx(400.5, abs=2)


@pytest.mark.parametrize(
    ("size", "initial", "model"),
    [
        (30, NOISE, {"potential": f"{MIXING} + (1 + 2*(t > 5))*phi*(1 - phi)"}),  # the noise lasts
        (1, NOISE, {"potential": f"{MIXING} + (1 + 2*t/1e3)*phi*(1 - phi)"}),  # no wave fits
        (30, 0.5, {"eta": 1}),  # it is meant to be uniform
        (30, 0.01, {"eta": 10, "source": "(t > 5)*phi*(1 - phi)"}),  # only the mean grows
    ],
)
def test_there_is_no_warning_without_cause(size, initial, model):
    simulation = ch.Simulation(
        ch.grid(30, size), ch.Model(**model), U, initial=initial, tolerance=1e-2
    )
    with warnings.catch_warnings(action="error"):
        simulation.run(1e3, progress=False)


@pytest.mark.parametrize(("periodic", "size"), [(False, 8), (True, 16), (False, 100)])
def test_the_growth_rate_is_that_of_the_fastest_wave_that_fits(periodic, size):
    simulation = ch.Simulation(
        ch.grid(200, size, periodic=periodic), ch.Model(eta=1), initial=0.5, tolerance=1e-2
    )
    fastest = Waves(simulation._problem).fastest_growth
    k2 = max((np.pi / 8) ** 2 * (size < 20), 1 / 8)
    assert fastest(simulation._now.phase).rate == pytest.approx(0.25 * k2 * (0.25 - k2), rel=1e-3)
    simulation.set_phi(f"0.5 + 0.5*tanh((abs(x - {size / 2}) - {size / 4})/sqrt(8))")
    assert fastest(simulation._now.phase).rate == 0


def resting(kind):
    box, line = ch.grid((12, 12), 16, periodic=(True, False)), ch.grid(24, 24)
    faint = ch.Noise(0.1, 0.02)
    if kind == "disordered copolymer":
        return box, ch.Model(eta=1, mobility="constant", source="0.1*(0.4 - phi)"), faint, {}
    if kind == "lamellae":
        model = ch.Model(eta=1, mobility="constant", source="0.005*(0.5 - phi)")
        return box, model, "0.5 + 0.1*cos(pi*x/8 + 0.1)", {}
    if kind == "reservoir":
        return line, ch.Model(eta=1), faint, {"right": ch.Boundary(mu=0.03)}
    if kind == "shear":
        return box, ch.Model(eta=1, velocity=["y/50", 0]), faint, {}
    if kind == "throughput":
        walls = {"bottom": ch.Boundary(flux=1e-5), "top": ch.Boundary(flux=-1e-5)}
        return box, ch.Model(eta=1), 0.1, walls
    if kind == "source and sink":
        walls = {"left": ch.Boundary(flux=-24e-6)}
        return line, ch.Model(eta=1, source="1e-6 + 1e-6*cos(pi*x/24)"), 0.1, walls
    if kind == "flushed spinodal":
        return line, ch.Model(eta=1, velocity=[0.2]), 0.4999, {"left": ch.Boundary(phi=0.5)}
    assert kind == "film on a bump"
    model = ch.Model(potential="-phi*(20*x + 2/cosh(x - 6))", mobility="phi^3", wells=(0, 2))
    walls = {"left": ch.Boundary(flux=20, phi=1), "right": ch.Boundary(flux=-20, phi=1)}
    return ch.grid(150, 12), model, 1.0, walls


@pytest.mark.parametrize(
    "kind",
    [
        "disordered copolymer",
        "lamellae",
        "reservoir",
        "shear",
        "throughput",
        "source and sink",
        "flushed spinodal",
        "film on a bump",
    ],
)
def test_a_steady_state_reaches_any_end_and_stays_as_it_is(kind):
    mesh, model, initial, walls = resting(kind)
    simulation = ch.Simulation(mesh, model, U, initial=initial, boundary=walls, tolerance=1e-2)
    accounted_run(simulation, 1e7, bounded=False)
    rested = simulation.phi.x.array.copy()
    state = simulation.run(1e30, progress=False)
    assert state.step < 600
    slack = 0.02 if kind == "lamellae" else 1e-8  # they may yet settle into the mesh
    np.testing.assert_allclose(simulation.phi.x.array, rested, rtol=0, atol=slack)


def test_rest_ends_when_a_formula_wakes_and_a_slow_supply_is_no_rest():
    def supplied(source):
        model = ch.Model(eta=1, source=source)
        simulation = ch.Simulation(ch.grid(4), model, U, initial=0.1, tolerance=1e-2)
        return simulation.run(1e22, progress=False).supplied

    assert supplied("1e-20*(1e20 < t < 1.1e20)") == pytest.approx(0.1, rel=1e-9)
    assert supplied("1e-23") == pytest.approx(0.1, rel=1e-6)


def test_a_drop_drifts_as_far_in_a_field_a_hundred_times_weaker():
    """The drift is then a soft mode, to which multigrid is all but blind."""

    def drift(gravity):
        model = ch.Model(potential=f"phi^2*(1 - phi)^2/4 + {gravity}*y*phi", mobility="constant")
        initial = "0.5 - 0.5*tanh((hypot(x, y - 28) - 10)/sqrt(8))"
        simulation = ch.Simulation(
            ch.grid((30, 78), (20, 52)), model, U, initial=initial, tolerance=1e-2
        )
        simulation.run(2 / gravity, progress=False)
        inside = np.maximum(simulation.phi.x.array - 0.5, 0)
        return 28 - positions(simulation)[1] @ inside / inside.sum()

    assert drift(1e-7) == pytest.approx(drift(1e-5), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "slowing", ["t < 1e6", pytest.param("exp(-t/1e6)", marks=pytest.mark.slow)]
)
def test_a_flushed_spinodal_mixture_separates_once_its_flow_stops(slowing):
    model, walls = ch.Model(eta=1, velocity=[f"0.5*({slowing})"]), {"left": ch.Boundary(phi=0.45)}
    start = ch.Noise(0.45, 1e-9)
    simulation = ch.Simulation(
        ch.grid(32, 32), model, initial=start, boundary=walls, tolerance=3e-2
    )
    with pytest.warns(UserWarning, match="seeded by round-off") as caught:
        separated = next(state.time for state in simulation.steps(3e7) if state.max > 0.6)
    assert len(caught) == 1
    assert 1e6 < separated < (1.02e6 if "<" in slowing else 1.2e7)


@pytest.mark.parametrize("cells", [(8,), (6, 6)])
def test_a_reaction_far_slower_than_diffusion_is_followed(cells):
    model = ch.Model(potential="phi^2", mobility="constant", source="-1e-14*phi^2")
    simulation = ch.Simulation(ch.grid(cells, cells), model, initial=0.3, tolerance=1e-3)
    assert simulation.run(1e16, progress=False).max == pytest.approx(0.3 / 31, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("least", [1e-18, 1e-21, 1e-25])
def test_a_layer_of_very_low_mobility_is_not_taken_for_rest(least, periodic):
    layer = "abs(abs(x - 8) - 4) < 2" if periodic else "abs(x - 8) < 2"
    model = ch.Model(potential="phi^2", mobility=f"{least} if {layer} else 1")
    mesh = ch.grid(16, 16, periodic=periodic)
    initial = "0.2 + 0.2*(4 < x < 12)" if periodic else "0.2 + 0.2*(x > 8)"
    simulation = ch.Simulation(mesh, model, initial=initial, tolerance=1e-2)
    try:
        state = simulation.run(1e30, progress=False)
    except ch.ConvergenceError:  # doubles do not span both time scales, and it may say so
        assert simulation.state.time > 1e14
    else:
        assert state.max - state.min < 1e-6


def test_a_small_departure_from_a_sources_unstable_state_grows_on_time():
    model = ch.Model(potential=MIXING, kappa=1e-4, source="1e-4*(phi - 0.3)")
    simulation = ch.Simulation(ch.grid(10), model, initial=0.3 + 1e-7, tolerance=1e-3)
    state = simulation.run(13e4, progress=False)
    assert state.mass - 0.3 == pytest.approx(1e-7 * np.exp(13), rel=0.01)


@pytest.mark.parametrize("constant", [133, 1e4])
@pytest.mark.parametrize(
    ("flux", "further", "final"),
    [
        (None, False, 0.35),
        ("0.1*(0.7 - phi)", False, 0.7),
        ("0.05*sinh((0.8 - c - mu)/2)", False, 1 / (1 + np.exp(-0.8))),
        pytest.param("0.8 - c - mu", True, 1 / (1 + np.exp(-0.8)), marks=pytest.mark.slow),
    ],
)
def test_a_large_constant_in_mu_does_not_stall_the_approach_to_rest(constant, flux, further, final):
    potential = f"{MIXING} - c*phi" + " + n^2/2 + c*n" * further
    simulation = ch.Simulation(
        ch.grid(20),
        ch.Model(potential=potential, kappa=1e-3, parameters={"c": constant}),
        U,
        fields={"n": ch.Field(kappa=0)} if further else {},
        initial={"phi": "0.3 + 0.1*x", "n": "0.1*x"} if further else "0.3 + 0.1*x",
        boundary={"right": ch.Boundary(flux=flux)} if flux else {},
        tolerance=1e-2,
    )
    state = accounted_run(simulation, 1e20)[-1]
    assert (state.min, state.max) == pytest.approx((final, final), abs=1e-9)
    assert state.step < 400
