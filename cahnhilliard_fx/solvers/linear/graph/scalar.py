"""The levels for one field, on any graph."""

import numpy as np

from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.meshes.graphs.sums import summed_by
from cahnhilliard_fx.solvers.linear.graph.coarsening import EdgeTransfer
from cahnhilliard_fx.solvers.linear.graph.level import GraphLevel
from cahnhilliard_fx.solvers.linear.graph.skeleton import NodeTransfer, Skeleton
from cahnhilliard_fx.solvers.linear.graph.smoother import Smoother
from cahnhilliard_fx.solvers.linear.system import Nodal, System
from cahnhilliard_fx.support.arrays import Floats, Indices, Singles
from cahnhilliard_fx.support.compiling.elementary import larger
from cahnhilliard_fx.support.compiling.jit import kernel


class ScalarLevel(GraphLevel):
    _rhs: Floats
    _x: Singles
    _summable: tuple[Nodal, Floats, Singles] | None = None

    def start(self) -> None:
        self._x = np.zeros(2 * self._halo.size, np.float32)
        self._smoother.start(self._rhs, self._x)

    def restrict(self) -> None:
        assert self._below is not None
        nodes, _, coarse = self._below
        residual = self._smoother.restrict(self._x, nodes.aggregates, nodes.halo.size)
        coarse._rhs = nodes.total(residual.reshape(-1, 2)).ravel()

    def prolong(self) -> None:
        assert self._below is not None
        nodes, _, coarse = self._below
        nodes.spread(coarse._x.view(np.float64))
        _prolong(nodes.aggregates, self._smoother.transfer_weights, coarse._x, self._x)

    def sweep(self, count: int) -> None:
        self._smoother.sweep(self._x, count)

    def _fill(self, nodal: Nodal, summable: Nodal, conductance: Floats, drains: Singles) -> None:
        """The drains are flat and upwinded."""
        self.stiffest = self._smoother.fill(nodal, conductance, drains)
        self._summable = (summable, conductance, drains)

    def _prepare(self, stages: Indices) -> None:
        self._smoother = Smoother(self._skeleton, stages)

    def _of_its_kind(
        self, skeleton: Skeleton, x: Floats, periods: Floats, dim: int
    ) -> "ScalarLevel":
        return ScalarLevel(skeleton, x, periods, dim)

    def _fill_below(self, nodes: NodeTransfer, edges: EdgeTransfer, coarse: "ScalarLevel") -> None:
        assert self._summable is not None
        nodal, conductance, drains = self._summable
        self._summable = None
        sums = (summed_by(nodes.aggregates, row, nodes.halo.size) for row in nodal)
        coarse_nodal = Nodal(*map(nodes.total, sums))
        # Too coarse to resolve an interface, a level would only be misled by its negative F''.
        np.maximum(coarse_nodal.curvature, 0.0, out=coarse_nodal.curvature)
        coarse._fill(coarse_nodal, coarse_nodal, *self._coarse_edges(edges, conductance, drains))

    def _coarse_edges(
        self, edges: EdgeTransfer, conductance: Floats, drains: Singles
    ) -> tuple[Floats, Singles]:
        """The next level's conductances and drains."""
        transfer_weights = self._smoother.transfer_weights
        self._halo.update(transfer_weights)
        ends = self._skeleton.edges.ravel()
        coarse_conductance = np.zeros(edges.tally.size)
        coarse_drains = np.zeros((edges.tally.size, 2))
        _add_up_edges(
            *edges[:3],
            ends,
            transfer_weights,
            conductance,
            drains,
            coarse_conductance,
            coarse_drains.ravel(),
        )
        summed_drains = edges.tally.total(coarse_drains).ravel().astype(np.float32)
        return edges.tally.total(coarse_conductance), summed_drains


class FinestGraph(ScalarLevel):
    """`system` gives the mass and the stiffness, which no step changes. A vector holds the pairs
    of the owned nodes, and then room for the ghosts'."""

    _system: System

    def __init__(self, graph: Graph, system: System) -> None:
        skeleton = Skeleton(graph.halo, graph.edges, system.mass, system.kappa * system.weights)
        super().__init__(skeleton, graph.positions, graph.periods, graph.space.mesh.topology.dim)
        self.counted = 2 * graph.owned
        self.operand = np.zeros(2 * graph.size, np.float32)
        self._product = np.zeros((graph.size, 2))

    def fill(self, system: System) -> None:
        self._system = system
        summable = system.nodal if system.summable is None else system.summable
        self._fill(system.nodal, summable, system.conductance, system.upwinded.ravel())

    def release(self) -> None:
        vars(self).pop("_system", None)
        self._summable = None

    def load(self, rhs: tuple[Floats, Floats], scale: float) -> None:
        self._rhs = _interleaved(*rhs, scale)

    def load_product(self) -> None:
        pairs = self.operand.reshape(-1, 2)
        self._halo.update(pairs)
        self._system.times(pairs, self._product)
        self._rhs = self._product.ravel()

    def iterate(self) -> Singles:
        return self._x

    def fields(self, vector: Singles, scale: float) -> Floats:
        return _apart(vector[: self.counted], scale)


@kernel
def _interleaved(first: Floats, second: Floats, scale: float) -> Floats:
    pairs = np.empty(2 * len(first))
    for i in range(len(first)):
        pairs[2 * i] = scale * first[i]
        pairs[2 * i + 1] = scale * second[i]
    return pairs


@kernel
def _apart(pairs: Singles, scale: float) -> Floats:
    fields = np.empty((2, len(pairs) // 2))
    for i in range(fields.shape[1]):
        fields[0, i] = scale * pairs[2 * i]
        fields[1, i] = scale * pairs[2 * i + 1]
    return fields


@kernel
def _add_up_edges(
    edges: Indices,
    targets: Indices,
    shares: Singles,
    ends: Indices,
    transfer_weights: Singles,
    conductance: Floats,
    drains: Singles,
    coarse_conductance: Floats,
    coarse_drains: Floats,
) -> None:
    for k in range(len(edges)):
        e = np.int64(edges[k])
        target = targets[k]
        coarse_conductance[target >> np.uint32(1)] += shares[k] * conductance[e]
        coarse_drains[target] += transfer_weights[ends[2 * e]] * larger(drains[2 * e], 0.0)
        coarse_drains[target ^ np.uint32(1)] += transfer_weights[ends[2 * e + 1]] * larger(
            drains[2 * e + 1], 0.0
        )


@kernel
def _prolong(aggregates: Indices, transfer_weights: Singles, coarse: Singles, x: Singles) -> None:
    for i in range(len(aggregates)):
        source = 2 * np.int64(aggregates[i])
        x[2 * i] += transfer_weights[i] * coarse[source]
        x[2 * i + 1] += coarse[source + 1]
