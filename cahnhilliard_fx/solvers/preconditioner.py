"""A preconditioner for large steps, whose quality does not depend on the mesh size.

On a wave of number k the Jacobian is 1 + beta k^2 + alpha k^4, with alpha = dt D M kappa and
beta = dt D M F''. That is about (1 + a k^2)(1 + b k^2) when a b = alpha and a + b is the larger of
beta and 2 sqrt(alpha). Each factor is a shifted Laplacian, which one multigrid cycle inverts well.
a and b are set edge by edge, so the preconditioner degenerates wherever the mobility does.
"""

import numpy as np
from petsc4py import PETSc

from cahnhilliard_fx.arrays import Floats
from cahnhilliard_fx.meshes.graph import Graph
from cahnhilliard_fx.solvers.matrices import (
    coordinate_matrix,
    edge_pattern,
    global_rows,
    laplacian_entries,
)

_PREFIX = "factor_"
_MULTIGRID = {
    "pc_type": "gamg",
    "pc_gamg_aggressive_coarsening": 0,
    "pc_gamg_coarse_eq_limit": 200,
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
}


class FactoredMultigrid:
    """The context of a PETSc Python preconditioner."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        options = PETSc.Options(_PREFIX)
        for key, value in _MULTIGRID.items():
            if key not in options:
                options[key] = value
                options.getString(key)  # or PETSc warns of it at exit, on a mesh with one level
        rows, columns = edge_pattern(graph)
        self._entries = len(rows)
        self._matrices = [
            coordinate_matrix(graph, (1, 1), global_rows(graph, rows), columns) for _ in "ab"
        ]
        self._cycles = [self._cycle(matrix) for matrix in self._matrices]
        self._work, self._mass = self._matrices[0].createVecs()
        self._between = self._work.duplicate()
        # In units of the mean mass, the matrices are the same in any system of units.
        self._unit = graph.volume / self._mass.getSize()
        self._mass.array[:] = graph.mass[: graph.owned] / self._unit
        self._column_scale = self._work.duplicate()

    def update(self, conductance: Floats, kappa: float, curvature: float) -> None:
        graph = self._graph
        weights = np.abs(graph.weights)
        diffusion = np.abs(conductance) / weights
        alpha, half_beta = diffusion * kappa, 0.5 * diffusion * curvature
        a = np.maximum(half_beta, np.sqrt(alpha)) + np.sqrt(np.maximum(half_beta**2 - alpha, 0.0))
        b = np.divide(alpha, a, out=np.zeros_like(a), where=a > 0)
        entries, scale = np.empty(self._entries), np.full(graph.size, 1.0 / self._unit)
        for matrix, cycle, factor in zip(self._matrices, self._cycles, (a, b), strict=True):
            laplacian_entries(graph.edges, weights * factor, scale, 0.0, entries)
            entries[: graph.size] += graph.mass * scale
            matrix.setValuesCOO(entries)
            cycle.setReusePreconditioner(False)
            cycle.setUp()

    def scale_columns(self, scale: Floats) -> None:
        self._column_scale.array[:] = scale

    def apply(self, _: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._work.pointwiseMult(x, self._mass)
        self._cycles[0].apply(self._work, self._between)
        self._work.pointwiseMult(self._between, self._mass)
        self._cycles[1].apply(self._work, y)
        y.pointwiseMult(y, self._column_scale)

    def _cycle(self, matrix: PETSc.Mat) -> PETSc.PC:
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        pc = PETSc.PC().create(matrix.comm)
        pc.setOptionsPrefix(_PREFIX)
        pc.setOperators(matrix)
        pc.setFromOptions()
        return pc
