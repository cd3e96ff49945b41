"""The finest level of a grid, which takes a System from the graph's edges into a stencil."""

import numpy as np

from cahnhilliard_fx.meshes.graph import Graph
from cahnhilliard_fx.solvers.linear.blocks import TINY
from cahnhilliard_fx.solvers.linear.stencil import kernels, routes
from cahnhilliard_fx.solvers.linear.stencil.kernels import EDGE_ROWS, MASS
from cahnhilliard_fx.solvers.linear.stencil.layout import Layout, clear, copy_across_seams
from cahnhilliard_fx.solvers.linear.stencil.level import StencilLevel
from cahnhilliard_fx.solvers.linear.system import Nodal, System
from cahnhilliard_fx.support.arrays import Floats, Singles


class FinestStencil(StencilLevel):
    """`system` gives the mass and the stiffness, which no step changes."""

    def __init__(self, graph: Graph, system: System) -> None:
        assert graph.lattice is not None
        layout = Layout(graph.lattice, graph.comm)
        axes = zip(graph.lattice.shape, graph.spacings, strict=True)
        super().__init__(layout, [np.full(count, spacing) for count, spacing in axes])
        self.counted = 2 * layout.size
        self._graph = graph
        self._to_nodes = routes.to_nodes(layout)
        self._to_edges = routes.to_edges(graph, layout)
        routes.take(self._to_nodes, system.mass, 1.0, self._stencil.nodal[MASS])
        for route, row in zip(self._to_edges, self._stencil.stiffness, strict=True):
            routes.take(route, system.stiffness, 1.0, row)
        copy_across_seams(self._cells, self._stencil.stiffness)
        self._taken: list[Floats | None] = [None] * len(system.nodal)
        self._coupled: System | None = None

    def fill(self, system: System) -> None:
        stencil = self._stencil
        for row, values in enumerate(system.nodal):
            if values is not self._taken[row]:
                routes.take(self._to_nodes, values, 1.0, stencil.nodal[row])
                self._taken[row] = values
        self._summable = stencil.nodal if system.summable is None else self._rows(system.summable)
        self._take_edges(system.conductance, system.upwinded, TINY, stencil.edges)
        self._invert()

        self._coupled = system if system.couplings is not None else None
        self._exact = stencil
        if not (system.is_upwinded or self._coupled):
            edges = self._layout.zeros(len(stencil.edges))
            self._take_edges(system.conductance, system.drains, -np.inf, edges)
            copy_across_seams(self._cells, edges)
            self._exact = stencil._replace(edges=edges)

    def release(self) -> None:
        self._coupled = None

    def load(self, rhs: tuple[Floats, Floats], scale: float) -> None:
        for values, row in zip(rhs, self._rhs, strict=True):
            routes.take(self._to_nodes, values, scale, row)

    def load_product(self, vector: Singles) -> None:
        if self._coupled:  # an unlumped potential reaches along the diagonals too
            self.load(self._coupled.times_fields(self._graph.halo, self.fields(vector, 1.0)), 1.0)
            return
        x = vector.reshape(2, -1)
        self._layout.exchange(x)
        kernels.multiply(self._cells, self._exact, x, self._rhs)
        clear(self._layout.ghosts, x)

    def iterate(self) -> Singles:
        vector = self._x
        clear(self._layout.ghosts, vector)
        self._x = self._layout.unwritten(2)
        return vector.ravel()

    def fields(self, vector: Singles, scale: float) -> Floats:
        fields = np.empty((2, self._graph.owned))
        for row, values in zip(vector.reshape(2, -1), fields, strict=True):
            routes.give(self._to_nodes, row, scale, values)
        return fields

    def _rows(self, nodal: Nodal) -> Singles:
        rows = self._layout.zeros(len(nodal))
        for values, row in zip(nodal, rows, strict=True):
            routes.take(self._to_nodes, values, 1.0, row)
        return rows

    def _take_edges(self, conductance: Floats, drains: Floats, least: float, out: Singles) -> None:
        for axis, route in enumerate(self._to_edges):
            routes.take_edges(route, conductance, drains.ravel(), least, out[EDGE_ROWS * axis :])
