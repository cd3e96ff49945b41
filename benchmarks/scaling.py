"""Larger meshes and more ranks. The domain grows, so that h = eta throughout."""

from dataclasses import replace
from pathlib import Path

from benchmarks.box import Box
from benchmarks.box.worker import measure
from benchmarks.tables import table

SEPARATED = 1500.0
"""By this time the phases have formed."""
REPEATS = 3
SIZES = {2: (256, 1024), 3: (48, 100)}
PARALLEL = {
    "G, fixed": Box(40.0, "G", cells=512, periodic=False, amplitude=0.01, dt=0.1),
    "U, adaptive": Box(SEPARATED, cells=512),
}


def size(folder: Path, quick: bool) -> str:
    rows = []
    for dim, counts in SIZES.items():
        boxes = [Box(SEPARATED, cells=cells, dim=dim).shrunk(quick) for cells in counts]
        runs = [measure([box])[0] for box in boxes]
        costs = [1e9 * run.per_step / box.nodes for box, run in zip(boxes, runs, strict=True)]
        for box, run, cost in zip(boxes, runs, costs, strict=True):
            work = (run.steps, run.cycles / run.steps, cost, cost / costs[0])
            memory = (run.peak_bytes / 1e6, run.peak_bytes / box.nodes / 1e3)
            rows.append((" x ".join([str(box.cells)] * dim), *work, *memory))
    header = ["U, adaptive", "steps", "cycles a step", "ns a node and step", "over the smaller"]
    return table([*header, "peak MB", "kB a node"], rows)


def parallel(folder: Path, quick: bool) -> str:
    rows = []
    for name, box in PARALLEL.items():
        boxes = {ranks: replace(box, ranks=ranks).shrunk(quick) for ranks in (1, 2)}
        turns = [{n: measure([boxes[n]])[0] for n in boxes} for _ in range(1 if quick else REPEATS)]
        runs = {n: min((turn[n] for turn in turns), key=lambda run: run.seconds) for n in boxes}
        rows += [
            (name, ranks, run.steps, run.cycles, 1e3 * run.per_step, runs[1].seconds / run.seconds)
            for ranks, run in runs.items()
        ]
    return table(["512 x 512", "ranks", "steps", "cycles", "ms a step", "speed-up"], rows)
