"""Running the shipped case files from Python, and saving pictures of their fields."""

import subprocess
import sys
from pathlib import Path

import pyvista
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import cahnhilliard_fx as ch
from cahnhilliard_fx.plotting import can_render
from cahnhilliard_fx.results.reading import Results
from cahnhilliard_fx.support.process import runtime


def run(name: str, output: Path, *settings: str) -> Results:
    """What `cahnhilliard-fx run demos/NAME.toml --overwrite --set SETTINGS` does."""
    runtime.load()  # which must come before DOLFINx
    from cahnhilliard_fx.case import Case

    case = Case(Path(__file__).with_name(f"{name}.toml"), settings, output)
    case.simulation(overwrite=True).run(case.end, progress=False)
    return ch.load_results(output)


def run_on_two_ranks(name: str, output: Path, *settings: str) -> Results:
    launcher = [str(Path(sys.executable).with_name("mpirun")), "-n", "2", sys.executable]
    case = Path(__file__).with_name(f"{name}.toml")
    words = ["run", str(case), "--output", str(output), "--overwrite"]
    words += [word for setting in settings for word in ("--set", setting)]
    subprocess.run([*launcher, "-m", "cahnhilliard_fx", *words], check=True)
    return ch.load_results(output)


def box(*cells: int) -> tuple[str, str]:
    """The settings for a box with a spacing of 1."""
    return f"mesh.cells={list(cells)}", f"mesh.size={list(cells)}"


def save(figure: Figure, path: Path) -> None:
    figure.savefig(path)
    _shrink(path)


def _shrink(path: Path) -> None:
    """A palette makes the file a third of the size."""
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2)
    small.save(path, optimize=True)


def square() -> tuple[Figure, Axes]:
    """For a thumbnail: 360 pixels a side, all of them picture."""
    figure = Figure(figsize=(3, 3), dpi=120)
    ax = figure.add_axes((0, 0, 1, 1))
    ax.set_axis_off()
    return figure, ax


def portrait(body: pyvista.DataSet, wells: tuple[float, float], path: Path) -> None:
    """A thumbnail of phi on a body's surface, where there is OpenGL to render it."""
    if not can_render():
        return
    with pyvista.vtk_verbosity("off"):
        plotter = pyvista.Plotter(off_screen=True, window_size=[720, 720])
        look = {"ambient": 0.5, "diffuse": 0.65, "specular": 0.25, "specular_power": 30}
        colours = {"scalars": "phi", "cmap": "RdBu_r", "clim": wells, "show_scalar_bar": False}
        plotter.add_mesh(body, smooth_shading=True, split_sharp_edges=True, **colours, **look)
        plotter.view_vector((1, 0.8, 0.55))
        plotter.enable_parallel_projection()
        plotter.camera.parallel_scale = 0.54 * (body.bounds[1] - body.bounds[0])
        Image.fromarray(plotter.screenshot()).reduce(2).save(path)
        plotter.close()
