"""Choosing aggregates: up to 2^dim nodes each, held together by strong edges alone.

This is pairwise aggregation (Notay, Electron. Trans. Numer. Anal. 37, 2010), once for each axis.
The smoother leaves errors that are smooth along strong edges and rough across weak ones, so an
aggregate that spans a weak edge cannot correct them. And where cells are stretched, neighbouring
lines of nodes must shrink in step. So the aggregates take no notice of the ranks' edges.
"""

import numpy as np

from cahnhilliard_fx.solvers.linear.graph.matching import match
from cahnhilliard_fx.solvers.linear.graph.skeleton import Contraction, Skeleton
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.jit import kernel
from cahnhilliard_fx.support.ranks.parallel import reduce

_STRONG = 0.2
"""An edge is strong if it has this share of the strength of the strongest at each of its ends.
Half of it costs a tenth more iterations on stretched cells."""
_TICKS = 2**30
"""Coordinates are rounded to this many steps across the mesh, to level a lattice's rows."""


def aggregate(fine: Skeleton, x: Floats, periods: Floats, rounds: int) -> tuple[Indices, Indices]:
    """The global number of each owned node's aggregate, and the first node of each aggregate that
    this rank owns. `x` holds the nodes' positions. Collective.

    Nodes are paired, and then the pairs. Taken in order of position, a lattice gives cubes in
    as many `rounds` as it has dimensions.
    """
    strongest = _strongest(fine.edges, _strengths(fine), fine.halo.size)
    return _pair(fine, _ticks(fine, x, periods), _STRONG * strongest[: fine.halo.owned], rounds)


def _pair(graph: Skeleton, ticks: Floats, least: Floats, rounds: int) -> tuple[Indices, Indices]:
    """`least` is the strength that each owned node asks of an edge."""
    halo = graph.halo
    least = halo.extend(least)
    order = np.lexsort([halo.numbers, *(halo.extend(axis) for axis in ticks.T)])
    asked = np.maximum(least[graph.edges[:, 0]], least[graph.edges[:, 1]])
    partners = match(halo, graph.edges, _strengths(graph), asked, order)

    # A pair belongs to the owner of its first node. Numbering the pairs in the order of the nodes
    # keeps neighbours near each other in memory.
    turns = np.empty_like(order)
    turns[order] = np.arange(halo.size)
    leads = turns[: halo.owned] <= turns[partners]
    firsts = np.flatnonzero(leads)
    firsts = firsts[np.argsort(np.minimum(firsts, partners[firsts]))]
    numbers = np.zeros(halo.owned, np.int64)
    numbers[firsts] = sum(halo.comm.allgather(len(firsts))[: halo.comm.rank])
    numbers[firsts] += np.arange(len(firsts))
    numbers = np.where(leads, numbers, halo.extend(numbers)[partners])
    if rounds == 1:
        return numbers, firsts

    pairs = Contraction(graph, numbers, len(firsts))
    # The smoother sees the nodes, so a pair answers to their strongest edges. But along a line of
    # nodes, each round halves the strength between groups.
    least = 0.5 * np.maximum(least[firsts], least[partners[firsts]])
    coarse = pairs.skeleton(graph.stiffness[pairs.cut])
    aggregates, seeds = _pair(coarse, ticks[firsts], least, rounds - 1)
    return pairs.nodes.hand_down(aggregates), firsts[seeds]


def _strengths(graph: Skeleton) -> Floats:
    """How fast each edge evens out its two nodes."""
    inverse = 1.0 / graph.mass
    return graph.stiffness * (inverse[graph.edges[:, 0]] + inverse[graph.edges[:, 1]])


@kernel
def _strongest(edges: Indices, strengths: Floats, size: int) -> Floats:
    strongest = np.zeros(size)
    for e in range(len(edges)):
        for i in edges[e]:
            strongest[i] = max(strongest[i], strengths[e])
    return strongest


def _ticks(graph: Skeleton, x: Floats, periods: Floats) -> Floats:
    """The owned nodes' positions in whole steps. A periodic seam is put on its lower side."""
    x = x[: graph.halo.owned]
    extremes = [*(-x).max(axis=0, initial=-np.inf), *x.max(axis=0, initial=-np.inf)]
    negated, highest = np.reshape(reduce(graph.halo.comm, maxima=extremes), (2, -1))
    lowest = -negated
    spans = np.where(periods > 0, periods, (highest - lowest).max() or 1.0)
    ticks = np.rint((x - lowest) / spans * _TICKS)
    return np.where(periods > 0, ticks % _TICKS, ticks)
