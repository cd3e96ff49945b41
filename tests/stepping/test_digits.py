"""A term of F that is linear in phi takes digits from mu, and must change nothing else."""

import numpy as np
import pytest
from driving import accounted_run

import cahnhilliard_fx as ch

pytestmark = pytest.mark.filterwarnings("ignore::cahnhilliard_fx.MeshWarning")
U = ch.Scheme("U")
STEPS = pytest.mark.parametrize("is_fixed", [False, True], ids=["adaptive", "fixed"])


@STEPS
@pytest.mark.parametrize("constant", [1e6, 1e8])
def test_a_reacting_wall_that_switches_on_smoothly(constant, is_fixed):
    model = ch.Model(
        potential="phi^2/2 + c*phi",
        mobility="constant",
        mobility_scale=1e4,
        kappa=1e-3,
        parameters={"c": constant},
    )
    walls = {"right": ch.Boundary(flux="exp(-(t - 10)^2)*(0.5 - phi)")}
    steps = {"dt": 0.05} if is_fixed else {"tolerance": 1e-3}
    simulation = ch.Simulation(ch.grid(10), model, U, initial=0.3, boundary=walls, **steps)
    for state in simulation.steps(15):
        assert state.step < 500
    exact = 0.2 * (1 - np.exp(-np.sqrt(np.pi)))
    assert state.supplied == pytest.approx(exact, rel=2e-2 if is_fixed else 2e-3)


@STEPS
@pytest.mark.filterwarnings("ignore:time.dt = 100 is too large")
@pytest.mark.parametrize("cells", [10, (10, 10)], ids=["1D", "2D"])
def test_two_phases_come_to_the_same_rest(cells, is_fixed):
    def at_rest(constant):
        model = ch.Model(
            potential="phi^2*(1 - phi)^2/4 + c*phi", kappa=1e-2, parameters={"c": constant}
        )
        steps = {"dt": 100.0} if is_fixed else {"tolerance": 1e-2}
        simulation = ch.Simulation(ch.grid(cells), model, U, initial="0.1 + 0.8*x", **steps)
        for state in simulation.steps(5e3 if is_fixed else 1e9):
            assert state.step < 100
        return simulation.phi.x.array.copy()

    np.testing.assert_allclose(at_rest(1e6), at_rest(0), atol=1e-6)


def test_the_wall_of_a_further_field_comes_to_rest():
    simulation = ch.Simulation(
        ch.grid(20),
        ch.Model(potential="phi^2/2 + n^2/2 + 1e6*n", kappa=1e-3),
        fields={"n": ch.Field(kappa=0)},
        boundary={"right": {"n": ch.Boundary(flux="1e6 + 0.5 - mu_n")}},
        initial={"phi": 0.1, "n": "0.1*x"},
        tolerance=1e-2,
    )
    for state in simulation.steps(1e9):
        assert state.step < 400
    np.testing.assert_allclose(simulation.field("n").x.array, 0.5, atol=1e-7)


@pytest.mark.parametrize("constant", [0, 1e4])
def test_a_convex_potential_with_almost_no_kappa_rests_in_a_boltzmann_profile(constant):
    model = ch.Model(
        potential="phi*ln(phi) + (x/7 + c)*phi",
        kappa=1e-9,
        mobility="phi",
        parameters={"c": constant},
    )
    simulation = ch.Simulation(ch.grid((9, 5), (7.0, 3.0)), model, initial=0.3, tolerance=1e-2)
    state = accounted_run(simulation, 1e14)[-1]
    assert state.max / state.min == pytest.approx(np.e, rel=1e-7)
    assert state.step < 150


@STEPS
@pytest.mark.parametrize("constant", [1e6, -1e8])
@pytest.mark.parametrize(
    "scheme", [ch.Scheme("M0"), ch.Scheme("G", mu_degree=2)], ids=["M0", "quadratic mu"]
)
def test_picard_iterates_as_far_with_a_constant_as_without(scheme, constant, is_fixed):
    def separated(constant):
        model = ch.Model(
            potential="phi^2*(1 - phi)^2/4 + c*phi", kappa=1.0, parameters={"c": constant}
        )
        steps = {"dt": 50.0} if is_fixed else {"tolerance": 1e-2}
        wave = "0.4 + 0.05*cos(pi*x/12)"
        simulation = ch.Simulation(ch.grid(12, 12.0), model, scheme, initial=wave, **steps)
        simulation.run(1e3)
        return simulation.phi.x.array.copy()

    np.testing.assert_allclose(separated(constant), separated(0), atol=1e-5)
