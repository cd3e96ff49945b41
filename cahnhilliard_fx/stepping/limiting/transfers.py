"""The masses that make up a change, as far as the limiter has left them."""

from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.schemes.equations import Equations
from cahnhilliard_fx.schemes.forcing.terms.term import total
from cahnhilliard_fx.solvers.step import Solution
from cahnhilliard_fx.support.arrays import Floats, Indices


class Carried(NamedTuple):
    """What goes along each edge. The field moves by `sign` times that, and any partner the other
    way."""

    flux: Floats
    sign: float
    partner: int | None


class Transfers:
    """Those of a stage's rates, kept up for `duration`."""

    def __init__(self, equations: Equations, stage: Solution, duration: float) -> None:
        self._mass = equations.graph.mass
        forcing = equations.forcing
        phase, nu = stage.phase, stage.nu
        self.carried: list[list[Carried]] = [[] for _ in phase]
        """For each field."""
        for channel in equations.channels:
            k = channel.column
            flux = channel.fluxes(phase, nu)
            if forcing.fields[k].terms:
                flux += forcing.fields[k].fluxes(phase[k])
            flux *= duration
            self.carried[k].append(Carried(flux, 1.0, channel.partner))
            if channel.partner is not None:
                self.carried[channel.partner].append(Carried(flux, -1.0, k))
        self._sources = {k: duration * r.values for k, r in forcing.from_sources(phase).items()}
        self.supplies = {k: each.copy() for k, each in self._sources.items()}
        """What each owned node gets from outside, for the fields that get any."""
        for k, outside in enumerate(forcing.fields):
            if outside.terms:
                rates = total(term.supply(phase[k], nu[k]) for term in outside.terms)
                self.supplies[k] = self.supplies.get(k, 0.0) + duration * rates.values
        self.withheld = [0.0] * len(phase)
        """The supply of each field that this rank has cut."""

    def turn_down_sources(
        self, column: int, nodes: Indices, shares: Floats, change: Floats
    ) -> None:
        """That field is to lose these shares of its supply. Take the same from the others'."""
        if column not in self._sources:
            return
        shares = shares * (self._sources[column][nodes] != 0.0)
        for k, sources in self._sources.items():
            held = shares * sources[nodes]
            sources[nodes] -= held
            if k != column:
                self.supplies[k][nodes] -= held
                change[k][nodes] -= held / self._mass[nodes]
                self.withheld[k] += float(np.sum(held))
