"""The race of three components with an FFT code, and the cost of more components."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from benchmarks.box import Box, Outcome
from benchmarks.box.worker import run_here
from benchmarks.mixtures import Blend, fft, ours
from benchmarks.tables import table

GOAL = 0.02
"""In the energy above that of the separated phases, against each code's own converged run."""
JUDGED_AT = 1e4
"""Later the pattern turns chaotic, and one seed's energy says little."""
STEPS = (28.0, 20.0, 14.0, 10.0, 7.0, 5.0)
CONVERGED_STEP = 2.0
CONVERGED_TOLERANCE = 1e-3
STABILISER = 0.5
"""Both coefficients of the FFT code's linear part. Of those tried, this allows the longest step."""
REPEATS = 2
BLENDS = (Blend(3, 3.5), Blend(5, 6.0), Blend(8, 10.0))
SEPARATED = 1000.0
"""By this time the phases of each blend have formed."""


def race(folder: Path, quick: bool) -> str:
    blend = Blend(cells=24) if quick else Blend()
    shorter = 0.02 if quick else 1.0
    judged_at = shorter * JUDGED_AT
    ours.warm_up(blend)
    dt, their_error = _loosest(
        blend, STEPS, CONVERGED_STEP, lambda dt: _fft(blend, judged_at, dt)[0]
    )
    _, our_error = _loosest(
        blend,
        [ours.TOLERANCE],
        CONVERGED_TOLERANCE,
        lambda tolerance: ours.run(blend, judged_at, tolerance).energy,
    )
    ends = (shorter * 1e5, shorter * 1e6)
    fastest: dict[float, Outcome] = {}
    their_pace = math.inf
    for until in REPEATS * ends:  # in turn, so that a drift of the machine hits both
        outcome = ours.run(blend, until)
        fastest[until] = min(outcome, fastest.get(until, outcome), key=lambda run: run.seconds)
        their_pace = min(their_pace, _fft(blend, ends[0], dt)[1] / ends[0])
    rows = []
    for until, outcome in fastest.items():
        theirs = their_pace * until
        row = [f"{until:.0e}", f"{our_error:+.1%}", outcome.steps, outcome.seconds]
        rows.append([*row, dt, f"{their_error:+.1%}", theirs, theirs / outcome.seconds])
    header = ["to t =", "U: error", "U: steps", "U: seconds"]
    return table([*header, "FFT: dt", "FFT: error", "FFT: seconds", "FFT over U"], rows)


def components(folder: Path, quick: bool) -> str:
    rows = []
    for blend in [Blend(cells=24)] if quick else BLENDS:
        ours.warm_up(blend)
        single = several = math.inf
        for _ in range(REPEATS):
            one = run_here(Box(1e4, cells=blend.cells))
            outcome = ours.run(blend, SEPARATED)
            single = min(single, one.seconds / one.newton)
            several = min(several, outcome.seconds / outcome.newton)
        time_a_node = 1e9 * several / blend.cells**2
        memory = 1e-3 * ours.bytes_a_node(replace(blend, cells=3 * blend.cells))
        counts = [blend.count, blend.chi, outcome.steps, outcome.newton]
        rows.append([*counts, outcome.seconds, time_a_node, several / single, memory])
    header = ["components", "chi", "steps", "Newton", "seconds", "ns a node and iteration"]
    return table([*header, "over one field", "kB a node"], rows)


def _fft(blend: Blend, until: float, dt: float) -> tuple[float, float]:
    """The energy, which is NaN if a fraction fell below 0, and the seconds."""
    start = blend.start()
    began = time.perf_counter()
    fields = fft.run(start, blend.chi, until, fft.Method(dt, STABILISER, STABILISER))
    seconds = time.perf_counter() - began
    return math.nan if fields is None else blend.energy(fields), seconds


def _loosest(
    blend: Blend, settings: Sequence[float], converged: float, energy: Callable[[float], float]
) -> tuple[float, float]:
    """The first setting that meets the goal, or else the last, and its error."""
    exact = energy(converged)
    for setting in settings:
        error = (energy(setting) - exact) / (exact - blend.least_energy())
        if abs(error) <= GOAL:
            break
    return setting, error
