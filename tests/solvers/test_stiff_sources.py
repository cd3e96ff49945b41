"""Stiff sources and wall rates at the default settings, against Radau and exact answers."""

import itertools

import numpy as np
import pytest
from driving import positions
from stiff_cases import StiffCase

import cahnhilliard_fx as ch

QUICK = [0, 1, 7, 10, 13, 20, 25, 33, 36, 49, 51, 60, 185]


@pytest.mark.parametrize(
    "seed",
    [*QUICK, *(pytest.param(n, marks=pytest.mark.slow) for n in range(200) if n not in QUICK)],
)
def test_a_stiff_case_agrees_with_radau(seed):
    case = StiffCase(seed)
    print(case)
    simulation = case.simulation()
    assert case.error(case.computed(simulation), case.exact()) < 2
    assert simulation.state.step < 600


def test_a_saturating_sink_never_adds_mass():
    model = ch.Model(
        potential="phi^2/2", mobility="constant", kappa=1e-6, source="-0.4*(x > 9)*phi/(3e-5 + phi)"
    )
    start = "0.2*(1 - tanh(x - 6))"
    simulation = ch.Simulation(ch.grid(40, 16.0), model, initial=start, tolerance=1e-2)
    masses = [simulation.state.mass, *(state.mass for state in simulation.steps(20.0))]
    assert np.diff(masses).max() < 1e-6
    assert len(masses) < 60


@pytest.mark.parametrize("cells", [(20,), (20, 6)])
@pytest.mark.parametrize("timing", [{"tolerance": 1e-3}, {"dt": 0.05}], ids=["adaptive", "fixed"])
@pytest.mark.parametrize("k", [1e6, 1e12])
def test_a_fast_exchange_with_a_trap_slows_diffusion_by_its_share(k, timing, cells):
    """Three quarters are trapped in n at any time, so a wave decays at a quarter of its rate."""
    model = ch.Model(
        potential="phi^2/2 + n^2/2", mobility="constant", kappa=1e-9, source=f"{k}*(n - 3*phi)"
    )
    trap = ch.Field(kappa=0.0, mobility=0.0, source=f"{k}*(3*phi - n)")
    initial = {"phi": "0.4 + 0.2*cos(pi*x/5)", "n": 0.0}
    mesh = ch.grid(cells, [n / 4 for n in cells], cell="quadrilateral" if cells[1:] else None)
    simulation = ch.Simulation(mesh, model, fields={"n": trap}, initial=initial, **timing)
    state = simulation.run(8.0, progress=False)
    rate = (8 * np.sin(np.pi / 40)) ** 2 / 4
    wave = 0.05 * np.exp(-8 * rate) * np.cos(np.pi * positions(simulation)[0] / 5)
    np.testing.assert_allclose(simulation.phi.x.array, 0.1 + wave, rtol=0, atol=1e-4)
    assert state.mass + state.mass_n == pytest.approx(4 * state.mass, rel=1e-6)
    assert state.step < 200


@pytest.mark.parametrize("k", [1e7, 1e12])
def test_equal_amounts_that_annihilate_stay_positive_and_follow_one_over_t(k):
    """Were a step to take both under 0, by however little, they would then blow up."""
    model = ch.Model(potential="phi^2/2 + n^2/2", mobility="constant", source=f"-{k}*n*phi")
    partner = {"n": ch.Field(kappa=0.0, source=f"-{k}*n*phi")}
    initial = {"phi": 0.5, "n": 0.5}
    simulation = ch.Simulation(ch.grid(8), model, fields=partner, initial=initial, tolerance=1e-2)
    states = list(simulation.steps(10.0))
    assert min(state.min + state.min_n for state in states) > 0
    assert states[-1].max + states[-1].max_n == pytest.approx(2 / (2 + 10 * k), rel=0.7)


def test_a_bounded_reactant_that_runs_out_makes_just_its_own_mass_of_product():
    rate = "50*n/(1e-4 + n)"
    model = ch.Model(potential="phi^2/2 + n*ln(n)", mobility="constant", source=rate)
    reactant = {"n": ch.Field(kappa=0.0, mobility="n", source=f"-{rate}")}
    initial = {"phi": 0.1, "n": "0.3 + 0.2*cos(pi*x/8)"}
    simulation = ch.Simulation(
        ch.grid(16, 8.0), model, fields=reactant, initial=initial, tolerance=1e-2
    )
    state = simulation.run(1.0, progress=False)
    assert state.max_n < 1e-8
    assert state.mass + state.mass_n == pytest.approx(3.2, rel=1e-12)


def relaxed(source, initial, until, boundary=None, **model):
    model = ch.Model(source=source, **({"eta": 1, "mobility": "constant"} | model))
    simulation = ch.Simulation(
        ch.grid(8, 8.0), model, initial=initial, boundary=boundary, tolerance=1e-3
    )
    state = simulation.run(until, progress=False)
    assert state.step < 1000
    return simulation.phi.x.array[np.argsort(positions(simulation)[0])]


@pytest.mark.parametrize("k", [1e4, 1e12])
@pytest.mark.parametrize(
    ("source", "initial", "until", "exact"),
    [
        ("-{k}*max(phi - 0.6, 0) + 0.02", "0.5 + 0.4*cos(pi*x/8)", 100, 0.6),
        ("-{k}*max(phi - 0.8 + 0.1*t, 0)", 0.9, 5, 0.3),
        ("-{k}*max(phi - 0.8 + 0.1*t, 0)", 0.8, 5, 0.3),
        ("-{k}*max(phi - 0.8 + 0.1*t, 0)", 0.75, 5, 0.3),
        ("1 - {k}*max(phi - 0.5 - 0.05*t, 0)", 0.3, 5, 0.75),
        ("-{k}*max(phi - 0.5 - 0.2*sin(t), 0)", 0.6, 10, 0.3),
        ("-{k}*max(phi - 0.5 + 0.3*exp(-(100*(t - 7))^2), 0)", 0.6, 10, 0.2),
        ("{k}*(0.5 + 0.2*sin(t) - phi)", 0.1, 5, 0.5 + 0.2 * np.sin(5)),
    ],
)
def test_a_stiff_source_carries_phi_along_with_its_target(source, initial, until, exact, k):
    np.testing.assert_allclose(relaxed(source.format(k=k), initial, until), exact, atol=1e-3)


@pytest.mark.parametrize("k", [1e6, 1e12])
@pytest.mark.parametrize("mobility", ["constant", "degenerate"])
def test_a_closed_wall_that_holds_phi_draws_what_its_node_loses_from_the_next(k, mobility):
    """The wall's node has half the mass of the next, and is held 0.3 above the source's target."""
    wall = {"left": ch.Boundary(phi=0.5)}
    phi = relaxed(f"{k}*(0.2 - phi)", 0.5, 1, wall, mobility=mobility)
    np.testing.assert_allclose(phi, [0.5, 0.05, *[0.2] * 7], atol=1e-4)


@pytest.mark.parametrize("k", [1e3, 1e12])
def test_a_saturating_sink_finds_its_root_just_above_a_well_that_is_far_from_0(k):
    source = f"{k}*(25 - 50*(phi - 300)/(0.01 + phi - 300))"
    model = {"potential": "1e-8*(phi - 300)^2*(350 - phi)^2", "wells": (300, 350), "eta": None}
    np.testing.assert_allclose(relaxed(source, 340, 1e4, **model), 300.01, rtol=0, atol=1e-5)


@pytest.mark.parametrize("receiver", ["wall", "field", "component"])
def test_a_moving_threshold_takes_few_steps_wherever_the_excess_goes(receiver):
    rate = "1e6*max(phi - 0.8 + 0.1*t, 0)"
    model = {"potential": "phi^2/2", "mobility": "constant", "mobility_scale": 100}
    given = {"initial": 0.7, "boundary": {"left": ch.Boundary(flux=f"-{rate}")}}
    if receiver == "field":
        model["source"] = f"-{rate}"
        store = ch.Field(kappa=0.0, mobility=0.0, source=rate)
        given = {"initial": {"phi": 0.7, "n": 0.1}, "fields": {"n": store}}
    if receiver == "component":
        rate = rate.replace("phi", "a")
        model = {"components": ["a", "b", "c"], "potential": "flory-huggins", "chi": 0.0}
        model["source"] = {"a": f"-{rate}", "b": rate}
        given = {"initial": {"a": 0.7, "b": 0.1}}
    simulation = ch.Simulation(ch.grid(8), ch.Model(**model), tolerance=1e-2, **given)
    states = list(itertools.islice(simulation.steps(4.0), 400))
    assert states[-1].time == 4.0
    assert states[-1].mass == pytest.approx(0.4, abs=1e-3)


def test_a_fixed_step_that_doubles_cannot_solve_is_split_and_keeps_the_reactions_total():
    """Beside a rate times a step of 1e17, the storage of 2 phi + n is lost."""
    rate = "1e12*(n*n - 0.7*phi)"
    model = ch.Model(potential="phi^2/2 + n^2/2", mobility="constant", source=rate)
    monomer = {"n": ch.Field(kappa=0.0, source=f"-2*{rate}")}
    initial = {"phi": "0.3 + 0.1*cos(pi*x)", "n": 0.1}
    simulation = ch.Simulation(ch.grid(8), model, fields=monomer, initial=initial, dt=1e5)
    state = simulation.run(1e5, progress=False)
    assert state.splits > 0
    assert (state.mass, state.mass_n) == pytest.approx((0.175, 0.35), abs=1e-6)
