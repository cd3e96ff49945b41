"""A flux along the edges, which carries one field and may bring as much of a partner back."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from cahnhilliard_fx.meshes.graphs.edges import Four, drop_along, on_edges, over_edges, put
from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.meshes.graphs.sums import laplacian, net_outflow
from cahnhilliard_fx.physics.phase import Ends
from cahnhilliard_fx.schemes.mobility.rule import Conduction, Safeguards, conduction, with_noise
from cahnhilliard_fx.schemes.noise.thermal import Thermal
from cahnhilliard_fx.support.arrays import Floats, Singles


class Flux(NamedTuple):
    """A channel's flux at one state. Drains are laid out as in a `Conduction`."""

    own: Conduction
    returns: Singles | None = None
    """The drains of the partner's outflow in the partner's own s."""
    others: Mapping[int, Singles] = {}
    """Those of the field's outflow in each other field on which its mobility depends."""

    def without_filling(self) -> "Flux":
        """Drop, in place, each derivative by which an edge fills a node."""
        for drains in (self.own.drains, self.returns):
            if drains is not None:
                np.maximum(drains, 0.0, out=drains)
        return self._replace(others={})


class Noise(NamedTuple):
    """A channel's thermal noise. It fades towards the `ends`, by the field's `response`."""

    thermal: Thermal
    stream: int
    ends: Ends
    response: float


class Channel(ABC):
    """The flux along an edge is w D M times the drop in nu, or in nu less the partner's nu."""

    safeguards = Safeguards()

    def __init__(
        self,
        graph: Graph,
        column: int,
        partner: int | None,
        diffusivity: float,
        noise: Noise | None,
    ) -> None:
        self._graph = graph
        self.column = column
        self.partner = partner
        self._diffusivity = diffusivity
        self._noise = noise
        self._weights = graph.weights

    @abstractmethod
    def mobilities(self, phase: Floats) -> Floats:
        """Return D M at each node."""

    @abstractmethod
    def _filled(self, phase: Floats, force: Floats, out: Conduction) -> Flux: ...

    def force(self, nu: Floats) -> Floats:
        """Return the potential down which the flux runs."""
        own = nu[self.column]
        return own if self.partner is None else own - nu[self.partner]

    def conduct(
        self,
        phase: Floats,
        force: Floats,
        scale: float = 1.0,
        nu_unit: float = 1.0,
        least_drain: float | None = None,
    ) -> Flux:
        """The last three arguments are those of a `Conduction`, but that `scale` leaves out D."""
        out = conduction(self._weights, scale * self._diffusivity, nu_unit, least_drain)
        if self._noise:
            thermal, stream, ends, response = self._noise
            fade = thermal.fade(ends, response)
            out = with_noise(out, thermal.on_edges(stream), fade, math.sqrt(self._diffusivity))
        return self._filled(phase, force, out)

    def outflow(self, flux: Flux, force: Floats) -> Floats:
        """Return what each owned node loses of the field."""
        graph = self._graph
        lost = laplacian(graph.packed, flux.own.conductance, force)
        if self._noise:
            lost += net_outflow(graph.packed, flux.own.random, graph.size)
        return lost[: graph.owned]

    def fluxes(self, phase: Floats, nu: Floats) -> Floats:
        """Return the rate at which the field passes from each edge's first end to its second."""
        force = self.force(nu)
        found = self.conduct(phase, force).own
        _times_drops(self._graph.packed, force, found.conductance)
        return found.conductance + found.random if self._noise else found.conductance

    @property
    def columns(self) -> tuple[int, ...]:
        """The fields that it moves."""
        return (self.column,) if self.partner is None else (self.column, self.partner)


@over_edges
def _times_drops(four: Four, nu: Floats, values: Any) -> None:
    put(four, values, on_edges(four, values) * drop_along(four, nu))
