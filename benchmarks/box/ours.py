"""This package at its defaults, writing its history, fields and checkpoint as a user's run does."""

import json
import math
import sys
import tempfile
from pathlib import Path

from mpi4py import MPI

import numpy as np

import cahnhilliard_fx as ch
from benchmarks.box import THETA_C, Box, Outcome, Run

_MODELS = {
    "degenerate": {"eta": 1.0},
    "constant": {"eta": 1.0, "mobility": "constant"},
    "squared": {"eta": 1.0, "mobility": "(phi*(1-phi))**2"},
    "deep quench": {"potential": "flory-huggins", "theta": 0.0, "theta_c": THETA_C},
    "formula": {"potential": "phi**2*(1-phi)**2/4"},
}
_COUNTED = ("multigrid_cycles", "halo_exchanges", "reductions", "linear_solves")


def prepare(box: Box) -> Run:
    scratch, noise = tempfile.TemporaryDirectory(), box.noise()
    folder = Path(MPI.COMM_WORLD.bcast(scratch.name))
    options = {"tolerance": box.tolerance} if box.dt is None else {"dt": box.dt}
    if box.max_dt:
        options |= {"dt": box.max_dt, "max_dt": box.max_dt}
    if box.wall:
        options["boundary"] = {"bottom": ch.Boundary(**dict([box.wall]))}
    noisy = {"thermal_noise": box.thermal_noise} if box.thermal_noise else {}
    cell = "hexahedron" if box.dim == 3 else None
    simulation = ch.Simulation(
        ch.grid((box.cells,) * box.dim, box.cells * box.h, cell, periodic=box.periodic),
        ch.Model(**_MODELS[box.model], **noisy),
        ch.Scheme(box.code),
        initial=lambda x: noise[tuple(np.rint(x[: box.dim] / box.h).astype(int) % box.cells)],
        output=folder,
        **options,
    )
    simulation.run(0.0, progress=False)

    def advance() -> None:
        try:
            simulation.run(box.until, progress=False)
        except ch.ConvergenceError as error:  # one row's failure should not cost the others
            print(f"{box}: {error}", file=sys.stderr)

    def outcome() -> Outcome:
        history, state = ch.load_results(folder).history, simulation.state
        work = json.loads((folder / "run.json").read_text())["legs"][-1]["work"]
        MPI.COMM_WORLD.barrier()
        scratch.cleanup()
        reached = math.isclose(state.time, box.until)
        return Outcome(
            state.energy if reached else math.nan,
            float(history["min"].min()),
            float(history["max"].max()),
            state.step,
            int(history["iterations"].sum()),
            *(work.get(key, 0) for key in _COUNTED),
            field=simulation.phi.x.array.copy() if reached else np.full(1, math.nan),
        )

    return Run(advance, outcome)
