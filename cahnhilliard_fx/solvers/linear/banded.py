"""On a line, the system is block tridiagonal, and Thomas's algorithm solves it.

Every rank solves the whole of it, which costs less than sharing so little work. A periodic line is
cut at its last node, which is then found from its Schur complement.

What an edge adds to a node's own block, it takes from the row of its other end. That part is kept
out of the block, and the elimination never subtracts it. So the pivots keep the storage, however
long the step (as in Grassmann, Taksar and Heyman, Oper. Res. 33, 1985).
"""

from typing import Self

import numpy as np

from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.solvers.linear.system import Nodal, System
from cahnhilliard_fx.support.arrays import Floats, Indices, Singles
from cahnhilliard_fx.support.compiling.jit import inline, kernel
from cahnhilliard_fx.support.ranks.parallel import add_over_ranks

type Block = tuple[float, float, float, float]

_BEFORE, _OWN, _AFTER = range(3)
"""A node's blocks, by whose unknowns they multiply. Its own lacks the edges' parts."""
_LOST = 1e-14
"""Beside a ring's last block. A smaller complement is round-off."""


class BlockTridiagonal:
    """`places` says where each of the graph's nodes comes along the line. Collective."""

    def __init__(self, graph: Graph, places: Indices, is_ring: bool) -> None:
        self._halo = graph.halo
        self._places = places
        self._mine = places[: graph.owned]
        self._is_ring = is_ring

    @classmethod
    def along(cls, graph: Graph) -> Self | None:
        """None unless each edge joins two nodes that are next to each other in x."""
        x = np.concatenate(graph.comm.allgather(graph.positions[: graph.owned, 0]))
        places = np.argsort(np.argsort(x))[graph.halo.numbers]
        gaps = np.abs(np.diff(places[graph.edges], axis=1))
        skips = set().union(*graph.comm.allgather(set(gaps[gaps > 1][:2].tolist())))
        if skips - {len(x) - 1}:
            return None
        return cls(graph, places.astype(np.uint32), is_ring=bool(skips))

    def factorise(self, system: System) -> None:
        blocks = np.zeros((self._halo.total, 3, 2, 2))
        edges = (system.edges, system.weights, system.kappa, system.conductance, system.drains)
        _assemble(self._places, system.mass, system.nodal, *edges, blocks)
        if system.couplings is not None:
            _couple(self._places, *system.couplings, blocks)
        self._blocks = self._total(blocks)
        if not self._is_ring:
            _factorise(blocks, np.zeros((2, 2)))
            return

        line = blocks[:-1]
        before, own, after = blocks[-1]
        whole = own - line[0, _BEFORE] - line[-1, _AFTER]
        line[0, _OWN] -= after
        self._spikes = np.zeros((2, len(line), 2))
        self._spikes[:, 0] = line[0, _BEFORE].T
        self._spikes[:, -1] += line[-1, _AFTER].T
        _factorise(line, before)
        for spike in self._spikes:
            _substitute(line, spike)
        self._complement = whole - np.transpose([*map(self._on_last, self._spikes)])
        self._is_singular = not abs(np.linalg.det(self._complement) / np.linalg.det(whole)) > _LOST

    def solve(self, rhs: tuple[Floats, Floats]) -> Floats | None:
        """The (2, owned) fields. None if the system is singular."""
        x = self._total(_placed(self._mine, *rhs, self._halo.total))
        if self._is_ring:
            if self._is_singular:
                return None
            _substitute(self._blocks[:-1], x[:-1])
            x[-1] = np.linalg.solve(self._complement, x[-1] - self._on_last(x[:-1]))
            x[:-1] -= np.tensordot(x[-1], self._spikes, 1)
        else:
            _substitute(self._blocks, x)
        return _fetched(self._mine, x) if np.isfinite(x).all() else None

    def _on_last(self, x: Floats) -> Floats:
        """What the rest of a ring adds to its last node's equations."""
        before, _, after = self._blocks[-1]
        return before @ x[-1] + after @ x[0]

    def _total(self, parts: Floats) -> Floats:
        add_over_ranks(self._halo.comm, parts)
        return parts


@inline
def _side(places: Indices, i: int, j: int) -> int:
    """Which of node i's blocks is j's. Across a ring's seam, the places jump the other way."""
    rise = np.int64(places[j]) - np.int64(places[i])
    return _AFTER if rise == 1 or rise < -1 else _BEFORE


@kernel
def _assemble(
    places: Indices,
    mass: Floats,
    nodal: Nodal,
    edges: Indices,
    weights: Floats,
    kappa: float,
    conductance: Floats,
    drains: Singles,
    blocks: Floats,
) -> None:
    """The rows of the owned nodes."""
    storage, leak, curvature = nodal
    for i in range(len(storage)):
        _write(blocks, places[i], _OWN, (storage[i], leak[i], -curvature[i], mass[i]))
    for e in range(len(edges)):
        for end in range(2):
            i, j = edges[e, end], edges[e, 1 - end]
            if i >= len(storage) or i == j:
                continue
            other = (-drains[e, 1 - end], -conductance[e], kappa * weights[e], 0.0)
            _write(blocks, places[i], _side(places, i, j), other)


@kernel
def _couple(
    places: Indices, rows: Indices, columns: Indices, values: Floats, blocks: Floats
) -> None:
    for k in range(len(values)):
        i, j = rows[k], columns[k]
        if i != j:
            blocks[places[i], _side(places, i, j), 1, 0] -= values[k]


@inline
def _read(blocks: Floats, row: int, side: int) -> Block:
    block = blocks[np.uint64(row), side]
    return block[0, 0], block[0, 1], block[1, 0], block[1, 1]


@inline
def _write(blocks: Floats, row: int, side: int, values: Block) -> None:
    block = blocks[np.uint64(row), side]
    block[0, 0], block[0, 1], block[1, 0], block[1, 1] = values


@inline
def _times(block: Block, x: float, y: float) -> tuple[float, float]:
    return block[0] * x + block[1] * y, block[2] * x + block[3] * y


@inline
def _product(left: Block, right: Block) -> Block:
    a, c = _times(left, right[0], right[2])
    b, d = _times(left, right[1], right[3])
    return a, b, c, d


@inline
def _less(left: Block, right: Block) -> Block:
    return left[0] - right[0], left[1] - right[1], left[2] - right[2], left[3] - right[3]


@kernel
def _factorise(blocks: Floats, beyond: Floats) -> None:
    """In place: each pivot becomes its inverse, and the block after it is multiplied by that.
    `beyond` is the block that the node past the last would have before it."""
    passed_on = (0.0, 0.0, 0.0, 0.0)
    for row in range(len(blocks)):
        onward = (beyond[0, 0], beyond[0, 1], beyond[1, 0], beyond[1, 1])
        if row + 1 < len(blocks):
            onward = _read(blocks, row + 1, _BEFORE)
        kept = _less(_read(blocks, row, _OWN), passed_on)
        a, b, c, d = _less(kept, onward)
        scale = 1.0 / (a * d - b * c)
        inverse = (d * scale, -b * scale, -c * scale, a * scale)
        upper = _product(inverse, _read(blocks, row, _AFTER))
        passed_on = _product(kept, upper)
        _write(blocks, row, _OWN, inverse)
        _write(blocks, row, _AFTER, upper)


@kernel
def _substitute(factors: Floats, pairs: Floats) -> None:
    """Turn the right-hand side into the solution."""
    x = y = 0.0
    for row in range(len(pairs)):
        first, second = _times(_read(factors, row, _BEFORE), x, y)
        x, y = _times(_read(factors, row, _OWN), pairs[row, 0] - first, pairs[row, 1] - second)
        pairs[row, 0], pairs[row, 1] = x, y
    for row in range(len(pairs) - 2, -1, -1):
        first, second = _times(_read(factors, row, _AFTER), x, y)
        x, y = pairs[row, 0] - first, pairs[row, 1] - second
        pairs[row, 0], pairs[row, 1] = x, y


@kernel
def _placed(places: Indices, first: Floats, second: Floats, count: int) -> Floats:
    pairs = np.zeros((count, 2))
    for i, place in enumerate(places):
        pairs[place, 0], pairs[place, 1] = first[i], second[i]
    return pairs


@kernel
def _fetched(places: Indices, pairs: Floats) -> Floats:
    fields = np.empty((2, len(places)))
    for i, place in enumerate(places):
        fields[0, i], fields[1, i] = pairs[place, 0], pairs[place, 1]
    return fields
