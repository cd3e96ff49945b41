"""Keeping the explicit part of a second-order step from carrying a node past a pure phase.

This is Zalesak's flux correction (J. Comput. Phys. 31, 1979), repeated until no node is left over.
Few nodes overshoot, so a pass visits only their edges.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.meshes.edges import ends_at
from cahnhilliard_fx.meshes.graph import Graph
from cahnhilliard_fx.physics.phase import Ends, freedom
from cahnhilliard_fx.schemes.edge_equations import EdgeEquations
from cahnhilliard_fx.schemes.forcing.outside import Outside
from cahnhilliard_fx.solvers.single.balance import MOST_SHED
from cahnhilliard_fx.solvers.step import Solution
from cahnhilliard_fx.stepping.aids import MOST_PASSES
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.elementary import larger
from cahnhilliard_fx.support.compiling.jit import inline, kernel, reduction
from cahnhilliard_fx.support.ranks.parallel import reduce


class _Overshoots(NamedTuple):
    nodes: Indices
    masses: Floats
    """By which each would pass 0, and pass 1."""
    rms: float


class _Transfers(NamedTuple):
    """The masses that make up a change."""

    flux: Floats
    supply: Floats
    """Empty if there is none."""
    inverse_mass: Floats
    """0 at an opening, where what a wall may not pass on stays outside."""


class Limiter(ABC):
    """Turns down the fluxes that would overdraw a node. What one end of an edge keeps the other
    loses, so mass is kept, and kept nearby. A node may pass the `ends` by `slack`."""

    def __init__(self, graph: Graph, forcing: Outside, ends: Ends, slack: float) -> None:
        self._graph = graph
        self._forcing = forcing
        self._ends = ends
        self._slack = slack

    def limit(self, stage: Solution, change: Floats, duration: float, enough: float) -> float:
        graph = self._graph
        phase = self._phase(stage)
        transfers = None
        withheld = 0.0
        counted = graph.mass[: graph.owned]
        if self._forcing.held:
            counted = counted.copy()
            self._forcing.held.exclude(counted)
        for _ in range(MOST_PASSES):
            over = self._overshoots(phase, change, counted)
            if over.rms <= max(enough, self._slack):
                break
            transfers = transfers or self._transfers(stage, duration)
            withheld += self._cut(over, transfers, change)
        if 0.0 < over.rms <= enough:
            self._settle(phase, change, over, counted)
        if transfers or over.rms:
            graph.update_ghosts(change)
        return reduce(graph.comm, [withheld])[0] if transfers and self._forcing.is_supplied else 0.0

    @abstractmethod
    def _phase(self, stage: Solution) -> Floats:
        """The field's s and 1 - s."""

    @abstractmethod
    def _nu(self, stage: Solution) -> Floats: ...

    @abstractmethod
    def _diffusive_fluxes(self, stage: Solution) -> Floats: ...

    def _supply(self, stage: Solution, duration: float) -> Floats:
        rates = self._forcing.supply(self._phase(stage), self._nu(stage))
        return duration * rates.values if rates else np.zeros(self._graph.owned)

    def _on_cutting_supply(self, nodes: Indices, shares: Floats) -> None:  # noqa: B027
        """These shares of the nodes' supply are about to be withheld."""

    def _overshoots(self, phase: Floats, change: Floats, mass: Floats) -> _Overshoots:
        graph = self._graph
        given = (phase.ravel(), change, self._ends, self._slack)
        nodes = np.flatnonzero(_passes_an_end(mass, *given))
        masses, squares = _overshoots_at(nodes, mass, *given)
        return _Overshoots(
            nodes, masses, math.sqrt(reduce(graph.comm, [squares])[0] / graph.volume)
        )

    def _transfers(self, stage: Solution, duration: float) -> _Transfers:
        flux = self._diffusive_fluxes(stage)
        if self._forcing.terms:
            flux += self._forcing.fluxes(self._phase(stage))
        supply = self._supply(stage, duration) if self._forcing.is_supplied else np.zeros(0)
        inverse_mass = 1.0 / self._graph.mass
        inverse_mass[self._forcing.openings()] = 0.0
        return _Transfers(duration * flux, supply, inverse_mass)

    def _cut(self, over: _Overshoots, transfers: _Transfers, change: Floats) -> float:
        """One pass. Returns the supply that this rank withholds."""
        graph = self._graph
        flux, supply, _ = transfers
        cuts = np.zeros((graph.size, 2))
        ends = ends_at(graph.packed, over.nodes, graph.size)
        _find_cuts(graph.edges, ends, flux, supply, over.nodes, over.masses, cuts)
        nodes = over.nodes
        if len(supply):
            self._on_cutting_supply(nodes, cuts[nodes, (supply[nodes] > 0.0).astype(int)])
        if graph.halo.shared:
            graph.update_ghosts(cuts)
            nodes = np.append(nodes, graph.owned + np.flatnonzero(cuts[graph.owned :].any(axis=1)))
            ends = ends_at(graph.packed, nodes, graph.size)
        return _hold_back(graph.edges, ends, over.nodes, cuts, *transfers, change)

    def _settle(self, phase: Floats, change: Floats, over: _Overshoots, mass: Floats) -> None:
        """What is left is the stage's own error, which no flux carries. A start outside the bounds
        has no solution within them, so those nodes stop short and the rest make up the mass."""
        owed = over.masses[:, 0] - over.masses[:, 1]
        before = change[over.nodes]
        change[over.nodes] += owed / mass[over.nodes]
        room, capacity = _room(phase.ravel(), change, mass, self._ends)
        total, capacity = reduce(self._graph.comm, [owed.sum(), capacity])
        if abs(total) >= MOST_SHED * capacity:
            change[over.nodes] = before
            return
        room *= total / capacity
        change[: len(mass)] -= room


class SingleLimiter(Limiter):
    def __init__(self, equations: EdgeEquations, ends: Ends, slack: float) -> None:
        super().__init__(equations.graph, equations.forcing, ends, slack)
        self._equations = equations

    def _phase(self, stage: Solution) -> Floats:
        return stage.phase

    def _nu(self, stage: Solution) -> Floats:
        return stage.nu

    def _diffusive_fluxes(self, stage: Solution) -> Floats:
        return self._equations.fluxes(stage.phase, self._graph.extend(stage.nu))


@inline
def _past(pairs: Floats, change: Floats, i: int, ends: Ends, slack: float) -> tuple[float, float]:
    """How far the node would pass 0, and pass 1."""
    below = larger(-change[i] - larger(pairs[2 * i], 0.0) - slack, 0.0)
    above = larger(change[i] - larger(pairs[2 * i + 1], 0.0) - slack, 0.0)
    return below * ends[0], above * ends[1]


@kernel
def _passes_an_end(
    mass: Floats, pairs: Floats, change: Floats, ends: Ends, slack: float
) -> np.ndarray:
    passes = np.empty(len(mass), np.bool_)
    for i in range(len(mass)):
        below, above = _past(pairs, change, i, ends, slack)
        passes[i] = mass[i] * (below + above) > 0.0
    return passes


@kernel
def _overshoots_at(
    nodes: Indices, mass: Floats, pairs: Floats, change: Floats, ends: Ends, slack: float
) -> tuple[Floats, float]:
    """And the integral of their squares."""
    masses = np.empty((len(nodes), 2))
    squares = 0.0
    for k, i in enumerate(nodes):
        below, above = _past(pairs, change, i, ends, slack)
        masses[k, 0], masses[k, 1] = mass[i] * below, mass[i] * above
        squares += mass[i] * (below + above) ** 2
    return masses, squares


@kernel
def _find_cuts(
    edges: Indices,
    ends: Indices,
    flux: Floats,
    supply: Floats,
    nodes: Indices,
    overshoots: Floats,
    cuts: Floats,
) -> None:
    """The share of each node's outflow, and of its inflow, that it cannot afford."""
    for e, end in ends:
        enters = (flux[e] > 0.0) == (end == 1)
        cuts[edges[e, end], int(enters)] += abs(flux[e])
    for k, i in enumerate(nodes):
        if len(supply):
            cuts[i, int(supply[i] > 0.0)] += abs(supply[i])
        for side in range(2):
            over = overshoots[k, side]
            cuts[i, side] = over / larger(cuts[i, side], over) if over > 0.0 else 0.0


@kernel
def _hold_back(
    edges: Indices,
    ends: Indices,
    nodes: Indices,
    cuts: Floats,
    flux: Floats,
    supply: Floats,
    inverse_mass: Floats,
    change: Floats,
) -> float:
    """Reduce `flux`, `supply` and the `change` by the cuts. Returns the supply withheld."""
    withheld = 0.0
    for i in nodes[: len(nodes) if len(supply) else 0]:
        held = supply[i] * cuts[i, int(supply[i] > 0.0)]
        supply[i] -= held
        change[i] -= held * inverse_mass[i]
        withheld += held if inverse_mass[i] else 0.0
    for e, end in ends:
        i, j = edges[e, 0], edges[e, 1]
        if end == 1 and cuts[i, 0] + cuts[i, 1] > 0.0:
            continue  # it is listed at its other end too
        giver, taker = (i, j) if flux[e] > 0.0 else (j, i)
        held = flux[e] * larger(cuts[giver, 0], cuts[taker, 1])
        flux[e] -= held
        change[i] += held * inverse_mass[i]
        change[j] -= held * inverse_mass[j]
        withheld += held * (int(inverse_mass[i] == 0.0) - int(inverse_mass[j] == 0.0))
    return withheld


@reduction
def _room(pairs: Floats, change: Floats, mass: Floats, ends: Ends) -> tuple[Floats, float]:
    """The freedom of each node that counts, after the change, and its integral."""
    room = np.empty(len(mass))
    capacity = 0.0
    for i in range(len(mass)):
        free = freedom(pairs[2 * i] + change[i], pairs[2 * i + 1] - change[i], ends)
        room[i] = free if mass[i] > 0.0 else 0.0
        capacity += mass[i] * free
    return room, capacity
