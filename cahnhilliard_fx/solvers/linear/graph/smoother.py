"""Gauss-Seidel on each node's 2 x 2 block, in single precision.

Rows are stored already multiplied by the inverse of their diagonal block, so that relaxing a node
is x_i = load_i + sum_j B_ij x_j. They are stored in the order in which they are swept. Ghosts are
brought up to date before each stage of a sweep. Arrays here are flat.
"""

import numpy as np

from cahnhilliard_fx.solvers.linear.blocks import TINY, convex, flushed, transfer_weight
from cahnhilliard_fx.solvers.linear.graph.block_row import relax
from cahnhilliard_fx.solvers.linear.graph.ordering import Ordering
from cahnhilliard_fx.solvers.linear.graph.skeleton import Skeleton
from cahnhilliard_fx.solvers.linear.system import Nodal
from cahnhilliard_fx.support.arrays import Floats, Indices, Singles
from cahnhilliard_fx.support.compiling.access import in_lanes, store
from cahnhilliard_fx.support.compiling.elementary import larger
from cahnhilliard_fx.support.compiling.jit import kernel, vectorised

type Rows = tuple[Indices, Indices, Singles, Singles]

_CHUNK = 1 << 14
"""So many rows stay in cache."""


class Smoother:
    """`stages` says in which part of a sweep each owned node is relaxed. Collective."""

    def __init__(self, skeleton: Skeleton, stages: Indices) -> None:
        halo, _, self._mass, stiffness = skeleton
        self._halo = halo
        ordering = Ordering(skeleton, stages, _CHUNK)
        self._stages = ordering.stages
        self._sources = ordering.sources
        self._order = ordering.nodes
        columns = ordering.columns
        self._stiffness = stiffness.astype(np.float32)[self._sources >> 1]
        # Half of a grid's rows have no neighbour before them, and the rest none after.
        self._waits, self._disturbed = (
            np.bincount(ordering.rows[side], minlength=halo.owned) > 0
            for side in (ordering.is_earlier, ~ordering.is_earlier)
        )
        self._diagonal, self._inverse = np.empty((2, 4 * halo.owned), np.float32)
        blocks = np.empty(4 * len(columns), np.float32)
        load = np.empty(2 * halo.owned, np.float32)
        self.transfer_weights = np.ones(halo.size, np.float32)
        """How far each node's x follows a smooth correction."""
        self._rows: Rows = (ordering.starts, columns, blocks, load)

    def fill(self, nodal: Nodal, conductance: Floats, drains: Singles) -> float:
        """Returns the most that any row's couplings exceed its storage by."""
        given = (self._mass, self._stiffness, *nodal, conductance, drains)
        return _fill(
            self._rows,
            self._order,
            self._sources,
            *given,
            self._diagonal,
            self._inverse,
            self.transfer_weights,
        )

    def start(self, rhs: Floats, x: Singles) -> None:
        """Take a new right-hand side, and sweep once from x = 0."""
        _start(self._rows, self._order, self._waits, self._inverse, rhs, x, self._stages[0][1])
        self._relax(x, self._stages[1:])

    def sweep(self, x: Singles, count: int) -> None:
        self._relax(x, count * self._stages)

    def restrict(self, x: Singles, aggregates: Indices, count: int) -> Floats:
        """The residual after `start`, summed over each of the `count` aggregates."""
        self._share(x)
        return _restrict(
            self._rows, self._order, self._disturbed, self._diagonal, x, aggregates, count
        )

    def _relax(self, x: Singles, stages: list[tuple[int, int]]) -> None:
        for first, last in stages:
            self._share(x)
            _sweep(self._rows, self._order, x, first, last)

    def _share(self, x: Singles) -> None:
        if self._halo.shared:
            self._halo.update(x.view(np.float64))


@vectorised
def _fill(
    rows: Rows,
    order: Indices,
    sources: Indices,
    mass: Floats,
    stiffness: Singles,
    storage: Floats,
    leak: Floats,
    curvature: Floats,
    conductance: Floats,
    drains: Singles,
    diagonal: Singles,
    inverse: Singles,
    transfer_weights: Singles,
) -> float:
    starts, _, blocks, _ = rows
    one = np.uint32(1)
    four = np.uint64(4)
    stiffest = 0.0
    for row in range(len(order)):
        i = order[row]
        first = np.uint64(starts[row])
        last = np.uint64(starts[row + 1])
        # The node's block is [[a, b], [-c, d]], and its inverse [[p, q], [r, s]].
        a = storage[i]
        b = 0.0
        c = 0.0
        d = mass[i]
        fed = storage[i]
        for k in range(first, last):
            source = sources[k]
            drain = larger(drains[source ^ one], TINY)
            through = conductance[source >> one]
            a += larger(drains[source], 0.0)
            fed += drain
            b += through
            c += stiffness[k]
            blocks[k * four] = drain
            blocks[k * four + np.uint64(1)] = through + TINY
        coupled = a * d + b * c
        own = storage[i] * d
        if coupled > stiffest * own:
            stiffest = coupled / own
        transfer_weights[i] = transfer_weight(coupled, fed * d + b * c)
        b = flushed(b + leak[i])
        c = convex(c, curvature[i])
        scale = 1.0 / (a * d + b * c)
        at = 4 * row
        diagonal[at] = a
        diagonal[at + 1] = b
        diagonal[at + 2] = -c
        diagonal[at + 3] = d
        p, q = np.float32(d * scale), np.float32(-b * scale)
        r, s = np.float32(c * scale), np.float32(a * scale)
        inverse[at] = p
        inverse[at + 1] = q
        inverse[at + 2] = r
        inverse[at + 3] = s
        nothing = np.float32(0.0)
        by_first = in_lanes((p, p, r, r))
        by_second = in_lanes((q, nothing, s, nothing))
        for k in range(first, last):
            single_drain = blocks[k * four]
            single_through = blocks[k * four + np.uint64(1)]
            flux = in_lanes((single_drain, single_through, single_drain, single_through))
            store(blocks, k * four, by_first * flux - by_second * stiffness[k])
    return stiffest


@vectorised
def _start(
    rows: Rows,
    order: Indices,
    waits: np.ndarray,
    inverse: Singles,
    rhs: Floats,
    x: Singles,
    last: int,
) -> None:
    """Load every row, and relax those before `last`."""
    load = rows[3]
    for row in range(len(order)):
        i = 2 * np.int64(order[row])
        a, b = np.float32(flushed(rhs[i])), np.float32(flushed(rhs[i + 1]))
        load[2 * row] = inverse[4 * row] * a + inverse[4 * row + 1] * b
        load[2 * row + 1] = inverse[4 * row + 2] * a + inverse[4 * row + 3] * b
        if row < last and not waits[row]:
            x[i], x[i + 1] = load[2 * row], load[2 * row + 1]
    for row in range(last):
        if waits[row]:
            relax(rows, row, x, x, order[row])


@vectorised
def _sweep(rows: Rows, order: Indices, x: Singles, first: int, last: int) -> None:
    for row in range(first, last):
        relax(rows, row, x, x, order[np.uint64(row)])


@kernel
def _restrict(
    rows: Rows,
    order: Indices,
    disturbed: np.ndarray,
    diagonal: Singles,
    x: Singles,
    aggregates: Indices,
    count: int,
) -> Floats:
    out = np.zeros(2 * count)
    relaxed = np.empty(2, np.float32)
    for row in range(len(order)):
        if not disturbed[row]:
            continue
        relax(rows, row, x, relaxed, 0)
        i = 2 * np.int64(order[row])
        target = 2 * np.int64(aggregates[order[row]])
        a, b = relaxed[0] - x[i], relaxed[1] - x[i + 1]
        out[target] += diagonal[4 * row] * a + diagonal[4 * row + 1] * b
        out[target + 1] += diagonal[4 * row + 2] * a + diagonal[4 * row + 3] * b
    return out
