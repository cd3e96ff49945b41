"""Sums over the edges round each node.

A node reads its bands' edges as a stencil does. Each loose edge adds itself to its two ends.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from cahnhilliard_fx.meshes.graphs.edges import Band, Edges
from cahnhilliard_fx.support.arrays import Floats, Indices, Singles
from cahnhilliard_fx.support.compiling.access import load, store
from cahnhilliard_fx.support.compiling.jit import inline, kernel, named_after, reduction, unfused
from cahnhilliard_fx.support.compiling.lanes import DOUBLES, filled

BLOCK = 1024
"""Sums over the mesh go block by block, which keeps their round-off near 1e-16 on any mesh."""


def round_nodes(term: Callable[[Any, Any], Any]) -> Callable[[Edges, Floats, Floats], Floats]:
    """Compile the `term` that an edge gives a node, from the edge's weight and the node's value
    less its neighbour's. The result sums it, given the edges, their weights and the values."""
    # What one end of an edge loses the other must gain to the last bit, or a long step would
    # magnify the difference.
    each = inline(term, fused=False)

    @unfused
    @named_after(term)
    def add_up(
        pairs: Indices, bands: tuple[Band, ...], weights: Floats, values: Floats, sums: Floats
    ) -> None:
        # The nodes between these have a place in every band, above them and below.
        start, first, length = bands[-1]
        last = first + max(length - first, 0) // DOUBLES * DOUBLES
        first_loose = start + length
        for i in range(first, last, DOUBLES):
            own = load(values, i)
            total = filled(own, -0.0)
            for axis in range(len(bands)):
                start, stride, _ = bands[axis]
                total += each(load(weights, start + i), own - load(values, i + stride))
                total += each(load(weights, start + i - stride), own - load(values, i - stride))
            store(sums, i, total)

        sums[:first] = 0.0
        sums[last:] = 0.0
        for start, stride, length in bands:
            for low, high in ((0, first), (last, len(sums))):
                for i in range(np.uint64(low), np.uint64(max(min(high, length), low))):
                    up = i + np.uint64(stride)
                    sums[i] += each(weights[np.uint64(start) + i], values[i] - values[up])
                for i in range(np.uint64(max(low, stride)), np.uint64(min(high, length + stride))):
                    down = i - np.uint64(stride)
                    sums[i] += each(weights[np.uint64(start) + down], values[i] - values[down])

        for e in range(np.uint64(first_loose), np.uint64(len(weights))):
            i, j = pairs[e, 0], pairs[e, 1]
            drop = values[i] - values[j]
            sums[i] += each(weights[e], drop)
            sums[j] += each(weights[e], -drop)

    def summed(edges: Edges, weights: Floats, values: Floats) -> Floats:
        sums = np.empty(len(values))
        # With only the bands that there are, the loop over them is unrolled.
        axes = 3 if edges.bands[2][1] else 2 if edges.bands[1][1] else 1
        add_up(edges.pairs, edges.bands[:axes], weights, values, sums)
        return sums

    return summed


@round_nodes
def laplacian(weight: Any, drop: Any) -> Any:
    return weight * drop


@round_nodes
def squared_drops(weight: Any, drop: Any) -> Any:
    return weight * drop * drop


@kernel
def summed_at_ends(edges: Edges, values: Singles, nodes: int) -> Floats:
    """Of a flat array with an entry for each end of each edge."""
    sums = np.zeros(nodes)
    for start, stride, length in edges.bands:
        for end in range(2):
            given = values[2 * start + end :]
            out = sums[end * stride :]
            for i in range(length):
                out[i] += given[2 * i]
    for e in range(np.uint64(edges.first_loose), np.uint64(len(edges.pairs))):
        sums[edges.pairs[e, 0]] += values[e + e]
        sums[edges.pairs[e, 1]] += values[e + e + np.uint64(1)]
    return sums


@round_nodes
def total_weight(weight: Any, drop: Any) -> Any:
    return weight


@kernel
def summed_by(groups: Indices, values: Floats, count: int) -> Floats:
    """`np.bincount`, which would first copy the groups into wider integers."""
    sums = np.zeros(count)
    for k in range(len(groups)):
        sums[groups[k]] += values[k]
    return sums


@reduction
def integral(mass: Floats, values: Floats) -> float:
    total = 0.0
    for start in range(0, len(mass), BLOCK):
        weights = mass[start : start + BLOCK]
        given = values[start:]
        part = 0.0
        for i in range(len(weights)):
            part += weights[i] * given[i]
        total += part
    return total


@kernel
def net_outflow(edges: Edges, fluxes: Floats, nodes: int) -> Floats:
    """Of `fluxes` from each edge's first end to its second."""
    sums = np.zeros(nodes)
    for start, stride, length in edges.bands:
        given = fluxes[start:]
        receivers = sums[stride:]
        for i in range(length):
            sums[i] += given[i]
        for i in range(length):
            receivers[i] -= given[i]
    for e in range(np.uint64(edges.first_loose), np.uint64(len(edges.pairs))):
        sums[edges.pairs[e, 0]] += fluxes[e]
        sums[edges.pairs[e, 1]] -= fluxes[e]
    return sums
