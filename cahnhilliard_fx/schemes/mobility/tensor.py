"""The mobility as a DG0 function, filled cell by cell from the mobilities of the cell's edges.

On a simplex K the function holds the tensor  sum_e w_e M_e t_e t_e^T / |K|,  where t_e is the edge
vector and w_e = -integral over K of grad(lambda_i).grad(lambda_j). With an edge along each axis
this is the paper's diagonal matrix. A rectangle or brick has several edges per axis, and averaging
them would break the identity behind the bounds, so there the function holds one value per edge.
"""

import basix
import numpy as np
import ufl
from dolfinx import fem

from cahnhilliard_fx.meshes.geometry import simplex_edges
from cahnhilliard_fx.meshes.graphs.edges import loose
from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.schemes.mobility.rule import EdgeRule
from cahnhilliard_fx.schemes.mobility.upwind import Upwind
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.jit import kernel


class MobilityTensor:
    """`function` is the DG0 function, and `expression` the UFL matrix that it stands for.

    An obtuse simplex has a negative w_e, and its tensor can be indefinite. P1 sees only the sum
    over neighbouring cells, but a higher degree needs each cell's tensor to be `definite`.
    The edges whose sum is negative are closed, unless U weighs them `by_cells`.
    """

    def __init__(
        self, graph: Graph, rule: EdgeRule, definite: bool, by_cells: Upwind | None
    ) -> None:
        mesh = graph.space.mesh
        self._rule = rule
        self._definite = definite
        self._corners = np.array(basix.topology(mesh.basix_cell())[1])
        self._edges = loose(graph.space.dofmap.list[:, self._corners].reshape(-1, 2))
        self._by_cells = by_cells
        self._nodes = graph.space.dofmap.list.astype(np.uint32)
        self._closed = graph.closed(self._edges.pairs[: 0 if by_cells else None])
        self._simplex = mesh.ufl_cell().is_simplex
        dim = mesh.geometry.dim
        shape = (dim, dim) if self._simplex else (len(self._corners),)
        self.function = fem.Function(fem.functionspace(mesh, ("DG", 0, shape)), name="mobility")
        self.expression = self.function if self._simplex else self._interpolate_edges()
        if self._simplex:
            vertices = mesh.geometry.x[mesh.geometry.dofmaps[0], :dim]
            self._weights, self._tangents = simplex_edges(vertices, self._corners)

    def update(self, phase: Floats, nu: Floats) -> None:
        mobility = self._rule.mobility(self._edges, phase, nu)
        mobility[self._closed] = 0.0
        mobility = mobility.reshape(-1, len(self._corners))
        if self._by_cells:
            of_cells = self._by_cells.of_cells(phase, self._nodes)
            mobility = np.where(self._weights < 0, of_cells[:, None], mobility)
        cells = self.function.function_space.dofmap.list[:, 0]
        if self._simplex:
            dim = self._tangents.shape[2]
            out = self.function.x.array.reshape(-1, dim, dim)
            _fill(mobility, self._weights, self._tangents, self._definite, cells, out)
        else:
            self.function.x.array.reshape(mobility.shape)[cells] = mobility

    def _interpolate_edges(self) -> ufl.core.expr.Expr:
        """Along each axis, the multilinear blend across the cell of that axis's edges."""
        mesh = self.function.function_space.mesh
        dim = mesh.topology.dim
        reference = basix.geometry(mesh.basix_cell())
        # The position within the reference cell, which FFCx does not offer as a terminal.
        position = fem.Function(fem.functionspace(mesh, ("DG", 1, (dim,))))
        nodes = position.function_space.element.interpolation_points
        position.x.array.reshape(-1, dim)[position.function_space.dofmap.list] = nodes
        along = [ufl.zero()] * dim
        for edge, (start, end) in enumerate(reference[self._corners]):
            axis = int(np.argmax(end != start))
            term = self.function[edge]
            for k in sorted(set(range(dim)) - {axis}):
                term *= position[k] if start[k] else 1 - position[k]
            along[axis] += term
        axes = [ufl.Jacobian(mesh)[:, k] for k in range(dim)]
        return sum(m * ufl.outer(t, t) / ufl.dot(t, t) for m, t in zip(along, axes, strict=True))


@kernel
def _fill(
    mobility: Floats, weights: Floats, tangents: Floats, definite: bool, cells: Indices, out: Floats
) -> None:
    _, edges, dim = tangents.shape
    for c in range(len(cells)):
        # Equal mobilities make the tensor that multiple of the identity.
        isotropic = definite and weights[c].min() < 0.0
        harmonic = edges / np.sum(1.0 / mobility[c]) if isotropic else 0.0
        for a in range(dim):
            for b in range(dim):
                total = 0.0
                for e in range(edges):
                    m = harmonic if isotropic else mobility[c, e]
                    total += weights[c, e] * m * tangents[c, e, a] * tangents[c, e, b]
                out[cells[c], a, b] = total
