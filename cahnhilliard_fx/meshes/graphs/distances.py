"""Distances along the edges of a graph."""

import math

import numpy as np

from cahnhilliard_fx.meshes.graphs.edges import Edges
from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.support.arrays import Floats, Singles
from cahnhilliard_fx.support.compiling.access import load, load_four, store, widened
from cahnhilliard_fx.support.compiling.elementary import smaller
from cahnhilliard_fx.support.compiling.jit import inline, vectorised
from cahnhilliard_fx.support.compiling.lanes import DOUBLES
from cahnhilliard_fx.support.ranks.parallel import reduce


def depths(graph: Graph, inside: np.ndarray) -> Floats:
    """Each node's distance from the nearest one that is not `inside`, by Bellman and Ford.
    Collective."""
    found = np.where(inside, math.inf, 0.0)
    while True:
        before = found[: graph.owned].copy()
        _sweep(graph.packed, graph.lengths, found)
        graph.update_ghosts(found)
        if not reduce(graph.comm, maxima=[(found[: graph.owned] < before).any()])[0]:
            return found


@vectorised
def _sweep(edges: Edges, lengths: Singles, depths: Floats) -> None:
    """Over the edges, forwards and back."""
    for start, stride, length in edges.bands:
        if stride >= DOUBLES:
            for i in range(0, length, DOUBLES):
                _relax_four(depths, i, i + stride, widened(load_four(lengths, start + i)))
            for i in range(length - DOUBLES, -1, -DOUBLES):
                _relax_four(depths, i + stride, i, widened(load_four(lengths, start + i)))
        else:
            for i in range(length):
                _relax(depths, i, i + stride, lengths[np.uint64(start + i)])
            for i in range(length - 1, -1, -1):
                _relax(depths, i + stride, i, lengths[np.uint64(start + i)])
    count = len(edges.pairs) - edges.first_loose
    for k in range(2 * count):
        e = np.uint64(edges.first_loose + (k if k < count else 2 * count - 1 - k))
        i, j = edges.pairs[e, 0], edges.pairs[e, 1]
        _relax(depths, i, j, lengths[e])
        _relax(depths, j, i, lengths[e])


@inline
def _relax(depths: Floats, near: int, far: int, length: float) -> None:
    depths[np.uint64(far)] = smaller(depths[np.uint64(near)] + length, depths[np.uint64(far)])


@inline
def _relax_four(depths: Floats, near: int, far: int, lengths: float) -> None:
    store(depths, far, smaller(load(depths, near) + lengths, load(depths, far)))
