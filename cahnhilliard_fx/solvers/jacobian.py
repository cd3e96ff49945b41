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
from cahnhilliard_fx.solvers.residual import Residual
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

    def assemble(self, equations: EdgeEquations, step: Step, at: Residual, cautious: bool) -> None:
        """If `cautious`, the mobility of an edge is frozen at the end that the edge fills."""
        graph, count = self._graph, self._entries
        rates = step.dt * equations.equation.diffusivity * equations.weights
        self.conductance = rates * at.mobility
        left = np.zeros(2 * count)
        laplacian_entries(graph.edges, self.conductance, equations.inverse_mass, 0.0, left[:count])
        left[count : count + graph.size] = 1.0
        # About what the diagonal would be if the mobility were frozen.
        self.stiffness = 1.0 + np.abs(left[: graph.size]) * equations.response
        self.flows = np.zeros((graph.size, 3))
        if equations.equation.degenerate:
            terms = equations.entropy.edge_derivatives(at.phase, graph.edges, at.mobility)
            _own_terms(
                graph.edges, rates, at.nu, at.mobility, equations.inverse_mass, terms, self.flows
            )
            if cautious:
                self.flows[:, 1], terms = 0.0, np.maximum(terms, 0.0)
            _advection_entries(
                graph.edges, terms, self._shares(), equations.inverse_mass, left[count:]
            )
        self._left.setValuesCOO(left)

        curvature = equations.bulk.curvature(at.phase, whole=not step.split)
        right = np.concatenate([np.empty(count), np.ones(graph.owned), curvature])
        scale = equations.equation.kappa * equations.inverse_mass
        laplacian_entries(graph.edges, graph.weights, scale, 0.0, right[:count])
        self._right.setValuesCOO(right)

        self.matrix = self._left.matMult(self._right, result=self.matrix)
        self.diagonal = self.matrix.getDiagonal().array.copy()

    def _shares(self) -> Floats:
        """How much of its mobility's derivative each node keeps.

        Where filling outweighs draining and diffusion, Newton's step can point the wrong way.
        """
        limit = 0.9 * np.sqrt(self.stiffness)
        share = limit / np.maximum(self.flows[:, 1] - self.flows[:, 0], limit)
        self._graph.update_ghosts(share)
        return share * share * share


@kernel
def _own_terms(
    edges: Indices,
    rates: Floats,
    nu: Floats,
    mobility: Floats,
    inverse_mass: Floats,
    terms: Floats,
    flows: Floats,
) -> None:
    """Turn dM/ds at each end of an edge into the derivative of that end's outflow.

    It is positive where the edge drains the node towards its pure phase, and negative where the
    edge fills it. `flows` gets each node's drain and fill, the sums of the two kinds, and its
    reach: the draining flux over its derivative.
    """
    for e in range(len(edges)):
        for end in range(2):
            i, j = edges[e, end], edges[e, 1 - end]
            force = rates[e] * (nu[i] - nu[j])
            terms[e, end] *= force
            term = terms[e, end] * inverse_mass[i]
            flows[i, 0] += max(term, 0.0)
            flows[i, 1] -= min(term, 0.0)
            flows[i, 2] += abs(force) * mobility[e] * inverse_mass[i] if term > 0.0 else 0.0
    for i in range(len(flows)):
        flows[i, 2] = flows[i, 2] / flows[i, 0] if flows[i, 0] > 0.0 else 0.0


@kernel
def _advection_entries(
    edges: Indices, terms: Floats, share: Floats, inverse_mass: Floats, out: Floats
) -> None:
    for e in range(len(edges)):
        for end in range(2):
            i, j = edges[e, end], edges[e, 1 - end]
            term = terms[e, end] * share[i]
            out[i] += term * inverse_mass[i]
            out[len(share) + 2 * e + 1 - end] = -term * inverse_mass[j]
