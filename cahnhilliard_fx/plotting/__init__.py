"""Pictures of a run's results. Matplotlib sets the axes and labels; pyvista renders the fields.

May import `results` and `support`.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from PIL import Image

from cahnhilliard_fx.plotting.curves import history_figure
from cahnhilliard_fx.plotting.fields import is_embedded, paint
from cahnhilliard_fx.plotting.opengl import can_render
from cahnhilliard_fx.plotting.palette import Subject, component_colours
from cahnhilliard_fx.plotting.potential import potential_figure
from cahnhilliard_fx.plotting.triangle import triangle_figure
from cahnhilliard_fx.results.reading import Results, load_results
from cahnhilliard_fx.support.errors import InputError

__all__ = ["can_render", "draw", "plot"]

_MOST_FRAMES = 300


def draw(
    results: Results,
    index: int = -1,
    ax: Axes | None = None,
    colorbar: bool = True,
    field: str | None = None,
) -> Axes:
    """phi at `results.times[index]`: a line in 1D, the interface in 3D, and otherwise colours.

    The range is that of the wells, at every time. With no `ax`, it goes in a new pyplot figure.
    A mixture has a colour for each component, unless you name one `field`. That may also be a
    further field, whose range is the one that it had in the run.
    """
    subject = Subject(results, index, field)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    paint(ax, subject)
    ax.set_title(f"$t$ = {results.times[index]:.4g}")
    if colorbar and subject.is_mixture:
        each = zip(results.components, component_colours(results), strict=True)
        patches = [Patch(color=tuple(colour), label=name) for name, colour in each]
        ax.legend(handles=patches, loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False)
    elif colorbar and (results.dim == 2 or is_embedded(results)):
        bar = ax.inset_axes((1.04, 0.0, 0.04, 1.0))
        ax.figure.colorbar(subject.scale, cax=bar, label=subject.label)
    return ax


def plot(results: Results | str | Path, movie: bool = False) -> list[Path]:
    """Write phi_NNNN.png for each saved time, history.png, potential.png and, if asked, phi.gif,
    into the run's folder. A mixture has no potential.png, and for three components triangle.png.
    Each further field has NAME_NNNN.png and NAME.gif. Returns their paths."""
    results = results if isinstance(results, Results) else load_results(results)
    if not len(results.times):
        raise InputError(f"{results.directory} holds no saved field yet: let the run go further.")
    snapshots = {
        name: [results.directory / f"{name}_{k:04d}.png" for k in range(len(results.times))]
        for name in ("phi", *results.fields)
    }
    paths = []
    try:
        for path, figure in _figures(results, snapshots):
            FigureCanvasAgg(figure)
            figure.savefig(path, dpi=200)
            paths.append(path)
        if movie:
            paths += [
                _animate(each, results.directory / f"{name}.gif")
                for name, each in snapshots.items()
            ]
    except OSError as error:
        raise InputError(
            f"cannot write pictures into {results.directory}: {error.strerror or error}. "
            "Make room, or copy the folder to where you may write."
        ) from error
    return paths


def _figures(results: Results, snapshots: dict[str, list[Path]]) -> Iterator[tuple[Path, Figure]]:
    wide = results.dim == 1 and not is_embedded(results)
    for name, paths in snapshots.items():
        for index, path in enumerate(paths):
            figure = Figure(figsize=(6.0, 3.2) if wide else (5.2, 4.4), layout="constrained")
            draw(results, index, figure.subplots(), field=None if name == "phi" else name)
            yield path, figure
    yield results.directory / "history.png", history_figure(results)
    if "curve" in results.physics:
        yield results.directory / "potential.png", potential_figure(results.physics)
    if len(results.components) == 3:
        yield results.directory / "triangle.png", triangle_figure(results)


def _animate(snapshots: list[Path], path: Path) -> Path:
    chosen = np.linspace(0, len(snapshots) - 1, min(len(snapshots), _MOST_FRAMES)).round()

    def frame(index: Any) -> Image.Image:
        with Image.open(snapshots[int(index)]) as image:
            return image.convert("RGB").reduce(2)

    milliseconds = min(max(6000 // len(chosen), 40), 600)
    rest = map(frame, chosen[1:])
    frame(0).save(path, save_all=True, append_images=rest, duration=milliseconds, loop=0)
    return path
