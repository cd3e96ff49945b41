"""The gradient energy, which is half the sum of kappa_ab grad a . grad b over all the fields."""

from collections.abc import Sequence

import numpy as np

from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.meshes.graphs.sums import laplacian, squared_drops
from cahnhilliard_fx.physics.phase import first_column
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.jit import kernel


class Gradient:
    """Its curvature joins neighbouring nodes, so the linear system takes `kappa` itself."""

    def __init__(self, graph: Graph, kappa: Floats) -> None:
        self._graph = graph
        self.kappa = kappa
        self._columns = {
            b: np.flatnonzero(kappa[:, b]).tolist() for b in np.flatnonzero(kappa.any(0)).tolist()
        }
        self._pairs = [(a, b) for b, rows in self._columns.items() for a in rows if a < b]
        self._own = [(a, float(kappa[a].sum())) for a in self._columns]

    def squares(self, s: Floats) -> Floats:
        """Return the sum of each node's edges' weights times the squares of their drops in s."""
        return squared_drops(self._graph.packed, self._graph.weights, s)

    def energy(self, phase: Floats, squares: Sequence[Floats]) -> float:
        """Return this rank's share, given each field's `squares`. A product of two gradients is
        written in squares too: 2 a b = a^2 + b^2 - (a - b)^2."""
        owned = self._graph.owned
        total = 0.0
        for a, weight in self._own:
            total += weight * squares[a][:owned].sum()
        for a, b in self._pairs:
            total -= self.kappa[a, b] * self.squares(phase[a, :, 0] - phase[b, :, 0])[:owned].sum()
        return 0.25 * float(total)  # each edge is counted at both its ends

    def add_force(self, phase: Floats, nu: Floats) -> None:
        graph = self._graph
        for b, rows in self._columns.items():
            bent = laplacian(graph.packed, graph.weights, first_column(phase[b]))
            for a in rows:
                _add_per_mass(self.kappa[a, b], bent, graph.mass, nu[a])


@kernel
def _add_per_mass(factor: float, sums: Floats, mass: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] += factor * sums[i] / mass[i]
