"""The scheme U for several fields, as sums over edges. With the fields u and the lumped mass m,

nu_i = kappa / m_i  sum_j w_ij (u_i - u_j) + F'(u_i)
r_i  = u_i - base_i + dt / m_i  (outflow_i - gains_i) - dt R(u_i) = 0.

A mixture's outflow is that of `exchange`, and a lone field's that of `transport`. The gains are
those of the forcing. Arrays have a padded vector for each node: see `vectors`.
"""

from typing import Self

import numpy as np

from cahnhilliard_fx.meshes.graph import Graph
from cahnhilliard_fx.physics.coupled.equation import CoupledEquation
from cahnhilliard_fx.schemes.coupled import exchange
from cahnhilliard_fx.schemes.coupled.exchange import Blocks, Drains, Pairs
from cahnhilliard_fx.schemes.coupled.forcing import CoupledForcing
from cahnhilliard_fx.schemes.coupled.noise import CoupledNoise
from cahnhilliard_fx.schemes.coupled.scales import Scales
from cahnhilliard_fx.schemes.coupled.transport import KeptEdges, Transport
from cahnhilliard_fx.schemes.mobility.cell_rule import ObtuseCells
from cahnhilliard_fx.schemes.mobility.upwind import Upwind
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.jit import vectorised
from cahnhilliard_fx.support.compiling.vectors import (
    Size,
    add,
    padded,
    size_of,
    times,
    vector,
    width_of,
)

_SLIGHT = 0.2
"""Of F'' times a fraction. With a smaller drop in nu, an edge's drains are a tenth of what it
conducts. Newton does as well without them, and they are most of the linear solver's work."""


class CoupledEquations:
    entropic = False
    safeguards = Upwind.safeguards

    def __init__(
        self, graph: Graph, equation: CoupledEquation, forcing: CoupledForcing, epsilon: float
    ) -> None:
        self.graph = graph
        self.equation = equation
        self.forcing = forcing
        self.epsilon = epsilon
        self.degenerate = bool(equation.immobile.any())
        self.count = len(equation.names)
        self.mixed = equation.mixed
        self.size = size_of(self.count)
        self.width = width_of(self.count)
        self.is_mixed = padded(np.arange(self.count) < self.mixed)
        """1 for each fraction."""
        self.kappa = padded(equation.kappa)
        self.present = np.ones(self.count, bool)
        """The fields that the run can meet with."""
        self.units = Scales(graph, equation)

        kept = np.arange(len(graph.edges))
        if graph.lattice is not None:  # without its blanks, and node by node
            kept = np.flatnonzero(graph.weights)
            kept = kept[np.argsort(graph.edges[kept, 0], kind="stable")]
        self.kept = KeptEdges(kept, graph.edges[kept], graph.weights[kept])
        _, self.edges, self.weights = self.kept
        self._obtuse = None
        if graph.obtuse and equation.degenerate:
            self._obtuse = ObtuseCells(graph, equation.symmetry)
        flux_weights = self._obtuse.weights if self._obtuse else self.weights
        mobilities = padded(equation.mobilities)
        self._pairs = Pairs(self.size, self.edges, flux_weights, mobilities, equation.degenerate)
        self.noise = None
        if forcing.thermal:
            self.noise = CoupledNoise(forcing.thermal, graph, equation, self.units, kept)
        self.transport = Transport(
            graph, self.size, self.kept, forcing.lone, equation.symmetry, self.noise
        )
        self._lone_fields_drain = bool(self.transport.varying) or forcing.has_flow
        self.has_drains = equation.degenerate or self._lone_fields_drain

    def softened(self, epsilon: float) -> Self:
        return self

    def stiffness(self, dt: float) -> float:
        return dt * float(self.units.fastest_rates.max())

    def splits(self, dt: float) -> Floats:
        return padded(self.equation.splits(self.present, dt))

    def nu(self, phase: Floats, lagged: Floats | None = None, dt: float = 0.0) -> Floats:
        """Right at the owned nodes. With a `lagged` phase, it is that of a split step."""
        nu = self.equation.potential.slopes(phase)
        if lagged is not None:
            nu += self.splits(dt) * (phase - lagged)
        bent = np.zeros_like(phase)
        _add_gradient_term(
            self.size, self.edges, self.weights, self.kappa, self.graph.mass, phase, bent, nu
        )
        return nu

    def blocks(self, is_exact: bool = False, wanted: bool = True) -> Blocks:
        """Room for `outflow` to fill. With no mixture, a conductance is only its diagonal."""
        edges = len(self.edges) * wanted
        block = (self.count, self.width)
        conductance = np.empty((edges, *block[not self.mixed :]), np.float32)
        make = np.zeros if self._lone_fields_drain else np.empty
        values = make((edges, 2 * self.has_drains, *block), np.float32)
        drains = Drains(values, np.zeros(edges, bool))
        slight = np.full(self.count, np.inf)
        if self.equation.degenerate:
            is_needed = is_exact or self._obtuse is not None
            drop = 0.0 if is_needed else _SLIGHT * self.units.curvatures[0]
            slight[: self.mixed][self.present[: self.mixed] | is_needed] = drop
        return Blocks(conductance, drains, self.units.nu, is_exact, padded(slight))

    def outflow(self, phase: Floats, nu: Floats, scale: float, out: Blocks | None = None) -> Floats:
        """`scale` times what each node loses by the drops in nu. Right at the owned nodes."""
        out = out or self.blocks(wanted=False)
        outflow = np.zeros_like(phase)
        if self.mixed:
            exchange.exchange(self._pairs, phase, nu, self.kicks(phase), scale, outflow, out)
        if obtuse := self._obtuse:
            least = np.empty((len(obtuse.cells), self.width))
            exchange.least_in_cells(self.size, obtuse.cells, phase, least)
            exchange.take_back(self._pairs, obtuse.shares, least, phase, nu, scale, outflow, out)
        if self.equation.lone:
            self.transport.add_outflow(phase, nu, scale, outflow, out)
        if self.noise:
            self.noise.add_outflow(phase, scale, self.forcing.is_split, outflow)
        if self._lone_fields_drain:
            out.drains.matter.fill(True)
        return outflow

    def kicks(self, phase: Floats) -> Floats:
        """What any noise adds to the drops between a degenerate mixture's components."""
        if self.noise and self.equation.degenerate:
            return self.noise.kicks(self.size, self.edges, self._pairs.mobilities, phase)
        return np.empty((0, self.count, self.width))

    def sources(self, phase: Floats) -> Floats | None:
        """R at the owned nodes."""
        if (reactions := self.equation.reactions) is None:
            return None
        rates = reactions.rates(phase[: self.graph.owned])
        self.forcing.seal(rates)
        return rates

    def total_conductances(self, phase: Floats, nu: Floats) -> Floats:
        """For each owned node and field, how fast it loses mass as its own nu rises."""
        blocks = self.blocks()
        scale = 1.0 / (
            (self.stiffness(1.0) or 1.0) * self.units.mass
        )  # singles have a narrow range
        self.outflow(phase, nu, scale, blocks)
        totals = self.summed_at_nodes(blocks.conductance) / (scale * self.units.nu)
        return totals + self.transport.relaxation(phase) if self.transport.relaxes else totals

    def summed_at_nodes(self, conductance: np.ndarray) -> Floats:
        """The size of each field's own entry, over each owned node's edges."""
        own = np.diagonal(conductance, axis1=1, axis2=2) if self.mixed else conductance
        rows = np.abs(own[:, : self.count]).T
        sums = [np.bincount(self.edges.ravel(), row.repeat(2), self.graph.size) for row in rows]
        return padded(np.transpose(sums)[: self.graph.owned])

    def rates(self, phase: Floats) -> Floats:
        """du/dt at the owned nodes, were the walls to take their values at once."""
        graph = self.graph
        forcing = self.forcing
        phase = phase.copy()
        forcing.impose(phase)
        nu = graph.extend(self.nu(phase))
        forcing.impose_nu(nu)
        gains = -self.outflow(phase, nu, 1.0)[: graph.owned]
        self.add_gains(phase, nu, 1.0, gains)
        rates = gains / graph.mass[: graph.owned, None]
        for each in forcing.held:
            rates[each.without_rate, each.column] = 0.0
        return rates

    def add_gains(self, phase: Floats, nu: Floats, scale: float, out: Floats) -> None:
        """`scale` times the mass that each owned node gains from the sources and the terms."""
        if (sources := self.sources(phase)) is not None:
            out += scale * self.graph.mass[: len(out), None] * sources
        for each in self.forcing.supplied:
            gains = each.gains(*each.own(phase, nu))
            assert gains is not None
            out[:, each.column] += scale * gains.values


@vectorised
def _add_gradient_term(
    size: Size,
    edges: Indices,
    weights: Floats,
    kappa: Floats,
    mass: Floats,
    phase: Floats,
    bent: Floats,
    nu: Floats,
) -> None:
    """`bent` is room to work in, and starts at 0."""
    for e in range(len(edges)):
        i, j = edges[e, 0], edges[e, 1]
        pull = weights[e] * (vector(size, phase, i) - vector(size, phase, j))
        add(size, bent, i, pull)
        add(size, bent, j, -pull)
    for i in range(len(mass)):
        add(size, nu, i, times(size, kappa, 0, vector(size, bent, i)) * (1.0 / mass[i]))
