"""A mesh's edges, which kernels take four at a time, as `Lanes`.

On a grid most edges lie in bands, one for each axis: a band's edge i joins node i to the node one
stride further on. So their ends are plain loads from the nodal arrays, as in a stencil. Where a row
of nodes ends, a blank keeps the band's place: an edge of no weight, from a node to itself.
The other edges are loose, and their ends are gathered one by one. The arithmetic is the same.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.access import (
    in_lanes,
    load,
    load_pairs,
    load_some,
    store,
    store_some,
    zipped,
)
from cahnhilliard_fx.support.compiling.jit import inline, kernel, named_after, vectorised
from cahnhilliard_fx.support.compiling.lanes import DOUBLES

type Band = tuple[int, int, int]
"""Where it starts among the edges, its stride, and its length, which is a multiple of four."""

_AXES = 3
_NO_BAND = (0, 0, 0)


class Edges(NamedTuple):
    pairs: Indices
    """The (n, 2) ends of all the edges, band by band and then the loose ones."""
    bands: tuple[Band, ...]
    """Always three, some of which may be empty, so that one kernel serves every mesh."""
    first_loose: int


def loose(pairs: Indices) -> Edges:
    return Edges(np.ascontiguousarray(pairs, np.uint32), (_NO_BAND,) * _AXES, 0)


def banded(pairs: Indices, weights: Floats, shape: tuple[int, ...]) -> tuple[Edges, Floats]:
    """For a box of nodes of this `shape`, numbered row by row. An edge's lower end is first."""
    nodes = int(np.prod(shape))
    strides = np.cumprod([1, *shape[:-1]])
    lengths = (nodes - strides) // DOUBLES * DOUBLES
    starts = np.cumsum([0, *lengths])
    first, second = pairs.T
    places = np.full(len(pairs), -1)
    for start, stride, length, count in zip(starts, strides, lengths, shape, strict=False):
        along = np.flatnonzero((second - first == stride) & (first < length))
        along = along[first[along] // stride % count < count - 1]
        places[along] = start + first[along]
    left_over = np.flatnonzero(places < 0)
    places[left_over] = starts[-1] + np.arange(len(left_over))

    blanks = [np.arange(length, dtype=np.uint32) for length in (*lengths, len(left_over))]
    listed = np.repeat(np.concatenate(blanks)[:, None], 2, axis=1)
    listed[places] = pairs
    spread = np.zeros(len(listed))
    spread[places] = weights
    bands = [*zip(starts.tolist(), strides.tolist(), lengths.tolist(), strict=False)]
    bands += [_NO_BAND] * (_AXES - len(bands))
    return Edges(listed, tuple(bands), int(starts[-1])), spread


@kernel
def ends_at(edges: Edges, nodes: Indices, count: int) -> Indices:
    """Every edge at these few of the `count` nodes, and which of its ends is there."""
    is_wanted = np.zeros(count, np.bool_)
    found = []
    for i in nodes:
        is_wanted[i] = True
        for start, stride, length in edges.bands:
            for end, place in enumerate((i, i - stride)):
                e = start + place
                if 0 <= place < length and edges.pairs[e, 0] != edges.pairs[e, 1]:
                    found.append((e, end))
    for e in range(edges.first_loose, len(edges.pairs)):
        for end in range(2):
            if is_wanted[edges.pairs[np.uint64(e), end]]:
                found.append((e, end))
    ends = np.empty((len(found), 2), np.int64)
    for k, (e, end) in enumerate(found):
        ends[k, 0], ends[k, 1] = e, end
    return ends


class Four(NamedTuple):
    """The edges from number `e` on. Past the last of all, that one stands in, with no weight."""

    pairs: Indices
    e: int
    in_band: bool
    nodes: tuple[int, int]
    """In a band, the two ends of the first."""


def over_edges(body: Callable[..., None]) -> Callable[..., None]:
    """Compile a function of `Four` edges into a kernel, which takes all the `Edges` instead."""
    each = inline(body)

    @vectorised
    @named_after(body)
    def loop(edges: Edges, *given: Any) -> None:
        for start, stride, length in edges.bands:
            for i in range(0, length, DOUBLES):
                each(Four(edges.pairs, start + i, True, (i, i + stride)), *given)
        for e in range(edges.first_loose, len(edges.pairs), DOUBLES):
            each(Four(edges.pairs, e, False, (0, 0)), *given)

    return loop


@inline
def _loose_nodes(four: Four, end: int) -> tuple[Any, ...]:
    pairs = four.pairs
    last = len(pairs) - 1
    return (
        pairs[np.uint64(four.e), end],
        pairs[np.uint64(min(four.e + 1, last)), end],
        pairs[np.uint64(min(four.e + 2, last)), end],
        pairs[np.uint64(min(four.e + 3, last)), end],
    )


@inline
def on_edges(four: Four, values: Floats) -> Any:
    """From an array with an entry for each edge."""
    return load(values, four.e) if four.in_band else load_some(values, four.e)


@inline
def put(four: Four, values: Floats, lanes: Any) -> None:
    """Into such an array."""
    if four.in_band:
        store(values, four.e, lanes)
    else:
        store_some(values, four.e, lanes)


@inline
def put_pairs(four: Four, values: np.ndarray, firsts: Any, seconds: Any) -> None:
    """Into a flat array with two entries for each edge."""
    low, high = zipped(firsts, seconds)
    if four.in_band:
        store(values, 2 * four.e, low)
        store(values, 2 * four.e + DOUBLES, high)
    else:
        store_some(values, 2 * four.e, low)
        store_some(values, 2 * four.e + DOUBLES, high)


@inline
def _from(first: int) -> tuple[int, ...]:
    return first, first + 1, first + 2, first + 3


@inline
def value_at(four: Four, end: int, values: Floats) -> Any:
    """A nodal array at one `end`, 0 or 1."""
    if four.in_band:
        return load(values, four.nodes[end])
    i, j, k, m = _loose_nodes(four, end)
    return in_lanes((values[i], values[j], values[k], values[m]))


@inline
def pair_at(four: Four, end: int, pairs: Floats) -> Any:
    """The same for a flat array with two entries for each node."""
    if four.in_band:
        return load_pairs(pairs, _from(four.nodes[end]))
    return load_pairs(pairs, _loose_nodes(four, end))


@inline
def drop_along(four: Four, values: Floats) -> Any:
    """From the first end to the second."""
    return value_at(four, 0, values) - value_at(four, 1, values)
