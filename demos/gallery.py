"""The pictures of docs/gallery.md that no other demo draws.

To redraw them: python -m demos.gallery, then copy results/demos/gallery_*.png to docs/images.
"""

from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

import cahnhilliard_fx as ch
from cahnhilliard_fx.results.reading import Results
from cahnhilliard_fx.support.process import runtime
from demos.cases import run, save, square
from demos.common import command_line

STARTER = Path(ch.__file__).parent / "examples" / "starter.toml"


class Picture(NamedTuple):
    """`settings` shorten a slow example, and the gallery says so under its picture."""

    settings: tuple[str, ...] = ()
    snapshot: int = -1


PICTURES = {
    "starter": Picture(),
    "example4": Picture(("time.tolerance=1e-3",)),
    "copolymer": Picture(),
    "cylinder": Picture(),
    "lfp": Picture(snapshot=6),
    "nucleation": Picture(),
    "pfhub_1a": Picture(("time.end=1000",)),
    "pfhub_1b": Picture(("time.end=1000",)),
    "pfhub_1c": Picture(("time.end=1000",)),
    "pfhub_2a": Picture(("time.end=100",)),
    "pfhub_2b": Picture(("time.end=100",)),
    "pfhub_7a": Picture(),
    "pfhub_8a": Picture(),
    "polymer_blend": Picture(),
    "polymer_solution": Picture(),
    "rotating_disc": Picture(snapshot=1),
    "sessile_drop": Picture(),
    "spinodal_3d": Picture(("mesh.cells=[24, 24, 24]", "mesh.size=0.5"), snapshot=1),
    "surface_diffusion": Picture(snapshot=1),
    "tumour": Picture(),
}


def simulate(name: str, output: Path, settings: tuple[str, ...]) -> Results:
    if name != "starter":
        return run(name, output, *settings)
    runtime.load()  # which must come before DOLFINx
    from cahnhilliard_fx.case import Case

    case = Case(STARTER, settings, output)
    case.simulation(overwrite=True).run(case.end, progress=False)
    return ch.load_results(output)


def thumbnail(results: Results, snapshot: int) -> Figure:
    """A profile keeps its axes; any other field fills the picture."""
    if results.dim == 1:
        figure = Figure(figsize=(3, 3), dpi=120, layout="constrained")
        ax = figure.subplots()
    else:
        figure, ax = square()
    ch.draw(results, snapshot, ax, colorbar=False)
    ax.set_title("")
    return figure


def draw_example(name: str, folder: Path) -> None:
    picture = PICTURES[name]
    results = simulate(name, folder / "gallery" / name, picture.settings)
    save(thumbnail(results, picture.snapshot), folder / f"gallery_{name}.png")


def main(folder: Path, quick: bool = False) -> None:
    for name in ["polymer_blend"] if quick else PICTURES:
        draw_example(name, folder)


if __name__ == "__main__":
    command_line(main)
