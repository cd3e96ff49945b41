"""py-pde: explicit Euler, compiled by numba. Its compile time is set-up, not stepping."""

import numpy as np
import pde

from benchmarks.codes import ETA, Job, initial

_LOOKS = 50


class Run:
    def __init__(self, job: Job) -> None:
        self._job = job
        grid = pde.CartesianGrid([(0, 1), (0, 1)], job.cells)
        x, y = np.moveaxis(grid.cell_coords, -1, 0)
        self._state = pde.ScalarField(grid, initial(job.start, x, y))
        solver = pde.EulerSolver(_Degenerate(), backend="numba", adaptive=False)
        self._stepper = solver.make_stepper(self._state, job.dt)
        self._stepper(self._state.copy(), 0.0, job.dt)
        self._low, self._high = np.inf, -np.inf

    def advance(self) -> int:
        job, done = self._job, 0
        for goal in np.unique(np.linspace(0, job.steps, _LOOKS + 1).astype(int))[1:]:
            self._stepper(self._state, done * job.dt, goal * job.dt)
            done, phi = goal, self._state.data
            self._low, self._high = min(self._low, phi.min()), max(self._high, phi.max())
        return job.steps

    def field(self) -> tuple[np.ndarray, np.ndarray]:
        return self._state.data.flatten(), self._state.grid.cell_volumes.ravel()

    def extremes(self) -> tuple[float, float]:
        return self._low, self._high


class _Degenerate(pde.PDEBase):
    """div(M grad mu) = (laplace(M mu) + M laplace(mu) - mu laplace(M)) / 2.

    On the grid that is the conservative flux with M averaged to the faces. py-pde's divergence of
    a gradient has a wide stencil instead, which leaves the chequerboard mode undamped.
    """

    def evolution_rate(self, state: pde.ScalarField, t: float = 0.0) -> pde.ScalarField:
        return pde.ScalarField(state.grid, self.make_evolution_rate(state, "numba")(state.data, t))

    def make_evolution_rate(self, state, backend):  # type: ignore[no-untyped-def]
        laplace = state.grid.make_operator("laplace", bc={"derivative": 0}, backend=backend)

        def rate(phi: np.ndarray, t: float) -> np.ndarray:
            mobility = np.maximum(phi * (1 - phi), 0.0)
            mu = phi * (1 - phi) * (1 - 2 * phi) * (0.5 / ETA**2) - laplace(phi)
            return 0.5 * (laplace(mobility * mu) + mobility * laplace(mu) - mu * laplace(mobility))

        return rate
