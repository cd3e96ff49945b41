"""A level's graph, and the smaller graph that is left when groups of its nodes are merged."""

from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.jit import kernel
from cahnhilliard_fx.support.ranks.halo import Halo
from cahnhilliard_fx.support.ranks.parallel import add_over_ranks
from cahnhilliard_fx.support.ranks.tally import Tally


class Skeleton(NamedTuple):
    """What a level has that no step changes."""

    halo: Halo
    edges: Indices
    """Those that touch an owned node."""
    mass: Floats
    stiffness: Floats


class NodeTransfer:
    """Between a level's owned nodes and their aggregates, which other ranks may own.

    Arrays on the aggregates have a row for each of `halo.size`. The methods are collective.
    """

    def __init__(self, comm: MPI.Comm, halo: Halo, numbers: Indices) -> None:
        self._comm = comm
        self.halo = halo
        self.aggregates = halo.local(numbers)
        """For each owned node."""
        self.gathers = comm.size > halo.comm.size
        self._crosses = comm.allreduce(bool((self.aggregates >= halo.owned).any()), MPI.LOR)

    def total(self, sums: Floats) -> Floats:
        """Complete, in place, sums over this rank's nodes. Returns the owned aggregates'."""
        if self.gathers:
            add_over_ranks(self._comm, sums)
        elif self._crosses:
            self.halo.add(sums)
        return sums[: self.halo.owned]

    def spread(self, values: np.ndarray) -> None:
        """Bring the owners' values to every rank that has a node in their aggregates."""
        if self._crosses:
            self.halo.update(values)

    def add_up(self, values: Floats) -> Floats:
        """From the owned nodes to the owned aggregates."""
        return self.total(np.bincount(self.aggregates, values, self.halo.size).astype(np.float64))

    def hand_down(self, values: np.ndarray) -> np.ndarray:
        """From the owned aggregates to the owned nodes."""
        return self.halo.extend(values)[self.aggregates]


class Contraction:
    """A node for each aggregate, and an edge for each two that touch.

    `numbers` holds the global number of each owned node's aggregate, and this rank owns `count`
    aggregates. Every rank takes them all if there are no more than `gathered`. Collective.
    """

    def __init__(self, fine: Skeleton, numbers: Indices, count: int, gathered: int = 0) -> None:
        comm = fine.halo.comm
        unlinked = Halo(comm, count, numbers[:0])
        total = unlinked.total
        gathers = fine.halo.shared and total <= gathered

        ends = fine.halo.extend(numbers.astype(np.uint32))[fine.edges]
        joining = (ends[:, 0] != ends[:, 1]) & fine.halo.counted(fine.edges)
        self.cut = np.flatnonzero(joining).astype(np.uint32)
        """The edges that join two aggregates, and are this rank's to count."""
        keys, targets = _distinct(ends, self.cut, total)
        self.targets = targets
        """For each of those, twice its place in the tally, plus 1 if it runs the other way."""
        holders = None if gathers or comm.size == 1 else unlinked.owners(_ends(keys, total))
        self.tally = Tally(comm, keys, holders)
        ends = _ends(self.tally.keys, total)

        if gathers or comm.size == 1:
            halo = Halo(MPI.COMM_SELF, total, numbers[:0])
        else:
            needed = np.concatenate([ends.ravel(), numbers])
            halo = Halo(comm, count, np.unique(needed[unlinked.owners(needed) != comm.rank]))
        self.nodes = NodeTransfer(comm, halo, numbers)
        self._edges = halo.local(ends)
        self.mass = halo.extend(self.nodes.add_up(fine.mass[: fine.halo.owned]))

    def skeleton(self, stiffness: Floats) -> Skeleton:
        """The coarse graph, given the stiffness that each `cut` edge passes on."""
        sums = np.bincount(self.targets // 2, stiffness, self.tally.size).astype(np.float64)
        return Skeleton(self.nodes.halo, self._edges, self.mass, self.tally.total(sums))


def _distinct(ends: Indices, cut: Indices, total: int) -> tuple[Indices, Indices]:
    """A sorted key for each distinct pair among `ends[cut]`, and the targets of those edges."""
    a, b = ends.take(cut, axis=0).T
    keys = np.minimum(a, b).astype(np.int64) * total + np.maximum(a, b)
    ordered = np.sort(keys)
    distinct = ordered[np.diff(ordered, prepend=-1) > 0]
    return distinct, (2 * np.searchsorted(distinct, keys) + (a > b)).astype(np.uint32)


def _ends(keys: Indices, total: int) -> Indices:
    return np.column_stack(np.divmod(keys, total))


def adjacency(edges: Indices, rows: int) -> tuple[Indices, Indices, Indices]:
    """The first `rows` nodes' neighbours, compressed by row: where each row starts, the neighbours,
    and for each twice its edge plus the row's end of it."""
    return _adjacency(np.ascontiguousarray(edges, np.uint32).ravel(), rows)


@kernel
def _adjacency(ends: Indices, rows: int) -> tuple[Indices, Indices, Indices]:
    starts = np.zeros(rows + 2, np.uint32)
    for node in ends:
        if node < rows:
            starts[node + 2] += 1
    for row in range(rows):
        starts[row + 2] += starts[row + 1]
    neighbours = np.empty(starts[-1], np.uint32)
    sources = np.empty(starts[-1], np.uint32)
    for k, node in enumerate(ends):
        if node < rows:
            neighbours[starts[node + 1]] = ends[k ^ 1]
            sources[starts[node + 1]] = k
            starts[node + 1] += 1
    return starts[:-1], neighbours, sources
