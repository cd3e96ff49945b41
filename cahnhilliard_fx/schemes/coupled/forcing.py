"""The walls and the flow of the lone fields. Each has one field's terms, and its own held nodes."""

from collections.abc import Mapping, Sequence

import numpy as np

from cahnhilliard_fx.meshes.facets import Facets
from cahnhilliard_fx.meshes.geometry import place
from cahnhilliard_fx.meshes.graph import Graph
from cahnhilliard_fx.physics.boundary import Condition
from cahnhilliard_fx.physics.coupled.equation import CoupledEquation
from cahnhilliard_fx.physics.coupled.lone import LoneField
from cahnhilliard_fx.physics.phase import two_sided
from cahnhilliard_fx.schemes.forcing.driving import Driving
from cahnhilliard_fx.schemes.forcing.feed import Feed
from cahnhilliard_fx.schemes.forcing.flow import Flow, Velocity
from cahnhilliard_fx.schemes.forcing.held import HeldNodes
from cahnhilliard_fx.schemes.forcing.outside import Outside
from cahnhilliard_fx.schemes.forcing.terms import KINDS
from cahnhilliard_fx.schemes.forcing.terms.term import Start, Surroundings
from cahnhilliard_fx.schemes.forcing.terms.upkeep import Upkeep
from cahnhilliard_fx.schemes.forcing.walls import Wall, locate
from cahnhilliard_fx.schemes.noise.thermal import Thermal
from cahnhilliard_fx.schemes.quadrature import Quadrature
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.errors import InputError


class LoneForcing(Outside):
    """A wall that holds a field of fourth order is closed, as for one field. One that holds a field
    of second order is open: it takes the place of the equation for s."""

    def __init__(
        self,
        graph: Graph,
        field: LoneField,
        walls: Sequence[Wall],
        flow: Flow | None,
        has_source: bool,
        epsilon: float,
    ) -> None:
        self.field = field
        self.column = field.column
        self.is_open = field.is_second_order
        held = HeldNodes(graph, field, walls, None if self.is_open else flow)
        kinds = (kind for kind in KINDS if not (self.is_open and kind is Upkeep))
        super().__init__(Surroundings(graph, field, walls, held, flow, epsilon), kinds)
        self.is_supplied |= has_source
        self.has_reservoir = field.conserved and (
            bool(held) if self.is_open else held.has_reservoir
        )
        """Whether a wall gives whatever the rest takes."""

    def pairs(self, phase: Floats) -> Floats:
        """The field as a phase of its own."""
        return two_sided(phase[:, self.column])

    def own(self, phase: Floats, nu: Floats) -> tuple[Floats, Floats]:
        """That, and its nu."""
        return self.pairs(phase), nu[:, self.column].copy()

    @property
    def without_rate(self) -> Indices:
        """The owned nodes that have no equation for s."""
        held = self.held
        return np.union1d(held.nu.owned, held.phase.owned) if self.is_open else held.nu.owned

    @property
    def closed(self) -> Indices:
        """Those that have none for nu."""
        return self.held.phase.owned[: 0 if self.is_open else None]


class CoupledForcing(Driving):
    """Of the `lone` fields, some have nodes `held`, and some are `supplied` by terms."""

    def __init__(
        self,
        equation: CoupledEquation,
        rules: Quadrature,
        feed: Feed,
        conditions: Mapping[str, Sequence[Condition]],
        velocity: Velocity | None,
        thermal: Thermal | None,
        epsilon: float,
    ) -> None:
        self._graph = graph = rules.graph
        walls: dict[str, list[Wall]] = {name: [] for name in conditions}
        flow = None
        if any(conditions.values()) or velocity is not None:
            facets = Facets(graph, equation.symmetry)
            walls = {name: locate(each, facets, graph) for name, each in conditions.items()}
            if velocity is not None:
                flow = Flow(velocity, rules, facets, walls["phi"], equation.inputs)
        has_source = equation.reactions is not None
        self.lone = [
            LoneForcing(graph, field, walls[field.name], flow, has_source, epsilon)
            for field in equation.lone
        ]
        self.held = [each for each in self.lone if each.held]
        self.supplied = [each for each in self.lone if each.terms]
        has_reservoir = any(each.has_reservoir for each in self.lone)
        self.reacts = any(each.reacts for each in self.lone)
        self.is_split = True
        """As in the `Start` of the present step."""
        has_throughput = has_source or has_reservoir or bool(self.supplied)
        super().__init__(feed, flow, thermal, has_throughput, has_source)

    def impose(self, phase: Floats) -> None:
        for each in self.held:
            nodes, values, _ = each.held.phase
            phase[nodes, each.column] = values[:, 0]

    def impose_nu(self, nu: Floats) -> None:
        for each in self.held:
            each.held.impose_nu(nu[:, each.column])

    def exclude_held(self, change: Floats) -> None:
        for each in self.held:
            each.held.exclude(change[:, each.column])

    def seal(self, rates: np.ndarray) -> None:
        """Zero a source, or its slopes, at the nodes that take none."""
        for each in self.held:
            rates[each.held.sealed, ..., each.column] = 0.0

    def _begin(self, start: Start | None) -> None:
        self.is_split = start is None or start.is_split
        for each in (each for each in self.lone if each.terms or each.held):
            if start is None:
                each.begin(None)
                continue
            blend = [(share, each.pairs(phase)) for share, phase in start.blend]
            each.begin(Start(each.pairs(start.base), start.dt, blend))

    def _follow(self) -> None:
        for each in self.lone:
            each.update()
        if self._flow:
            for each in self.lone[1:]:  # the flow itself has checked phi
                self._check_inlets(each, self._flow.currents.leaving < 0.0)

    def _check_inlets(self, each: LoneForcing, enters: np.ndarray) -> None:
        graph = self._graph
        enters[each.held.phase.nodes] = enters[each.held.nu.nodes] = False
        if graph.comm.allreduce(int(enters.sum())):
            spots = graph.comm.allreduce([place(x) for x in graph.positions[enters][:1]])
            name = each.field.name
            raise InputError(
                f"model.velocity enters the mesh at {spots[0]}, where nothing says how much {name} "
                f"it brings: set phi, that field's value, under [boundary.WALL.{name}]."
            )
