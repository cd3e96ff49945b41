"""Mixtures against exact answers, against one field, and against their laws."""

import math

import numpy as np
import pytest
from random_mixtures import NAMES, check_mixture, random_mixture
from scipy.linalg import expm
from zoo import ETA, MESHES, OBTUSE

import cahnhilliard_fx as ch
from demos import mixtures

slow = pytest.mark.slow
TIGHT = ch.Solver(tolerance=1e-11)
BLEND = {"components": NAMES[:3], "potential": "flory-huggins", "chi": 3.5, "kappa": 3.5}


@pytest.mark.slow
def test_waves_grow_at_the_eigenvalues_to_second_order_in_space():
    coarse, fine = (np.array([a / b - 1 for a, b in mixtures.wave_rates(n)]) for n in (20, 40))
    assert np.abs(fine).max() < 0.01
    np.testing.assert_allclose(coarse / fine, 4, rtol=0.1)


def test_the_fastest_wave_is_announced(capsys):
    """With equal chi at the centre, the rate is k^2 (chi - 3 - kappa k^2) / 3."""
    start = {"a": 1 / 3, "b": 1 / 3}
    ch.Simulation(ch.grid(8, 8.0), ch.Model(**BLEND), initial=start, dt=0.1).run(0.1)
    said = capsys.readouterr().out
    assert f"is unstable: the fastest wave is {math.tau * math.sqrt(14):.4g} long" in said
    assert "in a time of 168" in said
    ch.Simulation(ch.grid(8, 8.0), ch.Model(**BLEND), initial={"a": 0.9, "b": 0.05}, dt=1).run(1)
    assert "is stable" in capsys.readouterr().out


@pytest.mark.parametrize("count", [pytest.param(2, marks=slow), 3])
@pytest.mark.parametrize(
    ("kind", "mobility", "timing"),
    [
        ("right", "degenerate", {"dt": 2e-2}),
        ("obtuse triangles", "degenerate", {"dt": 2e-2}),
        ("periodic interval", "degenerate", {"tolerance": 1e-3}),
        pytest.param("hexahedron", "degenerate", {"tolerance": 1e-3}, marks=slow),
    ],
)
def test_two_components_are_one_field_even_beside_an_absent_third(count, kind, mobility, timing):
    start = ch.Noise("0.5 + 0.3*cos(2*pi*x)", 0.15)
    given = {"solver": TIGHT, **timing}
    typed = "phi*ln(phi) + (1 - phi)*ln(1 - phi) + 4*phi*(1 - phi)"
    model = ch.Model(potential=typed, kappa=8 * ETA**2, mobility=mobility, mobility_scale=0.7)
    mesh = (MESHES | OBTUSE)[kind]()
    one = ch.Simulation(mesh, model, ch.Scheme("U"), initial=start, **given)
    some = np.ix_(range(count), range(count))
    model = ch.Model(
        components=NAMES[:count],
        potential="flory-huggins",
        chi=np.array([[0, 4, 9], [4, 0, 1], [9, 1, 0]])[some],
        kappa=ETA**2 * np.array([[4, -1, 2], [-1, 2, 0], [2, 0, 7]])[some],
        mobility=mobility,
        mobility_scale=np.array([[0, 0.7, 5], [0.7, 0, 2], [5, 2, 0]])[some],
    )
    several = ch.Simulation(
        mesh, model, initial={"a": start, **dict.fromkeys(NAMES[2:count], 0.0)}, **given
    )
    began = one.phi.x.array.copy()
    states = [each.run(0.2, progress=False) for each in (one, several)]
    assert np.abs(one.phi.x.array - began).max() > 0.1
    limit = 1e-7 if "dt" in timing else 1e-4
    np.testing.assert_allclose(several.phi.x.array, one.phi.x.array, atol=limit)
    assert states[1].energy == pytest.approx(states[0].energy, abs=limit)
    assert count == 2 or states[1].max_c == 0


@pytest.mark.parametrize("chi", [mixtures.CHI, pytest.param(mixtures.CHI_OF_FIVE, marks=slow)])
def test_the_phases_are_the_exact_ones(chi, tmp_path):
    found = mixtures.computed_phases(chi, tmp_path)
    np.testing.assert_allclose(found, mixtures.exact_phases(chi), atol=1e-3)


def test_the_exact_phases_of_equal_components():
    p, q, _ = mixtures.exact_phases(3.5 * (1 - np.eye(3)))[0]
    assert p > 0.8
    assert math.log(p / q) == pytest.approx(3.5 * (p - q))


@pytest.mark.parametrize(
    ("name", "radius", "limit"),
    [
        ("unequal", 14, 0.06),
        *(pytest.param(name, 24, 0.03, marks=slow) for name in mixtures.LENSES),
    ],
)
def test_a_lens_has_its_thickness(name, radius, limit, tmp_path):
    results = mixtures.lens(tmp_path, mixtures.LENSES[name], radius)
    found, exact = mixtures.lens_thickness(results, mixtures.LENSES[name])
    assert found == pytest.approx(exact, rel=limit)


@pytest.mark.parametrize("count", [3, pytest.param(5, marks=slow)])
def test_a_flat_interface_between_any_two_liquids_has_their_tension(count):
    sizes = np.linspace(1.0, 1.4, count)
    tensions = np.add.outer(sizes, sizes)
    model = ch.Model(components=NAMES[:count], potential="immiscible", tensions=tensions, eta=0.5)
    for i, j in [(0, 1), (1, count - 1)]:
        start = {name: 0.0 for name in NAMES[:count] if name != NAMES[j]}
        start[NAMES[i]] = "0.5 + 0.5*tanh((x - 15)/(sqrt(8)*eta))"
        simulation = ch.Simulation(ch.grid(600, 30.0), model, initial=start, dt=1.0)
        before = simulation.state.energy
        assert before == pytest.approx(tensions[i, j], rel=2e-4)
        assert simulation.run(2.0, progress=False).energy == pytest.approx(before, rel=1e-6)


def test_a_chain_of_reactions_with_a_fast_link_follows_its_exact_solution():
    source = {"a": "-a", "b": "a - 300*b", "c": "300*b"}
    model = ch.Model(**BLEND | {"chi": 0.0}, source=source)
    simulation = ch.Simulation(
        ch.grid((4, 4), 4.0), model, initial={"b": 0.0, "c": 0.0}, tolerance=1e-3
    )
    check_mixture(simulation, 2.0, "abc", driven=True)
    exact = expm(2.0 * np.array([[-1, 0, 0], [1, -300, 0], [0, 300, 0]]))[:, 0]
    found = [simulation.field(name).x.array.mean() for name in "abc"]
    np.testing.assert_allclose(found, exact, rtol=2e-3)


def test_a_brief_pulse_of_reaction_is_not_stepped_over():
    rate = "2*a*(500 < t < 500.25)"
    model = ch.Model(**BLEND | {"chi": 1.0}, source={"a": f"-{rate}", "b": rate})
    simulation = ch.Simulation(ch.grid(4, 4.0), model, initial={"a": 0.5, "b": 0.1}, tolerance=1e-3)
    assert simulation.run(1e4, progress=False).max_a == pytest.approx(
        0.5 * math.exp(-0.5), rel=2e-3
    )


def test_a_reaction_that_uses_a_component_up_stops_the_run():
    model = ch.Model(**BLEND, source={"a": -0.1, "c": 0.1})
    simulation = ch.Simulation(ch.grid(4, 4.0), model, initial={"a": 0.2, "b": 0.1}, tolerance=1e-2)
    with pytest.raises(ch.ConvergenceError, match=r"model\.source\.a uses up a at") as stop:
        simulation.run(5.0, progress=False)
    assert stop.value.time == pytest.approx(2.0, rel=1e-2)


def test_a_faint_wave_is_not_damped_by_long_steps_and_rest_is_reached():
    start = {"a": "1/3 + 1e-9*cos(pi*x/12)", "b": "1/3 + 1e-9*cos(pi*x/12 + 1)"}
    simulation = ch.Simulation(ch.grid(24, 24.0), ch.Model(**BLEND), initial=start, tolerance=1e-2)
    assert max(state.max_c for state in simulation.steps(6e3)) > 0.6
    check_mixture(simulation, 1e30, "abc")
    assert simulation.state.step < 400


def test_a_trace_is_followed_to_the_tolerance_beside_a_strong_pattern():
    """With no interactions of its own it diffuses, through a matrix that cannot unmix."""
    mobilities = [[0, 0, 1], [0, 0, 1], [1, 1, 0]]
    model = ch.Model(**BLEND | {"chi": 0.0, "kappa": 1e-6}, mobility_scale=mobilities)
    start = {"a": "0.5 + 0.4*cos(3*pi*x)", "c": "1e-5*(1 + 0.5*cos(pi*x))"}
    found = []
    for tolerance in (1e-2, 1e-5):
        simulation = ch.Simulation(ch.grid(30), model, initial=start, tolerance=tolerance)
        simulation.run(0.2, progress=False)
        found.append(simulation.field("c").x.array)
    assert np.abs(found[0] - found[1]).max() < 1e-2 * np.ptp(found[1]) + 3e-8


@pytest.mark.parametrize("last", ["c*ln(c)", "(1 - a - b)*ln(1 - a - b)", "c*ln(c/7)"])
def test_typed_logarithms_are_the_built_in_ones_even_in_pure_regions(last):
    start = {"a": "x < 4", "b": "4 <= x < 8"}
    typed = BLEND | {
        "chi": None,
        "potential": f"a*ln(a) + b*ln(b) + {last} + 3.5*(a*b + b*c + a*c)",
    }
    found = []
    for model in (BLEND, typed):
        given = {"initial": start, "tolerance": 1e-2, "solver": TIGHT}
        simulation = ch.Simulation(ch.grid(24, 12.0), ch.Model(**model), **given)
        check_mixture(simulation, 1.0, "abc")
        found.append(simulation.field("c").x.array)
    np.testing.assert_allclose(*found, atol=1e-8)


def test_a_weak_logarithm_lowers_epsilon_and_holds_a_constant_mobility():
    potential = "a*ln(a)/1e4 + b*ln(b) + c*ln(c) + 3*a*(1 - a)"
    model = ch.Model(components=NAMES[:3], potential=potential, mobility="constant", kappa=3)
    start = {"a": "0.4 + 0.3*cos(pi*x/16)", "b": 0.1}
    simulation = ch.Simulation(ch.grid(32, 16.0), model, initial=start, tolerance=3e-2)
    assert simulation._problem.scheme.epsilon < 1e-10
    assert -1e-7 < min(state.min_a for state in simulation.steps(30.0)) < 1e-6


def keeps_its_laws(simulation, end, model):
    exact = "mobility" not in model
    check_mixture(simulation, end, model["components"], exact, driven="source" in model)


@pytest.mark.parametrize(
    "seed", [1000, 1001, *(pytest.param(k, marks=slow) for k in range(1002, 1010))]
)
def test_random_ternary_mixtures(seed):
    keeps_its_laws(*random_mixture(seed, counts=[3]))


def test_an_absent_component_that_only_its_logarithm_holds_does_not_slow_the_steps():
    simulation, end, model = random_mixture(36)
    assert model["mobility"] == "constant"
    keeps_its_laws(simulation, end, model)
    assert simulation.state.step < 200


@slow
@pytest.mark.parametrize("seed", range(300))
def test_the_sweep(seed):
    keeps_its_laws(*random_mixture(seed))


@pytest.mark.parametrize(
    ("rate", "start", "until", "exact"),
    [
        ("a*b", {"a": 1e-6, "b": 0.5 - 1e-6}, 2 * math.log(0.5e6), 0.25),
        ("-sqrt(a)", {"a": 0.25, "b": 0.1}, 1.5, 0.0),
    ],
)
def test_a_uniform_mixture_reacts_though_all_its_nodes_round_alike(rate, start, until, exact):
    model = ch.Model(**BLEND | {"chi": 1.0}, source={"a": rate, "b": f"-({rate})"})
    simulation = ch.Simulation(ch.grid(8, 8.0), model, initial=start, tolerance=1e-3)
    assert simulation.run(until, progress=False).max_a == pytest.approx(exact, abs=5e-4)
