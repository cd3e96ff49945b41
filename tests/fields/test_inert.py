"""Under U, a second field that does nothing changes no result and no refusal."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cahnhilliard_fx as ch

WELL = "phi^2*(1 - phi)^2"
LOGARITHMS = "0.2*(phi*ln(phi) + (1 - phi)*ln(1 - phi)) + 0.6*phi*(1 - phi)"
START = "0.5 + 0.3*cos(pi*x/8)"
INERT = {"n": ch.Field(kappa=0.0, mobility=0.0, source="-1e-30*n")}


def simulation(is_alone, walls=None, **model):
    fields = {} if is_alone else INERT
    return ch.Simulation(
        ch.grid(24, 8.0),
        ch.Model(**{"potential": WELL} | model),
        ch.Scheme("U"),
        fields=fields,
        initial={"phi": START} | dict.fromkeys(fields, 0.5),
        boundary=walls,
        tolerance=1e-4,
    )


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    potential=st.sampled_from([WELL, LOGARITHMS, f"(1 + 0.3*sin(x + t))*{WELL}"]),
    mobility=st.sampled_from(["degenerate", "constant", "phi^2*(1 - phi)*(1 + x/8)"]),
    source=st.sampled_from([None, "0.05*phi*(1 - phi)", "-0.02*phi/(1e-3 + phi)"]),
    wall=st.sampled_from([{}, {"phi": 0.7}, {"mu": 0.01}, {"flux": "0.01*(0.02 - mu)"}]),
)
def test_the_result_is_the_same(wall, **model):
    walls = {"left": ch.Boundary(**wall)}
    alone, beside = (simulation(is_alone, walls, **model) for is_alone in (True, False))
    first, second = (each.run(3.0, progress=False) for each in (alone, beside))
    np.testing.assert_allclose(beside.phi.x.array, alone.phi.x.array, rtol=0, atol=1e-4)
    assert second.energy == pytest.approx(first.energy, abs=1e-4)


@pytest.mark.parametrize("is_alone", [True, False])
@pytest.mark.parametrize(
    ("model", "complaint"),
    [
        ({"potential": f"{WELL} + 1e-3/(phi - 0.6137)^2"}, "is not finite at phi = 0.61"),
        ({"potential": f"{WELL} + 1e-6/(phi - 0.2871)"}, "is not finite at phi = 0.28"),
        ({"potential": "ln(phi - 0.3)"}, "is not finite"),
        ({"potential": "-1/phi"}, "has no lower bound"),
        ({"mobility": "phi - 0.2"}, "is negative"),
        ({"mobility": "(phi - 0.7013)^2 - 1e-8"}, "is negative at phi = 0.70?"),
        ({"source": "sqrt(phi - 0.4)"}, "is not finite"),
    ],
)
def test_the_refusal_is_the_same(model, complaint, is_alone):
    with pytest.raises(ch.InputError, match=f"model.{next(iter(model))} {complaint}"):
        simulation(is_alone, **model)


@pytest.mark.parametrize("pole", ["1e-3/(a - 0.3712)^2", "1e-3/(a - 2*b - 0.0123)^2"])
def test_a_mixtures_pole_is_found_too(pole):
    model = ch.Model(components=["a", "b", "c"], potential=f"a*b + b*c + a*c + {pole}")
    with pytest.raises(ch.InputError, match=r"model\.potential is not finite at a = "):
        ch.Simulation(ch.grid(8), model, initial={"a": 0.2, "b": 0.3}, tolerance=1e-2)
