"""What is wrong with a further field is named."""

import pytest

import cahnhilliard_fx as ch

F = "phi^2*(1 - phi)^2 + n^2/2"
PLAIN = ch.Field(kappa=0.0)


def simulation(model=None, fields=None, **keys):
    given = {"initial": {"phi": 0.5, "n": 0.5}, "tolerance": 1e-2, **keys}
    model = ch.Model(**{"potential": F, **(model or {})})
    return ch.Simulation(
        ch.grid(8), model, fields={"n": PLAIN} if fields is None else fields, **given
    )


def wall(**keys):
    return {"boundary": {"left": {"n": ch.Boundary(**keys)}}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fields": {"n": PLAIN, "m": PLAIN}}, "nothing uses the field m"),
        (
            {"fields": {"n": PLAIN, "m": ch.Field(mobility="m", source=0)}},
            "nothing uses the field m",
        ),
        ({"fields": {}}, "model.potential uses 'n'"),
        ({"fields": {"n": ch.Field(source="q")}}, "field.n.source uses 'q'"),
        ({"fields": {"n": {"kappa": 0}}}, "fields must map names to Fields"),
        ({"fields": {"n": PLAIN, "x": PLAIN}}, "'x', which hides a built-in"),
        ({"fields": {"n": PLAIN, "phi": PLAIN}}, "'phi', which hides a built-in"),
        ({"fields": {"n": PLAIN, "flux": PLAIN}}, "'flux', which hides a built-in"),
        ({"fields": {"n": PLAIN, "mu_n": PLAIN}}, "hides the chemical potential of n"),
        ({"model": {"parameters": {"n": 1.0}}}, "hides the model's parameter"),
        ({"model": {"components": ["n", "b"], "potential": "n*b"}}, "hides a component"),
        ({"fields": {f"n{k}": PLAIN for k in range(16)}}, "16 fields at most"),
        ({"initial": 0.5}, r"no initial condition for n: add \[initial.n\]"),
        ({"initial": {"n": 0.5}}, r"no initial condition for phi: add \[initial\]"),
        ({"initial": {"phi": 0.5, "n": 0.5, "m": 0}}, "initial.m is for none of the fields"),
        (
            {"fields": {"n": ch.Field(mobility="n")}, "initial": {"phi": 0.5, "n": -1}},
            "initial.n.*outside the bounds",
        ),
        ({"fields": {"n": ch.Field(mobility="phi - n")}}, "field.n.mobility is negative at phi ="),
        ({"fields": {"n": ch.Field(mobility="1/n")}}, "field.n.mobility"),
        ({"model": {"potential": f"{F} + ln(n - 0.5)"}}, "model.potential is not finite at"),
        ({"model": {"mobility": "quick"}}, "model.mobility must be one of"),
        ({"model": {"velocity": ["n"]}}, "model.velocity.* uses 'n'"),
        ({"scheme": ch.Scheme("G")}, r"G scheme is for one field, not for \[field.n\]"),
        ({"solver": ch.Solver("picard")}, "picard"),
        ({"boundary": {"left": ch.Boundary(contact_angle=60)}}, "left.contact_angle is for one"),
        ({"boundary": {"left": {"m": ch.Boundary(phi=1)}}}, "boundary.left.m is for none"),
        (wall(phi=1, flux=1), "boundary.left.n.phi and boundary.left.n.flux exclude"),
        (wall(mu=1) | {"fields": {"n": ch.Field(conserved=False)}}, "n.mu is for a conserved"),
        (
            {"model": {"velocity": [1.0]}, "boundary": {"left": ch.Boundary(phi=0.5)}},
            "nothing says how much n it brings",
        ),
    ],
)
def test_it_is_refused(keys, message):
    with pytest.raises(ch.InputError, match=message):
        simulation(**keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kappa": -1}, "kappa must be 0 or more"),
        ({"mobility": -1}, "mobility must be 0 or more"),
        ({"wells": (1, 0)}, "wells must be"),
        ({"conserved": "no"}, "conserved must be true or false"),
        ({"source": [1]}, "source must be a finite number"),
    ],
)
def test_a_field_checks_itself(keys, message):
    with pytest.raises(ch.InputError, match=message):
        ch.Field(**keys)


def test_what_cannot_be_not_conserved():
    with pytest.raises(ch.InputError, match=r"is for phi, not for model\.components"):
        ch.Model(components=["a", "b"], potential="a*b", conserved=False)
    own = ch.Potential(lambda phi: phi**4, lambda phi: -(phi**2))
    with pytest.raises(ch.InputError, match="a Potential is for one conserved field"):
        ch.Simulation(ch.grid(8), ch.Model(potential=own, conserved=False), initial=0.5, dt=1.0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"initial": {"phi": 0.5, "n": 300.0}}, "set field.n.wells"),
        ({"initial": {"phi": 0.5, "n": 1e-9}}, "set field.n.wells"),
        (
            {"model": {"potential": "phi^2", "source": "n*phi*(1 - phi)"}},
            "its mobility does nothing",
        ),
        ({"model": {"potential": "phi^2 - n^2"}}, "may diffuse backwards"),
    ],
)
def test_it_is_warned_of(keys, message):
    with pytest.warns(UserWarning, match=message):
        simulation(**keys)


def test_a_mobility_may_be_another_fields_name():
    state = simulation({"mobility": "n"}, initial={"phi": "x", "n": 0.0}).run(1.0, progress=False)
    assert (state.min, state.max) == pytest.approx((0, 1), abs=1e-12)


@pytest.mark.parametrize("wall", [{"flux": "n - phi"}, {"flux": "mu_n"}, {"phi": "n"}])
def test_a_wall_that_uses_another_field_is_named(wall):
    with pytest.raises(ch.InputError, match=r"boundary\.left\..* only on its own field"):
        ch.Simulation(
            ch.grid(10),
            ch.Model(potential="phi^2 + n^2"),
            fields={"n": ch.Field()},
            initial={"phi": 0.3, "n": 0.2},
            boundary={"left": ch.Boundary(**wall)},
            dt=0.1,
        )


def test_a_parameter_named_like_a_fields_potential_may_be_used_on_a_wall():
    simulation = ch.Simulation(
        ch.grid(10),
        ch.Model(potential="phi^2 + n^2", parameters={"mu_n": 0.01}),
        fields={"n": ch.Field()},
        initial={"phi": 0.3, "n": 0.2},
        boundary={"left": ch.Boundary(flux="mu_n")},
        dt=0.1,
    )
    assert simulation.run(0.1, progress=False).supplied == pytest.approx(1e-3)
