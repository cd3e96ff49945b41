"""Between the graph's arrays of doubles and a stencil's rows of singles."""

from typing import Any

import numpy as np

from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.solvers.linear.blocks import TINY, flushed
from cahnhilliard_fx.solvers.linear.stencil.kernels import CONDUCTANCE, LOWER_DRAIN, UPPER_DRAIN
from cahnhilliard_fx.solvers.linear.stencil.layout import Layout
from cahnhilliard_fx.support.arrays import Floats, Indices, Singles
from cahnhilliard_fx.support.compiling.access import (
    load,
    load_four,
    narrowed,
    store,
    unzipped,
    widened,
    zipped,
)
from cahnhilliard_fx.support.compiling.elementary import larger
from cahnhilliard_fx.support.compiling.jit import inline, vectorised
from cahnhilliard_fx.support.compiling.lanes import DOUBLES

_RUN = 2 * DOUBLES
"""Entries that go together, which are four cells of each colour."""


type Route = tuple[Indices, Indices]
"""The runs: for each, its first entry, that entry's cell, and the next one's. Then the single
entries: each with its cell, and for an edge with which of its ends is the lower."""


def to_nodes(layout: Layout) -> Route:
    return _in_rows(layout, 0, len(layout.nodes))


def to_edges(graph: Graph, layout: Layout) -> list[Route]:
    """One for each axis. An edge's cell is that of its lower end."""
    edges = graph.packed
    numbers = np.arange(edges.first_loose, len(edges.pairs))
    lattice = layout.lattice
    ends = np.array(lattice.indices(graph.halo.numbers[edges.pairs[numbers]]))
    rises = ends[:, :, 1] - ends[:, :, 0]
    # Across a periodic seam, the index jumps the other way.
    lower_ends = ((rises == -1) | (rises > 1)).any(axis=0).astype(np.int64)
    lowest = ends[:, np.arange(len(numbers)), lower_ends]
    places = [
        np.where((index >= box.start) & (index < box.stop), index - box.start, -1)
        for index, box in zip(lowest, layout.box, strict=True)
    ]
    loose = np.column_stack([numbers, layout.cells_of(places), lower_ends]).astype(np.uint32)
    routes = []
    for (start, _, length), rise in zip(edges.bands, rises, strict=False):
        runs, singles = _in_rows(layout, start, length)
        # The loose edges come last, since some take the cells of the band's blanks.
        routes.append((runs, np.concatenate([singles, loose[rise != 0]])))
    return routes


def _in_rows(layout: Layout, start: int, count: int) -> Route:
    """For entries from `start` on, which belong to the first `count` nodes."""
    cells = layout.nodes
    row = layout.shape[0]
    heads = np.add.outer(np.arange(0, count, row), np.arange(0, row - _RUN + 1, _RUN)).ravel()
    heads = heads[heads + _RUN <= count]
    is_left = np.ones(count, bool)
    for k in range(_RUN):
        is_left[heads + k] = False
    rest = np.flatnonzero(is_left)
    runs = np.column_stack([start + heads, cells[heads], cells[heads + 1]])
    singles = np.column_stack([start + rest, cells[rest], np.zeros_like(rest)])
    return runs.astype(np.uint32), singles.astype(np.uint32)


@inline
def _deal(out: Singles, run: Indices, low: Any, high: Any) -> None:
    even, odd = unzipped(low, high)
    store(out, run[1], even)
    store(out, run[2], odd)


@vectorised
def take(route: Route, values: Floats, scale: float, out: Singles) -> None:
    runs, singles = route
    for run in runs:
        low = flushed(narrowed(scale * load(values, run[0])))
        high = flushed(narrowed(scale * load(values, run[0] + DOUBLES)))
        _deal(out, run, low, high)
    for entry, cell, _ in singles:
        out[cell] = flushed(scale * values[entry])


@vectorised
def give(route: Route, values: Singles, scale: float, out: Floats) -> None:
    """The other way."""
    runs, singles = route
    for entry, even, odd in runs:
        low, high = zipped(load_four(values, even), load_four(values, odd))
        store(out, entry, scale * widened(low))
        store(out, entry + DOUBLES, scale * widened(high))
    for entry, cell, _ in singles:
        out[entry] = scale * values[cell]


@vectorised
def take_edges(
    route: Route, conductance: Floats, drains: Singles, least_drain: float, out: Singles
) -> None:
    """`drains` is flat, and `out` has the rows of one axis."""
    runs, singles = route
    for run in runs:
        e = int(run[0])
        low = narrowed(load(conductance, e)) + TINY
        high = narrowed(load(conductance, e + DOUBLES)) + TINY
        _deal(out[CONDUCTANCE], run, low, high)
        lower, upper = _drains_from(drains, e, least_drain)
        next_lower, next_upper = _drains_from(drains, e + DOUBLES, least_drain)
        _deal(out[LOWER_DRAIN], run, lower, next_lower)
        _deal(out[UPPER_DRAIN], run, upper, next_upper)
    for entry, cell, lower_end in singles:
        out[CONDUCTANCE, cell] = conductance[entry] + TINY
        out[LOWER_DRAIN, cell] = larger(drains[2 * entry + lower_end], least_drain)
        out[UPPER_DRAIN, cell] = larger(drains[2 * entry + 1 - lower_end], least_drain)


@inline
def _drains_from(drains: Singles, e: int, least: float) -> Any:
    low = load_four(drains, 2 * e)
    high = load_four(drains, 2 * e + DOUBLES)
    return unzipped(larger(low, least), larger(high, least))
