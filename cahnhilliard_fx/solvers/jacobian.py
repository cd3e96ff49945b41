"""The Jacobian of the edge equations, as the product of two sparse matrices.

    J = [ dt D L_M / m ,  I + C ] [ kappa K / m + f' ]
                                  [        I         ]

L_M is the Laplacian weighted by the mobility, and C holds the mobility's derivative. J reaches a
node's neighbours' neighbours; leaving the product to PETSc spares the ranks a second ring of ghosts.
"""

import numpy as np
from petsc4py import PETSc

from cahnhilliard_fx.arrays import Floats, Indices
from cahnhilliard_fx.jit import kernel
from cahnhilliard_fx.solvers.edge_equations import EdgeEquations
from cahnhilliard_fx.solvers.matrices import (
    coordinate_matrix,
    edge_pattern,
    global_rows,
    laplacian_entries,
)
from cahnhilliard_fx.solvers.step import Step


class Jacobian:
    def __init__(self, equations: EdgeEquations) -> None:
        self._graph = graph = equations.graph
        rows, columns = edge_pattern(graph)
        rows = global_rows(graph, rows)
        both = np.concatenate([2 * columns, 2 * columns + 1])
        self._left = coordinate_matrix(graph, (1, 2), np.tile(rows, 2), both)
        self._entries = len(rows)

        bulk_rows, bulk_columns = equations.bulk.curvature_pattern()
        nodes = graph.numbers[: graph.owned]
        rows = np.concatenate([2 * rows, 2 * nodes + 1, 2 * nodes[bulk_rows]])
        self._right = coordinate_matrix(
            graph, (2, 1), rows, np.concatenate([columns, nodes, bulk_columns])
        )
        self.matrix: PETSc.Mat | None = None

    def assemble(
        self, equations: EdgeEquations, step: Step, phase: Floats, nu: Floats, mobility: Floats
    ) -> None:
        graph, count = self._graph, self._entries
        self.conductance = step.dt * equations.equation.diffusivity * equations.weights * mobility
        left = np.zeros(2 * count)
        laplacian_entries(graph.edges, self.conductance, equations.inverse_mass, 0.0, left[:count])
        left[count : count + graph.size] = 1.0
        self.drain, self.reach = np.zeros(graph.size), np.zeros(graph.size)
        if equations.equation.degenerate:
            self._add_mobility_derivative(equations, step, phase, nu, mobility, left[count:])
        self._left.setValuesCOO(left)

        curvature = equations.bulk.curvature(phase, whole=not step.split)
        right = np.concatenate([np.empty(count), np.ones(graph.owned), curvature])
        scale = equations.equation.kappa * equations.inverse_mass
        laplacian_entries(graph.edges, graph.weights, scale, 0.0, right[:count])
        self._right.setValuesCOO(right)

        self.matrix = self._left.matMult(self._right, result=self.matrix)
        self.diagonal = self.matrix.getDiagonal().array.copy()

    def _add_mobility_derivative(
        self,
        equations: EdgeEquations,
        step: Step,
        phase: Floats,
        nu: Floats,
        mobility: Floats,
        out: Floats,
    ) -> None:
        graph = self._graph
        terms = equations.entropy.edge_derivatives(phase, graph.edges, mobility)
        rate = step.dt * equations.equation.diffusivity * equations.weights
        share = _own_terms(
            graph.edges, rate, nu, mobility, equations.inverse_mass, terms, self.drain, self.reach
        )
        graph.update_ghosts(share)
        _advection_entries(graph.edges, terms, share, equations.inverse_mass, out)


@kernel
def _own_terms(
    edges: Indices,
    rate: Floats,
    nu: Floats,
    mobility: Floats,
    inverse_mass: Floats,
    terms: Floats,
    drain: Floats,
    reach: Floats,
) -> Floats:
    """Turn dM/ds at each end of an edge into the derivative of that end's outflow.

    It is positive where the edge drains the node towards its pure phase: `drain` sums those terms,
    and `reach` is that flux over its derivative. It is negative where the edge fills the node, and
    then it can turn Newton's step the wrong way. Returns the share of those terms to keep.
    """
    fill = np.zeros(len(nu))
    for e in range(len(edges)):
        for end in range(2):
            i, j = edges[e, end], edges[e, 1 - end]
            force = rate[e] * (nu[i] - nu[j])
            terms[e, end] *= force
            term = terms[e, end] * inverse_mass[i]
            drain[i] += max(term, 0.0)
            fill[i] -= min(term, 0.0)
            reach[i] += abs(force) * mobility[e] * inverse_mass[i] if term > 0.0 else 0.0
    share = np.ones(len(nu))
    for i in range(len(nu)):
        reach[i] = reach[i] / drain[i] if drain[i] > 0.0 else 0.0
        if fill[i] > 0.9 + drain[i]:
            share[i] = (0.9 + drain[i]) / fill[i]
    return share


@kernel
def _advection_entries(
    edges: Indices, terms: Floats, share: Floats, inverse_mass: Floats, out: Floats
) -> None:
    for e in range(len(edges)):
        for end in range(2):
            i, j = edges[e, end], edges[e, 1 - end]
            term = terms[e, end] * (share[i] if terms[e, end] < 0.0 else 1.0)
            out[i] += term * inverse_mass[i]
            out[len(share) + 2 * e + 1 - end] = -term * inverse_mass[j]
