"""This package, writing its history, fields and checkpoint as a user's run does."""

import tempfile

from mpi4py import MPI

import numpy as np

import cahnhilliard_fx as ch
from benchmarks.codes import ETA, Job, initial


class Run:
    def __init__(self, job: Job) -> None:
        self._job, self._scratch = job, tempfile.TemporaryDirectory()
        # Adaptive steps at a loose tolerance have no use for a tight solver.
        accuracy = 1e-8 if job.tolerance is None else min(job.tolerance, 1e-3)
        self._simulation = ch.Simulation(
            ch.grid((job.cells, job.cells), job.side),
            ch.Model(eta=ETA),
            ch.Scheme(job.scheme),
            initial=ch.Noise()
            if job.start == "noise"
            else lambda x: initial(job.start, x[0], x[1]),
            dt=job.dt if job.tolerance is None else 1e-7,
            tolerance=job.tolerance,
            solver=ch.Solver(job.method, accuracy),
            output=MPI.COMM_WORLD.bcast(self._scratch.name),
        )
        self._simulation.run(0.0, progress=False)

    def advance(self) -> int:
        return self._simulation.run(self._job.steps * self._job.dt, progress=False).step

    def field(self) -> tuple[np.ndarray, np.ndarray]:
        graph = self._simulation._problem.graph
        return self._simulation.phi.x.array[: graph.owned], graph.mass[: graph.owned]

    def extremes(self) -> tuple[float, float]:
        return self._simulation._tally.min, self._simulation._tally.max
