"""The usual DOLFINx script: mixed P1 x P1, centred mobility, Newton and MUMPS.

It steps by backward Euler, or for `second_order` by Crank-Nicolson, as DOLFINx's demo does.
"""

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem

from benchmarks.codes import ETA, Job, initial

_OPTIONS = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "none",
    "snes_atol": 0.0,
    "snes_error_if_not_converged": True,
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
}


class Run:
    def __init__(self, job: Job) -> None:
        self._steps = job.steps
        domain = mesh.create_unit_square(MPI.COMM_WORLD, job.cells, job.cells)
        p1 = basix.ufl.element("Lagrange", "triangle", 1)
        space = fem.functionspace(domain, basix.ufl.mixed_element([p1, p1]))
        self._new, self._old = fem.Function(space), fem.Function(space)
        self._new.sub(0).interpolate(lambda x: initial(job.start, x[0], x[1]))
        (phi, mu), phi0 = ufl.split(self._new), self._old[0]
        v, w = ufl.TestFunctions(space)

        dt, theta = (
            fem.Constant(domain, job.dt),
            fem.Constant(domain, 0.5 if job.second_order else 1.0),
        )
        middle = theta * phi + (1 - theta) * phi0
        mobility = ufl.max_value(middle * (1 - middle), 0)
        # Here mu stands at the middle of the step, so it needs no starting value.
        slope = middle * (1 - middle) * (1 - 2 * middle) / (2 * ETA**2)
        form = (phi - phi0) * v + dt * mobility * ufl.inner(ufl.grad(mu), ufl.grad(v))
        form += (mu - slope) * w - ufl.inner(ufl.grad(middle), ufl.grad(w))
        # As loose as this package's own solver is in the same comparison.
        accuracy = 1e-3 if job.second_order else 1e-8
        options = _OPTIONS | {"snes_rtol": accuracy, "snes_stol": accuracy}
        self._problem = NonlinearProblem(
            form * ufl.dx, self._new, petsc_options_prefix="usual_", petsc_options=options
        )
        self._dofs = np.ravel(space.sub(0).collapse()[1])
        self._weights = fem.assemble_vector(fem.form(v * ufl.dx)).array[self._dofs]
        self._low, self._high = np.inf, -np.inf

    def advance(self) -> int:
        for _ in range(self._steps):
            self._old.x.array[:] = self._new.x.array
            self._problem.solve()
            phi = self.field()[0]
            self._low, self._high = min(self._low, phi.min()), max(self._high, phi.max())
        return self._steps

    def field(self) -> tuple[np.ndarray, np.ndarray]:
        return self._new.x.array[self._dofs], self._weights

    def extremes(self) -> tuple[float, float]:
        return self._low, self._high
