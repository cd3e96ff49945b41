"""Initial conditions: expressions, files, functions and noise."""

import math
from types import MethodType, SimpleNamespace

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import fem
from driving import in_order
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import stats

import cahnhilliard_fx as ch
from cahnhilliard_fx.initial.condition import InitialCondition
from cahnhilliard_fx.initial.profiles import Scope
from cahnhilliard_fx.meshes.graphs.numbering import Numbering
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.units import Wells

GRID = np.array([[0.0, 0.125, 0.25], [0.5, 0.75, 1.0]])
"""Two rows in y, three columns in x."""


def nodal(initial, cells=(2, 1), **model):
    mesh = ch.grid(cells, size=[3.0, 2.0, 1.0][: len(cells)])
    simulation = ch.Simulation(mesh, ch.Model(eta=100, **model), initial=initial, dt=1)
    return in_order(simulation).reshape([n + 1 for n in cells[::-1]])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2 + 2*y", 0.71),
        ("2^3^2", 512),
        ("1/2 + 7 % 4", 3.5),
        ("(x < y) - (0 < y < x)", 1),
        ("-(x < y and not y < 0)", -1),
        ("where(x > 1, 1, 2) + (3 if y > 0 else 4)", 5),
        ("max(x, y, 0.1) * cos(\u03c0)", -0.4),
        ("atan2(y,\n x) \u2212 hypot(x, y)", math.atan2(0.4, 0.3) - 0.5),
    ],
)
def test_expressions(text, value):
    assert Formula(text, "initial.expression").evaluate({"x": 0.3, "y": 0.4}) == pytest.approx(
        value
    )


PIECES = [
    "x",
    "pi",
    "1",
    "9e300",
    "(",
    ")",
    "**",
    "^",
    "-",
    "/",
    ",",
    "sin",
    "max",
    ".",
    "[",
    "]",
    "'a'",
    " if ",
    " else ",
    "<",
    "==",
    "lambda:",
    "1j",
    "None",
    "*",
]


@given(st.lists(st.sampled_from(PIECES), max_size=8).map("".join) | st.text(max_size=20))
def test_any_text_is_a_number_or_a_refusal(text):
    try:
        value = Formula(text, "initial.expression").evaluate(dict.fromkeys("xyz", np.array([0.5])))
    except ch.InputError as error:
        assert str(error).startswith("initial.expression")
    else:
        assert value.dtype == np.float64


def test_an_expression_a_callable_and_a_function_agree():
    mesh, fields = ch.grid((4, 4)), []
    function = fem.Function(fem.functionspace(mesh, ("Lagrange", 2)))
    function.interpolate(lambda x: x[0] * x[1] / 2)
    for initial in ("x*y*eta", lambda x: x[0] * x[1] / 2, function):
        fields.append(ch.Simulation(mesh, ch.Model(barrier=1), initial=initial, dt=1).phi.x.array)
        np.testing.assert_allclose(fields[-1], fields[0], atol=1e-15)
    assert fields[0].max() == 0.5


def test_noise_is_uniform_seeded_and_added_to_any_field():
    noise = nodal(ch.Noise("x / 4 + 0.1", 0.1, seed=4), (60, 60)) - nodal("x / 4 + 0.1", (60, 60))
    assert 0.099 < np.abs(noise).max() <= 0.1
    assert noise.std() == pytest.approx(0.1 / 3**0.5, rel=0.03)
    np.testing.assert_allclose(noise, nodal(ch.Noise(0.5, 0.1, seed=4), (60, 60)) - 0.5, atol=1e-15)
    assert np.abs(noise - nodal(ch.Noise(0.5, 0.1, seed=5), (60, 60)) + 0.5).max() > 0.1


def test_normal_noise_has_the_amplitude_as_its_deviation():
    noise = nodal(ch.Noise(0.5, 0.01, distribution="normal"), (99, 99)).ravel() - 0.5
    assert stats.kstest(noise / 0.01, "norm").pvalue > 0.01
    assert abs(np.corrcoef(noise[1:], noise[:-1])[0, 1]) < 0.03


@pytest.mark.parametrize("distribution", ["uniform", "normal"])
def test_a_rank_draws_its_own_part_of_the_noise(distribution):
    condition = InitialCondition(ch.Noise(0.5, 0.01, distribution=distribution))

    def slab(start, stop):
        numbering = SimpleNamespace(
            start=start, stop=stop, owned=stop - start, comm=MPI.COMM_SELF, from_slab=lambda x: x
        )
        numbering.noise = MethodType(Numbering.noise, numbering)
        return condition.phase(numbering, Scope(Wells(0, 1), {}), (True, True))

    np.testing.assert_array_equal(np.vstack([slab(0, 7), slab(7, 7), slab(7, 40)]), slab(0, 40))


def test_only_a_confining_end_limits_the_start():
    numbering = Numbering(fem.functionspace(ch.grid(4), ("Lagrange", 1)))
    scope = Scope(Wells(0, 1), {"chi": 3.0, "t": 0.0})
    phase = InitialCondition("χ*x + t - 1e-14").phase(numbering, scope, (True, False))
    assert (phase[:, 0].min(), phase[:, 0].max()) == (0, pytest.approx(3))
    with pytest.raises(ch.InputError, match="outside the bounds"):
        InitialCondition("x - 1e-9").phase(numbering, scope, (True, False))


@pytest.mark.parametrize("shape", [(5,), (2, 3), (2, 3, 4)])
def test_an_array_is_indexed_z_y_x_from_the_lowest_corner(tmp_path, shape):
    array = np.random.default_rng(0).random(shape)
    np.save(tmp_path / "a.npy", array)
    np.testing.assert_allclose(
        nodal(tmp_path / "a.npy", [n - 1 for n in shape[::-1]]), array, atol=1e-15
    )


def test_samples_are_interpolated_linearly(tmp_path):
    np.save(tmp_path / "a.npy", GRID)
    assert nodal(tmp_path / "a.npy", (4, 2))[1, 1] == GRID[:, :2].mean()


@pytest.mark.parametrize(
    ("kind", "white", "mode"),
    [(np.uint8, 255, None), (np.uint16, 65535, None), (np.uint8, 255, "RGB")],
)
def test_an_image_lies_as_it_is_seen(tmp_path, kind, white, mode):
    image = Image.fromarray((GRID * white).astype(kind))
    (image.convert(mode) if mode else image).save(tmp_path / "a.png")
    np.testing.assert_allclose(
        nodal(tmp_path / "a.png", wells=(-1, 1)), 2 * GRID[::-1] - 1, atol=2 / white
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "0,0.125,0.25\n0.5,0.75,1\n",
        "a,b,c\r\n0, 0.125, 0.25,\r\n\r\n0.5, 0.75, 1,",
        "sep=;\n0;0,125;0,25\n0,5;0,75;1\n;;\n",
        '"0","0,125","0,25"\n"0,5","0,75","1"\n',
        "# from savetxt\n0.0e+00  1.25e-01 2.5e-01\n 5e-01 7.5e-01 1e+00 \n",
        "0\t0,125\t0,25\n0,5\t0,75\t1\n",
        ",0,1,2\n0,0.0,0.125,0.25\n1,0.5,0.75,1.0\n",
        "0,1,2\n0.0,0.125,0.25\n0.5,0.75,1.0\n",
    ],
)
def test_a_table_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    np.testing.assert_array_equal(nodal(tmp_path / "a.csv"), GRID)


@pytest.mark.parametrize("text", ["phi\n0,25\n0,5\n1\n", "0.25,0.5,1", "0,25;0,5;1"])
def test_a_table_in_1d(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    np.testing.assert_array_equal(nodal(tmp_path / "a.csv", (2,)), [0.25, 0.5, 1])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,25,0,5\n0,75,0,1\n", "commas both"),
        ("0.1,0.2\n0.3\n", "line 2"),
        ("0.1,,0.2\n0.3,0.4,0.5\n", "line 1"),
        ("0.1,oops\n0.3,0.4\n0.3,0.4\n", "oops"),
        ("x,y,phi\n0,0,0.5\n1,0,0.5\n", "coordinates"),
        ("0.1,nan\n0.3,0.4\n", "NaN"),
        ("#DIV/0!,0.2\n0.3,0.4\n0.3,0.4\n", "#DIV/0!"),
        ("#N/A,#N/A\n0.3,0.4\n0.3,0.4\n", "#N/A"),
        ("", "no numbers"),
    ],
)
def test_an_ambiguous_table_is_refused(tmp_path, text, words):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ch.InputError, match=words):
        nodal(tmp_path / "a.csv")


def test_other_bad_initial_conditions(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}, {}]), allow_pickle=True)
    np.save(tmp_path / "line.npy", np.zeros(4))
    Image.new("RGB", (2, 2), "red").save(tmp_path / "red.png")
    (tmp_path / "text.png").write_text("no picture")
    faults = {
        "objects.npy": "real numbers",
        "line.npy": "2D",
        "red.png": "greyscale",
        "text.png": "readable",
    }
    for initial, words in [
        *((tmp_path / name, w) for name, w in faults.items()),
        (lambda x: x, "shape"),
        ([1], "list"),
    ]:
        with pytest.raises(ch.InputError, match=words):
            nodal(initial)
