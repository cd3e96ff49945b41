"""The energy of a wall that the interface meets at an angle theta: -cos(theta) g(s).

g' = sqrt(2 kappa (F - its common tangent)) between the two phases, and 0 outside them, so a pure
phase has no boundary layer. g' is held as a cubic spline, which is exact for the double well, and g
is the exact integral of that, as the energy law needs.
"""

import numpy as np

from cahnhilliard_fx.physics.analysis.coexistence import Coexistence
from cahnhilliard_fx.physics.phase import shifted
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.jit import kernel

_PIECES = 64


class WallEnergy:
    def __init__(self, pair: Coexistence, kappa: float) -> None:
        from scipy.interpolate import CubicSpline  # slow to import, and needed by few runs

        self._low = float(pair.phases[0, 0])
        self._gap = pair.gap
        knots = np.linspace(0.0, pair.gap, _PIECES + 1)
        excess = pair.excess(shifted(np.tile(pair.phases[0], (len(knots), 1)), knots))[0]
        excess[[0, -1]] = 0.0
        g = CubicSpline(knots, np.sqrt(2.0 * kappa * np.maximum(excess, 0.0))).antiderivative()
        g.c *= pair.tension(kappa) / g(pair.gap)  # Young's law needs g to rise by just the tension
        self._table = np.ascontiguousarray(g.c.T)
        self.steepest = float(np.abs(g(np.linspace(0.0, pair.gap, 8 * _PIECES + 1), 2)).max())
        """The largest |g''|."""

    def __call__(self, phase: Floats, nodes: Indices) -> Floats:
        """g, g' and g'' at those nodes."""
        return _evaluate(self._table, self._low, self._gap, phase, nodes)


@kernel
def _evaluate(table: Floats, low: float, gap: float, phase: Floats, nodes: Indices) -> Floats:
    out = np.empty((3, len(nodes)))
    width = gap / len(table)
    for k in range(len(nodes)):
        height = phase[nodes[k], 0] - low
        within = min(height, gap) if height > 0.0 else 0.0
        piece = min(int(within / width), len(table) - 1)
        u = within - piece * width
        a, b, c, d, e = table[piece]
        between = 1.0 if 0.0 < height < gap else 0.0
        out[0, k] = (((a * u + b) * u + c) * u + d) * u + e
        out[1, k] = (((4.0 * a * u + 3.0 * b) * u + 2.0 * c) * u + d) * between
        out[2, k] = ((12.0 * a * u + 6.0 * b) * u + 2.0 * c) * between
    return out
