"""The race with the FFT codes: the time that each takes to get the field right to 1%.

Each code is held to its own converged run, at a time before the pattern turns chaotic. The energy
would flatter them all: it can be right to 2% while the pattern is wholly wrong.
"""

import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from benchmarks.box import Box, Outcome
from benchmarks.box.worker import run_here
from benchmarks.tables import table

GOAL = 0.01
CONVERGED = 3e-3
"""The tolerance of this package's own reference. Its error is about 3e-4."""
REPEATS = 2
RUNG = 2**0.25
"""The ratio of one setting to the next, near the goal."""
LOOSEST = 0.2
"""The first tolerance that is tried."""
LONGEST_STEP = 80.0
REFERENCE_STEP = 4.0
"""For the FFT codes, at the greatest mobility of 1/4. That step's error is under 1e-3."""
FASTER = 4.0
"""A constant mobility is this many times that, so its times are shorter in proportion."""

CASES = {
    "128²": Box(5e3),
    "128², later": Box(3e4),
    "400², h = 0.25": Box(5e3, cells=400, h=0.25),
    "48³": Box(5e3, cells=48, dim=3),
}
FFT_CODES = ("ETD2", "ETD2RK")


class Point(NamedTuple):
    box: Box
    error: float
    outcome: Outcome

    @property
    def setting(self) -> float:
        return self.box.dt or self.box.tolerance


def to_one_percent(folder: Path, quick: bool) -> str:
    figure = Figure(figsize=(11, 5.6), dpi=120, layout="constrained")
    rows = []
    axes = figure.subplots(2, len(CASES), sharey=True)
    for model, row_of_axes in zip(("degenerate", "constant"), axes, strict=True):
        for (name, box), ax in zip(CASES.items(), row_of_axes, strict=True):
            pace = FASTER if model == "constant" else 1.0
            box = replace(box, model=model, until=box.until / pace).shrunk(quick)
            curves = _curves(box, pace)
            for code, points in curves.items():
                seen = [(point.outcome.seconds, point.error) for point in points]
                ax.loglog(*np.transpose(seen), "o", markersize=4, label=code)
            ax.axhline(GOAL, color="0.5", linestyle="--", linewidth=0.8)
            ax.set(title=f"{name.split(',')[0]}, {model}, t = {box.until:,.0f}", ylim=(1e-3, 1))
            ax.title.set_fontsize("medium")
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            ax.xaxis.set_major_formatter("{x:g}")
            ax.xaxis.set_minor_formatter("")
            rows.append([name, model, round(box.until), *_finish(curves)])
            print(*rows[-1], file=sys.stderr, flush=True)
    axes[0, 0].legend()
    figure.supxlabel("seconds on one core")
    figure.supylabel("relative L² error of the field")
    figure.savefig(folder / "race.png")
    header = ["case", "mobility", "to t =", "U: tolerance", "U: seconds"]
    return table([*header, "FFT: method, dt", "FFT: seconds", "FFT over U"], rows)


def error_of(outcome: Outcome, reference: Outcome) -> float:
    """NaN if the run broke down."""
    assert outcome.field is not None and reference.field is not None
    return float(np.linalg.norm(outcome.field - reference.field) / np.linalg.norm(reference.field))


def _curves(box: Box, pace: float) -> dict[str, list[Point]]:
    """For each code, its runs from a loose setting down to the first that meets the goal."""
    curves = {"U": [*_descend(replace(box, tolerance=LOOSEST), replace(box, tolerance=CONVERGED))]}
    reference = replace(box, code="ETD2RK", dt=REFERENCE_STEP / pace)
    for code in FFT_CODES:  # which share their equations, and so their converged run
        curves[code] = [*_descend(replace(box, code=code, dt=LONGEST_STEP / pace), reference)]
    return curves


def _descend(box: Box, reference: Box) -> Iterator[Point]:
    exact = run_here(reference, again=False)
    least = reference.dt or reference.tolerance
    while (box.dt or box.tolerance) > least:
        outcome = run_here(box, again=False)
        error = error_of(outcome, exact)
        if not math.isnan(error):
            yield Point(box, error, outcome)
        if error <= GOAL:
            return
        # The error falls as the tolerance does, and as the square of a step. Aim a rung short.
        excess = math.log(error / GOAL, RUNG) / (2 if box.dt else 1)
        stride = RUNG ** (2 if math.isnan(error) else max(1, min(int(excess) - 1, 4)))
        box = replace(box, dt=box.dt and box.dt / stride, tolerance=box.tolerance / stride)


def _finish(curves: dict[str, list[Point]]) -> list[object]:
    """Time again, in turn, the runs that met the goal."""
    met = {
        code: points[-1] for code, points in curves.items() if points and points[-1].error <= GOAL
    }
    seconds = dict.fromkeys(met, math.inf)
    for _ in range(REPEATS):
        for code, point in met.items():
            seconds[code] = min(seconds[code], run_here(point.box).seconds)
    ours = seconds.pop("U", math.nan)
    mine = [met["U"].setting if "U" in met else "none", ours]
    if not seconds:
        return [*mine, "no step tried met the goal", "", ""]
    fft = min(seconds, key=seconds.__getitem__)
    return [*mine, f"{fft}, {met[fft].setting:.3g}", seconds[fft], seconds[fft] / ours]
