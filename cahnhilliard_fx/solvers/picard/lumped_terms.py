"""The forcing's lumped terms, as Picard's forms and matrix take them."""

from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

from cahnhilliard_fx.physics.inputs import Expr
from cahnhilliard_fx.schemes.problem import Problem
from cahnhilliard_fx.solvers.penalties import DOUBLE_PENALTY, RowSizes, penalise
from cahnhilliard_fx.solvers.step import Step, storage
from cahnhilliard_fx.support.arrays import Floats

NO_NU = np.empty((1, 0))
"""No term that Picard's iteration takes depends on it."""


class LumpedTerms:
    """Each is a P1 function that holds, at a node, its term over the node's mass."""

    def __init__(self, problem: Problem) -> None:
        assert problem.forms is not None
        self._forms = problem.forms
        self._forcing = problem.forcing
        self._graph = problem.graph
        self._response = problem.equations.scales[0].response[: self._graph.owned]
        self._energies = problem.equations.terms
        self._terms = [fem.Function(self._forms.space) for _ in range(5)]

    def forms(
        self, s: Expr, nu: Expr, v: Expr, w: Expr
    ) -> tuple[list[list[ufl.Form]], list[ufl.Form]]:
        """What to add to the operator and to the defect. The equation for nu comes first."""
        (force, curvature, gain, uptake, leak) = self._terms
        dx = self._forms.dx_vertex
        operator = [[-curvature * s * v * dx, 0], [uptake * s * w * dx, leak * nu * w * dx]]
        return operator, [force * v * dx, gain * w * dx]

    def load(self, step: Step, phase: Floats) -> None:
        forcing = self._forcing
        graph = self._graph
        equation = self._forms.equation
        mass = graph.mass[: graph.owned]
        force, curvature, gain, uptake, leak = values = np.zeros((5, graph.owned))
        matrix = {(0, 0): np.zeros(graph.owned)}
        for energy in self._energies:
            energy.add_force(phase, step.splitting, force[None])
            energy.add_curvature(phase, step.splitting, matrix)
        curvature[:] = matrix[0, 0]
        if gains := forcing.gains(phase, NO_NU).get(0):
            gain[:] = step.dt * gains.values / mass
            if gains.slopes is not None:
                uptake[:] = storage(mass, gains.slopes, step.dt) / mass - 1.0
        conductance = step.dt * equation.diffusivity * graph.diagonal[: graph.owned] / mass
        sizes = RowSizes(self._response, conductance, 1.0 / self._response)
        penalise(forcing.fields[0].held, DOUBLE_PENALTY, sizes, curvature, leak)
        for term, nodal in zip(self._terms, values, strict=True):
            term.x.array[: graph.owned] = nodal
            term.x.scatter_forward()

    def add_advection(self, matrix: PETSc.Mat, phase: Floats, scale: float) -> None:
        """Its derivative in s, upwinded as Picard freezes the mobility."""
        for each in self._forcing.fields[0].drains(phase):
            drains = scale * each.upwinded.ravel()
            self._advection.setValuesCOO(np.concatenate([drains, -drains]))
            matrix.axpy(1.0, self._advection, PETSc.Mat.Structure.SUBSET)

    @cached_property
    def _advection(self) -> PETSc.Mat:
        graph = self._graph
        halo = self._graph.halo
        # Each rank's rows are those of its s, and then those of its nu.
        numbers = (halo.numbers + halo.firsts[halo.owners(halo.numbers)]).astype(PETSc.IntType)
        ends = graph.edges.ravel()
        rows = np.concatenate([ends, graph.edges[:, ::-1].ravel()])
        matrix = PETSc.Mat().createAIJ([(2 * graph.owned, None)] * 2, nnz=0, comm=graph.comm)
        matrix.setPreallocationCOO(
            np.where(rows < graph.owned, numbers[rows], -1), np.tile(numbers[ends], 2)
        )
        return matrix
