"""Newton's linear systems: each by the cheapest of PETSc's solvers that can manage it."""

from functools import cached_property

import numpy as np
from petsc4py import PETSc

from cahnhilliard_fx.arrays import Floats
from cahnhilliard_fx.parallel import reduce
from cahnhilliard_fx.solvers.direct import lu_solver
from cahnhilliard_fx.solvers.edge_equations import EdgeEquations
from cahnhilliard_fx.solvers.jacobian import Jacobian
from cahnhilliard_fx.solvers.preconditioner import FactoredPreconditioner

_STIFF = 10.0
"""Past this diagonal, the factored preconditioner repays its cost."""


class LinearSolver:
    """LU in 1D. Otherwise Krylov, with Jacobi for mild steps only, and LU behind."""

    def __init__(self, equations: EdgeEquations, jacobian: Jacobian) -> None:
        self._graph, self._equation, self._jacobian = equations.graph, equations.equation, jacobian
        self._curvature = equations.curvature
        self._banded = self._graph.space.mesh.topology.dim == 1
        self._rhs = PETSc.Vec().createMPI((self._graph.owned, None), comm=self._graph.comm)
        self._out, self._product = self._rhs.duplicate(), self._rhs.duplicate()
        self._stiffness = self._factored_stiffness = 0.0
        self._factored_age = 0
        self.iterations = self.solves = self.factorisations = 0

    def matrix_changed(self) -> None:
        jacobian = self._jacobian
        owned = self._graph.owned
        diffusive, (drain, fill, _) = jacobian.stiffness[:owned], jacobian.flows[:owned].T
        self._stiffness = reduce(self._graph.comm, maxima=[diffusive.max(initial=0.0)])[0]
        self._column_scale = diffusive / (diffusive + np.maximum(drain - fill, 0.0))
        self._nearly_pure = np.flatnonzero(diffusive < 1.5)

    def solve(self, rhs: Floats, rtol: float) -> Floats | None:
        self._rhs.array[:] = rhs
        self.solves += 1
        if not self._banded:
            ksp = self._factored_solver() if self._stiffness > _STIFF else self._jacobi
            ksp.setTolerances(rtol=rtol)
            ksp.solve(self._rhs, self._out)
            self.iterations += ksp.getIterationNumber()
            if ksp.getConvergedReason() > 0:
                return self._polished(rhs)
        self.factorisations += 1
        self._lu.solve(self._rhs, self._out)
        if self._lu.getConvergedReason() > 0:
            return self._out.array_r.copy()
        del self._lu  # a failed factorisation is not tried again
        return None

    def _polished(self, rhs: Floats) -> Floats:
        """Krylov methods see only absolute errors, but a nearly pure node needs a small relative
        one. Its row is all but diagonal, so Jacobi sweeps give it that."""
        rows = self._nearly_pure
        for _ in range(2 if self._equation.degenerate else 0):
            self._jacobian.matrix.mult(self._out, self._product)
            defect = rhs[rows] - self._product.array_r[rows]
            self._out.array[rows] += defect / np.maximum(self._jacobian.diagonal[rows], 1.0)
        return self._out.array_r.copy()

    def _factored_solver(self) -> PETSc.KSP:
        factors = self._gmres.getPC().getPythonContext()
        self._factored_age += 1
        if self._factored_age > 10 or not 0.6 < self._factored_stiffness / self._stiffness < 1.6:
            factors.update(self._jacobian.conductance, self._equation.kappa, self._curvature)
            self._factored_age, self._factored_stiffness = 0, self._stiffness
        factors.scale_columns(self._column_scale)
        return self._gmres

    @cached_property
    def _lu(self) -> PETSc.KSP:
        return lu_solver(self._jacobian.matrix, self._banded)

    @cached_property
    def _jacobi(self) -> PETSc.KSP:
        ksp = self._krylov("bcgs", 500)
        ksp.getPC().setType("jacobi")
        ksp.setFromOptions()
        return ksp

    @cached_property
    def _gmres(self) -> PETSc.KSP:
        ksp = self._krylov("gmres", 200)
        ksp.setGMRESRestart(50)
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(FactoredPreconditioner(self._graph))
        ksp.setFromOptions()
        return ksp

    def _krylov(self, kind: str, most: int) -> PETSc.KSP:
        ksp = PETSc.KSP().create(self._graph.comm)
        ksp.setOperators(self._jacobian.matrix)
        ksp.setType(kind)
        ksp.setPCSide(PETSc.PC.Side.RIGHT)
        ksp.setTolerances(atol=0.0, max_it=most)
        return ksp
