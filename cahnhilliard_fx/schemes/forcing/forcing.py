"""Everything that acts on the fields from outside, at one time."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from cahnhilliard_fx.meshes.facets import Facets
from cahnhilliard_fx.meshes.geometry import place
from cahnhilliard_fx.physics.walls.boundary import Condition
from cahnhilliard_fx.schemes.field import Traits
from cahnhilliard_fx.schemes.forcing.coupling import Coupling
from cahnhilliard_fx.schemes.forcing.feed import Feed
from cahnhilliard_fx.schemes.forcing.flow import Flow, Velocity
from cahnhilliard_fx.schemes.forcing.outside import Outside
from cahnhilliard_fx.schemes.forcing.sources import Sources
from cahnhilliard_fx.schemes.forcing.terms.term import Rates, Start, Term, total
from cahnhilliard_fx.schemes.forcing.walls import Wall, locate
from cahnhilliard_fx.schemes.noise.thermal import Thermal
from cahnhilliard_fx.schemes.variational.quadrature import Quadrature
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.symmetry import Symmetry


class Forcing:
    """It follows the time, and the user's Functions and Constants. `at` sets the time, and `over`
    the step. Whatever changes those is collective."""

    def __init__(
        self,
        rules: Quadrature,
        symmetry: Symmetry,
        fields: Sequence[Traits],
        feed: Feed,
        conditions: Mapping[str, Sequence[Condition]],
        velocity: Velocity | None,
        sources: Sources | None,
        thermal: Thermal | None,
        epsilon: float,
    ) -> None:
        self._graph = graph = rules.graph
        self._names = [field.name for field in fields]
        self._feed = feed
        self.sources = sources
        self.thermal = thermal
        walls: list[list[Wall]] = [[] for _ in fields]
        self._flow = flow = None
        if any(conditions.values()) or velocity is not None:
            facets = Facets(graph, symmetry)
            walls = [locate(conditions.get(name, ()), facets, graph) for name in self._names]
            if velocity is not None:
                self._flow = flow = Flow(velocity, rules, facets, walls[0], fields[0].inputs)
        sourced = sources.columns if sources else ()
        self.fields = [
            Outside(graph, field, walls[k], flow, k in sourced, epsilon)
            for k, field in enumerate(fields)
        ]
        self.held = [(k, each.held) for k, each in enumerate(self.fields) if each.held]
        """The fields that a wall holds, each with its column."""
        self.followers: list[Callable[[], None]] = []
        """They are called whenever the formulas' inputs have changed."""

        coupled = [*feed.coupled, *(flow.coupled if flow else ())]
        self._coupling = Coupling(coupled, feed.comm)
        self._changes = feed.uses_time or bool(coupled)
        self.has_flow = flow is not None
        self.has_source = sources is not None
        self.reacts = any(each.reacts for each in self.fields)
        """Whether a wall's flux depends on the state."""
        self.has_throughput = any(each.is_supplied or each.has_reservoir for each in self.fields)
        """Whether fluxes may go on in a steady state."""
        self.driven = self.has_throughput or self._changes or thermal is not None
        """Whether the energy may rise."""
        self.is_split = True
        """As in the `Start` of the present step."""
        self.version = 0
        """Counts the updates."""
        self._update(0.0)

    def outdated(self) -> bool:
        """Whether the user has changed a Function or a Constant since `read`."""
        return self._coupling.changed()

    def read(self) -> None:
        """Take the user's Functions and Constants as they now are."""
        if self.outdated():
            self._time = math.nan
            self._feed.read()
            if self._flow:
                self._flow.read()
            self._coupling.mark()

    def read_all(self) -> None:
        """Take those that the problem does not use, too."""
        self._feed.read()
        self.read()

    def at(self, time: float, start: Start | None = None) -> None:
        if self._changes and time != self._time:
            self._update(time)
        self.is_split = start is None or start.is_split
        for k, each in enumerate(self.fields):
            if each.is_supplied:
                each.begin(start.of_field(k) if start else None)

    def over(self, start: Start, time: float) -> None:
        """Prepare for the implicit step from `start`, which ends at `time`."""
        self.at(time, start)

    def impose(self, phase: Floats) -> None:
        for k, held in self.held:
            held.impose(phase[k])

    def impose_nu(self, nu: Floats) -> None:
        for k, held in self.held:
            held.impose_nu(nu[k])

    def exclude_held(self, change: Floats) -> None:
        """Zero a change where s follows a wall at once, and so has no rate of its own."""
        for k, held in self.held:
            held.exclude(change[k])

    def check(self, phase: Floats, nu: Floats) -> None:
        """Refuse a state that the user has given, if a term cannot take it. Collective."""
        for k, each in enumerate(self.fields):
            for term in each.terms:
                term.check(phase[k], nu[k])

    def from_sources(self, phase: Floats) -> dict[int, Rates]:
        """Return the mass that the sources give each owned node, by the field."""
        if self.sources is None:
            return {}
        graph = self._graph
        found = self.sources.rates(phase[:, : graph.owned])
        for k, rates in found.items():
            mass = graph.mass[: graph.owned]
            if len(sealed := self.fields[k].held.sealed):
                mass = mass.copy()
                mass[sealed] = 0.0
            found[k] = rates.times(mass)
        return found

    def supply(self, phase: Floats, nu: Floats) -> dict[int, Rates]:
        """Return what each owned node gets from outside the domain, for the fields that get any."""
        return self._summed(phase, lambda term, k: term.supply(phase[k], nu[k]))

    def gains(self, phase: Floats, nu: Floats) -> dict[int, Rates]:
        """Return the same with what a flow brings it from other nodes."""
        return self._summed(phase, lambda term, k: term.gains(phase[k], nu[k]))

    def turnover(self, phase: Floats, nu: Floats) -> Floats:
        """Return the size of what `gains` adds up, by which to judge its round-off."""
        sizes = np.zeros((len(phase), self._graph.owned))
        for k, rates in self.from_sources(phase).items():
            sizes[k] += rates.turnover
        for k, each in enumerate(self.fields):
            for term in each.terms:
                sizes[k] += term.turnover(phase[k], nu[k])
        return sizes

    def _summed(self, phase: Floats, of: Callable[[Term, int], Rates]) -> dict[int, Rates]:
        if not self.has_throughput:
            return {}
        sums = self.from_sources(phase)
        for k, each in enumerate(self.fields):
            if each.terms:
                source = [sums[k]] if k in sums else []
                sums[k] = total([*source, *(of(term, k) for term in each.terms)])
        return sums

    def _update(self, time: float) -> None:
        self._time = math.nan  # until all is done, since a formula may fail at this time
        self.version += 1
        self._feed.at(time)
        if self._flow:
            self._flow.update()
        for follow in self.followers:
            follow()
        for each in self.fields:
            each.update()
        if self._flow:
            for k in range(1, len(self.fields)):  # the flow itself has checked the first
                self._check_inlets(k, self._flow.currents.leaving < 0.0)
        self._time = time

    def _check_inlets(self, column: int, enters: np.ndarray) -> None:
        graph = self._graph
        held = self.fields[column].held
        enters[held.phase.nodes] = enters[held.nu.nodes] = False
        if graph.comm.allreduce(int(enters.sum())):
            spots = graph.comm.allreduce([place(x) for x in graph.positions[enters][:1]])
            name = self._names[column]
            raise InputError(
                f"model.velocity enters the mesh at {spots[0]}, where nothing says how much {name} "
                f"it brings: set phi, that field's value, under [boundary.WALL.{name}]."
            )
