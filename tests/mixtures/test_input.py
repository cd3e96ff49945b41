"""What is wrong with a mixture is named."""

import numpy as np
import pytest

import cahnhilliard_fx as ch

BLEND = {"components": ["a", "b", "c"], "potential": "flory-huggins", "chi": 3.5, "kappa": 3.5}
LIQUIDS = {"potential": "immiscible", "chi": None, "kappa": None, "eta": 1.0, "tensions": 1.0}
TYPED = {"chi": None, "potential": "a^2*b^2"}
START = {"a": 0.3, "b": 0.3}


def started(model=None, initial=START, scheme=None, **more):
    mesh = ch.grid((4, 4), 4.0)
    model = ch.Model(**BLEND | (model or {}))
    return ch.Simulation(mesh, model, scheme or ch.Scheme(), initial=initial, **{"dt": 0.1} | more)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"components": ["a"]}, "must name 2 to 16"),
        ({"components": "abc"}, "must name 2 to 16"),
        ({"components": ["a", "b", "a"]}, "'a' a second time"),
        ({"components": ["a", "b c"]}, "cannot be used in a formula"),
        ({"components": ["a", "x"]}, "'x', which hides a built-in"),
        ({"components": ["a", "phi"]}, "'phi', which hides a built-in"),
        ({"components": ["a", "chi"]}, "'chi', which hides the model's"),
        ({"components": ["a", "r"], "axisymmetric": True}, "'r', which hides the model's"),
        ({"components": ["a", "mu_a"]}, "hides the chemical potential of a"),
        ({"components": ["a", "seed"]}, "hides the key initial.seed"),
        ({"parameters": {"b": 1.0}}, "'b', which hides the model's parameter"),
        ({"parameters": {"chi": 1.0}}, "parameters.chi hides"),
        ({"chi": None}, "needs model.chi"),
        ({"chi": [1, 2, 3]}, "model.chi has the wrong size"),
        ({"chi": [[0, 1], [1, 0]]}, "model.chi has the wrong size"),
        ({"chi": [[0, 1, 2], [1, 0], [2, 3, 0]]}, "model.chi has the wrong size"),
        ({"chi": [[0, 1, 2], [1, 0, 3], [2, 4, 0]]}, "not symmetric: it has 3 for b with c, and 4"),
        ({"chi": "3.5"}, "The quotes make it text"),
        ({"kappa": [1, 2]}, "model.kappa has the wrong size"),
        ({"kappa": [1, 0, 0]}, "kappa is not definite"),
        ({"kappa": 1 - np.eye(3)}, "kappa is not definite"),
        ({"mobility_scale": -1.0}, "must be 0 or more for every pair"),
        ({"mobility": "a*b"}, "model.mobility must be one of degenerate, constant"),
        ({"potential": "double-well"}, "must be one of flory-huggins, immiscible"),
        ({"potential": "a*b"}, "model.chi belongs to"),
        ({"theta": 0.3}, "model.theta is for one field"),
        ({"wells": (-1, 1)}, "model.wells is for one field"),
        ({"velocity": [1, 0]}, "model.velocity is for one field"),
        (LIQUIDS | {"kappa": 1.0}, "remove model.kappa"),
        (LIQUIDS | {"tensions": [[0, 1, 1], [1, 0, 2], [1, 2, 0]]}, "a spread totally between b"),
        (LIQUIDS | {"tensions": 0.0}, "must be greater than 0"),
        (TYPED | {"potential": "a*d"}, "uses 'd'"),
        (TYPED | {"potential": "ln(a - 0.5)"}, "not finite at a = "),
        (TYPED | {"potential": "-a*ln(a)"}, "no lower bound.*as a nears 0"),
        (TYPED | {"potential": "floor(3*a)"}, "applies floor to a field"),
        ({"source": "-a"}, "must give each component's rate"),
        ({"source": {"d": 1.0}}, "model.source.d is for none of"),
        ({"source": {"a": "-a", "b": "0.9*a"}}, r"sum to -0\.1, not 0, at a = 1"),
        ({"source": {"a": "-a", "b": "a*(x < 3)"}}, "not 0"),
        ({"components": None}, "model.chi is for a mixture"),
    ],
)
def test_a_bad_model(model, message):
    with pytest.raises(ch.InputError, match=message):
        started(model)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"initial": 0.3}, "each component has its own initial"),
        ({"initial": {"a": 0.3}}, "no initial condition for b and c"),
        ({"initial": START | {"d": 0.1}}, "initial.d is for none of"),
        (
            {"initial": START | {"c": "0.4 + 0.1*(x > 3)*y"}},
            r"to 1 at 4 of the nodes, worst at \(4, 4\)",
        ),
        ({"initial": START | {"a": "0.1*(x + y - 1)"}}, r"initial.a is negative at 1 .* \(0, 0\)"),
        ({"initial": START | {"a": "0.1*(x + y)"}}, "c, which takes the rest, is negative"),
        ({"initial": START | {"b": "ln(x)"}}, "initial.b is NaN or infinite"),
        ({"initial": START | {"b": "q"}}, "initial.b.expression uses 'q'"),
        ({"boundary": {"left": ch.Boundary(flux=1)}}, "boundary.left.flux is for one field"),
        ({"solver": ch.Solver("picard")}, '"picard" is for one field'),
        *(
            ({"scheme": ch.Scheme(name)}, f"{name} scheme is for one field")
            for name in ("G", "J", "M0")
        ),
    ],
)
def test_a_bad_start_or_pairing(arguments, message):
    with pytest.raises(ch.InputError, match=message):
        started(**arguments)


@pytest.mark.filterwarnings("ignore:time.dt = 0.1 is too long")
def test_reactions_that_stop_summing_to_0_later_are_caught_then():
    simulation = started({"source": {"a": "-a", "b": "a*(t < 0.25)"}})
    with pytest.raises(ch.InputError, match=r"not 0, at .* at t = 0\.3"):
        simulation.run(1.0, progress=False)
    assert simulation.state.step == 2


def test_warnings_of_a_coarse_mesh_and_of_long_fixed_steps():
    with pytest.warns(ch.MeshWarning, match="too coarse"):
        started({"chi": 8.0, "kappa": 8.0})
    with pytest.warns(UserWarning, match="too large for fixed steps"):
        started(dt=1e3)


def test_one_field_may_still_have_a_parameter_named_chi():
    model = ch.Model(potential="chi*phi^2*(1 - phi)^2", parameters={"chi": 2.0})
    assert ch.Simulation(ch.grid(8), model, initial=0.5, dt=1).state.energy == pytest.approx(1 / 8)


def test_a_model_is_a_value_and_greek_names_are_spelled_out():
    greek = {"components": ["\u03b1", "\u03b2"], "source": {"\u03b1": "-alpha", "beta": "\u03b1"}}
    first, second = (ch.Model(**BLEND | greek | {"chi": np.ones((2, 2))}) for _ in range(2))
    assert first.components == ("alpha", "beta") == tuple(first.source)
    assert len({first, second}) == 1


def test_each_component_has_noise_of_its_own():
    noise = ch.Noise(0.3, 0.05)
    simulation = ch.Simulation(
        ch.grid(400), ch.Model(**BLEND), initial={"a": noise, "b": noise}, dt=1e-3
    )
    assert abs(np.corrcoef(*(simulation.field(name).x.array for name in "ab"))[0, 1]) < 0.2


def test_a_set_of_components_is_refused_for_having_no_order():
    with pytest.raises(ch.InputError, match="has no order"):
        ch.Model(components={"a", "b", "c"}, potential="flory-huggins", chi=1.0)


def test_a_component_that_is_scarcer_than_epsilon_is_warned_of():
    with pytest.warns(UserWarning, match="a averages 1e-09, but its logarithm"):
        started(initial={"a": 1e-9, "b": 0.5})
