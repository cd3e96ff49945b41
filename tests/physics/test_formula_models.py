"""Potentials, mobilities and sources that are formulas, and what they imply."""

import dataclasses
import json
import math
from types import SimpleNamespace

from mpi4py import MPI

import mpmath
import numpy as np
import pytest
import ufl
from dolfinx import fem

import cahnhilliard_fx as ch
from cahnhilliard_fx.physics.analysis.coexistence import common_tangent
from cahnhilliard_fx.physics.analysis.implications import describe, implications
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.phase import two_sided
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.plotting.potential import potential_figure
from cahnhilliard_fx.schemes.variational.forms import Forms
from cahnhilliard_fx.schemes.variational.quadrature import Quadrature
from cahnhilliard_fx.support.symmetry import Symmetry

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::cahnhilliard_fx.MeshWarning"
)

WELL = "W*phi**2*(1 - phi)**2"
POLYMER = "φ*ln(φ)/n + (1 - φ)*ln(1 - φ) + χ*φ*(1 - φ)"
FILM = ch.Model(potential="1/(8*phi**8) - 1/(2*phi**2)", mobility="phi**3", wells=(0, 1.1))


def redlich_kister(*numbers):
    terms = ["φ", "(1-φ)", "φ*ln(φ)", "(1-φ)*ln(1-φ)", *(f"φ*(1-φ)*(2*φ-1)^{k}" for k in range(3))]
    return " + ".join(f"{number}*{term}" for number, term in zip(numbers, terms, strict=True))


# The figures of the MOOSE phase-field tutorial, for 500 C.
CR = redlich_kister(
    -32.770969, -25.8186669, -3.29612744, 17.669757, 37.6197853, 20.6941796, 10.8095813
)
FE = redlich_kister(
    -31.687117, -26.0291774, 0.2286581, 24.3633544, 44.3334237, 8.72990497, 20.956768
)
FE_CR = ch.Model(
    potential=redlich_kister(
        -24468.31, -28275.33, 4167.994, 7052.907, 12089.93, 2568.625, -2354.293
    ),
    mobility=f"(1-φ)²*φ*10^({CR}) + φ²*(1-φ)*10^({FE})",
    kappa=8.125e-16,
)


def polymer(n, chi, **more):
    return ch.Model(potential=POLYMER, parameters={"n": n, "χ": chi}, **more)


def facts_of(model, mean):
    return implications(model.equation(1e-20), Wells(*model.wells), mean)


@pytest.mark.parametrize("epsilon", [1e-20, 1e-2])
def test_typed_flory_huggins_is_the_built_in_one_even_past_its_ends(epsilon):
    typed = polymer(1, 3).equation(epsilon).density
    named = ch.Model(potential="flory-huggins", theta=2, theta_c=6).equation(epsilon).density
    near = two_sided(np.array([-1e-3, -1e-22, 0, 1e-25, 1e-18, 1e-5, 0.3]))
    phase = np.vstack([near, near[:, ::-1]])
    assert typed.singular == (True, True)
    np.testing.assert_allclose(typed.values(phase), named.values(phase), rtol=1e-13, atol=1e-15)
    np.testing.assert_allclose(typed.slopes(phase, None), named.slopes(phase, None), rtol=1e-13)
    np.testing.assert_allclose(typed.curvatures(phase, True), named.curvatures(phase, True), 1e-13)


@pytest.mark.parametrize(("name", "method"), [("G", "newton"), ("J", "picard")])
def test_the_typed_double_well_takes_the_built_in_one_s_fixed_steps(name, method):
    fields = []
    for model in (
        ch.Model(barrier=25, wells=(-1, 1), mobility_scale=4),
        ch.Model(potential="25*(1 - φ²)²", mobility="1 - φ²", wells=(-1, 1)),
    ):
        simulation = ch.Simulation(
            ch.grid(20),
            model,
            ch.Scheme(name),
            initial=ch.Noise(0, 0.6),
            dt=1e-6,
            solver=ch.Solver(method),
        )
        simulation.run(1e-5, progress=False)
        fields.append(simulation.phi.x.array)
    np.testing.assert_allclose(*fields, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("n", "chi", "mobility"), [(1000, 1.0, "degenerate"), (1, 20.0, "constant")]
)
@pytest.mark.parametrize("typed", [True, False])
@pytest.mark.slow
def test_polymers_separate_without_stalling(n, chi, mobility, typed):
    own = ch.Potential(
        lambda c: c * ufl.ln(c) / n + (1 - c) * ufl.ln(1 - c), lambda c: chi * c * (1 - c)
    )
    model = polymer(n, chi, kappa=2 * chi / 3, mobility=mobility)
    simulation = ch.Simulation(
        ch.grid(200, 40.0 if n > 1 else 20.0),
        model if typed else dataclasses.replace(model, potential=own),
        initial=ch.Noise(0.3, 0.01),
        dt=1e-3,
        tolerance=1e-2,
    )
    for state in simulation.steps(1e4 if n > 1 else 500.0):
        assert state.step < 2000
    facts = facts_of(model, 0.3)
    assert state.min < 1e-6
    assert facts["spinodal"][1] < state.max < facts["phases"][1] + 1e-6  # narrow domains stay below


def test_the_form_is_the_nodal_function_and_no_parameter_changes_it():
    mesh, signatures = ch.grid(4), set()
    phase = two_sided(np.array([-0.01, 0.05, 0.5, 0.95, 1.02]))
    for n, chi in [(1, 1), (1, 3), (1000, 0), (2, 2)]:
        equation = polymer(n, chi).equation(0.1)
        forms = Forms(
            Quadrature(mesh, lumped=True, symmetry=Symmetry.NONE), equation, ch.Scheme("G", 0.1)
        )
        force = forms.bulk_force(ufl.TestFunction(forms.space))
        signatures.add(force.signature())
        forms.load(phase, phase[::-1])
        assembled = fem.assemble_vector(forms.compile(force)).array / forms.graph.mass
        np.testing.assert_allclose(assembled, equation.density.slopes(phase, phase[::-1]), 1e-12)
    assert len(signatures) == 1


@pytest.mark.parametrize(
    ("potential", "wells", "singular", "continued"),
    [
        ("phi*log(phi) + 1e9*phi**2", (0, 1), (True, False), (True, False)),
        ("phi**2.5 + (1 - phi)**1.5", (0, 1), (False, False), (True, True)),
        ("phi**-30 - sqrt(1 - phi)", (0, 1), (True, True), (True, True)),
        ("phi*log(phi) + (1 - phi)*log(1 - phi)", (0.1, 0.9), (False, False), (True, True)),
        ("cosh(phi) + cos(9*phi)", (0, 1), (False, False), (False, False)),
    ],
)
def test_each_end_is_examined_and_f_is_finite_past_it(potential, wells, singular, continued):
    density = (
        ch.Model(potential=potential, wells=wells, mobility="constant").equation(1e-20).density
    )
    assert density.singular == singular
    assert tuple(margin is not None for margin in density.margins) == continued
    assert np.isfinite(density.samples(np.array([-0.5, 0, 1, 1.5]))).all()


def test_a_film_is_held_below_and_free_above():
    equation, worst = FILM.equation(1e-20), 7.5 ** (1 / 6)  # which lies above the upper well
    assert (equation.ends, equation.mobility.orders) == ((True, False), (3, 0))
    assert equation.density.split == pytest.approx(1.1**2 * (3 / worst**4 - 9 / worst**10), 1e-12)
    facts = facts_of(FILM, 3 / 1.1)
    curvature = 9 / 3**10 - 3 / 3**4
    assert facts["phases"] is None
    assert facts["width"] == pytest.approx(0.5 / math.sqrt(3 / worst**4 - 9 / worst**10))
    assert facts["spinodal"] == [pytest.approx(3 ** (1 / 6), 1e-10), None]
    assert facts["growth_time"] == pytest.approx(4 / (27 * curvature**2), 1e-12)
    assert facts["wavelength"] == pytest.approx(2 * math.pi * math.sqrt(-2 / curvature), 1e-12)


@pytest.mark.parametrize(
    ("text", "name", "orders", "size"),
    [
        ("3e-26*(phi - phi²)", "degenerate", (1, 1), 3e-26),
        (2.5, "constant", (0, 0), 2.5),
        (" Degenerate", "degenerate", (1, 1), 1),
        ("(phi*(1 - phi))**2", None, (2, 2), 1 / 16),
        ("1e-30*(1 - phi)**1.5", None, (0, 1.5), 1e-30),
        ("sin(pi*phi)", None, (1, 1), 1),
        ("1 - exp(-phi)", None, (1, 0), 1 - 1 / math.e),
        ("exp(-50*phi)", None, (0, 0), 1),
        ("1 + phi", None, (0, 0), 2),
    ],
)
def test_a_mobility_is_recognised_and_scaled(text, name, orders, size):
    equation = ch.Model(eta=1, mobility=text).equation(1e-20)
    assert (equation.mobility.name, equation.mobility.orders) == (name, orders)
    assert equation.diffusivity == pytest.approx(size, rel=1e-12, abs=0)
    values = equation.mobility.samples(two_sided(np.array([-2, 0, 1, 2.0])))
    assert (values >= 0).all()
    assert list(values[1:3] == 0) == [order > 0 for order in orders]


def test_inputs_that_vary_are_followed():
    heat = fem.Function(fem.functionspace(ch.grid(2), ("Lagrange", 1)))
    model = ch.Model(
        potential="(T + t)*phi**2*(4 - phi**2)*(-1) + 9*phi**4",
        mobility="(1 + x)*phi - x*phi**2",
        source="y*phi**2",
        wells=(0, 2),
        parameters={"T": heat, "spare": 1, "a": 2},
    )
    assert json.loads(json.dumps(model.settings()))["parameters"] == {"T": None, "spare": 1, "a": 2}
    assert hash(model) == hash(dataclasses.replace(model))
    assert (model.fields(), model.unused_parameters([Formula("a", "")])) == ({"T": heat}, ["spare"])
    equation, x = model.equation(1e-20), np.array([0, 0.5, 1])
    assert equation.uses == {"T", "t", "x", "y"}
    phase = two_sided(np.full(3, 0.25))
    for t in (0.0, 2.0):
        equation.inputs.update({"T": 1 + x, "x": x, "y": 2 * x, "t": t})
        equation.refresh(MPI.COMM_SELF)
        assert equation.density.split == pytest.approx(32 * (2 + t))
        expected = 9 / 16 - (1 + x + t) * 15 / 16
        np.testing.assert_allclose(equation.density.values(phase[:2]), expected[:2])
        assert equation.density.samples(np.array([0.25])) == pytest.approx(expected[1])
    values, slopes = equation.mobility.on_edges(phase[:2], np.array([[0, 1], [2, 1]], np.uint32))
    np.testing.assert_allclose(equation.mobility.size * values, [0.5625, 0.6875])
    np.testing.assert_allclose(equation.mobility.size * slopes, 2)
    np.testing.assert_allclose(equation.source.rates(phase), [x / 4, 2 * x])
    equation.inputs.update({"x": 3 * x})
    with pytest.raises(ch.InputError, match="mobility is negative at phi = 2"):
        equation.refresh(MPI.COMM_SELF)


def test_the_split_does_not_depend_on_how_the_nodes_are_dealt():
    model = ch.Model(potential="(1 + x)*(phi - y)**2*(1 - phi)**2", mobility="(2 - x*y)*phi")
    x, y = np.random.default_rng(0).integers(0, 5, (2, 60)) / 8

    def rank(nodes, others):
        equation, sent = model.equation(1e-20), []

        def allgather(mine):
            sent.append(mine)
            return [mine, *(other[len(sent) - 1] for other in others)]

        equation.inputs.update({"x": x[nodes], "y": y[nodes]})
        equation.refresh(SimpleNamespace(allgather=allgather))
        assert len(equation.density.values(two_sided(x[nodes]))) == len(x[nodes])
        return sent, (equation.density.split, equation.diffusivity, *equation.density.samples(x))

    others = [rank(nodes, [])[0] for nodes in (slice(25, 60), slice(0, 30))]
    assert rank(slice(0, 0), others)[1] == rank(slice(0, 60), [])[1]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"mobility": "degenerat"}, "Did you mean 'degenerate'"),
        ({"potential": "flory hugins"}, "Did you mean 'flory-huggins'"),
        ({"mobility": "phi - 0.2"}, "negative at phi"),
        ({"mobility": "(phi - 0.5012)**2 - 1e-8"}, "negative at phi = 0.5"),
        ({"mobility": "1/phi"}, "not finite at phi = 0"),
        ({"mobility": "sqrt(phi - 0.5)"}, "not finite"),
        ({"mobility": 0}, "is 0"),
        ({"potential": "log(phi - 0.5)"}, "not finite at phi"),
        ({"potential": "1/(phi - 0.4321)**2"}, "not finite at phi = 0.43"),
        ({"potential": "log(phi)"}, "no lower bound.*nears 0"),
        ({"potential": "phi**3", "mobility": "1 - phi"}, "no lower bound below phi = 0"),
        ({"potential": "-exp(phi)", "mobility": "phi"}, "no lower bound above phi = 1"),
        ({"potential": "floor(phi)"}, "smooth"),
        ({"parameters": {"κ": 1}}, "hides.*model.kappa"),
        ({"parameters": {"exp": 1}}, "hides"),
        ({"parameters": {"χ": 1, "chi": 2}}, "second time"),
        ({"parameters": {"a b": 1}}, "letters"),
        ({"parameters": {"a": "1"}}, "finite number"),
        ({"potential": "flory-huggins", "theta": 0, "mobility": "phi"}, "vanishes at both"),
        ({"eta": 1}, "model.parameters"),
        ({"velocity": ["phi", 0]}, "cannot depend on phi"),
        ({"source": "log(-phi)"}, "source is not finite"),
    ],
)
def test_a_bad_model_is_explained(settings, words):
    with pytest.raises(ch.InputError, match=words):
        ch.Model(**{"potential": "phi**2", **settings}).equation(1e-20)


def test_the_double_well_implies_its_closed_forms():
    model = ch.Model(eta=0.1, wells=(2, 3), kappa=4)
    facts = json.loads(json.dumps(facts_of(model, 0.5), allow_nan=False))
    assert facts["phases"] == pytest.approx([2, 3], abs=1e-14)
    assert facts["spinodal"] == pytest.approx([2.5 - 12**-0.5, 2.5 + 12**-0.5], abs=1e-12)
    assert facts["width"] == pytest.approx(0.2)
    assert facts["tension"] == pytest.approx(4 / (6 * math.sqrt(2) * 0.2), 1e-8)
    assert facts["growth_time"] == pytest.approx(64 / 625)
    assert "phases 2 and 3" in describe(facts)
    assert len(potential_figure(facts).axes) == 1
    assert "no small wave grows" in describe(facts_of(model, 0.1))


def test_iron_chromium_in_si_units():
    equation, facts = FE_CR.equation(1e-20), facts_of(FE_CR, 0.46774)
    mobility = equation.diffusivity * equation.mobility.samples(two_sided(np.array([0.46774])))
    assert mobility * 1e26 == pytest.approx(2.2841, abs=5e-5)
    assert facts["phases"] == pytest.approx([0.236253, 0.823653], abs=5e-7)
    assert len(potential_figure(facts).axes) == 2


@pytest.mark.parametrize(("n", "chi"), [(1, 2.01), (10, 1.5), (200, 1), (1000, 1), (3000, 2)])
def test_a_polymer_s_phases_against_mpmath(n, chi):
    low, high = facts_of(polymer(n, chi), 0.3)["phases"]

    def f(c):
        return c * mpmath.log(c) / n + (1 - c) * mpmath.log(1 - c) + chi * c * (1 - c)

    def slope(c):
        return (mpmath.log(c) + 1) / n - mpmath.log(1 - c) - 1 + chi * (1 - 2 * c)

    def misses(log_a, b):
        a = mpmath.exp(log_a)
        return slope(a) - slope(b), f(b) - f(a) - slope(b) * (b - a)

    with mpmath.workdps(40):
        log_a, b = mpmath.findroot(misses, (math.log(low or 1e-300), high))
        assert (low, high) == pytest.approx((float(mpmath.exp(log_a)), float(b)), rel=1e-9, abs=0)


def test_other_kinds_of_coexistence():
    quench = facts_of(ch.Model(potential="flory-huggins", theta=0), 0.5)
    assert (quench["phases"], quench["spinodal"]) == ([0, 1], [0, 1])
    assert quench["tension"] == pytest.approx(math.pi / 8, 1e-10)
    beyond = ch.Model(potential="(phi + 2)**2*(phi - 5)**2 + phi", mobility="constant")
    assert facts_of(beyond, 0.5)["phases"] == pytest.approx([-2, 5], 1e-12)
    periodic = facts_of(ch.Model(potential="1 - cos(2*pi*phi)", mobility="constant"), 0.5)
    assert periodic["phases"] + periodic["spinodal"] == pytest.approx([0, 1, 0.25, 0.75], abs=1e-12)
    convex = facts_of(polymer(1, 1.9), 0.5)
    assert [convex[key] for key in ("phases", "spinodal", "width", "tension")] == [None] * 4
    assert len(potential_figure(convex).axes) == 1


def test_the_excess_does_not_cancel_near_a_phase():
    model = ch.Model(potential=f"{WELL} + 1e3*phi + 50", parameters={"W": 3})
    pair = common_tangent(model.equation(1e-20).density, (True, True))
    s = np.geomspace(1e-7, 0.5, 30)
    for phase, sign in ((two_sided(s), 1), (two_sided(s)[:, ::-1], -1)):
        values, slopes = pair.excess(phase)
        np.testing.assert_allclose(values, 3 * (s * (1 - s)) ** 2, rtol=1e-5)
        np.testing.assert_allclose(sign * slopes, 6 * s * (1 - s) * (1 - 2 * s), 1e-5, 1e-12)
