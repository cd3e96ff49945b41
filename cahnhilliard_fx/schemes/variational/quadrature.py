"""The integration rules that a scheme's forms use, and the graph that they give."""

from typing import NamedTuple

import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx.mesh import Mesh
from ufl import grad, inner

from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.meshes.graphs.spaces import nodes_of
from cahnhilliard_fx.physics.inputs import Expr
from cahnhilliard_fx.support.compiling.jit import compile_form
from cahnhilliard_fx.support.symmetry import Symmetry


class Rule(NamedTuple):
    """A UFL measure with a weight."""

    dx: ufl.Measure
    weight: Expr | int = 1

    def __rmul__(self, integrand: Expr) -> ufl.Form:
        return integrand * self.weight * self.dx


class Quadrature:
    """With a `symmetry`, x is the radius and every integral is over the solid of revolution."""

    def __init__(self, mesh: Mesh, lumped: bool, symmetry: Symmetry) -> None:
        self.mesh = mesh
        nodes = nodes_of(mesh)
        self.space = nodes.space
        self._ring = symmetry.girth(ufl.SpatialCoordinate(mesh)[0])
        self._extra_degree = int(symmetry)
        self.vertex = Rule(ufl.dx(mesh, scheme="vertex", degree=1))
        # On rectangles and bricks the entropy identity is exact at the vertices only.
        self.at_vertices = lumped and not mesh.ufl_cell().is_simplex
        self.gradient = Rule(ufl.dx(mesh), self._ring)
        if self.at_vertices:
            self.gradient = Rule(self.vertex.dx, self._cell_rings(symmetry) if symmetry else 1)

        s = ufl.TrialFunction(self.space)
        v = ufl.TestFunction(self.space)
        mass = v * (self.gauss(2) if symmetry else self.vertex)
        self.graph = Graph(nodes, inner(grad(s), grad(v)) * self.gradient, mass)
        if symmetry:
            self.vertex = Rule(self.vertex.dx, self._node_rings())

    def gauss(self, degree: int) -> Rule:
        return Rule(ufl.dx(self.mesh, degree=degree + self._extra_degree), self._ring)

    def _node_rings(self) -> fem.Function:
        """The weight that gives each node its exact mass. The radius would give the axis none."""
        plain = fem.assemble_vector(
            compile_form(ufl.TestFunction(self.space) * self.vertex, self.mesh.comm)
        )
        plain.scatter_reverse(la.InsertMode.add)
        plain.scatter_forward()
        rings = fem.Function(self.space)
        rings.x.array[:] = self.graph.mass[: len(plain.array)] / plain.array
        return rings

    def _cell_rings(self, symmetry: Symmetry) -> fem.Function:
        rings = fem.Function(fem.functionspace(self.mesh, ("DG", 0)))
        geometry = self.mesh.geometry
        radii = np.mean(geometry.x[geometry.dofmaps[0], 0], axis=1)
        rings.x.array[rings.function_space.dofmap.list[:, 0]] = symmetry.girth(radii)
        return rings
