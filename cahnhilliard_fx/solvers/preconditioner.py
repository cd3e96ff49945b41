"""A preconditioner for large steps, whose quality does not depend on the mesh size.

On a wave of number k the Jacobian is 1 + beta k^2 + alpha k^4, with alpha = dt D M kappa and
beta = dt D M F''. That is about (1 + a k^2)(1 + b k^2) when a b = alpha and a + b is the larger of
beta and 2 sqrt(alpha). Each factor is a shifted Laplacian, which one multigrid cycle inverts well.
a and b are set edge by edge, so the preconditioner degenerates wherever the mobility does.
"""

from functools import cached_property

import numpy as np
from petsc4py import PETSc

from cahnhilliard_fx.arrays import Floats
from cahnhilliard_fx.meshes.graph import Graph
from cahnhilliard_fx.parallel import reduce
from cahnhilliard_fx.solvers.matrices import (
    coordinate_matrix,
    edge_pattern,
    global_rows,
    laplacian_entries,
)

_MILD = 100.0
"""Up to this diagonal, a factor is so near the identity that it needs no coarse levels."""
_OPTIONS = {
    "mild_pc_type": "bjacobi",
    "mild_sub_pc_type": "ilu",
    "stiff_pc_type": "gamg",
    "stiff_pc_gamg_coarse_eq_limit": 200,
    "stiff_mg_levels_ksp_type": "richardson",
    "stiff_mg_levels_ksp_max_it": 1,
    "stiff_mg_levels_pc_type": "sor",
}


class FactoredPreconditioner:
    """The context of a PETSc Python preconditioner."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        options = PETSc.Options()
        for key, value in _OPTIONS.items():
            if key not in options:
                options[key] = value
                options.getString(key)  # or PETSc warns at exit of those it had no use for
        self._factors = _Factor(graph), _Factor(graph)
        self._work, self._between = self._factors[0].matrix.createVecs()
        self._column_scale = self._work.duplicate()

    def update(self, conductance: Floats, kappa: float, curvature: float) -> None:
        weights = np.abs(self._graph.weights)
        diffusion = np.abs(conductance) / weights
        alpha, half_beta = diffusion * kappa, 0.5 * diffusion * curvature
        a = np.maximum(half_beta, np.sqrt(alpha)) + np.sqrt(np.maximum(half_beta**2 - alpha, 0.0))
        b = np.divide(alpha, a, out=np.zeros_like(a), where=a > 0)
        for factor, coefficient in zip(self._factors, (a, b), strict=True):
            factor.update(weights * coefficient)

    def scale_columns(self, scale: Floats) -> None:
        self._column_scale.array[:] = scale

    def apply(self, _: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._factors[0].invert(x, self._work, self._between)
        self._factors[1].invert(self._between, self._work, y)
        y.pointwiseMult(y, self._column_scale)


class _Factor:
    """I + L / m for a weighted Laplacian L, held in the symmetric form m + L."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        rows, columns = edge_pattern(graph)
        self.matrix = coordinate_matrix(graph, (1, 1), global_rows(graph, rows), columns)
        self.matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._mass = self.matrix.createVecRight()
        # In units of the mean mass, the matrix is the same in any system of units.
        self._scale = self._mass.getSize() / graph.volume
        self._mass.array[:] = self._scale * graph.mass[: graph.owned]

    def update(self, weights: Floats) -> None:
        graph = self._graph
        entries = np.empty(graph.size + graph.edges.size)
        laplacian_entries(graph.edges, weights, np.full(graph.size, self._scale), entries)
        diagonal = (entries[: graph.owned] / self._mass.array_r).max(initial=0.0)
        entries[: graph.size] += self._scale * graph.mass
        self.matrix.setValuesCOO(entries)
        self._pc = self._mild if reduce(graph.comm, maxima=[diagonal])[0] <= _MILD else self._stiff
        self._pc.setUp()

    def invert(self, x: PETSc.Vec, work: PETSc.Vec, y: PETSc.Vec) -> None:
        work.pointwiseMult(x, self._mass)
        self._pc.apply(work, y)

    @cached_property
    def _mild(self) -> PETSc.PC:
        return self._new_pc("mild_")

    @cached_property
    def _stiff(self) -> PETSc.PC:
        return self._new_pc("stiff_")

    def _new_pc(self, prefix: str) -> PETSc.PC:
        pc = PETSc.PC().create(self.matrix.comm)
        pc.setOptionsPrefix(prefix)
        pc.setOperators(self.matrix)
        pc.setFromOptions()
        return pc
