"""Greedy matching, with the same pairs on any number of ranks.

The nodes take turns in a given order. Each that is still free takes its strongest free neighbour,
or the first of equals. A turn need only wait for the earlier ones that could change it, so the
ranks work at once, and tell each other how far they have come.
"""

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.solvers.linear.graph.skeleton import adjacency
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.jit import inline, kernel
from cahnhilliard_fx.support.ranks.halo import Halo

type _Links = tuple[Indices, Indices, Floats]
"""Where each owned node's row starts, its neighbours, and the strengths of the edges to them."""

_TIE = 1.0 + 1e-6
"""Strengths this close are equal, so that round-off does not shape a lattice's pairs."""
_CHOICE, _SETTLED = range(2)
"""A node's state: the global number of its partner, or of the earlier node that it waits for, and
whether that is final. A node that stays single is its own partner."""


def match(halo: Halo, edges: Indices, strength: Floats, least: Floats, order: Indices) -> Indices:
    """Each owned node's partner, or itself. Collective.

    An edge may make a pair if its `strength` exceeds its `least`. `order` lists the owned nodes and
    the ghosts by their turns, on which the ranks must agree.
    """
    # Two ranks may round an edge's strength differently. So a node also waits along edges that are
    # nearly strong enough, lest its neighbour wait for ever to be answered.
    kept = np.flatnonzero(_TIE * strength > least)
    starts, neighbours, sources = adjacency(edges.take(kept, axis=0), halo.owned)
    links = (starts, neighbours, np.where(strength > least, strength, 0.0)[kept][sources // 2])
    turns = np.empty(halo.size, np.int64)
    turns[order] = np.arange(halo.size)

    state = np.zeros((halo.size, 2), np.int64)
    state[:, _CHOICE] = -1
    crossing = np.flatnonzero(neighbours >= halo.owned)
    border = np.unique(np.searchsorted(starts, crossing, side="right") - 1)
    listed = np.zeros(halo.owned, np.bool_)
    stack = np.empty(halo.owned, np.int64)
    due = order[order < halo.owned]
    left = halo.owned
    numbers = halo.numbers
    while halo.comm.allreduce(left > 0, MPI.LOR):
        left -= _take_turns(links, numbers, turns, state, due, listed, stack)
        halo.update(state)
        due = border
    return halo.local(state[: halo.owned, _CHOICE])


@kernel
def _take_turns(
    links: _Links,
    numbers: Indices,
    turns: Indices,
    state: Indices,
    due: Indices,
    listed: np.ndarray,
    stack: Indices,
) -> int:
    """Go on from the nodes that are `due`, as far as the ghosts allow. Returns how many settled."""
    starts, neighbours, _ = links
    height = settled = 0
    for i in due[::-1]:
        if not state[i, _SETTLED]:
            stack[height] = i
            listed[i] = True
            height += 1
    while height:
        height -= 1
        i = stack[height]
        listed[i] = False
        choice, final = _choose(links, numbers, turns, state, i)
        if choice == state[i, _CHOICE] and not final:
            continue
        state[i, _CHOICE] = choice
        state[i, _SETTLED] = final
        settled += final
        for k in range(starts[i], starts[i + 1]):
            j = np.int64(neighbours[k])
            if j < len(listed) and not (listed[j] or state[j, _SETTLED]):
                stack[height] = j
                listed[j] = True
                height += 1
    return settled


@inline
def _choose(
    links: _Links, numbers: Indices, turns: Indices, state: Indices, i: int
) -> tuple[int, bool]:
    """The state of node i, from those of its neighbours."""
    starts, neighbours, strengths = links
    earliest = best = i
    strongest = 0.0
    for k in range(starts[i], starts[i + 1]):
        j = int(np.int64(neighbours[k]))
        if state[j, _SETTLED]:
            if state[j, _CHOICE] == numbers[i]:
                return numbers[j], True
        elif turns[j] < turns[i]:
            if turns[j] < turns[earliest]:
                earliest = j
        elif strengths[k] > _TIE * strongest or (
            _TIE * strengths[k] > strongest and turns[j] < turns[best]
        ):
            best = j
            strongest = strengths[k]
    if earliest != i:
        return numbers[earliest], False
    if best == i or state[best, _CHOICE] == numbers[i]:
        return numbers[best], True
    return -1, False
