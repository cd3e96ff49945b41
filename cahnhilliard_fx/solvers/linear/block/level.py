"""The levels for several fields, on any graph. A grid's aggregates come out as its cubes."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.solvers.linear.block import smoother
from cahnhilliard_fx.solvers.linear.block.smoother import FACTORS, Rows, Vectors
from cahnhilliard_fx.solvers.linear.block.system import BlockSystem, Coefficients, Drains
from cahnhilliard_fx.solvers.linear.block.vectors import (
    Size,
    add,
    block_length,
    column,
    lane,
    size_of,
    total,
    vector,
    with_lane,
)
from cahnhilliard_fx.solvers.linear.blocks import LEAST_STIFFNESS
from cahnhilliard_fx.solvers.linear.graph.coarsening import EdgeTransfer
from cahnhilliard_fx.solvers.linear.graph.level import GraphLevel
from cahnhilliard_fx.solvers.linear.graph.ordering import Ordering
from cahnhilliard_fx.solvers.linear.graph.skeleton import NodeTransfer, Skeleton
from cahnhilliard_fx.support.arrays import Floats, Indices, Singles
from cahnhilliard_fx.support.compiling.jit import bound, vectorised
from cahnhilliard_fx.support.compiling.lanes import where
from cahnhilliard_fx.support.compiling.linear import scale_into

_CHUNK = 1 << 11
_RUN = 64
"""So many rows stay in the second cache, and in the first."""


class BlockLevel(GraphLevel):
    _given: Coefficients

    def __init__(
        self, skeleton: Skeleton, x: Floats, periods: Floats, dim: int, kappa: Floats, mixed: int
    ) -> None:
        self._kappa = kappa
        self._mixed = mixed
        self._size = size_of(len(kappa))
        super().__init__(skeleton, x, periods, dim)

    def start(self) -> None:
        self._start()

    def restrict(self) -> None:
        assert self._below is not None
        nodes, _, coarse = self._below
        self._share(self._iterate)
        coarse._rhs.fill(0.0)
        self._restrict()
        if self.comm.size > 1:
            for sums in coarse._rhs:
                sums[: nodes.halo.owned] = self._over_ranks(nodes.total, sums)

    def prolong(self) -> None:
        assert self._below is not None
        nodes, _, coarse = self._below
        for correction in coarse._iterate:
            nodes.spread(correction)
        _prolong(self._size, nodes.aggregates, coarse._iterate, self._iterate)

    def sweep(self, count: int) -> None:
        for stage in count * self._sweep:
            self._share(self._iterate)
            stage()

    def _prepare(self, stages: Indices) -> None:
        halo, _, mass, stiffness = self._skeleton
        ordering = Ordering(self._skeleton, stages, _CHUNK)
        runs = np.union1d(ordering.turns, [*range(0, halo.owned, _RUN), halo.owned])
        self._stages = [(*np.searchsorted(runs, rows).tolist(),) for rows in ordering.stages]
        entries = np.lexsort((~ordering.is_earlier, ordering.rows))
        earlier = np.bincount(ordering.rows[ordering.is_earlier], minlength=halo.owned)
        sources = ordering.sources[entries] ^ np.uint32(1)
        self._rows = Rows(
            size=self._size,
            mixed=self._mixed,
            runs=runs.astype(np.uint32),
            nodes=ordering.nodes,
            starts=ordering.starts,
            middles=ordering.starts[:-1] + earlier.astype(np.uint32),
            columns=ordering.columns[entries],
            sources=sources,
            weights=stiffness[sources >> 1],
            inverse_masses=(1.0 / mass[ordering.nodes]),
            kappa=self._kappa,
            conductances=np.empty((halo.owned, *self._kappa.shape[not self._mixed :])),
            factors=np.empty((halo.owned, FACTORS, *self._kappa.shape)),
        )
        self._rhs, self._iterate = np.zeros((2, 2, halo.size, self._kappa.shape[1]))
        self._vectors = Vectors(*self._rhs, *self._iterate)

    def _of_its_kind(
        self, skeleton: Skeleton, x: Floats, periods: Floats, dim: int
    ) -> "BlockLevel":
        return BlockLevel(skeleton, x, periods, dim, self._kappa, self._mixed)

    def _fill(self, given: Coefficients, kept: float) -> None:
        rows = self._rows
        self._given = given
        work = np.empty((2, *self._kappa.shape))
        self.stiffest = smoother.factorise(rows, given, kept, work)
        sweep = partial(bound, smoother.sweep, rows, given, self._vectors)
        self._start = sweep(rows.middles, (0, len(rows.runs) - 1))
        self._sweep = [sweep(rows.starts[1:], runs) for runs in self._stages]
        vars(self).pop("_restrict", None)

    @cached_property
    def _restrict(self) -> Callable[[], None]:
        assert self._below is not None
        nodes, _, coarse = self._below
        given = (self._rows, self._given, self._vectors, nodes.aggregates)
        return bound(smoother.restrict, *given, *coarse._rhs)

    def _fill_below(self, nodes: NodeTransfer, edges: EdgeTransfer, coarse: "BlockLevel") -> None:
        """Too coarse to resolve an interface, a level would only be misled by a concave F."""
        size = self._size
        fine = self._given
        amounts = np.zeros((nodes.halo.size, self._kappa.shape[1]))
        if self._mixed:
            amounts[: nodes.halo.owned] = self._summed(nodes, fine.amounts)
            nodes.spread(amounts)
        leak = self._summed(nodes, fine.leak)
        nodal = np.zeros((2, nodes.halo.size, *self._kappa.shape))
        _add_up_nodes(size, nodes.aggregates, fine, amounts, *nodal)
        conductance = np.zeros((edges.tally.size, *fine.conductance.shape[1:]))
        drains = np.zeros((edges.tally.size, *fine.drains.values.shape[1:]))
        summed = Drains(drains, np.zeros(edges.tally.size, bool))
        _add_up_edges(size, *edges[:3], fine, conductance, summed)
        if self.comm.size > 1:
            conductance = self._over_ranks(edges.tally.total, conductance)
            if drains.shape[1]:
                drains = self._over_ranks(edges.tally.total, drains)
            else:
                drains = np.empty((len(conductance), *drains.shape[1:]))
            summed = Drains(drains, drains.any(axis=(1, 2, 3)))
        storage, curvature = (self._over_ranks(nodes.total, sums) for sums in nodal)
        given = Coefficients(
            amounts[: nodes.halo.owned], storage, curvature, leak, conductance, summed
        )
        coarse._fill(given, kept=0.0)

    def _summed(self, nodes: NodeTransfer, values: Floats) -> Floats:
        sums = np.zeros((nodes.halo.size, values.shape[1]))
        _add_up_vectors(self._size, nodes.aggregates, values, sums)
        return self._over_ranks(nodes.total, sums)[: nodes.halo.owned]

    def _over_ranks(self, complete: Callable[[Floats], Floats], sums: Floats) -> Floats:
        if self.comm.size == 1:
            return sums
        rows = sums.reshape(len(sums), int(np.prod(sums.shape[1:])))
        return complete(rows).reshape(-1, *sums.shape[1:])

    def _share(self, fields: Floats) -> None:
        if self._halo.shared:
            for values in fields:
                self._halo.update(values)


class FinestBlocks(BlockLevel):
    """`system` gives the mass and the stiffness, which no step changes. A vector holds x and then
    y. Its norm takes in x alone, since y is all but free where a conductance vanishes."""

    _system: BlockSystem

    def __init__(self, graph: Graph, system: BlockSystem) -> None:
        skeleton = Skeleton(graph.halo, system.edges, system.mass, system.weights)
        dim = graph.space.mesh.topology.dim
        super().__init__(skeleton, graph.positions, graph.periods, dim, system.kappa, system.mixed)
        self.counted = self._iterate[0].size
        self._operand = np.zeros_like(self._iterate)
        self.operand = self._operand.ravel()

    def fill(self, system: BlockSystem) -> None:
        self._system = system
        self._fill(system.exact._replace(drains=system.upwinded), 1.0 - LEAST_STIFFNESS)
        self._given = system.summable._replace(drains=system.upwinded)

    def release(self) -> None:
        for name in ("_system", "_given", "_start", "_sweep", "_restrict"):
            vars(self).pop(name, None)

    def load(self, rhs: tuple[Floats, Floats], scale: float) -> None:
        for values, out in zip(rhs, self._rhs, strict=True):
            scale_into(scale, values, out)

    def load_product(self) -> None:
        self._share(self._operand)
        self._system.times(self._operand, self._rhs)
        self._operand[:, self._halo.owned :] = 0.0

    def iterate(self) -> Floats:
        self._iterate[:, self._halo.owned :] = 0.0
        return self._iterate.ravel()

    def fields(self, vector: Floats, scale: float) -> Floats:
        fields = np.empty((2, self._halo.owned, self._kappa.shape[1]))
        for values, out in zip(vector.reshape(self._iterate.shape), fields, strict=True):
            scale_into(scale, values[: len(out)], out)
        return fields


@vectorised
def _prolong(size: Size, aggregates: Indices, coarse: Floats, values: Floats) -> None:
    for part in range(2):
        for i in range(len(aggregates)):
            add(size, values[part], i, vector(size, coarse[part], aggregates[i]))


@vectorised
def _add_up_vectors(size: Size, aggregates: Indices, values: Floats, sums: Floats) -> None:
    for i in range(len(aggregates)):
        add(size, sums, aggregates[i], vector(size, values, i))


@vectorised
def _add_up_nodes(
    size: Size,
    aggregates: Indices,
    fine: Coefficients,
    amounts: Floats,
    storage: Floats,
    curvature: Floats,
) -> None:
    """A smooth change in nu moves a scarce component in proportion to its amount. So its curvature
    counts with the square of that, or one nearly empty node would stiffen a whole aggregate."""
    for i in range(len(aggregates)):
        target = np.int64(aggregates[i])
        own = vector(size, fine.amounts, i)
        summed = vector(size, amounts, target)
        ratio = abs(own * total(size, summed) / (summed * total(size, own)))
        shares = where(ratio < 1.0, ratio * ratio, 1.0)
        for c in range(len(size)):
            add(size, storage, target * len(size) + c, column(size, fine.storage, i, c))
            entries = column(size, fine.curvature, i, c)
            diagonal = lane(entries, c) * (lane(shares, c) if lane(entries, c) > 0.0 else 1.0)
            add(size, curvature, target * len(size) + c, with_lane(entries, c, diagonal))


@vectorised
def _add_up_edges(
    size: Size,
    edges: Indices,
    targets: Indices,
    shares: Singles,
    fine: Coefficients,
    conductance: Floats,
    drains: Drains,
) -> None:
    count = len(size)
    length = block_length(size, conductance)
    for k in range(len(edges)):
        e = edges[k]
        target = np.int64(targets[k])
        for c in range(length):
            passed_on = shares[k] * vector(size, fine.conductance, np.int64(e) * length + c)
            add(size, conductance, (target >> 1) * length + c, passed_on)
        if fine.drains.matter[e]:
            drains.matter[target >> 1] = True
            for end in range(2):
                for c in range(count):
                    drain = column(size, fine.drains.values, 2 * e + end, c)
                    add(size, drains.values, (target ^ end) * count + c, drain)
