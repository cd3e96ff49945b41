"""The schemes with a lumped mass m, at mu_degree 1, as sums over edges. For each field,

    nu_i = 1 / m_i  dE / ds_i
    r_i  = s_i - base_i + dt / m_i  (outflow_i - gains_i) = 0.

The energy E is the sum of the bulk's, the gradient's and any further terms. The outflow is that of
the channels. The gains are those of the forcing and, for a field that is not conserved, of its
relaxation.
"""

from collections.abc import Iterable, Sequence
from copy import copy
from typing import Self

import numpy as np

from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.schemes.energy.bulk import Bulk
from cahnhilliard_fx.schemes.energy.gradient import Gradient
from cahnhilliard_fx.schemes.energy.term import EnergyTerm, Split
from cahnhilliard_fx.schemes.field import Masses, Scales, Traits
from cahnhilliard_fx.schemes.forcing.forcing import Forcing
from cahnhilliard_fx.schemes.forcing.overflow import OverflowWatch
from cahnhilliard_fx.schemes.forcing.terms.term import Rates, total
from cahnhilliard_fx.schemes.mobility.entropy import Entropy
from cahnhilliard_fx.schemes.mobility.upwind import Upwind
from cahnhilliard_fx.schemes.transport.channel import Channel
from cahnhilliard_fx.schemes.transport.diffusion import Diffusion
from cahnhilliard_fx.schemes.transport.relaxation import Relaxation
from cahnhilliard_fx.support.arrays import Entries, Floats
from cahnhilliard_fx.support.nodal import NodalMatrix


class Equations:
    """The fractions of a mixture, if there is one, are the first `mixed` of the `fields`."""

    def __init__(
        self,
        graph: Graph,
        fields: Sequence[Traits],
        scales: Sequence[Scales],
        bulk: Bulk,
        kappa: Floats,
        terms: Sequence[EnergyTerm],
        transport: Sequence[Channel | Relaxation],
        forcing: Forcing,
        epsilon: float,
    ) -> None:
        self.graph = graph
        self.masses = Masses(graph)
        self.fields = fields
        self.scales = scales
        self.mixed = sum(field.is_fraction for field in fields)
        self.absent: list[int] = []
        """The fractions of which there is none, and which nothing can bring."""
        self.bulk = bulk
        self.kappa = kappa
        self.gradient = Gradient(graph, kappa)
        self.terms = terms
        """Those of the energy, beside the bulk's and the gradient's."""
        self.transport = transport
        self.channels = [each for each in transport if isinstance(each, Channel)]
        self.relaxations = [each for each in transport if isinstance(each, Relaxation)]
        self.forcing = forcing
        forcing.followers += [term.update for term in terms]
        self.epsilon = epsilon
        self.overflow = OverflowWatch(graph, fields, forcing, bulk.slopes, epsilon)

        only = self.channels[0] if len(fields) == len(self.channels) == 1 else None
        self.entropy = (
            only.rule if isinstance(only, Diffusion) and isinstance(only.rule, Entropy) else None
        )
        """This is the entropy of G or J, if one of them gives the mobility."""
        self.safeguards = only.safeguards if only else Upwind.safeguards
        self.degenerate = any(any(field.immobile) for field in fields)
        each = zip(fields, scales, strict=True)
        self._fastest_rate = max(field.mobility * scale.fastest_rate for field, scale in each)

    def restart(self, amounts: Sequence[float]) -> None:
        """Note that the fields have been set anew, and have these masses."""
        made = self.forcing.sources.columns if self.forcing.sources else ()
        each = enumerate(self.fields[: self.mixed])
        self.absent = [k for k, f in each if f.exact[0] and amounts[k] <= 0.0 and k not in made]
        self.bulk.restart(~np.isin(range(len(amounts)), self.absent))

    def stiffness(self, dt: float) -> float:
        """Return a step's length, in relaxation times of the shortest wave where M is greatest."""
        return dt * self._fastest_rate

    def softened(self, epsilon: float) -> Self:
        """Return the same with the entropy's mobility cut off at another epsilon."""
        (channel,) = self.channels
        assert isinstance(channel, Diffusion)
        other = copy(self)
        other.epsilon = epsilon
        other.channels = [channel.softened(epsilon)]
        return other

    def nu(self, phase: Floats, split: Split | None = None) -> Floats:
        """Return each field's nu, which is right at the owned nodes."""
        nu = self.bulk.force(phase, split)
        for term in self.terms:
            term.add_force(phase, split, nu)
        self.gradient.add_force(phase, nu)
        return nu

    def curvature(self, phase: Floats, split: Split | None) -> tuple[NodalMatrix, Entries | None]:
        """Return the derivatives of nu, but for the gradient's part, as a `Bulk` does."""
        matrix, entries = self.bulk.curvature(phase, split)
        for term in self.terms:
            term.add_curvature(phase, split, matrix)
        return matrix, entries

    def gains(self, phase: Floats, nu: Floats) -> dict[int, Rates]:
        """Return what each owned node gains other than by a channel, for the fields that gain."""
        gains = self.forcing.gains(phase, nu)
        for each in self.relaxations:
            k = each.column
            rates = each.gains(phase, nu, self.forcing.is_split)
            gains[k] = total([gains[k], rates]) if k in gains else rates
        return gains

    def outflows(self, of_channels: Iterable[Floats]) -> list[Floats]:
        """Return each field's outflow, given each channel's. Those arrays may be reused."""
        sums: dict[int, Floats] = {}
        for channel, lost in zip(self.channels, of_channels, strict=True):
            if channel.partner in sums:
                sums[channel.partner] -= lost
            elif channel.partner is not None:
                sums[channel.partner] = -lost
            if channel.column in sums:
                sums[channel.column] += lost
            else:
                sums[channel.column] = lost
        owned = self.graph.owned
        return [sums[k] if k in sums else np.zeros(owned) for k in range(len(self.fields))]

    def conductances(self, phase: Floats, nu: Floats) -> Floats:
        """Return how fast each owned node loses each field as its own nu rises."""
        graph = self.graph
        sums = np.zeros((len(phase), graph.owned))
        for channel in self.channels:
            sizes = np.abs(channel.conduct(phase, channel.force(nu)).own.conductance)
            sums[channel.columns, :] += graph.sum_at_nodes(sizes)[: graph.owned]
        for each in self.relaxations:
            sums[each.column] += (graph.mass * each.mobilities(phase))[: graph.owned]
        return sums

    def rates(self, phase: Floats) -> Floats:
        """Return ds/dt at the owned nodes, were the walls to take their values at once."""
        graph = self.graph
        forcing = self.forcing
        phase = phase.copy()
        forcing.impose(phase)
        nu = self.nu(phase)
        self.update_ghosts(nu)
        forcing.impose_nu(nu)
        forces = [(channel, channel.force(nu)) for channel in self.channels]
        lost = self.outflows(each.outflow(each.conduct(phase, at), at) for each, at in forces)
        for k, gains in self.gains(phase, nu).items():
            lost[k] -= gains.values
        for k, outside in enumerate(forcing.fields):
            if outside.is_open:
                lost[k][outside.without_rate] = 0.0
        return -np.array(lost) / graph.mass[: graph.owned]

    def update_ghosts(self, values: Floats) -> None:
        """Do so for an array with a row for each field. Collective."""
        if self.graph.halo.shared:
            for row in values:
                self.graph.update_ghosts(row)

    def extend(self, values: Floats) -> Floats:
        """Return a new array with each field's owned values, and its ghosts. Collective."""
        return np.array([self.graph.extend(row) for row in values])
