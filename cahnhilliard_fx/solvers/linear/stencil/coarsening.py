"""The level below a lattice's: its nodes are paired along each axis where they lie close.

The smoother leaves errors that are smooth only along the strongest edges. So an axis whose spacing
is wide waits until the others have caught up with it (semi-coarsening).
"""

import math
from itertools import pairwise
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.meshes.graphs.lattice import Lattice
from cahnhilliard_fx.solvers.linear.stencil.kernels import (
    CONDUCTANCE,
    EDGE_ROWS,
    LOWER_DRAIN,
    MASS,
    TRANSFER_WEIGHT,
    UPPER_DRAIN,
    Stencil,
)
from cahnhilliard_fx.solvers.linear.stencil.layout import NOWHERE, Cells, Layout, above
from cahnhilliard_fx.support.arrays import Floats, Indices, Singles
from cahnhilliard_fx.support.compiling.jit import vectorised

_CLOSE = 1.6
"""An axis is paired if its spacing is within this factor of the least."""
_WIDE = 1.2
"""At the end of an odd row, a node this much wider than the first stays single. Any other joins
the last pair."""
_GATHERED = 5000
"""Every rank takes the whole of a level this small: that costs less than its messages would."""

type Widths = list[Floats]
"""Along each axis of the whole lattice, how wide each node is."""


class Cut(NamedTuple):
    """The edges along one axis that join two aggregates."""

    cells: Indices
    targets: Indices
    shares: Singles
    """A coarse edge is longer than those it stands for, and takes this share of their weights."""


class Coarsening(NamedTuple):
    layout: Layout
    widths: Widths
    aggregates: Indices
    """For each fine cell."""
    cuts: list[Cut]


def coarsen(fine: Layout, widths: Widths) -> Coarsening | None:
    """None if there is but one node. Collective."""
    lattice = fine.lattice
    spacings = [w.mean() if len(w) > 1 else math.inf for w in widths]
    if min(spacings) == math.inf:
        return None
    parents = [
        _parents(w, cuts) if spacing <= _CLOSE * min(spacings) else np.arange(len(w))
        for w, cuts, spacing in zip(widths, lattice.cuts, spacings, strict=True)
    ]
    layout = _layout_below(fine, parents)
    merged = [np.bincount(parent, w) for parent, w in zip(parents, widths, strict=True)]

    # For each of this rank's nodes, where its aggregate lies in the coarse box.
    places = [
        p[box] - coarse.start for p, box, coarse in zip(parents, fine.box, layout.box, strict=True)
    ]
    aggregates = np.full(fine.size, NOWHERE, np.uint32)
    aggregates[fine.nodes] = layout.cells_at(places)
    cuts = []
    for axis, parent in enumerate(parents):
        shares = _shares(widths[axis], merged[axis], parent, lattice.wraps[axis])
        has_ghosts = layout.lattice.boxes[axis] > 1
        cuts.append(_cut(fine, layout, places, axis, shares, has_ghosts))
    return Coarsening(layout, merged, aggregates, cuts)


def _parents(widths: Floats, cuts: tuple[int, ...]) -> Indices:
    """No aggregate spans two boxes."""
    begins = np.zeros(len(widths), bool)
    for start, stop in pairwise(cuts):
        begins[start:stop:2] = True
        if stop - start > 1 and widths[stop - 1] < _WIDE * widths[start]:
            begins[stop - 1] = False
    return np.cumsum(begins) - 1


def _layout_below(fine: Layout, parents: list[Indices]) -> Layout:
    axes = zip(parents, fine.lattice.cuts, strict=True)
    cuts = tuple((*parent[list(cut[:-1])].tolist(), int(parent[-1]) + 1) for parent, cut in axes)
    lattice = Lattice(cuts, fine.lattice.wraps)
    is_thin = any(len(cut) > 2 and np.diff(cut).min() < 2 for cut in cuts)
    if is_thin or math.prod(lattice.shape) <= _GATHERED:
        return Layout(Lattice(tuple((0, n) for n in lattice.shape), lattice.wraps), MPI.COMM_SELF)
    return Layout(lattice, fine.comm)


def _shares(widths: Floats, merged: Floats, parent: Indices, wraps: bool) -> Floats:
    """For the edge above each node, its length over the coarse one's; 0 if it is not cut."""
    following = np.roll(parent, -1)
    shares = (widths + np.roll(widths, -1)) / (merged[parent] + merged[following])
    shares[following == parent] = 0.0
    shares[-1] *= wraps
    return shares


def _cut(
    fine: Layout, coarse: Layout, places: list[Indices], axis: int, shares: Floats, has_ghosts: bool
) -> Cut:
    """The edge that enters the box from below is kept in a ghost, if the coarse box `has_ghosts`
    of other ranks."""
    along = np.arange(-1 if has_ghosts else 0, fine.shape[axis])
    mine = shares[fine.box[axis].start + along]
    along = along[mine > 0.0]
    lower = [np.arange(n) for n in fine.shape]
    lower[axis] = along
    targets = list(places)
    targets[axis] = np.where(along < 0, -1, places[axis][along])
    factors = [np.ones(n, np.float32) for n in fine.shape]
    factors[axis] = mine[mine > 0.0].astype(np.float32)
    every = math.prod(np.ix_(*factors[::-1]))
    return Cut(fine.cells_at(lower), coarse.cells_at(targets), np.ravel(every))


def add_up_constants(fine: Stencil, coarsening: Coarsening, coarse: Stencil) -> None:
    """The mass and the stiffness, which no step changes."""
    size = coarsening.layout.size
    coarse.nodal[MASS] = np.bincount(coarsening.aggregates, fine.nodal[MASS], size)
    for axis, cut in enumerate(coarsening.cuts):
        passed_on = cut.shares * fine.stiffness[axis, cut.cells]
        coarse.stiffness[axis] = np.bincount(cut.targets, passed_on, size)


@vectorised
def add_up_nodes(aggregates: Indices, nodal: Singles, sums: Singles) -> None:
    """Of the three rows that a System has."""
    sums[:] = 0.0
    for at in range(len(aggregates)):
        target = aggregates[at]
        for row in range(3):
            sums[row, target] += nodal[row, at]


@vectorised
def add_up_edges(cells: Cells, fine: Stencil, axis: int, cut: Cut, sums: Singles) -> None:
    weights = fine.nodal[TRANSFER_WEIGHT]
    given = fine.edges[EDGE_ROWS * axis :]
    out = sums[EDGE_ROWS * axis :]
    out[:EDGE_ROWS] = 0.0
    for k in range(len(cut.cells)):
        at = cut.cells[k]
        target = cut.targets[k]
        upper = np.uint64(at + above(cells, at >= cells.half, axis))
        out[CONDUCTANCE, target] += cut.shares[k] * given[CONDUCTANCE, at]
        out[LOWER_DRAIN, target] += weights[at] * given[LOWER_DRAIN, at]
        out[UPPER_DRAIN, target] += weights[upper] * given[UPPER_DRAIN, at]
