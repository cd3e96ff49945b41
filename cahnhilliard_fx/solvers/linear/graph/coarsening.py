"""The level below a level: its aggregates, where they lie, and how strongly they are coupled."""

from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.meshes.geometry import wrapped
from cahnhilliard_fx.solvers.linear.graph.aggregation import aggregate
from cahnhilliard_fx.solvers.linear.graph.skeleton import Contraction, NodeTransfer, Skeleton
from cahnhilliard_fx.support.arrays import Floats, Indices, Singles
from cahnhilliard_fx.support.compiling.jit import kernel
from cahnhilliard_fx.support.ranks.tally import Tally

_GATHERED = 3000
"""Every rank takes the whole of a level this small: that costs less than its messages would."""


class EdgeTransfer(NamedTuple):
    """How a level's edges add up to those of the next."""

    cut: Indices
    """The edges that join two aggregates, and are this rank's to count."""
    targets: Indices
    """For each of those, twice its place in the tally, plus 1 if it runs the other way."""
    shares: Singles
    """A coarse edge is longer than those it stands for, and takes this share of their weights."""
    tally: Tally


class Coarsening(NamedTuple):
    nodes: NodeTransfer
    edges: EdgeTransfer
    skeleton: Skeleton
    centres: Floats


def coarsen(fine: Skeleton, x: Floats, periods: Floats, dim: int) -> Coarsening:
    """`x` holds the nodes' positions, and `periods` the domain's, or 0. Collective."""
    halo = fine.halo
    numbers, seeds = aggregate(fine, x, periods, dim)
    merged = Contraction(fine, numbers, len(seeds), _GATHERED)
    nodes = merged.nodes
    fractions = fine.mass[: halo.owned] / merged.mass[nodes.aggregates]
    centres = _centres(nodes, seeds, x[: halo.owned], fractions, periods)
    around = np.column_stack([halo.extend(axis[nodes.aggregates]) for axis in centres.T])
    shares = _shares(fine.edges.take(merged.cut, axis=0), x, around, periods)
    edges = EdgeTransfer(merged.cut, merged.targets, shares, merged.tally)
    return Coarsening(nodes, edges, merged.skeleton(shares * fine.stiffness[merged.cut]), centres)


def _centres(
    nodes: NodeTransfer, seeds: Indices, x: Floats, fractions: Floats, periods: Floats
) -> Floats:
    """The aggregates' centres of mass. Each is measured from its seed, across any periodic seam."""
    seeded = np.zeros_like(x)
    seeded[seeds] = x[seeds]
    anchors = np.column_stack([nodes.hand_down(nodes.add_up(axis)) for axis in seeded.T])
    moments = fractions[:, None] * (anchors + wrapped(x - anchors, periods))
    return np.column_stack([nodes.halo.extend(nodes.add_up(axis)) for axis in moments.T])


@kernel
def _shares(edges: Indices, x: Floats, centres: Floats, periods: Floats) -> Singles:
    """A finite volume's weight is its face over its length. On a lattice the share is one half.

    `centres` holds, for each node, that of its aggregate.
    """
    shares = np.empty(len(edges), np.float32)
    for e in range(len(edges)):
        i, j = edges[e, 0], edges[e, 1]
        along = square = 1e-300
        for axis, period in enumerate(periods):
            short = x[j, axis] - x[i, axis]
            long = centres[j, axis] - centres[i, axis]
            if period:
                short -= period * np.rint(short / period)
                long -= period * np.rint(long / period)
            along += short * long
            square += long * long
        shares[e] = min(max(abs(along) / square, 0.25), 1.0)
    return shares
