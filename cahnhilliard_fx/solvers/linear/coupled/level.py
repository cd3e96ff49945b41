"""The levels for several fields, on any graph. A grid's aggregates come out as its cubes."""

from collections.abc import Callable

import numpy as np

from cahnhilliard_fx.meshes.graph import Graph
from cahnhilliard_fx.solvers.linear.coupled import smoother
from cahnhilliard_fx.solvers.linear.coupled.smoother import FACTORS, Rows, Vectors
from cahnhilliard_fx.solvers.linear.coupled.system import BlockSystem, Coefficients
from cahnhilliard_fx.solvers.linear.graph.coarsening import EdgeTransfer
from cahnhilliard_fx.solvers.linear.graph.level import GraphLevel
from cahnhilliard_fx.solvers.linear.graph.ordering import Ordering
from cahnhilliard_fx.solvers.linear.graph.skeleton import NodeTransfer, Skeleton
from cahnhilliard_fx.support.arrays import Floats, Indices, Singles
from cahnhilliard_fx.support.compiling.jit import vectorised
from cahnhilliard_fx.support.compiling.vectors import Size, add, column, size_of, vector

_CHUNK = 1 << 11
"""So many rows stay in cache."""


class BlockLevel(GraphLevel):
    _given: Coefficients

    def __init__(
        self, skeleton: Skeleton, x: Floats, periods: Floats, dim: int, kappa: Singles
    ) -> None:
        self._kappa = kappa
        self._size = size_of(len(kappa))
        super().__init__(skeleton, x, periods, dim)

    def start(self) -> None:
        smoother.start(self._rows, self._given, self._vectors)

    def restrict(self) -> None:
        assert self._below is not None
        nodes, _, coarse = self._below
        self._share(self._iterate)
        coarse._rhs.fill(0.0)
        smoother.restrict(self._rows, self._given, self._vectors, nodes.aggregates, *coarse._rhs)
        if self.comm.size > 1:
            for sums in coarse._rhs:
                sums[: nodes.halo.owned] = self._over_ranks(nodes.total, sums)

    def prolong(self) -> None:
        assert self._below is not None
        nodes, _, coarse = self._below
        for correction, values in zip(coarse._iterate, self._iterate, strict=True):
            nodes.spread(correction)
            _prolong(self._size, nodes.aggregates, correction, values)

    def sweep(self, count: int) -> None:
        for first, last in count * self._stages:
            self._share(self._iterate)
            smoother.sweep(self._rows, self._given, self._vectors, first, last)

    def _prepare(self, stages: Indices) -> None:
        halo, _, mass, stiffness = self._skeleton
        ordering = Ordering(self._skeleton, stages, _CHUNK)
        self._stages = ordering.stages
        entries = np.lexsort((~ordering.is_earlier, ordering.rows))
        earlier = np.bincount(ordering.rows[ordering.is_earlier], minlength=halo.owned)
        sources = ordering.sources[entries] ^ np.uint32(1)
        self._rows = Rows(
            size=self._size,
            nodes=ordering.nodes,
            starts=ordering.starts,
            middles=ordering.starts[:-1] + earlier.astype(np.uint32),
            columns=ordering.columns[entries],
            sources=sources,
            weights=stiffness[sources >> 1].astype(np.float32),
            masses=mass[ordering.nodes].astype(np.float32),
            kappa=self._kappa,
            factors=np.empty((halo.owned, FACTORS, *self._kappa.shape), np.float32),
        )
        self._rhs, self._iterate = np.zeros((2, 2, halo.size, self._kappa.shape[1]), np.float32)
        self._vectors = Vectors(*self._rhs, *self._iterate)

    def _of_its_kind(
        self, skeleton: Skeleton, x: Floats, periods: Floats, dim: int
    ) -> "BlockLevel":
        return BlockLevel(skeleton, x, periods, dim, self._kappa)

    def _fill(self, given: Coefficients, may_be_concave: bool) -> None:
        self._given = given
        work = np.empty((2, *self._kappa.shape), np.float32)
        self.stiffest = smoother.factorise(self._rows, given, may_be_concave, work)

    def _fill_below(self, nodes: NodeTransfer, edges: EdgeTransfer, coarse: "BlockLevel") -> None:
        """Too coarse to resolve an interface, a level would only be misled by a concave F."""
        *nodal, conductance, drains = self._given
        summed = []
        for values in nodal:
            sums = np.zeros((nodes.halo.size, *values.shape[1:]), np.float32)
            per_node = len(self._size) ** (values.ndim - 2)
            _add_up_nodes(self._size, nodes.aggregates, per_node, values, sums)
            summed.append(self._over_ranks(nodes.total, sums))
        on_edges = [
            np.zeros((edges.tally.size, *of.shape[1:]), np.float32) for of in self._given[3:]
        ]
        _add_up_edges(self._size, *edges[:3], conductance, drains, *on_edges)
        summed += [self._over_ranks(edges.tally.total, sums) for sums in on_edges]
        coarse._fill(Coefficients(*summed), may_be_concave=False)

    def _over_ranks(self, total: Callable[[Floats], Floats], sums: Singles) -> Singles:
        """Sums are passed between ranks as rows of doubles."""
        if self.comm.size == 1:
            return sums
        rows = sums.reshape(len(sums), int(np.prod(sums.shape[1:]))).astype(np.float64)
        return total(rows).astype(np.float32).reshape(-1, *sums.shape[1:])

    def _share(self, fields: Singles) -> None:
        if self._halo.shared:
            for values in fields:
                self._halo.update(values)


class FinestBlocks(BlockLevel):
    """`system` gives the mass and the stiffness, which no step changes. A vector holds x and then
    y. Its norm takes in x alone, since y is all but free where a component is absent."""

    _system: BlockSystem

    def __init__(self, graph: Graph, system: BlockSystem) -> None:
        skeleton = Skeleton(graph.halo, system.edges, system.mass, system.weights)
        dim = graph.space.mesh.topology.dim
        super().__init__(skeleton, graph.positions, graph.periods, dim, system.kappa)
        self.counted = graph.owned * system.kappa.shape[1]
        self._operand = np.zeros_like(self._iterate)
        self.operand = self._operand.ravel()

    def fill(self, system: BlockSystem) -> None:
        self._system = system
        self._fill(system.exact._replace(drains=system.upwinded), may_be_concave=True)

    def release(self) -> None:
        vars(self).pop("_system", None)
        vars(self).pop("_given", None)

    def load(self, rhs: tuple[Floats, Floats], scale: float) -> None:
        for values, out in zip(rhs, self._rhs, strict=True):
            np.multiply(values, scale, out=out[: len(values)], casting="same_kind")

    def load_product(self) -> None:
        self._share(self._operand)
        self._system.times(self._operand, self._rhs)

    def iterate(self) -> Singles:
        return self._iterate.ravel()

    def fields(self, vector: Singles, scale: float) -> Floats:
        owned = vector.reshape(self._iterate.shape)[:, : self._halo.owned]
        return np.multiply(owned, scale, dtype=np.float64)


@vectorised
def _prolong(size: Size, aggregates: Indices, coarse: Singles, values: Singles) -> None:
    for i in range(len(aggregates)):
        add(size, values, i, vector(size, coarse, aggregates[i]))


@vectorised
def _add_up_nodes(
    size: Size, aggregates: Indices, per_node: int, values: np.ndarray, sums: np.ndarray
) -> None:
    """Each node has so many vectors."""
    for i in range(len(aggregates)):
        for k in range(per_node):
            add(size, sums, aggregates[i] * per_node + k, vector(size, values, i * per_node + k))


@vectorised
def _add_up_edges(
    size: Size,
    edges: Indices,
    targets: Indices,
    shares: Singles,
    conductance: Singles,
    drains: Singles,
    coarse_conductance: Singles,
    coarse_drains: Singles,
) -> None:
    count = len(size)
    for k in range(len(edges)):
        e = np.int64(edges[k])
        target = np.int64(targets[k])
        for c in range(count):
            passed_on = shares[k] * column(size, conductance, e, c)
            add(size, coarse_conductance, (target >> 1) * count + c, passed_on)
            for end in range(2):
                drain = column(size, drains, 2 * e + end, c)
                add(size, coarse_drains, (target ^ end) * count + c, drain)
