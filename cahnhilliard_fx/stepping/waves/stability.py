"""The rate at which the fastest small wave can grow.

An implicit step that is many growth times long damps a wave that should grow. The error estimate
cannot see that while the wave is faint, so the rate comes from linear stability instead.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.meshes.geometry import bounding_box
from cahnhilliard_fx.meshes.graphs.distances import depths
from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.elementary import larger, running_max
from cahnhilliard_fx.support.compiling.jit import inline, kernel
from cahnhilliard_fx.support.ranks.parallel import reduce


class Growth(NamedTuple):
    rate: float
    """0 if the field is stable."""
    spinodal: bool
    """Whether the free energy has a part in it, rather than the source alone."""


class Dispersion(NamedTuple):
    """At each node, a wave of wavenumber k grows at  reaction - k^2 second - k^4 fourth.

    For one field those are S', D M F'' and D M kappa.
    """

    reaction: Floats
    second: Floats
    fourth: Floats


class Stability:
    """It counts the waves that fit into the unstable zone round each node. An interface has
    F'' < 0 too, but over too short a distance to hold a wave. Collective."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def fastest(self, dispersion: Dispersion) -> Growth:
        graph = self._graph
        unstable = _is_unstable(*dispersion)
        somewhere, not_everywhere = reduce(graph.comm, maxima=[unstable.any(), not unstable.all()])
        if not somewhere:
            return Growth(0.0, False)
        room = depths(graph, unstable) if not_everywhere else np.full(graph.size, math.inf)
        fastest, excess = _greatest(room, self._longest_wave, *dispersion)
        # The mean itself grows if the source's slope is positive everywhere.
        mean_decay = 0.0 if not_everywhere else -dispersion.reaction.min(initial=math.inf)
        fastest, mean_decay, excess = reduce(graph.comm, maxima=[fastest, mean_decay, excess])
        return Growth(max(fastest, -mean_decay), spinodal=excess > 0.0)

    @cached_property
    def _longest_wave(self) -> float:
        """Its k^2, by Rayleigh's quotient for a cosine along each axis. That is exact on a box."""
        graph = self._graph
        mass = graph.mass[: graph.owned]
        weights = graph.weights * graph.halo.counted(graph.edges)
        least = math.inf
        box = bounding_box(graph.space.mesh)
        for x, low, high, period in zip(graph.positions.T, *box, graph.periods, strict=True):
            if high == low:
                continue
            wave = np.cos(math.tau * (x - low) / (period or 2.0 * (high - low)))
            steps = wave[graph.edges[:, 1]] - wave[graph.edges[:, 0]]
            owned = wave[: graph.owned]
            sums = [weights @ steps**2, mass @ owned, mass @ owned**2]
            gradient, total, squares = reduce(graph.comm, sums)
            if (variance := squares - total**2 / graph.volume) > 0.0:
                least = min(least, gradient / variance)
        return least


@inline
def _rate(least_square: float, reaction: float, second: float, fourth: float) -> float:
    """Of the fastest wave whose k^2 is at least that."""
    square = larger(least_square, -0.5 * second / larger(fourth, 1e-300))
    return reaction - square * (second + fourth * square)


@kernel
def _is_unstable(reaction: Floats, second: Floats, fourth: Floats) -> np.ndarray:
    unstable = np.empty(len(second), np.bool_)
    for i in range(len(unstable)):
        unstable[i] = _rate(0.0, reaction[i], second[i], fourth[i]) > 0.0
    return unstable


@kernel
def _greatest(
    depth: Floats, least_square: float, reaction: Floats, second: Floats, fourth: Floats
) -> tuple[float, float]:
    """Of the waves that fit round each node at its `depth` in the unstable zone: the greatest rate,
    and the most that any has beyond the source's share."""
    fastest = excess = 0.0
    for i in range(len(depth)):
        square = larger(least_square, (math.pi / depth[i]) ** 2)
        rate = _rate(square, reaction[i], second[i], fourth[i])
        rate = rate if depth[i] > 0.0 else 0.0
        fastest = running_max(fastest, rate)
        excess = running_max(excess, rate - larger(reaction[i], 0.0))
    return fastest, excess
