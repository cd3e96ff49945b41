"""PFHub benchmark 1 (NIST and CHiMaD), from its four case files, beside the published codes."""

from pathlib import Path

import meshio
import numpy as np
import pyvista

import cahnhilliard_fx as ch
from demos.cases import portrait, run, run_on_two_ranks
from demos.common import command_line, new_figure, write_table

TIMES = (20, 100, 200, 500, 1000)
# The median free energy of the uploads by Remi Dingreville (MEMPHIS), Shubhajit Mondal (FEniCS)
# and Matthew Frichtl (MOOSE) for a and b; and for c by Shubhajit Mondal and Ivan Yashchuk (FEniCS),
# and Daniel Schwen and A. M. Jokisaari (MOOSE).
MEDIANS = {
    "a": (211.81, 135.22, 120.49, 102.28, 83.02),
    "b": (209.82, 129.95, 111.01, 91.13, 74.11),
    "c": (21.385, 14.07, 11.73, 9.425, 8.735),
}
# For d, the energy at each time in Ian Greenquist's MOOSE upload.
SPHERE = {20: 534.0, 100: 394.5, 200: 342.7, 500: 258.2, 1000: 212.5, 10_000: 91.9}


def refined_sphere(path: Path, halvings: int) -> Path:
    """meshes/sphere.msh with its edges halved, and the new nodes moved out to the sphere."""
    coarse = meshio.read(Path(__file__).parents[1] / "meshes/sphere.msh", "gmsh")
    surface = pyvista.PolyData.from_regular_faces(coarse.points, coarse.cells_dict["triangle"])
    fine = surface.subdivide(halvings, "linear") if halvings else surface
    points = 100 * fine.points / np.linalg.norm(fine.points, axis=1, keepdims=True)
    meshio.write_points_cells(path, points, [("triangle", fine.regular_faces)])
    return path.absolute()


def sphere(folder: Path, halvings: int, end: float = 10_000) -> np.ndarray:
    """Part d's energies, at a spacing of 4 / 2^halvings, at the upload's times to `end`."""
    mesh = refined_sphere(folder / "sphere.vtu", halvings)
    results = run(
        "pfhub_1d", folder / f"pfhub_1d_{halvings}", f"mesh.file={mesh}", f"time.end={end}"
    )
    times = [time for time in SPHERE if time <= end]
    return np.interp(times, results.history["time"], results.history["energy"])


def sphere_table(folder: Path) -> np.ndarray:
    """Returns the finest mesh's relative distances from the upload."""
    rows = []
    for halvings in range(3):
        ours = sphere(folder, halvings)
        misses = ours / list(SPHERE.values()) - 1
        cells = (f"{f:.1f} ({m:+.1%})" for f, m in zip(ours, misses, strict=True))
        rows.append((f"1d, h = {4 >> halvings}", *cells))
    rows.append(("upload", *SPHERE.values()))
    write_table(folder / "pfhub_1d.md", ["", *(f"t = {t}" for t in SPHERE)], rows)
    results = ch.load_results(folder / "pfhub_1d_2")
    portrait(results.to_pyvista(len(TIMES)), results.wells, folder / "gallery_sphere.png")
    return misses


def main(folder: Path, quick: bool = False) -> dict[str, np.ndarray]:
    """Returns each part's relative distances from the median."""
    figure, rows, misses = new_figure(11, 6.5), [], {}
    for (above, below), part in zip(figure.subplots(2, 3).T, "c" if quick else "abc", strict=False):
        name = f"pfhub_1{part}"
        results = run_on_two_ranks(name, folder / name, f"time.end={1000 if quick else 10_000}")
        time, energy = results.history["time"], results.history["energy"]
        ours = np.interp(TIMES, time, energy)
        misses[part] = ours / MEDIANS[part] - 1
        rows.append(
            (f"1{part}", *(f"{f:.2f} ({m:+.1%})" for f, m in zip(ours, misses[part], strict=True)))
        )
        rows.append(("median", *MEDIANS[part]))
        above.semilogx(time[1:], energy[1:], label="cahnhilliard_fx")
        above.semilogx(TIMES, MEDIANS[part], "ko", fillstyle="none", label="published median")
        above.set(xlabel="$t$", ylabel="free energy", title=f"1{part}", xlim=(1, None))
        above.legend()
        ch.draw(results, len(TIMES), below)
    figure.savefig(folder / "pfhub.png")
    write_table(folder / "pfhub.md", ["", *(f"t = {t}" for t in TIMES)], rows)
    return misses if quick else misses | {"d": sphere_table(folder)}


if __name__ == "__main__":
    command_line(main)
