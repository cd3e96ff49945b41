"""One field's `Measures`, from one pass over the edges and one reduction."""

import math

import numpy as np

from cahnhilliard_fx.meshes.sums import BLOCK, squared_drops
from cahnhilliard_fx.physics.phase import first_column
from cahnhilliard_fx.schemes.bulk import Bulk
from cahnhilliard_fx.schemes.forms import Forms
from cahnhilliard_fx.schemes.measures import Extent, Measures, pattern_length
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.elementary import larger, running_max
from cahnhilliard_fx.support.compiling.jit import reduction
from cahnhilliard_fx.support.ranks.parallel import reduce


class Diagnostics:
    def __init__(self, forms: Forms, bulk: Bulk, closed: bool) -> None:
        self._graph = forms.graph
        self._equation = forms.equation
        self._entropy = forms.entropy
        self._bulk = bulk
        self._closed = closed
        self._dim = forms.mesh.topology.dim
        self._mean: float | None = None

    def forget_mass(self) -> None:
        """Within a `closed` run it is otherwise taken never to change."""
        self._mean = None

    def measure(self, phase: Floats) -> Measures:
        graph = self._graph
        equation = self._equation
        if self._mean is None or not self._closed:
            mine = _amount(phase.ravel(), graph.mass[: graph.owned])
            self._mean = reduce(graph.comm, [mine])[0] / graph.volume
        squares = squared_drops(graph.packed, graph.weights, first_column(phase))
        entropies = self._entropy.values(phase[: graph.owned])
        *sums, below, above = _totals(phase.ravel(), graph.mass, squares, entropies, self._mean)
        bulk, mass, entropy, gradient, variation, second, fourth, below, above = reduce(
            graph.comm, [self._bulk.energy(phase), *sums], [below, above]
        )
        extent = Extent(
            amount=mass,
            below=below,
            above=above,
            length=pattern_length(second, fourth, variation, graph.volume, self._dim),
            deviation=math.sqrt(second / graph.volume),
        )
        return Measures.of(0.5 * equation.kappa * gradient + bulk, entropy, extent)


@reduction
def _amount(pairs: Floats, mass: Floats) -> float:
    total = 0.0
    for i in range(len(mass)):
        total += mass[i] * pairs[2 * i]
    return total


@reduction
def _totals(
    pairs: Floats, mass: Floats, squares: Floats, entropies: Floats, mean: float
) -> tuple[float, ...]:
    sums = np.zeros(6)
    below = above = -1e300
    for start in range(0, len(entropies), BLOCK):
        s = pairs[2 * start :]
        m = mass[start:]
        g = squares[start:]
        h = entropies[start:]
        amount = entropy = gradient = variation = second = fourth = 0.0
        for i in range(min(BLOCK, len(h))):
            amount += m[i] * s[2 * i]
            entropy += m[i] * h[i]
            gradient += 0.5 * g[i]  # each edge is counted at both ends
            second += m[i] * (s[2 * i] - mean) ** 2
            fourth += m[i] * (s[2 * i] - mean) ** 4
            variation += math.sqrt(larger(0.5 * m[i] * g[i], 0.0))
            below = running_max(below, -s[2 * i])
            above = running_max(above, -s[2 * i + 1])
        for k, part in enumerate((amount, entropy, gradient, variation, second, fourth)):
            sums[k] += part
    return sums[0], sums[1], sums[2], sums[3], sums[4], sums[5], below, above
