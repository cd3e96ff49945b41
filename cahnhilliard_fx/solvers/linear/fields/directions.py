"""A scalar problem for each fraction of a mixture, in which it moves against the rest.

As the fraction a rises by 1, each other fraction b falls by u_b / (1 - u_a), in proportion to what
the node holds of it. The mixture's equations are projected on that direction.
"""

from collections.abc import Sequence

import numpy as np

from cahnhilliard_fx.meshes.graphs.edges import Edges
from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.solvers.linear.fields.system import Link
from cahnhilliard_fx.support.arrays import Floats, Singles
from cahnhilliard_fx.support.compiling.elementary import larger
from cahnhilliard_fx.support.compiling.jit import kernel
from cahnhilliard_fx.support.nodal import NodalMatrix

_TRACE = 1e-30
"""Every fraction is taken to be at least this, so that a pure node has directions too."""


class Directions:
    """Those at the fractions' `phase`."""

    def __init__(self, graph: Graph, phase: Floats) -> None:
        self._graph = graph
        self.count = len(phase)
        self.amounts, self._rests, self._per_rest, self._shares = _portions(phase)

    def transport(self, column: int, links: Sequence[Link]) -> tuple[Floats, Singles]:
        """Return that fraction's conductances and drains."""
        edges = self._graph.packed
        conductance = np.zeros(len(edges.pairs))
        drains = np.zeros(2 * len(conductance), np.float32)
        for link in (link for link in links if column in (link.column, link.partner)):
            conductance += link.conductance
            if link.drains:
                other = link.partner if link.column == column else link.column
                assert other is not None
                shares = self.amounts[other] * self._per_rest[column]
                _add_drains(edges, link.drains[column], link.drains[other], shares, drains)
        return conductance, drains.reshape(-1, 2)

    def curvatures(self, hessian: NodalMatrix) -> list[Floats]:
        """Return the curvature along each direction, at the owned nodes."""
        more = np.zeros((self.count, self._graph.owned))
        for (b, c), entries in hessian.items():
            if b <= c < self.count:
                _add_curvatures(b, c, entries, self.amounts, self._per_rest, more)
        return list(more)

    def kappas(self, kappa: Floats) -> list[float]:
        """Return each fraction's kappa: the mean of its interfaces' with the others."""
        kappa = kappa[: self.count, : self.count]
        pairs = kappa.diagonal()[:, None] + kappa.diagonal() - 2.0 * kappa
        return list(pairs.sum(axis=1) / (self.count - 1))

    def along(self, values: Floats) -> Floats:
        """Return the components of a vector at each node along the directions."""
        return _along(values, self.amounts, self._per_rest)

    def join(self, x: Floats, y: Floats) -> None:
        """Turn the scalar problems' solutions into one for the mixture, whose changes sum to 0.
        They are given at all the nodes, with 0 at the ghosts."""
        _join(self._shares, self._rests, x, y)


@kernel
def _portions(phase: Floats) -> Floats:
    """Return each fraction, the sum of the rest, 1 over that, and its share of their products."""
    count, nodes, _ = phase.shape
    amounts, rests, per_rest, shares = portions = np.empty((4, count, nodes))
    for a in range(count):
        pairs = phase[a].ravel()
        for i in range(nodes):
            shares[a, i] = larger(pairs[2 * i], 0.0)
            amounts[a, i] = larger(pairs[2 * i], _TRACE)
    _sum_the_rest(amounts, rests)  # 1 - u would lose the digits of a pure node
    total = np.zeros(nodes)
    for a in range(count):
        for i in range(nodes):
            per_rest[a, i] = 1.0 / rests[a, i]
            shares[a, i] *= rests[a, i]
            total[i] += shares[a, i]
    for a in range(count):
        for i in range(nodes):
            shares[a, i] /= total[i]
    return portions


@kernel
def _sum_the_rest(rows: Floats, out: Floats) -> None:
    """Give each row the sum of those before it and those after it."""
    count, nodes = out.shape
    out[0] = 0.0
    for a in range(1, count):
        for i in range(nodes):
            out[a, i] = out[a - 1, i] + rows[a - 1, i]
    after = np.zeros(nodes)
    for a in range(count - 1, 0, -1):
        for i in range(nodes):
            after[i] += rows[a, i]
            out[a - 1, i] += after[i]


@kernel
def _add_curvatures(
    b: int, c: int, entries: Floats, amounts: Floats, per_rest: Floats, out: Floats
) -> None:
    """Add what the Hessian's `entries` at (b, c) and (c, b) give along each direction."""
    times = 1.0 if b == c else 2.0
    for a in range(len(out)):
        for i in range(out.shape[1]):
            of_b = 1.0 if a == b else -amounts[b, i] * per_rest[a, i]
            of_c = 1.0 if a == c else -amounts[c, i] * per_rest[a, i]
            out[a, i] += times * entries[i] * of_b * of_c


@kernel
def _along(values: Floats, amounts: Floats, per_rest: Floats) -> Floats:
    count, nodes = values.shape
    out = np.empty((count, nodes))
    _sum_the_rest(values * amounts, out)
    for a in range(count):
        for i in range(nodes):
            out[a, i] = values[a, i] - out[a, i] * per_rest[a, i]
    return out


@kernel
def _join(shares: Floats, rests: Floats, x: Floats, y: Floats) -> None:
    count, nodes = x.shape
    total = np.zeros(nodes)
    for a in range(count):
        for i in range(nodes):
            total[i] += x[a, i]
    for a in range(count):
        for i in range(nodes):
            x[a, i] -= shares[a, i] * total[i]
            y[a, i] *= rests[a, i]


@kernel
def _add_drains(edges: Edges, own: Singles, other: Singles, shares: Floats, out: Singles) -> None:
    """Where the other fraction falls by its share, it leaves more slowly, and so does this one come
    in."""
    for start, stride, length in edges.bands:
        mine, theirs, sums = own[2 * start :], other[2 * start :], out[2 * start :]
        far = shares[stride:]
        for i in range(length):
            sums[2 * i] += mine[2 * i] + np.float32(shares[i]) * theirs[2 * i]
            sums[2 * i + 1] += mine[2 * i + 1] + np.float32(far[i]) * theirs[2 * i + 1]
    ends = edges.pairs.ravel()
    for k in range(np.uint64(2 * edges.first_loose), np.uint64(len(out))):
        out[k] += own[k] + np.float32(shares[ends[k]]) * other[k]
