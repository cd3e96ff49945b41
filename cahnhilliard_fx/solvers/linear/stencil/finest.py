"""The finest level of a grid, which takes a System from the graph's edges into a stencil."""

import weakref
from functools import cached_property

import numpy as np

from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.solvers.linear.blocks import TINY
from cahnhilliard_fx.solvers.linear.stencil import kernels, routes
from cahnhilliard_fx.solvers.linear.stencil.kernels import EDGE_ROWS, MASS, Stencil
from cahnhilliard_fx.solvers.linear.stencil.layout import Layout, clear, copy_across_seams
from cahnhilliard_fx.solvers.linear.stencil.level import StencilLevel, Task
from cahnhilliard_fx.solvers.linear.system import System
from cahnhilliard_fx.support.arrays import Floats, Singles
from cahnhilliard_fx.support.compiling.jit import bound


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
            routes.take(route, system.weights, system.kappa, row)
        copy_across_seams(self._cells, self._stencil.stiffness)
        self._taken = [weakref.ref(system.mass)] * len(system.nodal)
        """Most systems share their storage and their leak with the last."""
        self._coupled: System | None = None
        if system.summable is not None:
            self._summable = layout.zeros(len(system.summable))

        self._operand = layout.zeros(2)
        self._exchange_operand = layout.exchanger(self._operand)
        self._clear_operand = bound(clear, layout.ghosts, self._operand)
        self._clear_iterate = bound(clear, layout.ghosts, self._x)
        self._upwinded_product = self._product(self._stencil)

    def fill(self, system: System) -> None:
        stencil = self._stencil
        for row, values in enumerate(system.nodal):
            if values is not self._taken[row]():
                routes.take(self._to_nodes, values, 1.0, stencil.nodal[row])
                self._taken[row] = weakref.ref(values)
        for row, values in enumerate(system.summable or ()):
            routes.take(self._to_nodes, values, 1.0, self._summable[row])
        self._take_edges(system.conductance, system.upwinded, TINY, stencil.edges)
        self._invert()

        self._coupled = system if system.couplings is not None else None
        self._multiply = self._upwinded_product
        if not (system.is_upwinded or self._coupled):
            edges, self._multiply = self._exact
            self._take_edges(system.conductance, system.drains, -np.inf, edges)
            copy_across_seams(self._cells, edges)

    def release(self) -> None:
        self._coupled = None

    def load(self, rhs: tuple[Floats, Floats], scale: float) -> None:
        for values, row in zip(rhs, self._rhs, strict=True):
            routes.take(self._to_nodes, values, scale, row)

    def load_product(self) -> None:
        if self._coupled:  # an unlumped potential reaches along the diagonals too
            fields = self.fields(self.operand, 1.0)
            self.load(self._coupled.times_fields(self._graph.halo, fields), 1.0)
            return
        self._exchange_operand()
        self._multiply()
        self._clear_operand()

    @property
    def operand(self) -> Singles:
        return self._operand.ravel()

    def iterate(self) -> Singles:
        self._clear_iterate()
        return self._x.ravel()

    def fields(self, vector: Singles, scale: float) -> Floats:
        fields = np.empty((2, self._graph.owned))
        for row, values in zip(vector.reshape(2, -1), fields, strict=True):
            routes.give(self._to_nodes, row, scale, values)
        return fields

    @cached_property
    def _exact(self) -> tuple[Singles, Task]:
        """Room for drains that the smoother cannot take, and the product with them."""
        edges = self._layout.zeros(len(self._stencil.edges))
        return edges, self._product(self._stencil._replace(edges=edges))

    def _product(self, stencil: Stencil) -> Task:
        return bound(kernels.multiply, self._cells, stencil, self._operand, self._rhs)

    def _take_edges(self, conductance: Floats, drains: Singles, least: float, out: Singles) -> None:
        for axis, route in enumerate(self._to_edges):
            routes.take_edges(route, conductance, drains.ravel(), least, out[EDGE_ROWS * axis :])
