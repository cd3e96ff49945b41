"""FiPy, in the coupled form of its Cahn-Hilliard example: one linearised implicit solve a step."""

import os

import numpy as np

from benchmarks.codes import ETA, Job, initial

os.environ.setdefault("FIPY_SOLVERS", "scipy")


class Run:
    def __init__(self, job: Job) -> None:
        import fipy

        self._job, h = job, 1.0 / job.cells
        mesh = fipy.Grid2D(nx=job.cells, ny=job.cells, dx=h, dy=h)
        self._phi = phi = fipy.CellVariable(mesh, value=initial(job.start, *mesh.cellCenters.value))
        mu = fipy.CellVariable(mesh)
        face = phi.arithmeticFaceValue
        mobility = face * (1 - face) * (face > 0) * (face < 1)
        slope = phi * (1 - phi) * (1 - 2 * phi) / (2 * ETA**2)
        curvature = (1 - 6 * phi * (1 - phi)) / (2 * ETA**2)
        source = fipy.ImplicitSourceTerm(curvature, var=phi) - curvature * phi + slope
        self._equations = (fipy.TransientTerm(var=phi) == fipy.DiffusionTerm(mobility, var=mu)) & (
            fipy.ImplicitSourceTerm(1.0, var=mu) == source - fipy.DiffusionTerm(1.0, var=phi)
        )
        self._solver = fipy.LinearLUSolver(criterion="initial", iterations=1)
        self._low, self._high = np.inf, -np.inf

    def advance(self) -> int:
        for _ in range(self._job.steps):
            self._equations.solve(dt=self._job.dt, solver=self._solver)
            phi = self._phi.value
            self._low, self._high = min(self._low, phi.min()), max(self._high, phi.max())
        return self._job.steps

    def field(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(self._phi.value), np.full(self._job.cells**2, self._job.cells**-2.0)

    def extremes(self) -> tuple[float, float]:
        return self._low, self._high
