"""Fe-Cr in SI units: the phases approach the common tangent's as the precipitates grow."""

from pathlib import Path

import numpy as np

import cahnhilliard_fx as ch
from demos.cases import run, save, square
from demos.common import command_line, new_figure, write_table

WEEK = 604800
PHASES = (0.236253, 0.823653)  # from a separate solution of the common tangent


def main(folder: Path, quick: bool = False) -> dict[str, np.ndarray]:
    """Returns the composition of each phase at the saved times, and the Cr-rich fraction."""
    smaller = ("mesh.cells=[32, 32]", "mesh.size=8e-9") if quick else ()
    longer = () if quick else (f"time.end={52 * WEEK}", f"output.times=[86400, {WEEK}]")
    results = run("fe_cr", folder / "fe_cr", *smaller, *longer)
    fields = np.array(results.phi[1:])
    area = np.prod(np.ptp(results.points[:, :2], axis=0))
    sizes = [sum(drop.size for drop in results.drops(k + 1)) for k in range(len(fields))]
    found = {"low": fields.min(axis=1), "high": fields.max(axis=1), "share": np.array(sizes) / area}
    columns = zip(results.times[1:] / 86400, *found.values(), strict=True)
    rows = [(f"{t:g}", f"{a:.4f}", f"{b:.4f}", f"{share:.1%}") for t, a, b, share in columns]
    low, high = results.physics["phases"]
    lever = (results.history["mass"][0] / area - low) / (high - low)
    rows.append(("common tangent", f"{low:.6f}", f"{high:.6f}", f"{lever:.1%}"))
    write_table(folder / "fe_cr.md", ["days", "least Cr", "most Cr", "Cr-rich area"], rows)
    if quick:
        return found

    figure, history = new_figure(10, 3.2), results.history
    *panels, curves = figure.subplots(1, 3)
    for ax, index in zip(panels, (1, 2), strict=True):
        ch.draw(results, index, ax, colorbar=index == 2)
        ax.set(title=f"day {results.times[index] / 86400:g}", xticks=[], yticks=[])
        ax.set(xlabel="25 nm", ylabel="")
    for extreme, phase in zip(("min", "max"), PHASES, strict=True):
        curves.semilogx(history["time"][1:] / 86400, history[extreme][1:], "C0")
        curves.axhline(phase, color="k", linestyle="--", linewidth=1)
    curves.set(xlabel="days", xlim=(0.01, None), title="Cr; dashed: common tangent")
    save(figure, folder / "fe_cr.png")
    figure, ax = square()
    x, y, _ = results.points.T * 1e9
    ax.tripcolor(
        x, y, results.cells, fields[0], shading="gouraud", cmap="RdBu_r", clim=(0.15, 0.85)
    )
    ax.margins(0)
    save(figure, folder / "gallery_fe_cr.png")
    return found


if __name__ == "__main__":
    command_line(main)
