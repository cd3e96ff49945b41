"""Coarsening to t = 1e6, where steps that grow race the FFT codes' cheap ones.

By then the pattern is chaotic, so the codes are judged by their energy.
"""

import math
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from benchmarks.box import Box, Outcome
from benchmarks.box.worker import run_here
from benchmarks.tables import table

CONVERGED = 1e-3
"""The tolerance of the U runs that every code is held to. All share the stencil and the energy."""
GOAL = 0.02
LADDER = (200.0, 100.0, 50.0, 30.0, 20.0, 10.0, 5.0, 2.0)


class Case(NamedTuple):
    box: Box
    seeds: int
    judged_at: float = 1e5
    """The FFT code runs only this far. Its seconds are in proportion to its steps."""
    fft: str = "ETD2"
    """ETD2RK where the cheaper form is unstable."""


CASES = {
    "the paper's model": Case(Box(1e6), 3),
    "mean 0.3": Case(Box(1e6, mean=0.3), 2),
    "squared mobility": Case(Box(1e6, model="squared"), 2),
    "deep quench": Case(Box(1e6, model="deep quench"), 1, 1e4, "ETD2RK"),
}


def long_runs(folder: Path, quick: bool) -> str:
    rows = []
    for name, case in CASES.items():
        if quick:
            case = Case(case.box.shrunk(), 1, case.judged_at / 50, case.fft)
        rows.append([name, *_row(case)])
    header = ["128²", "U: steps", "U: seconds", "U: energy error"]
    header += ["FFT: method, dt", "FFT: energy error", "FFT: leaves [0, 1] by", "FFT over U"]
    return table(header, rows)


def over_seeds(box: Box, seeds: int) -> list[Outcome]:
    return [run_here(replace(box, seed=seed), again=False) for seed in range(seeds)]


def energy_error(box: Box, seeds: int) -> float:
    """Relative and signed, and the mean over the seeds."""
    exact = over_seeds(replace(box, code="U", dt=None, tolerance=CONVERGED), seeds)
    return fmean(
        a.energy / b.energy - 1 for a, b in zip(over_seeds(box, seeds), exact, strict=True)
    )


def _row(case: Case) -> list[object]:
    fft = _largest_step(replace(case.box, code=case.fft, until=case.judged_at), case.seeds)
    ours = theirs = 0.0
    for seed in range(case.seeds):  # in turn, so that a drift of the machine hits both
        ours += run_here(replace(case.box, seed=seed)).seconds
        theirs += run_here(replace(fft, seed=seed)).seconds * case.box.until / fft.until
    steps = round(fmean(run.steps for run in over_seeds(case.box, case.seeds)))
    outside = max(max(-run.low, run.high - 1, 0.0) for run in over_seeds(fft, case.seeds))
    return [
        *(steps, ours / case.seeds, f"{energy_error(case.box, case.seeds):+.1%}"),
        *(f"{fft.code}, {fft.dt:g}", f"{energy_error(fft, case.seeds):+.1%}", outside),
        theirs / ours,
    ]


def _largest_step(fft: Box, seeds: int) -> Box:
    """Within the goal, or else the smallest that was tried."""
    for dt in LADDER:
        box = replace(fft, dt=dt)
        first = energy_error(box, 1)
        hopeful = not math.isnan(first) and abs(first) <= 4 * GOAL  # one seed is off by up to 5%
        if hopeful and abs(energy_error(box, seeds)) <= GOAL:
            break
    return box
