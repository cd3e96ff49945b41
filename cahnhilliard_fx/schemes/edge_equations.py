"""The schemes with a lumped mass, at mu_degree 1, as sums over edges. With lumped mass m,

nu_i = kappa / m_i  sum_j w_ij (s_i - s_j) + f_i(s)
r_i  = s_i - base_i + dt D / m_i  sum_j w_ij M_ij (nu_i - nu_j) - dt gains_i / m_i = 0,

where the gains are those of the forcing.
"""

import math
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from cahnhilliard_fx.meshes.edges import Four, drop_along, on_edges, over_edges, put
from cahnhilliard_fx.meshes.graph import Graph
from cahnhilliard_fx.meshes.sums import laplacian, net_outflow
from cahnhilliard_fx.physics.phase import first_column
from cahnhilliard_fx.schemes.bulk import Bulk
from cahnhilliard_fx.schemes.forcing.forcing import Forcing
from cahnhilliard_fx.schemes.forms import Forms
from cahnhilliard_fx.schemes.mobility.cell_rule import CellRule
from cahnhilliard_fx.schemes.mobility.rule import Conduction, Uniform, conduction, with_noise
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.jit import kernel
from cahnhilliard_fx.support.ranks.parallel import reduce


class Units:
    """The mean node's `mass`, and about how much its `nu` changes with its s. The linear system
    is written in these, so that single precision serves in any physical units."""

    def __init__(self, graph: Graph, kappa: float, response: Floats) -> None:
        self.mass = graph.volume / graph.halo.total
        mine = graph.mass[: graph.owned] @ response[: graph.owned]
        self.nu = reduce(graph.comm, [mine])[0] / graph.volume
        self.masses = graph.mass / self.mass
        self.owned_masses = self.masses[: graph.owned]
        self.zeros = np.zeros(graph.owned)
        self.kappa = kappa / (self.mass * self.nu)


class EdgeEquations:
    def __init__(self, forms: Forms, bulk: Bulk, forcing: Forcing) -> None:
        self.graph = forms.graph
        self.equation = forms.equation
        self.bulk = bulk
        self.forcing = forcing
        self.epsilon = forms.scheme.epsilon
        self._entropy = forms.entropy
        self.rule = forms.rule
        self.weights = self.graph.weights
        self.entropic = self.rule is forms.entropy
        if self.entropic:
            self.weights = self.graph.flux_weights
        elif forms.upwind and self.graph.obtuse:
            orders = self.equation.mobility.orders
            self.rule = CellRule(self.graph, forms.upwind, orders, self.equation.symmetry)
            self.weights = self.rule.weights
        elif forcing.thermal and isinstance(self.rule, Uniform):
            self.rule = Uniform(forcing.thermal.weights)
        self.safeguards = self.rule.safeguards
        self.degenerate = self.equation.degenerate
        self.convexity = self.equation.density.convexity()
        self.curvature = 2.0 * self.equation.density.spinodal_curvature() + self.convexity
        """About F'' in the wells."""
        stiff = self.equation.kappa * self.graph.diagonal / self.graph.mass
        self.response = 1.25 * stiff + self.curvature
        """About how much the differences of nu round a node change with its s."""
        self.units = Units(self.graph, self.equation.kappa, self.response)
        rates = self.graph.diagonal / self.graph.mass * self.response
        (fastest,) = reduce(self.graph.comm, maxima=[rates.max(initial=0.0)])
        self._fastest_rate = self.equation.diffusivity * fastest

    def stiffness(self, dt: float) -> float:
        """A step's length, in relaxation times of the shortest wave where M is 1."""
        return dt * self._fastest_rate

    def softened(self, epsilon: float) -> Self:
        """With the entropy's mobility cut off at another epsilon."""
        other = copy(self)
        other.epsilon = epsilon
        other.rule = replace(self._entropy, epsilon=epsilon)
        return other

    def nu(self, phase: Floats, lagged: Floats | None) -> Floats:
        """Right at the owned nodes."""
        graph = self.graph
        nu = self.bulk.force(phase, lagged)
        bent = laplacian(graph.packed, graph.weights, first_column(phase))
        _add_per_mass(self.equation.kappa, bent, graph.mass, nu)
        return nu

    def conduct(
        self,
        phase: Floats,
        nu: Floats,
        scale: float,
        nu_unit: float = 1.0,
        least_drain: float | None = None,
    ) -> Conduction:
        out = conduction(self.weights, scale, nu_unit, least_drain)
        if thermal := self.forcing.thermal:
            # The rule's M leaves out D.
            root = math.sqrt(self.equation.diffusivity)
            fade = thermal.fade(self.equation.immobile, self.units.nu)
            out = with_noise(out, thermal.on_edges(0), fade, root)
        self.rule.conduct(self.graph.packed, phase, nu, out)
        return out

    def outflow(self, found: Conduction, nu: Floats) -> Floats:
        """What each owned node loses along its edges."""
        graph = self.graph
        lost = laplacian(graph.packed, found.conductance, nu)
        if self.forcing.thermal:
            lost += net_outflow(graph.packed, found.random, graph.size)
        return lost[: graph.owned]

    def conductances(self, phase: Floats, nu: Floats) -> Floats:
        """D w M on each edge."""
        return self.conduct(phase, nu, self.equation.diffusivity).conductance

    def fluxes(self, phase: Floats, nu: Floats) -> Floats:
        """The rate at which s diffuses along each edge, from its first end to its second."""
        found = self.conduct(phase, nu, self.equation.diffusivity)
        fluxes = found.conductance
        _times_drops(self.graph.packed, nu, fluxes)
        return fluxes + found.random if self.forcing.thermal else fluxes

    def rates(self, phase: Floats) -> Floats:
        """ds/dt at the owned nodes, were the walls to take their values at once."""
        graph = self.graph
        forcing = self.forcing
        phase = phase.copy()
        forcing.held.impose(phase)
        nu = graph.extend(self.nu(phase, None))
        forcing.held.impose_nu(nu)
        lost = self.outflow(self.conduct(phase, nu, self.equation.diffusivity), nu)
        if gains := forcing.gains(phase, nu):
            lost -= gains.values
        return -lost / graph.mass[: graph.owned]


@over_edges
def _times_drops(four: Four, nu: Floats, values: Floats) -> None:
    put(four, values, on_edges(four, values) * drop_along(four, nu))


@kernel
def _add_per_mass(factor: float, sums: Floats, mass: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] += factor * sums[i] / mass[i]
