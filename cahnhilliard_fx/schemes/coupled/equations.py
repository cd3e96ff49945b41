"""The scheme U for a mixture, as sums over edges. With the fractions u and the lumped mass m,

nu_i = kappa / m_i  sum_j w_ij (u_i - u_j) + F'(u_i)
r_i  = u_i - base_i + dt / m_i  sum_j flux_ij - dt R(u_i) = 0,

where the flux is that of `exchange`. Arrays have a padded vector for each node: see `vectors`.
"""

from typing import Self

import numpy as np

from cahnhilliard_fx.meshes.graph import Graph
from cahnhilliard_fx.physics.coupled import tables
from cahnhilliard_fx.physics.coupled.equation import Mixture
from cahnhilliard_fx.schemes.coupled import exchange
from cahnhilliard_fx.schemes.coupled.exchange import Blocks, Drains, Pairs
from cahnhilliard_fx.schemes.edge_equations import Units
from cahnhilliard_fx.schemes.forcing.driving import Driving
from cahnhilliard_fx.schemes.mobility.cell_rule import ObtuseCells
from cahnhilliard_fx.schemes.mobility.upwind import Upwind
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.jit import vectorised
from cahnhilliard_fx.support.compiling.vectors import Size, add, size_of, times, vector, width_of
from cahnhilliard_fx.support.ranks.parallel import reduce

_SLIGHT = 0.2
"""Of F'' times a fraction. With a smaller drop in nu, an edge's drains are a tenth of what it
conducts. Newton does as well without them, and they are most of the linear solver's work."""


class CoupledEquations:
    entropic = False
    is_tame = False
    safeguards = Upwind.safeguards

    def __init__(self, graph: Graph, mixture: Mixture, forcing: Driving, epsilon: float) -> None:
        self.graph = graph
        self.mixture = mixture
        self.forcing = forcing
        self.epsilon = epsilon
        self.degenerate = mixture.degenerate
        self.count = len(mixture.names)
        self.size = size_of(self.count)
        self.width = width_of(self.count)
        self.kappa = self.padded(mixture.kappa)
        self.present = np.ones(self.count, bool)
        """The components that the run can meet with."""

        self._obtuse = None
        kept = np.arange(len(graph.edges))
        if graph.obtuse and mixture.degenerate:
            self._obtuse = ObtuseCells(graph, mixture.axisymmetric)
        elif graph.lattice is not None:  # without its blanks, and node by node
            kept = np.flatnonzero(graph.weights)
            kept = kept[np.argsort(graph.edges[kept, 0], kind="stable")]
        self.edges = graph.edges[kept]
        self.weights = graph.weights[kept]
        flux_weights = self._obtuse.weights if self._obtuse else self.weights
        mobilities = self.padded(mixture.mobilities)
        self._pairs = Pairs(self.size, self.edges, flux_weights, mobilities, mixture.degenerate)

        # These are scaled so that two components have the values of one field.
        self.curvature = 4.0 * mixture.potential.split(self.present)
        self.stiffest_kappa = float(tables.stiffnesses(mixture.kappa)[-1])
        self.response = 1.25 * self.stiffest_kappa * graph.diagonal / graph.mass + self.curvature
        """About how much the differences of nu round a node change with its fractions."""
        self.units = Units(graph, self.stiffest_kappa, self.response)
        rates = graph.diagonal / graph.mass * self.response
        (fastest,) = reduce(graph.comm, maxima=[rates.max(initial=0.0)])
        self._fastest_rate = mixture.mobilities.max() * fastest

    def padded(self, values: np.ndarray) -> Floats:
        """From an entry for each component, along the last axis."""
        out = np.zeros((*values.shape[:-1], self.width))
        out[..., : self.count] = values
        return out

    def softened(self, epsilon: float) -> Self:
        return self

    def stiffness(self, dt: float) -> float:
        return dt * self._fastest_rate

    @property
    def split(self) -> float:
        return self.mixture.potential.split(self.present)

    def nu(self, phase: Floats, lagged: Floats | None) -> Floats:
        """Right at the owned nodes."""
        nu = self.mixture.potential.slopes(phase)
        if lagged is not None:
            nu += self.split * (phase - lagged)
        bent = np.zeros_like(phase)
        _add_gradient_term(
            self.size, self.edges, self.weights, self.kappa, self.graph.mass, phase, bent, nu
        )
        return nu

    def blocks(self, nu_unit: float = 1.0, is_exact: bool = False, wanted: bool = True) -> Blocks:
        """Room for `outflow` to fill."""
        edges = len(self.edges) * wanted
        conductance = np.empty((edges, self.count, self.width), np.float32)
        drains = Drains(
            np.empty((edges, 2, *conductance.shape[1:]), np.float32), np.empty(edges, bool)
        )
        slight = np.full(self.count, np.inf)
        if self.degenerate:
            is_needed = is_exact or self._obtuse is not None
            slight[self.present | is_needed] = 0.0 if is_needed else _SLIGHT * self.curvature
        return Blocks(conductance, drains, nu_unit, is_exact, self.padded(slight))

    def outflow(self, phase: Floats, nu: Floats, scale: float, out: Blocks | None = None) -> Floats:
        """`scale` times what each node loses along its edges. Right at the owned nodes."""
        out = out or self.blocks(wanted=False)
        outflow = np.zeros_like(phase)
        exchange.exchange(self._pairs, phase, nu, scale, outflow, out)
        if obtuse := self._obtuse:
            least = np.empty((len(obtuse.cells), self.width))
            exchange.least_in_cells(self.size, obtuse.cells, phase, least)
            exchange.take_back(self._pairs, obtuse.shares, least, phase, nu, scale, outflow, out)
        return outflow

    def total_conductances(self, phase: Floats, nu: Floats) -> Floats:
        """For each owned node and component, the sum of w D M over its edges and its partners."""
        blocks = self.blocks(nu_unit=self.units.nu)
        scale = 1.0 / (self._fastest_rate * self.units.mass)  # singles have a narrow range
        self.outflow(phase, nu, scale, blocks)
        own = np.abs(np.diagonal(blocks.conductance, axis1=1, axis2=2)).T
        sums = [np.bincount(self.edges.ravel(), row.repeat(2), self.graph.size) for row in own]
        return self.padded(np.transpose(sums)[: self.graph.owned]) / (scale * self.units.nu)

    def rates(self, phase: Floats) -> Floats:
        """du/dt at the owned nodes."""
        graph = self.graph
        nu = graph.extend(self.nu(phase, None))
        rates = -(self.outflow(phase, nu, 1.0) / graph.mass[:, None])[: graph.owned]
        if reactions := self.mixture.reactions:
            rates += reactions.rates(phase[: graph.owned])
        return rates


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
