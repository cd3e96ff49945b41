"""A solution's `Measures`, from one pass over each field and one reduction."""

import math

import numpy as np

from cahnhilliard_fx.meshes.graphs.sums import BLOCK, integral
from cahnhilliard_fx.physics.phase import first_column
from cahnhilliard_fx.schemes.equations import Equations
from cahnhilliard_fx.schemes.measures import Extent, Measures, pattern_length
from cahnhilliard_fx.schemes.mobility.entropy import Entropy
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.elementary import larger, running_max
from cahnhilliard_fx.support.compiling.jit import reduction
from cahnhilliard_fx.support.ranks.parallel import reduce

_SUMS = 4
_MAXIMA = 3
"""How many of each a field has."""


class Diagnostics:
    """The `entropy` is measured for the first field."""

    def __init__(self, equations: Equations, entropy: Entropy, keeps_means: bool) -> None:
        self._equations = equations
        self._graph = equations.graph
        self._entropy = entropy
        self._keeps_means = keeps_means
        self._dim = equations.graph.space.mesh.topology.dim
        self._means: list[float] | None = None

    def forget_masses(self) -> None:
        """If the run keeps its means, they are otherwise taken never to change."""
        self._means = None

    def measure(self, phase: Floats) -> Measures:
        graph = self._graph
        mass = graph.mass[: graph.owned]
        if self._means is None or not self._keeps_means:
            amounts = reduce(graph.comm, [_amount(own.ravel(), mass) for own in phase])
            self._means = [amount / graph.volume for amount in amounts]
        entropy = integral(mass, self._entropy.values(phase[0, : graph.owned]))
        equations = self._equations
        squares = [equations.gradient.squares(first_column(own)) for own in phase]
        energy = equations.bulk.energy(phase) + equations.gradient.energy(phase, squares)
        for term in equations.terms:
            energy += term.energy(phase)
        sums = [energy, entropy]
        maxima: list[float] = []
        for k, mean in enumerate(self._means):
            totals = _totals(phase[k].ravel(), mass, squares[k], mean)
            sums += totals[:_SUMS]
            maxima += totals[_SUMS:]
        energy, entropy, *rest = reduce(graph.comm, sums, maxima)
        sums, maxima = rest[: -len(maxima)], rest[-len(maxima) :]
        fields = []
        for k in range(len(phase)):
            amount, variation, second, fourth = sums[_SUMS * k : _SUMS * (k + 1)]
            below, above, greatest = maxima[_MAXIMA * k : _MAXIMA * (k + 1)]
            length = pattern_length(second, fourth, variation, graph.volume, self._dim)
            deviation = math.sqrt(second / graph.volume)
            fields.append(Extent(amount, below, above, length, deviation, greatest))
        return Measures.of(energy, entropy, *fields)


@reduction
def _amount(pairs: Floats, mass: Floats) -> float:
    total = 0.0
    for i in range(len(mass)):
        total += mass[i] * pairs[2 * i]
    return total


@reduction
def _totals(pairs: Floats, mass: Floats, squares: Floats, mean: float) -> tuple[float, ...]:
    sums = np.zeros(_SUMS)
    below = above = greatest = -1e300
    for start in range(0, len(mass), BLOCK):
        s = pairs[2 * start :]
        m = mass[start:]
        g = squares[start:]
        amount = variation = second = fourth = 0.0
        for i in range(min(BLOCK, len(m))):
            amount += m[i] * s[2 * i]
            second += m[i] * (s[2 * i] - mean) ** 2
            fourth += m[i] * (s[2 * i] - mean) ** 4
            variation += math.sqrt(larger(0.5 * m[i] * g[i], 0.0))
            below = running_max(below, -s[2 * i])
            above = running_max(above, -s[2 * i + 1])
            greatest = running_max(greatest, s[2 * i])
        for k, part in enumerate((amount, variation, second, fourth)):
            sums[k] += part
    return sums[0], sums[1], sums[2], sums[3], below, above, greatest
