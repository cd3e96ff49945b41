"""Further fields on PFHub's benchmarks 2, 7 and 8 (NIST and CHiMaD), and a tumour."""

import json
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

import cahnhilliard_fx as ch
from cahnhilliard_fx.results.reading import Results
from demos.cases import run, run_on_two_ranks, save
from demos.common import command_line, new_figure, write_table

SPECTRAL = {
    "a": {0: 9152.7, 1: 3495.0, 10: 1999.1, 20: 1267.7, 100: 967.6},
    "b": {0: 9023.5, 1: 3498.8, 10: 2153.0, 20: 1435.8, 100: 832.0},
}
"""Benchmark 2's energies, as `python -m demos.spectral` finds them."""
RADII = (4.95, 5.05)
"""1% under 8a's critical radius, and 1% over."""

type Row = tuple[str, str, str]
"""A case, what was found, and how long it took."""


def seconds(results: Results) -> str:
    return f"{json.loads((results.directory / 'run.json').read_text())['wall_time']:.0f} s"


def ripening_errors(results: Results, reference: dict[int, float]) -> np.ndarray:
    """Relative, in the energy at the reference's times."""
    ours = np.interp(list(reference), results.history["time"], results.history["energy"])
    return ours / list(reference.values()) - 1


def draw_variants(results: Results, index: int, ax: Axes) -> None:
    """Each order parameter in a colour of its own."""
    x, y, _ = results.points.T
    orders = np.array([results.field(name)[index] for name in results.fields])
    variants = np.where(orders.max(axis=0) > 0.5, orders.argmax(axis=0), np.nan)
    ax.scatter(x, y, 2, variants, marker="s", cmap="tab10", vmin=0, vmax=9, linewidths=0)
    ax.set(
        aspect=1, xlim=(0, x.max()), ylim=(0, y.max()), title=f"2b, $t$ = {results.times[index]:g}"
    )


def ripening(folder: Path, part: str) -> tuple[Results, Row]:
    results = run_on_two_ranks(f"pfhub_2{part}", folder / f"pfhub_2{part}")
    errors = ripening_errors(results, SPECTRAL[part])
    return results, (f"2{part}", ", ".join(f"{each:+.2%}" for each in errors), seconds(results))


def manufactured_error(results: Results) -> float:
    """7a's own measure: the L2 norm at the end."""
    model = results.case["model"]
    a1, b1, a2, b2, c2 = (model["parameters"][name] for name in ("A1", "B1", "A2", "B2", "C2"))
    x, y, _ = results.points.T
    t = results.times[-1]
    alpha = 0.25 + a1 * t * np.sin(b1 * x) + a2 * np.sin(b2 * x + c2 * t)
    exact = 0.5 * (1 - np.tanh((y - alpha) / np.sqrt(2 * model["kappa"])))
    errors = (results.phi[-1] - exact)[x < 1 - 1e-9]  # the seam is there twice
    return float(np.sqrt((errors**2).sum() * 0.5 / np.prod(results.case["mesh"]["cells"])))


def in_space(folder: Path, cells: int, *settings: str) -> Results:
    return run("pfhub_7a", folder / "pfhub_7a", f"mesh.cells={[cells, cells // 2]}", *settings)


def in_time(folder: Path, cells: int, steps: list[float], *settings: str) -> list[float]:
    """The L2 distances from a run with steps a quarter as long as the last, on the same mesh. They
    are adaptive steps that nothing but `max_dt` limits, each solved to the end."""
    fields = []
    for dt in [*steps, steps[-1] / 4]:
        timing = ["time.tolerance=0.9", f"time.dt={dt}", f"time.max_dt={dt}"]
        timing.append("solver.tolerance=1e-10")
        fields.append(in_space(folder, cells, *timing, *settings).phi[-1])
    return [float(np.sqrt(0.5 * np.mean((each - fields[-1]) ** 2))) for each in fields[:-1]]


def order(sizes: list[float], errors: list[float]) -> float:
    return float(np.polyfit(np.log(sizes), np.log(errors), 1)[0])


def manufactured(folder: Path, ax: Axes) -> list[Row]:
    counts = [120, 240, 480]
    errors, times = [], []
    for cells in counts:
        results = in_space(folder, cells, "time.tolerance=1e-4")
        errors.append(manufactured_error(results))
        times.append(seconds(results))
    ch.draw(results, -1, ax, colorbar=False)
    steps = [0.25, 0.125, 0.0625]
    gaps = in_time(folder, 120, steps)

    def found(sizes: list[float], values: list[float]) -> str:
        return f"{', '.join(f'{each:.1e}' for each in values)}: order {order(sizes, values):.2f}"

    return [
        (f"7a, {counts} cells", found([1 / cells for cells in counts], errors), ", ".join(times)),
        (f"7a, dt = {steps}", found(steps, gaps), ""),
    ]


def nucleus(folder: Path, radius: float, *settings: str) -> Results:
    return run(
        "pfhub_8a", folder / f"pfhub_8a_{radius}", f"model.parameters.r0={radius}", *settings
    )


def nucleation(folder: Path, ax: Axes) -> list[Row]:
    rows = []
    for radius in RADII:
        results = nucleus(folder, radius)
        solid = results.history["mass"] / 100**2
        ax.plot(results.history["time"], solid, label=f"$r_0$ = {radius}")
        rows.append(
            (f"8a, {radius}", f"solid: {solid[0]:.4f} to {solid[-1]:.4f}", seconds(results))
        )
    ax.set(xlabel="$t$", ylabel="solid fraction", title="8a")
    ax.legend()
    return rows


def tumour(folder: Path, axes: list[Axes], *settings: str) -> Row:
    results = run("tumour", folder / "tumour", *settings)
    history = results.history
    for ax, field in zip(axes, ("phi", "n"), strict=True):
        ch.draw(results, -1, ax, field=field)
    total = history["mass"] + history["mass_n"]
    least = min(history["min"].min(), history["min_n"].min())
    greatest = max(history["max"].max(), history["max_n"].max())
    found = f"from {least:g} to {greatest:.6g}; phi + n drifts by {np.ptp(total) / total[0]:.0e}"
    return "tumour", found, seconds(results)


def main(folder: Path, quick: bool = False) -> None:
    figure = new_figure(11, 6.5)
    (curves, variants, wavy), (solid, *pair) = figure.subplots(2, 3)
    rows = [
        tumour(folder, pair, *["mesh.cells=[40, 40]", "mesh.size=48", "mesh.origin=-24"] * quick)
    ]
    if not quick:
        for part in "ab":
            results, row = ripening(folder, part)
            curves.loglog(results.history["time"][1:], results.history["energy"][1:], label=row[0])
            rows.append(row)
        curves.set(xlabel="$t$", ylabel="free energy", xlim=(0.1, None))
        curves.legend()
        draw_variants(results, -2, variants)
        rows += [*manufactured(folder, wavy), *nucleation(folder, solid)]
    save(figure, folder / "fields.png")
    write_table(folder / "fields.md", ["case", "found", "time"], rows)


if __name__ == "__main__":
    command_line(main)
