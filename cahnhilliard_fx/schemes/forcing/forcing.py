"""Everything that acts on s from outside, at one time."""

import numpy as np
from dolfinx import fem

from cahnhilliard_fx.meshes.facets import Facets
from cahnhilliard_fx.physics.equation import Equation
from cahnhilliard_fx.schemes.forcing.drivers import Drivers
from cahnhilliard_fx.schemes.forcing.driving import Driving
from cahnhilliard_fx.schemes.forcing.feed import Feed
from cahnhilliard_fx.schemes.forcing.flow import Flow
from cahnhilliard_fx.schemes.forcing.held import HeldNodes
from cahnhilliard_fx.schemes.forcing.terms import KINDS
from cahnhilliard_fx.schemes.forcing.terms.term import Drains, Rates, Start, Surroundings, total
from cahnhilliard_fx.schemes.forcing.walls import Wall, locate, with_key
from cahnhilliard_fx.schemes.forcing.wetting import Wetting
from cahnhilliard_fx.schemes.mobility.upwind import Upwind
from cahnhilliard_fx.schemes.quadrature import Quadrature
from cahnhilliard_fx.support.arrays import Floats, Indices


class Forcing(Driving):
    """The `terms` of the equation for s, the `held` nodes, and the `wetting` walls' energy.

    The sums over the terms are None if there is no term.
    """

    def __init__(
        self,
        equation: Equation,
        rules: Quadrature,
        feed: Feed,
        drivers: Drivers,
        upwind: Upwind | None,
    ) -> None:
        graph = rules.graph
        self._upwind = upwind
        self.walls: list[Wall] = []
        self._flow = None
        if drivers.conditions or drivers.velocity is not None:
            facets = Facets(graph, equation.axisymmetric)
            self.walls = locate(drivers.conditions, facets, graph)
            if drivers.velocity is not None:
                self._flow = Flow(drivers.velocity, rules, facets, self.walls, equation.inputs)
        self.has_flow = self._flow is not None
        self.has_source = equation.source is not None
        wetted = with_key(self.walls, "contact_angle")
        self.wetting = Wetting(graph, equation, wetted) if wetted else None
        self.held = HeldNodes(graph, equation, self.walls, self._flow)
        around = Surroundings(graph, equation, self.walls, self.held, self._flow)
        self.terms = [kind(around) for kind in KINDS if kind.acts(around)]

        names = drivers.names(equation)
        coupled = [each for name, each in drivers.fields.items() if name in names]
        if isinstance(drivers.velocity, fem.Function):
            coupled.append(drivers.velocity)
        has_throughput = bool(self.terms) or self.held.has_reservoir
        super().__init__(feed, coupled, graph.comm, "t" in names, has_throughput)

    def at(self, time: float) -> None:
        super().at(time)
        for term in self.terms:
            term.begin(None)

    def over(self, start: Start, time: float) -> None:
        super().at(time)
        if self.terms:
            self.held.begin(start.base)
        for term in self.terms:
            term.begin(start)

    def exclude_held(self, change: Floats) -> None:
        self.held.exclude(change)

    def supply(self, phase: Floats) -> Rates | None:
        return total(term.supply(phase) for term in self.terms) if self.terms else None

    def gains(self, phase: Floats) -> Rates | None:
        return total(term.gains(phase) for term in self.terms) if self.terms else None

    def turnover(self, phase: Floats) -> Floats | float:
        return sum(term.turnover(phase) for term in self.terms)

    def fluxes(self, phase: Floats) -> Floats | float:
        each = (term.fluxes(phase) for term in self.terms)
        return sum(fluxes for fluxes in each if fluxes is not None)

    def drains(self, phase: Floats) -> list[Drains]:
        each = (term.drains(phase) for term in self.terms)
        return [drains for drains in each if drains is not None]

    def openings(self) -> Indices:
        each = (term.openings() for term in self.terms)
        return np.unique(np.concatenate([np.empty(0, dtype=np.int64), *each]))

    def _read(self) -> None:
        super()._read()
        if self._flow:
            self._flow.read()

    def _follow(self) -> None:
        for part in (self._flow, self.wetting, self.held, *self.terms):
            if part:
                part.update()
        if self._upwind:
            self._upwind.held = self.held.phase.nodes
