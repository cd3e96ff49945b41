"""A field that is not conserved follows Allen and Cahn's equation, s_t = -M nu, at each node."""

import math

import numpy as np

from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.physics.coupled.mobility import CoupledMobility
from cahnhilliard_fx.physics.phase import first_column, points
from cahnhilliard_fx.schemes.forcing.terms.term import Rates
from cahnhilliard_fx.schemes.noise.kicks import Fade, share
from cahnhilliard_fx.schemes.transport.channel import Noise
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.jit import kernel


class Relaxation:
    def __init__(
        self, graph: Graph, column: int, mobility: CoupledMobility, noise: Noise | None
    ) -> None:
        self.column = column
        self._mass = graph.mass[: graph.owned]
        self._mobility = mobility
        self._noise = noise
        self._constant = -mobility.size * self._mass

    def mobilities(self, phase: Floats) -> Floats:
        """Return M at each node."""
        if self._mobility.is_constant:
            return np.full(phase.shape[1], self._mobility.size)
        return self._mobility.at_nodes(points(phase))

    def gains(self, phase: Floats, nu: Floats, is_split: bool) -> Rates:
        """Return the rate at which each owned node gains mass."""
        mine = phase[:, : len(self._mass)]
        own = nu[self.column, : len(self._mass)]
        if self._mobility.is_constant:
            gains = self._constant * own
            if self._noise:
                draws = self._noise.thermal.at_nodes(self._noise.stream)
                gains -= math.sqrt(self._mobility.size) * self._mass * draws
            return Rates(gains, by_nu=self._constant)

        values, *slopes = self._mobility.with_slopes(points(mine))
        force = -self._mass * own
        gains = force * values
        own_slopes = force * slopes[self.column]
        if self._noise:
            lost, drawn_back = self._lost_to_noise(mine, values, slopes[self.column], is_split)
            gains -= self._mass * lost
            own_slopes -= self._mass * np.maximum(drawn_back, 0.0)
        others = {k: force * slopes[k] for k in self._mobility.others}
        return Rates(gains, own_slopes, -self._mass * values, others)

    def _lost_to_noise(
        self, phase: Floats, values: Floats, slopes: Floats, is_split: bool
    ) -> Floats:
        """Return the rate at which noise lowers s, and its slope, given M's values and slopes.

        If M depends on the field, equilibrium needs the drift kT M' / m. A first-order step brings
        that about by taking M at its end, and a second-order one brings about half.
        """
        assert self._noise is not None
        thermal, stream, ends, response = self._noise
        drifts = 0.5 * (not is_split) * thermal.temperatures / self._mass
        fade = thermal.fade(ends, response, is_conserved=False)
        s = first_column(phase[self.column])
        return _noise(fade, thermal.at_nodes(stream), drifts, s, values, slopes)


@kernel
def _noise(
    fade: Fade, draws: Floats, drifts: Floats, s: Floats, mobilities: Floats, slopes: Floats
) -> Floats:
    out = np.zeros((2, len(s)))
    for i in range(len(s)):
        if mobilities[i] > 0.0:
            root = math.sqrt(mobilities[i])
            kept = share(fade, s[i], 1.0 - s[i], root)
            noise = kept * root * draws[i]
            out[0, i] = noise - kept * kept * drifts[i] * slopes[i]
            # Where it fades, the noise is about in proportion to the mobility, and not to its root.
            out[1, i] = (0.5 if kept == 1.0 else 1.0) * noise * slopes[i] / mobilities[i]
    return out
