"""The rate at which the fastest small wave can grow on a field.

An implicit step that is many growth times long damps a wave that should grow. The error estimate
cannot see that while the wave is faint, so the rate comes from linear stability instead.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.meshes.geometry import bounding_box
from cahnhilliard_fx.meshes.graph import Graph
from cahnhilliard_fx.physics.equation import Equation
from cahnhilliard_fx.support.arrays import Floats, Indices, Singles
from cahnhilliard_fx.support.compiling.elementary import larger, running_max
from cahnhilliard_fx.support.compiling.jit import kernel, reduction
from cahnhilliard_fx.support.ranks.parallel import reduce


class Growth(NamedTuple):
    rate: float
    """0 if the field is stable."""
    spinodal: bool
    """Whether F'' < 0 has a part in it, rather than the source alone."""


class Stability:
    """About a uniform s, a wave of wavenumber k grows at S' - D M k^2 (F'' + kappa k^2).

    That is taken at each node, for the waves that fit into the unstable zone round it. An
    interface has F'' < 0 too, but over too short a distance to hold a wave. Collective.
    """

    def __init__(self, graph: Graph, equation: Equation) -> None:
        self._graph = graph
        self._equation = equation
        self._zeros = np.zeros(graph.size)

    def fastest(self, phase: Floats) -> Growth:
        """With the formulas as they now are."""
        graph = self._graph
        equation = self._equation
        curvature = equation.density.curvatures(phase, True)
        reaction = equation.source.rates(phase)[1] if equation.source else self._zeros
        terms = (reaction, equation.mobility.at_nodes(phase), curvature)
        given = (*terms, equation.diffusivity, equation.kappa)

        unstable = _rates(self._zeros, 0.0, *given) > 0.0
        somewhere, not_everywhere = reduce(graph.comm, maxima=[unstable.any(), not unstable.all()])
        if not somewhere:
            return Growth(0.0, False)
        confined = self._confinement(unstable) if not_everywhere else self._zeros
        fastest, excess = _greatest(
            _rates(confined, self._longest_wave, *given), reaction, unstable
        )
        # The mean itself grows if the source's slope is positive everywhere.
        mean_decay = 0.0 if not_everywhere else -reaction.min(initial=math.inf)
        fastest, mean_decay, excess = reduce(graph.comm, maxima=[fastest, mean_decay, excess])
        return Growth(max(fastest, -mean_decay), spinodal=excess > 0.0)

    def _confinement(self, unstable: np.ndarray) -> Floats:
        """The k^2 of the longest wave that fits round each node."""
        return np.square(math.pi / np.maximum(self._depths(unstable), 1e-50))

    def _depths(self, unstable: np.ndarray) -> Floats:
        """Each node's distance from the nearest stable one, along edges, by Bellman and Ford."""
        graph = self._graph
        depths = np.where(unstable, math.inf, 0.0)
        while True:
            shortened = _relax(depths, graph.edges, graph.lengths, graph.owned)
            graph.update_ghosts(depths)
            if not reduce(graph.comm, maxima=[shortened])[0]:
                return depths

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


@kernel
def _rates(
    confined: Floats,
    least_square: float,
    reaction: Floats,
    mobility: Floats,
    curvature: Floats,
    diffusivity: float,
    kappa: float,
) -> Floats:
    """Of the fastest wave whose k^2 is at least `least_square`, and at least `confined`."""
    rates = np.empty(len(curvature))
    for i in range(len(rates)):
        square = larger(larger(confined[i], least_square), -0.5 / kappa * curvature[i])
        rates[i] = reaction[i] - diffusivity * mobility[i] * square * (
            curvature[i] + kappa * square
        )
    return rates


@reduction
def _greatest(rates: Floats, reaction: Floats, counts: np.ndarray) -> tuple[float, float]:
    """Of the rates that count, and of what they have beyond the source's share."""
    fastest = excess = 0.0
    for i in range(len(rates)):
        rate = rates[i] if counts[i] else 0.0
        fastest = running_max(fastest, rate)
        excess = running_max(excess, rate - larger(reaction[i], 0.0))
    return fastest, excess


@kernel
def _relax(depths: Floats, edges: Indices, lengths: Singles, owned: int) -> bool:
    """Sweep the edges forwards and back. Returns whether any owned node's depth fell."""
    shortened = False
    for k in range(2 * len(edges)):
        e = k if k < len(edges) else 2 * len(edges) - 1 - k
        near, far = edges[e, 0], edges[e, 1]
        if depths[far] < depths[near]:
            near, far = far, near
        if far < owned and depths[near] + lengths[e] < depths[far]:
            depths[far] = depths[near] + lengths[e]
            shortened = True
    return shortened
