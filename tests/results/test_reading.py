"""Reading, analysing and drawing what a run has saved."""

import base64

import meshio
import numpy as np
import pytest
import pyvista
from driving import ROOT, cli, command
from matplotlib.figure import Figure
from PIL import Image
from zoo import MESHES

import cahnhilliard_fx as ch
from cahnhilliard_fx.plotting import fields
from cahnhilliard_fx.plotting.curves import history_figure
from cahnhilliard_fx.plotting.opengl import can_render

pytestmark = pytest.mark.filterwarnings("ignore::cahnhilliard_fx.MeshWarning")

MESHIO_READS_APPENDED_DATA = (
    meshio.__version__ != "5.3.5" or base64.b64decode("QQ==QQ==QQ==QQ==") == b"A"
)
"""meshio 5.3.5 needs a base64 decoder that stops at padding. That of Python 3.13.15 does not."""


def saved(mesh, folder, initial, until=1e-9, **model):
    simulation = ch.Simulation(
        mesh, ch.Model(eta=0.1, **model), initial=initial, dt=1e-9, output=folder
    )
    simulation.run(until, progress=False)
    return simulation, ch.load_results(folder)


@pytest.mark.parametrize(
    "kind", ["periodic interval", "periodic right", "channel", "tetrahedron", "periodic hexahedron"]
)
def test_outside_readers_see_the_same_fields_and_no_seam(tmp_path, kind):
    simulation, results = saved(MESHES[kind](), tmp_path, ch.Noise(0.5, 0.3))
    assert set(results.phi[-1]) == set(simulation.phi.x.array)
    assert set(results.mu[-1]) == set(simulation.mu.x.array)
    reader = pyvista.get_reader(tmp_path / "fields.pvd")
    assert reader.time_values == [0, 1e-9]
    reader.set_active_time_value(1e-9)
    grid = reader.read()[0]
    seen = [(grid.points, grid)]
    if MESHIO_READS_APPENDED_DATA:
        other = meshio.read(tmp_path / "fields/fields_000001.vtu")
        seen.append((other.points, other.point_data))
    for points, data in seen:
        assert (points == results.points).all()
        assert (data["phi"] == results.phi[-1]).all()
    # A cell drawn across a seam, or wound the wrong way, would spoil the total.
    sizes = grid.compute_cell_sizes()[("Length", "Area", "Volume")[results.dim - 1]]
    assert sizes.sum() == pytest.approx(1)
    if kind != "tetrahedron":
        x = results.points[:, 0]
        assert (results.phi[-1][x == 0] == results.phi[-1][x == 1]).all()


def test_mu_of_a_cosine(tmp_path):
    _, results = saved(ch.grid(200), tmp_path, "1 + 1e-4*cos(pi*x)", wells=(0, 2), kappa=3)
    expected = 1e-4 * np.cos(np.pi * results.points[:, 0]) * (3 * np.pi**2 - 100)
    np.testing.assert_allclose(results.mu, [expected] * 2, atol=1e-6)


def test_a_half_written_row_is_left_out(tmp_path):
    saved(ch.grid(10), tmp_path, 0.5)
    with (tmp_path / "history.csv").open("a") as file:
        file.write("2,2e-09,1e-")
    assert ch.load_results(tmp_path).history["step"].tolist() == [0, 1]


@pytest.mark.parametrize("cells", [(64,), (64, 16), (64, 3, 3)])
def test_stripes_have_their_width_and_their_wavenumber(tmp_path, cells):
    _, results = saved(ch.grid(cells, periodic=True), tmp_path, "0.5 + 0.4*sin(2*pi*x)", until=0)
    assert results.history["length"][0] == pytest.approx(0.5 * 0.75**0.5, rel=0.01)
    k, power = ch.structure_factor(results, 0)
    assert k[0] == pytest.approx(2 * np.pi)
    shell = {1: 2, 2: 8, 3: 18}[
        len(cells)
    ]  # wavevectors in the first shell, two of them the stripes'
    assert power[0] == pytest.approx(2 * 0.2**2 / shell)
    assert power[1:].max(initial=0) < 1e-25


def test_the_structure_factor_on_an_unstructured_disc(tmp_path):
    _, results = saved(
        ch.read_mesh(ROOT / "meshes/disc.msh"), tmp_path, "0.5 + 0.4*sin(6*pi*x + 8*pi*y)"
    )
    k, power = ch.structure_factor(results)
    assert k[power.argmax()] == pytest.approx(10 * np.pi, rel=1e-3)


@pytest.mark.parametrize("opengl", [True, False])
def test_a_field_is_drawn_upright_on_a_fixed_scale(tmp_path, monkeypatch, opengl):
    if opengl and not can_render():
        pytest.skip("no OpenGL library")
    monkeypatch.setattr(fields, "can_render", lambda: opengl)
    mesh = ch.grid((20, 10), (2e-9, 1e-9))
    _, results = saved(mesh, tmp_path, "0.5 + 0.5*(x > 1e-9)*(y > 5e-10)", until=0)
    figure = Figure()
    ax = ch.draw(results, 0, figure.subplots())
    figure.savefig(tmp_path / "a.png")
    image = Image.open(tmp_path / "a.png").convert("RGB")
    for x, y, colour in [
        (1.5, 0.8, (103, 0, 31)),
        (0.5, 0.8, (247, 247, 247)),
        (1.5, 0.2, (247, 247, 247)),
    ]:
        column, row = ax.transData.transform((x * 1e-9, y * 1e-9))
        assert image.getpixel((column, image.height - row)) == pytest.approx(colour, abs=4)


@pytest.mark.slow
@pytest.mark.parametrize("cells", [(20,), (8, 8, 8)])
def test_plot_writes_snapshots_curves_and_a_movie(tmp_path, cells):
    saved(ch.grid(cells), tmp_path, "0.5 + 0.4*cos(3*x)*cos(4*y)")
    assert cli("plot", tmp_path, "--movie")[0] == 0
    for name in ("phi_0000.png", "phi_0001.png", "history.png"):
        red, _, blue = np.asarray(Image.open(tmp_path / name).convert("RGB"), int).T
        assert (blue - red > 50).mean() > 1e-3
    assert Image.open(tmp_path / "phi.gif").n_frames == 2


@pytest.mark.parametrize("cells", [(8, 8), pytest.param((6, 6, 6), marks=pytest.mark.slow)])
def test_with_no_opengl_there_is_still_a_picture(tmp_path, cells):
    saved(ch.grid(cells), tmp_path / "out", "0.5 + 0.4*cos(3*x)*cos(4*y)", until=0)
    env = {
        "DISPLAY": "",
        "__EGL_VENDOR_LIBRARY_FILENAMES": "/none",
        "VTK_DEFAULT_OPENGL_WINDOW": "vtkEGLRenderWindow",
    }
    status, said = command("plot", tmp_path / "out", env=env)
    assert status == 0, said
    assert "libegl1" in said
    red, _, blue = np.asarray(Image.open(tmp_path / "out/phi_0000.png").convert("RGB"), int).T
    assert (blue - red > 40).mean() > 0.03


@pytest.mark.parametrize(("tolerance", "scale"), [(None, "linear"), (1e-2, "log")])
def test_a_history_that_spans_decades_gets_a_log_axis(tmp_path, tolerance, scale):
    timing = {"dt": 1e-7 if tolerance else 0.02, "tolerance": tolerance}
    simulation = ch.Simulation(
        ch.grid(20), ch.Model(eta=0.1), initial="x", output=tmp_path, **timing
    )
    simulation.run(1.0, progress=False)
    assert {ax.get_xscale() for ax in history_figure(ch.load_results(tmp_path)).axes} == {scale}


def test_the_length_of_separated_phases_is_volume_over_interface_area(tmp_path):
    radius = np.sqrt(0.5 / np.pi)
    disc = f"0.5 + 0.5*tanh((hypot(x - 0.5, y - 0.5) - {radius}) / 0.008)"
    length = saved(ch.grid((500, 500)), tmp_path, disc, until=0)[1].history["length"][0]
    assert length == pytest.approx(1 / (2 * np.pi * radius), rel=0.02)
