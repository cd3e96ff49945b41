"""What a typed formula, each kind of wall and thermal noise add to the cost of a step."""

import math
from dataclasses import replace
from pathlib import Path

from benchmarks.box import Box, Outcome
from benchmarks.box.worker import measure
from benchmarks.tables import table

REPEATS = 3
BASES = {
    "U, adaptive": Box(3e3, periodic=False),
    "G, fixed": Box(50.0, "G", periodic=False, dt=0.1),
}
CHANGES = {
    "nothing": {},
    "F as a formula": {"model": "formula"},
    "contact_angle": {"wall": ("contact_angle", 60.0)},
    "flux": {"wall": ("flux", 1e-7)},
    "mu": {"wall": ("mu", 0.0)},
    "phi": {"wall": ("phi", 0.5)},
}
NOISY = {
    "U, adaptive": Box(1500.0, max_dt=5.0, tolerance=0.3),
    "U, adaptive, constant mobility": Box(400.0, model="constant", max_dt=1.0, tolerance=0.3),
    "U, adaptive, mobility as a formula": Box(1500.0, model="squared", max_dt=5.0, tolerance=0.3),
    "U, fixed": Box(1500.0, dt=5.0),
    "U, fixed, constant mobility": Box(400.0, model="constant", dt=1.0),
    "U, fixed, mobility as a formula": Box(1500.0, model="squared", dt=5.0),
}


def noise(folder: Path, quick: bool) -> str:
    return _compared(NOISY, {"nothing": {}, "thermal_noise": {"thermal_noise": 1e-4}}, quick)


def formulas_and_walls(folder: Path, quick: bool) -> str:
    return _compared(BASES, CHANGES, quick)


def _compared(bases: dict[str, Box], changes: dict[str, dict], quick: bool) -> str:
    """A change alters the solution, and so the work: hence the cost of each unit of that too."""
    rows = []
    for name, base in bases.items():
        boxes = [replace(base, **change).shrunk(quick) for change in changes.values()]
        runs = measure(boxes * (1 if quick else REPEATS))  # in turn, so that a drift hits all
        best = [min(runs[k :: len(boxes)], key=lambda run: run.seconds) for k in range(len(boxes))]
        for change, run in zip(changes, best, strict=True):
            costs = zip(_costs(run), _costs(best[0]), strict=True)
            extras = [f"{cost / plain - 1:+.0%}" for cost, plain in costs]
            facts = [run.steps, run.newton, run.linear_solves, 1e3 * run.per_step, *extras]
            if math.isnan(run.energy):
                facts = ["broke down"] * len(facts)
            rows.append([name, change, *facts])
    header = ["128²", "with", "steps", "Newton", "linear solves", "ms a step"]
    return table([*header, "extra a step", "extra an iteration", "extra a linear solve"], rows)


def _costs(run: Outcome) -> list[float]:
    """Seconds a step, an iteration and a linear solve."""
    counts = (run.steps, run.newton, run.linear_solves)
    return [run.seconds / (count or math.nan) for count in counts]
