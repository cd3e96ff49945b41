"""The order in which Gauss-Seidel takes a level's nodes, and each node's neighbours."""

from itertools import pairwise

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.solvers.linear.graph.skeleton import Skeleton, adjacency
from cahnhilliard_fx.support.arrays import Indices
from cahnhilliard_fx.support.compiling.jit import kernel


class Ordering:
    """Rows go by colour, which keeps neighbours apart so that none waits for the one before. Nodes
    are reordered only within runs of `chunk`, which stay in cache.

    `stages` says in which part of a sweep each owned node is relaxed. Collective.
    """

    def __init__(self, skeleton: Skeleton, stages: Indices, chunk: int) -> None:
        halo, edges, _, _ = skeleton
        count = halo.comm.allreduce(int(stages.max(initial=0)), MPI.MAX) + 1
        self.stages = list(pairwise([0, *np.bincount(stages, minlength=count).cumsum().tolist()]))
        """The first row of each, and that of the next."""
        chunks = np.arange(halo.owned) // chunk
        keys = np.array([_colours(*adjacency(edges, halo.owned)[:2]), chunks, stages])
        order = np.lexsort(keys)
        self.turns = np.flatnonzero(np.diff(keys[:, order], prepend=-1).any(axis=0))
        """The first row of each run in which no two are neighbours."""
        self.nodes = order.astype(np.uint32)
        """Of the rows."""
        places = np.concatenate([np.argsort(order), np.arange(halo.owned, halo.size)])
        places = places.astype(np.uint32)
        self.starts, _, self.sources = adjacency(places[edges], halo.owned)
        """As `adjacency` gives them."""
        self.columns = edges.ravel()[self.sources ^ 1]
        self.rows = np.repeat(np.arange(halo.owned, dtype=np.uint32), np.diff(self.starts))
        self.is_earlier = places[self.columns] < self.rows
        """For each entry, whether its column is relaxed before its row. A ghost is not."""


@kernel
def _colours(starts: Indices, neighbours: Indices) -> Indices:
    colours = np.zeros(len(starts) - 1, np.int64)
    for i in range(len(colours)):
        taken = 0
        for j in neighbours[starts[i] : starts[i + 1]]:
            if j < i:
                taken |= 1 << colours[j]
        while taken >> colours[i] & 1 and colours[i] < 60:
            colours[i] += 1
    return colours
