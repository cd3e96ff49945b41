"""The coordinates, and the other names that a formula is told of."""

import numpy as np
import pytest
from driving import positions

import cahnhilliard_fx as ch

pytestmark = pytest.mark.filterwarnings("error", "ignore::cahnhilliard_fx.MeshWarning")


def started(initial, cells=(4, 4), boundary=None, **model):
    model = ch.Model(**({"eta": 1} if "potential" not in model else {}), **model)
    return ch.Simulation(ch.grid(cells), model, initial=initial, boundary=boundary, dt=1e-3)


def test_r_and_z_are_the_axes_of_an_axisymmetric_mesh():
    def run(r, z):
        simulation = started(
            f"0.2 + 0.1*{r} + 0.3*{z}",
            boundary={"right": ch.Boundary(flux=f"0.1*{z}")},
            potential=f"(1 + {z})*phi^2*(1 - phi)^2",
            source=f"{r}*{z}",
            axisymmetric=True,
        )
        x, y, _ = positions(simulation)
        np.testing.assert_allclose(simulation.phi.x.array, 0.2 + 0.1 * x + 0.3 * y)
        simulation.run(2e-3, progress=False)
        simulation.set_phi(f"phi*{z}*(1 - {r})")
        return simulation.phi.x.array

    np.testing.assert_array_equal(run("r", "z"), run("x", "y"))


def test_a_formula_for_three_axes_keeps_its_meaning():
    ball = "(x^2 + y^2 + z^2)/2"
    with pytest.warns(UserWarning, match="both y and z"):
        first = started(ball, axisymmetric=True)
    later = started(0.5, axisymmetric=True)
    with pytest.warns(UserWarning, match="both y and z"):
        later.set_phi(ball)
    x, y, _ = positions(first)
    for simulation in (first, later):
        np.testing.assert_allclose(simulation.phi.x.array, (x**2 + y**2) / 2)


@pytest.mark.parametrize("name", ["r", "z"])
def test_a_parameter_keeps_its_name(name):
    simulation = started(name, source=f"{name} + 0*x", parameters={name: 0.25}, axisymmetric=True)
    state = simulation.run(1e-3, progress=False)
    assert (state.min, state.max) == pytest.approx((0.25025, 0.25025))


def test_elsewhere_r_is_unknown_and_z_is_built_in():
    with pytest.raises(ch.InputError, match=r"uses 'r'.*model\.axisymmetric"):
        started("r")
    with pytest.raises(ch.InputError, match="hides"):
        ch.Model(eta=1, parameters={"z": 1})


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"initial": "0.5 + z"}, "initial.expression uses z"),
        ({"cells": 4, "source": "y*z"}, "model.source uses y and z"),
        ({"cells": 4, "source": "z", "axisymmetric": True}, "uses z, .* only x, r"),
        ({"boundary": {"top": ch.Boundary(flux="z")}}, "boundary.top.flux uses z"),
    ],
)
def test_a_coordinate_that_the_mesh_lacks_gets_a_warning(settings, words):
    with pytest.warns(UserWarning, match=words) as caught:
        started(**{"initial": 0.5, **settings})
    assert len(caught) == 1


def test_so_it_does_in_set_phi():
    with pytest.warns(UserWarning, match="does not have"):
        started(0.5).set_phi("z")


@pytest.mark.parametrize("wall", [False, True])
def test_a_message_lists_only_names_that_a_formula_can_use(wall):
    settings = {"initial": 0.5, "boundary": {"top": ch.Boundary(mu="oops")}}
    with pytest.raises(ch.InputError, match=r"none of kappa, mobility_scale, t, x, y, z\."):
        started(
            **(settings if wall else {"initial": "oops"}), potential="phi^2 if t < 1 else phi^4"
        )
