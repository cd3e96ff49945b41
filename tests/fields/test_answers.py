"""Further fields against exact answers, and against one field."""

import math

import numpy as np
import pytest
from driving import assert_energy_falls, order, positions
from random_fields import check_fields, random_fields
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import erfc

import cahnhilliard_fx as ch

pytestmark = pytest.mark.filterwarnings("ignore::cahnhilliard_fx.MeshWarning")
slow = pytest.mark.slow
WELL = "phi^2*(1 - phi)^2/4"
NUTRIENT = ch.Field(kappa=0.0)


def values(simulation, name):
    return simulation.field(name).x.array


@pytest.mark.parametrize("seed", [3, 9, *(pytest.param(k, marks=slow) for k in range(100, 400))])
def test_a_random_model_keeps_the_laws(seed):
    check_fields(*random_fields(seed, counts=(2,) if seed < 100 else (1, 2, 2, 3)))


@slow
def test_a_source_spares_a_held_node_that_can_pass_nothing_on():
    check_fields(*random_fields(419))


@pytest.mark.filterwarnings("ignore:time.dt")
@pytest.mark.parametrize("seed", [228, 290, 397])
def test_a_field_that_is_pure_stays_so_beside_others_that_move(seed):
    check_fields(*random_fields(seed))


WALLS = {"left": ch.Boundary(phi="0.6 + 0.2*sin(t/9)"), "top": ch.Boundary(mu=0.01)}
DRIVES = {
    "closed": ({}, {}),
    "walls": ({"source": "0.01*phi*(1 - phi)"}, WALLS | {"bottom": ch.Boundary(flux="1e-3*x/16")}),
    "flow": ({"velocity": [0.2, 0.0]}, {"left": WALLS["left"]}),
}


@pytest.mark.parametrize(
    ("drive", "mobility", "timing"),
    [
        ("closed", "degenerate", {"dt": 10.0}),
        ("walls", "degenerate", {"dt": 4.0}),
        ("flow", "phi^2*(1 - phi)*(1 + x/16)", {"dt": 4.0}),
        *(
            pytest.param(drive, mobility, {"tolerance": 1e-4}, marks=slow)
            for drive in DRIVES
            for mobility in ("degenerate", "constant")
        ),
    ],
)
def test_a_field_that_is_not_coupled_leaves_phi_as_it_was(drive, mobility, timing):
    keys, walls = DRIVES[drive]
    start = "0.5 + 0.3*cos(x/2)*cos(y/3)"
    given = {"solver": ch.Solver(tolerance=1e-11), **timing}
    mesh = ch.grid((16, 12), (16, 12))
    model = ch.Model(potential=WELL, mobility=mobility, **keys)
    alone = ch.Simulation(mesh, model, ch.Scheme("U"), initial=start, boundary=walls, **given)
    walls = {name: {"phi": wall, "n": ch.Boundary(phi=1.0)} for name, wall in walls.items()}
    model = ch.Model(potential=f"{WELL} + n^2/2", mobility=mobility, **keys)
    initial = {"phi": start, "n": "x/16"}
    both = ch.Simulation(
        mesh, model, fields={"n": NUTRIENT}, initial=initial, boundary=walls, **given
    )
    first, second = (each.run(40.0, progress=False) for each in (alone, both))
    limit = 1e-8 if "dt" in timing else 3e-4
    np.testing.assert_allclose(both.phi.x.array, alone.phi.x.array, atol=limit)
    assert second.supplied == pytest.approx(first.supplied, abs=200 * limit)


def test_a_source_in_t_may_use_a_field_whose_own_source_uses_a_third():
    model = ch.Model(potential="phi^2/2", mobility="constant", source="n*cos(t)")
    still = {"kappa": 0.0, "mobility": 0.0}
    fields = {"n": ch.Field(source="-n*m", **still), "m": ch.Field(**still)}
    initial = {"phi": 0.1, "n": 1.0, "m": 1.0}
    simulation = ch.Simulation(ch.grid(4), model, fields=fields, initial=initial, tolerance=1e-4)
    exact = 0.6 + 0.5 * math.exp(-3) * (math.sin(3) - math.cos(3))
    assert simulation.run(3.0, progress=False).mass == pytest.approx(exact, abs=1e-3)


def test_coupled_waves_follow_the_matrix_exponential():
    """One field is conserved and one is not. Each is stable alone, and together they grow."""
    k = 0.4
    hessian = np.array([[1.0 + k**2, -2.0], [-2.0, 1.5 + 2 * k**2]])
    exact = expm(-3.0 * np.diag([k**2, 0.7]) @ hessian) @ [1e-3, 0.0]
    model = ch.Model(potential="phi^2/2 - 2*phi*e + 0.75*e^2", mobility="constant")
    field = ch.Field(conserved=False, kappa=2.0, mobility=0.7)
    errors = []
    for cells in (10, 20):
        start = {"phi": f"1e-3*cos({k}*x)", "e": 0.0}
        simulation = ch.Simulation(
            ch.grid(cells, math.pi / k), model, fields={"e": field}, initial=start, tolerance=2e-5
        )
        state = simulation.run(3.0, progress=False)
        errors.append(np.abs(np.array([state.max, state.max_e]) / exact - 1).max())
    assert errors[-1] < 3e-3
    assert order(errors) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize(("low", "span"), [(0.0, 1e-9), (273.0, 100.0), (-5e7, 1e8)])
def test_a_field_in_any_units_diffuses_in_from_a_wall(low, span):
    model = ch.Model(potential=f"1e-18*({WELL}) + T^2/2", kappa=1e-18, mobility_scale=1e18)
    simulation = ch.Simulation(
        ch.grid(200, 40.0),
        model,
        fields={"T": ch.Field(kappa=0.0, mobility=2.0, wells=(low, low + span))},
        initial={"phi": "0.5 + 0.1*cos(pi*x/10)", "T": low},
        boundary={"left": {"T": ch.Boundary(phi=low + span)}},
        tolerance=1e-3,
    )
    first = simulation.state
    state = simulation.run(8.0, progress=False)
    exact = erfc(positions(simulation)[0] / 8.0)
    np.testing.assert_allclose((values(simulation, "T") - low) / span, exact, atol=1e-3)
    assert state.mass_T - first.mass_T == pytest.approx(state.supplied_T, rel=1e-11)
    assert state.max - 0.5 == pytest.approx(0.1 * math.exp(8 * 0.25 * 0.0987 * 0.1513), rel=0.02)


def test_uniform_fields_follow_their_equations_and_keep_their_sum():
    rate = "phi*(1 - phi)*n/(0.2 + n)"
    simulation = ch.Simulation(
        ch.grid(4),
        ch.Model(potential="phi^2/2 + n^2/2", source=rate),
        fields={"n": ch.Field(kappa=0.0, mobility="n", source=f"-{rate}")},
        initial={"phi": 0.05, "n": 0.6},
        tolerance=1e-4,
    )
    state = simulation.run(6.0, progress=False)
    exact = solve_ivp(lambda _, p: p * (1 - p) * (0.65 - p) / (0.85 - p), (0, 6), [0.05], rtol=1e-9)
    assert state.mass == pytest.approx(exact.y[0, -1], rel=3e-4)
    assert state.mass + state.mass_n == pytest.approx(0.65, abs=1e-13)


def test_a_flow_carries_a_further_field():
    simulation = ch.Simulation(
        ch.grid(96, 2 * math.pi, periodic=True),
        ch.Model(potential="phi^2/2 + n^2/2", velocity=[1.5]),
        fields={"n": ch.Field(kappa=0.0, mobility=0.1)},
        initial={"phi": 0.5, "n": "sin(x)"},
        tolerance=1e-3,
    )
    simulation.run(2.0, progress=False)
    exact = math.exp(-0.2) * np.sin(positions(simulation)[0] - 3.0)
    np.testing.assert_allclose(values(simulation, "n"), exact, atol=3e-3)


def test_a_circle_that_is_not_conserved_shrinks_by_its_curvature():
    """R^2 = R0^2 - 2 M kappa t."""
    simulation = ch.Simulation(
        ch.grid(200, 50.0),
        ch.Model(potential="phi^2/2 + e^2*(1 - e)^2", axisymmetric=True),
        fields={"e": ch.Field(conserved=False, kappa=2.0, mobility=3.0)},
        initial={"phi": 0.5, "e": "(1 - tanh((r - 40)/2))/2"},
        tolerance=1e-3,
    )
    states = [simulation.state, *simulation.steps(80.0)]
    assert (states[0].mass_e - states[-1].mass_e) / math.pi == pytest.approx(12 * 80, rel=3e-3)
    assert states[-1].supplied_e == 0
    assert_energy_falls(states)


@slow
@pytest.mark.parametrize("timing", [{"tolerance": 1e-3}, {"dt": 2e-3}])
def test_a_uniform_phi_that_is_not_conserved_rolls_off_its_hill(timing):
    model = ch.Model(barrier=1.0, conserved=False, mobility="constant")
    simulation = ch.Simulation(ch.grid(4), model, initial=0.5 + 1e-8, **timing)
    u = simulation.run(17.0, progress=False).mass - 0.5
    grown = 1e-8 * math.exp(17.0)
    assert u == pytest.approx(grown / math.sqrt(1 + 4 * grown**2), rel=0.05)


@pytest.mark.filterwarnings("ignore:time.dt")
def test_a_fixed_step_that_would_raise_the_energy_is_halved():
    """F is convex between the wells, so the step is not split, and the field lies beyond them."""
    model = ch.Model(potential="phi^2/2 + (e > 2)*(cos(3*(e - 2)) - 1)*(-40)")
    simulation = ch.Simulation(
        ch.grid(8),
        model,
        fields={"e": ch.Field(conserved=False, kappa=0.0)},
        initial={"phi": 0.5, "e": "5 + 2*x"},
        dt=1.0,
    )
    states = [simulation.state, *simulation.steps(2.0)]
    assert_energy_falls(states)
    assert max(state.splits for state in states) > 0


@pytest.mark.parametrize(
    ("field", "walls", "cause"),
    [
        (ch.Field(kappa=0.0, mobility="n", source=-1.0), {}, "field.n.source pushes n below"),
        (
            ch.Field(kappa=0.0, mobility="degenerate"),
            {"left": {"n": ch.Boundary(flux=1.0)}},
            "boundary.left.n.flux pushes n above",
        ),
    ],
)
def test_what_pushes_a_field_past_its_bound_is_named(field, walls, cause):
    model = ch.Model(potential="phi^2/2 + n^2/2")
    given = {"fields": {"n": field}, "initial": {"phi": 0.5, "n": 0.5}, "boundary": walls}
    simulation = ch.Simulation(ch.grid(8), model, tolerance=1e-2, **given)
    with pytest.raises(ch.ConvergenceError, match=cause):
        simulation.run(2.0, progress=False)
    assert 0 <= simulation.state.min_n <= simulation.state.max_n <= 1


@slow
def test_a_further_field_stands_beside_a_mixture():
    """Two components are one field."""
    field = {"e": ch.Field(conserved=False, source="0.1*phi")}
    start = "0.5 + 0.2*cos(pi*x/6)"
    potential = "phi^2*(1 - phi)^2 + (e - phi)^2/4"
    lone = ch.Simulation(
        ch.grid(24, 12.0),
        ch.Model(potential=potential, kappa=2.0),
        fields=field,
        initial={"phi": start, "e": 0.0},
        tolerance=1e-4,
    )
    mixed = ch.Simulation(
        ch.grid(24, 12.0),
        ch.Model(components=["a", "b"], potential=potential.replace("phi", "a")),
        fields={"e": ch.Field(conserved=False, source="0.1*a")},
        initial={"a": start, "e": 0.0},
        tolerance=1e-4,
    )
    for each in (lone, mixed):
        each.run(60.0, progress=False)
    for name in ("phi", "e"):
        np.testing.assert_allclose(values(mixed, name), values(lone, name), atol=1e-4)
