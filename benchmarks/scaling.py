"""Larger meshes and more ranks. The domain grows, so that h / eta and dt stay the paper's."""

import subprocess
import sys
import timeit
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.codes import ETA, Job
from benchmarks.tables import table
from benchmarks.worker import launcher, measure, warm_up


def _job(cells: int, steps: int) -> Job:
    return Job("ours", cells, side=cells * ETA, steps=steps)


def size(folder: Path) -> str:
    warm_up(_job(100, 1))
    runs = {cells: measure(_job(cells, 300)) for cells in (100, 300, 1000)}
    costs = {cells: 1e9 * run.per_step / len(run.phi) for cells, run in runs.items()}
    rows = [
        (
            f"{n} x {n}",
            costs[n],
            costs[n] / costs[100],
            m.process - m.stepping,
            m.peak_bytes / 1e6,
            m.peak_bytes / len(m.phi) / 1e3,
        )
        for n, m in runs.items()
    ]
    return table(
        ["mesh", "ns a node and step", "over 100 x 100", "set-up (s)", "peak MB", "kB a node"], rows
    )


def bandwidth(folder: Path) -> str:
    """Each loop's compulsory traffic, every array once, over its time at a million nodes."""
    import cahnhilliard_fx as ch

    simulation = ch.Simulation(
        ch.grid((1000, 1000), 10), ch.Model(eta=ETA), initial=ch.Noise(), dt=1e-9
    )
    simulation.run(1e-9, progress=False)
    jacobian, phase = simulation._solver.linear.jacobian, simulation._now.phase
    equations, nodes, edges = jacobian.equations, len(phase), len(jacobian.conductance)
    nu, mobility = equations.nu(phase, phase), equations.mobility(phase)
    a, b = np.ones(30_000_000), np.ones(30_000_000)
    loops: dict[str, tuple[Callable[[], object], int]] = {
        "NumPy's `a += b`": (lambda: np.add(a, b, out=a), 24 * len(a)),
        "chemical potential": (lambda: equations.nu(phase, phase), 16 * edges + 88 * nodes),
        "edge mobility": (lambda: equations.mobility(phase), 16 * edges + 16 * nodes),
        "outflow": (lambda: equations.outflow(mobility, nu), 24 * edges + 24 * nodes),
        "Jacobian product": (lambda: jacobian.times(nu), 48 * edges + 152 * nodes),
    }
    seconds = {
        name: min(timeit.repeat(loop, number=1, repeat=10)) for name, (loop, _) in loops.items()
    }
    rates = {name: loops[name][1] / seconds[name] / 1e9 for name in loops}
    memory = next(iter(rates.values()))
    rows = [
        (name, 1e3 * seconds[name], rate, f"{rate / memory:.0%}") for name, rate in rates.items()
    ]
    return table(["loop", "ms", "GB/s", "of the memory's"], rows)


def parallel(folder: Path) -> str:
    job = _job(512, 400)
    warm_up(replace(job, ranks=2))
    runs = {ranks: measure(replace(job, ranks=ranks)) for ranks in (1, 2)}
    rows = [
        (ranks, 1e3 * m.per_step, runs[1].stepping / m.stepping, m.process)
        for ranks, m in runs.items()
    ]
    counter = [*launcher(2), sys.executable, "-m", "benchmarks.messages"]
    counts = subprocess.run(counter, check=True, stdout=subprocess.PIPE, text=True).stdout
    return table(["ranks", "ms a step", "speed-up", "process (s)"], rows) + counts
