"""Splitting a sweep into stages, so that it stays Gauss-Seidel across the ranks' edges.

Two neighbours that are relaxed at once, on two ranks, swap their errors instead of losing them.
Among many edges of like strength that matters little. But where cells are stretched, a node hangs
on its few short edges, so the ends of those must be relaxed in turn.
"""

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.meshes.geometry import wrapped
from cahnhilliard_fx.solvers.linear.graph.aggregation import aggregate
from cahnhilliard_fx.solvers.linear.graph.skeleton import Skeleton
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.ranks.halo import Halo

_STRETCHED = 3.0
"""An edge this many times shorter than another at its node is about ten times as strong."""
_MOST = 4
"""Each stage costs a message, and the few nodes that would need more are not worth one."""


def stages(skeleton: Skeleton, x: Floats, periods: Floats) -> Indices:
    """For each owned node, its stage. There is only one, unless a short edge joins two ranks.
    `x` holds the nodes' positions. Collective."""
    halo = skeleton.halo
    if not halo.shared:
        return np.zeros(halo.owned, np.int32)
    crossings = _short_crossings(skeleton, x, periods)
    if not halo.comm.allreduce(len(crossings)):
        return np.zeros(halo.owned, np.int32)
    # First and second nodes of pairs alternate along a line: red and black, wherever it is cut.
    _, firsts = aggregate(skeleton, x, periods, rounds=1)
    preferred = np.ones(halo.owned, np.int32)
    preferred[firsts] = 0
    return _separated(halo, preferred, crossings)


def _separated(halo: Halo, preferred: Indices, crossings: Indices) -> Indices:
    """Move each node that shares its stage with a neighbour on a lower rank to a free one."""
    stage = halo.extend(preferred)
    mine, theirs = crossings.T
    lower = halo.numbers[theirs] < halo.numbers[mine]
    border, rows = np.unique(mine[lower], return_inverse=True)
    theirs = theirs[lower]
    changed = True
    while changed:  # each pass settles at least one more rank
        taken = np.zeros((len(border), _MOST), bool)
        taken[rows, stage[theirs]] = True
        clashes = taken[np.arange(len(border)), preferred[border]]
        free = np.where(clashes, taken.argmin(axis=1), preferred[border])
        changed = halo.comm.allreduce(bool((stage[border] != free).any()), MPI.LOR)
        stage[border] = free
        halo.update(stage)
    return stage[: halo.owned]


def _short_crossings(skeleton: Skeleton, x: Floats, periods: Floats) -> Indices:
    """The short edges that lead to other ranks, with the owned end first."""
    halo = skeleton.halo
    i, j = skeleton.edges.T
    lengths = np.linalg.norm(wrapped(x[j] - x[i], periods), axis=1)
    longest = np.zeros(halo.size)
    np.maximum.at(longest, i, lengths)
    np.maximum.at(longest, j, lengths)
    halo.update(longest)
    crossing = np.flatnonzero(np.maximum(i, j) >= halo.owned)
    ends = np.sort(skeleton.edges[crossing], axis=1)
    return ends[_STRETCHED * lengths[crossing] < longest[ends].max(axis=1)]
