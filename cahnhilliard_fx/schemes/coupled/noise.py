"""Thermal noise in several fields. Each pair of components has its own, as has each lone field."""

import itertools
import math

import numpy as np

from cahnhilliard_fx.meshes.graph import Graph
from cahnhilliard_fx.meshes.sums import net_outflow
from cahnhilliard_fx.physics.coupled.equation import CoupledEquation
from cahnhilliard_fx.physics.coupled.lone import LoneField
from cahnhilliard_fx.schemes.coupled.scales import Scales
from cahnhilliard_fx.schemes.noise.kicks import Fade, kick, share
from cahnhilliard_fx.schemes.noise.thermal import Thermal
from cahnhilliard_fx.support.arrays import Floats, Indices, Singles
from cahnhilliard_fx.support.compiling.jit import kernel, vectorised
from cahnhilliard_fx.support.compiling.lanes import filled
from cahnhilliard_fx.support.compiling.vectors import (
    Size,
    column,
    lane,
    put_column,
    vector,
    width_of,
)


class CoupledNoise:
    """`kept` are the numbers of the graph's edges that the coupled kernels visit. Collective."""

    def __init__(
        self,
        thermal: Thermal,
        graph: Graph,
        equation: CoupledEquation,
        units: Scales,
        kept: Indices,
    ) -> None:
        self._thermal = thermal
        self._graph = graph
        self._equation = equation
        self._units = units
        self._kept = kept
        self._count = len(equation.names)
        pairs = itertools.combinations(range(equation.mixed), 2)
        self._pairs = [(a, b) for a, b in pairs if equation.mobilities[a, b]]
        self._relaxing = [f for f in equation.lone if not (f.conserved or f.mobility.is_constant)]
        self._version = -1

    def fade(self, field: LoneField) -> Fade:
        return self._thermal.fade(field.immobile, self._units.nu[field.column], field.conserved)

    def on_edges(self, field: LoneField) -> Floats:
        return self._thermal.on_edges(field.column)

    def kicks(self, size: Size, edges: Indices, mobilities: Floats, phase: Floats) -> Floats:
        """For each edge of a degenerate mixture, the matrix of what is added to nu_a - nu_b."""
        self._draw()
        out = np.empty_like(self._pair_draws)
        fade = self._thermal.fade((True, True), self._units.nu[0])
        _kick_pairs(size, edges, mobilities, fade, self._pair_draws, phase, out)
        return out

    def add_outflow(self, phase: Floats, scale: float, is_split: bool, outflow: Floats) -> None:
        """That of every field whose noise picks no donor."""
        self._draw()
        outflow += scale * self._steady
        mass = self._graph.mass[: self._graph.owned]
        for field in self._relaxing:
            outflow[: len(mass), field.column] += (
                scale * mass * self._relax(field, phase, is_split)[0]
            )

    def add_slopes(self, phase: Floats, scale: float, out: Singles) -> None:
        """Those that draw a field back, in its own s."""
        mass = self._graph.mass[: self._graph.owned]
        for field in self._relaxing:
            slopes = self._relax(field, phase, is_split=True)[1]
            out[:, field.column, field.column] += scale * mass * np.maximum(slopes, 0.0)

    def _relax(self, field: LoneField, phase: Floats, is_split: bool) -> Floats:
        """What a field that is not conserved loses at each node, and its slope.

        If M depends on the field, equilibrium needs the drift kT M' / m. A first-order step brings
        that about by taking M at its end, and a second-order one brings about half.
        """
        k = field.column
        mine = phase[: self._graph.owned]
        mobility = (field.mobility.at_nodes(mine), field.mobility.slopes_at_nodes(mine)[k])
        drifts = 0.5 * (not is_split) * self._thermal.temperatures / self._graph.mass[: len(mine)]
        return _relax(
            self.fade(field), self._thermal.at_nodes(k), drifts, mine[:, k].copy(), *mobility
        )

    def _draw(self) -> None:
        """All that stays the same throughout an interval."""
        thermal = self._thermal
        if self._version == thermal.version:
            return
        self._version = thermal.version
        equation = self._equation
        graph = self._graph
        width = width_of(self._count)
        self._steady = np.zeros((graph.size, width))
        self._pair_draws = np.zeros((len(self._kept) * equation.degenerate, self._count, width))
        for a, b in self._pairs:
            draws = thermal.on_edges(self._count * (a + 1) + b)
            if equation.degenerate:
                self._pair_draws[:, b, a] = draws[self._kept]
                self._pair_draws[:, a, b] = -self._pair_draws[:, b, a]
            else:
                lost = self._lost(draws, equation.mobilities[a, b])
                self._steady[:, a] += lost
                self._steady[:, b] -= lost
        for field in (field for field in equation.lone if field.mobility.is_constant):
            k = field.column
            if field.conserved:
                self._steady[:, k] = self._lost(thermal.on_edges(k), field.mobility.size)
            else:
                rates = math.sqrt(field.mobility.size) * thermal.at_nodes(k)
                self._steady[: graph.owned, k] = graph.mass[: graph.owned] * rates

    def _lost(self, draws: Floats, mobility: float) -> Floats:
        fluxes = math.sqrt(mobility) * self._thermal.weights * draws
        return net_outflow(self._graph.packed, fluxes, self._graph.size)


@vectorised
def _kick_pairs(
    size: Size,
    edges: Indices,
    mobilities: Floats,
    fade: Fade,
    draws: Floats,
    phase: Floats,
    out: Floats,
) -> None:
    for e in range(len(edges)):
        means = 0.5 * (vector(size, phase, edges[e, 0]) + vector(size, phase, edges[e, 1]))
        for b in range(len(size)):
            partner = filled(means, lane(means, b))
            mobility = vector(size, mobilities, b) * (means * partner)
            put_column(
                size, out, e, b, kick(fade, column(size, draws, e, b), means, partner, mobility)
            )


@kernel
def _relax(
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
