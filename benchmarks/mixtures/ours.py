"""This package on a blend, writing its history, fields and checkpoint as a user's run does."""

import json
import string
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import astuple, replace

import numpy as np

import cahnhilliard_fx as ch
from benchmarks.box import Outcome
from benchmarks.mixtures import Blend
from benchmarks.worker import peak_bytes

TOLERANCE = 1e-2
_UNDER_WAY = 10.0
"""By this time a run has built all its multigrid levels."""


def run(blend: Blend, until: float, tolerance: float = TOLERANCE) -> Outcome:
    def sampled(values: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        return lambda x: values[tuple(np.rint(x[:2]).astype(int) % blend.cells)]

    names = list(string.ascii_lowercase[: blend.count])
    with tempfile.TemporaryDirectory() as folder:
        simulation = ch.Simulation(
            ch.grid((blend.cells, blend.cells), blend.cells, periodic=True),
            ch.Model(components=names, potential="flory-huggins", chi=blend.chi, kappa=blend.chi),
            initial=dict(zip(names, map(sampled, blend.start()), strict=False)),
            tolerance=tolerance,
            output=folder,
        )
        simulation.run(0.0, progress=False)
        began = time.perf_counter()
        state = simulation.run(until, progress=False)
        seconds = time.perf_counter() - began
        history = ch.load_results(folder).history
    return Outcome(
        energy=state.energy,
        low=float(min(history[f"min_{name}"].min() for name in names)),
        high=float(max(history[f"max_{name}"].max() for name in names)),
        steps=state.step,
        newton=int(history["iterations"].sum()),
        seconds=seconds,
        peak_bytes=peak_bytes(),
    )


def warm_up(blend: Blend) -> None:
    run(replace(blend, cells=24), 300.0)


def bytes_a_node(blend: Blend) -> float:
    """What a run adds to the peak of a process of its own, once the kernels have been loaded."""
    command = [sys.executable, "-m", __spec__.name, json.dumps(astuple(blend))]
    added = float(subprocess.run(command, check=True, capture_output=True).stdout)
    return added / blend.cells**2


if __name__ == "__main__":
    large = Blend(*json.loads(sys.argv[1]))
    warm_up(large)
    before = peak_bytes()
    print(run(large, _UNDER_WAY).peak_bytes - before)
