"""Limiting one field. Few nodes overshoot, so a pass visits only their edges."""

import math
from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.meshes.graphs.edges import ends_at
from cahnhilliard_fx.physics.phase import Ends, freedom
from cahnhilliard_fx.schemes.equations import Equations
from cahnhilliard_fx.solvers.field_mass import MOST_SHED
from cahnhilliard_fx.stepping.limiting.transfers import Transfers
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.elementary import larger
from cahnhilliard_fx.support.compiling.jit import inline, kernel, reduction
from cahnhilliard_fx.support.ranks.parallel import reduce


class Overshoots(NamedTuple):
    nodes: Indices
    masses: Floats
    """By how much each would pass 0, and pass 1."""
    rms: float


class FieldLimiter:
    """A node may pass the `ends` by `slack`. Its methods take all the fields. Collective."""

    def __init__(self, equations: Equations, column: int, ends: Ends, slack: float) -> None:
        self._graph = equations.graph
        self._outside = equations.forcing.fields[column]
        self._ends = ends
        self.column = column
        self.slack = slack

    def overshoots(self, phase: Floats, change: Floats) -> Overshoots:
        graph = self._graph
        given = (self._counted(), phase[self.column].ravel(), change[self.column])
        nodes = np.flatnonzero(_passes_an_end(*given, self._ends, self.slack))
        masses, squares = _overshoots_at(nodes, *given, self._ends, self.slack)
        return Overshoots(nodes, masses, math.sqrt(reduce(graph.comm, [squares])[0] / graph.volume))

    def cut(self, over: Overshoots, transfers: Transfers, change: Floats) -> None:
        """Make one pass."""
        graph = self._graph
        k = self.column
        nodes = over.nodes
        supply = transfers.supplies.get(k, np.empty(0))
        cuts = np.zeros((graph.size, 2))
        ends = ends_at(graph.packed, nodes, graph.size)
        for flux, sign, _ in transfers.carried[k]:
            _add_sizes(graph.edges, ends, sign, flux, cuts)
        _find_cuts(supply, nodes, over.masses, cuts)

        inverse_mass = 1.0 / graph.mass
        inverse_mass[self._outside.openings()] = 0.0  # what a wall may not pass on stays outside
        if len(supply):
            shares = cuts[nodes, (supply[nodes] > 0.0).astype(int)]
            transfers.turn_down_sources(k, nodes, shares, change)
            held = shares * supply[nodes]
            supply[nodes] -= held
            change[k][nodes] -= held * inverse_mass[nodes]
            transfers.withheld[k] += float(held @ (inverse_mass[nodes] > 0.0))
        if graph.halo.shared:
            graph.update_ghosts(cuts)
            nodes = np.append(nodes, graph.owned + np.flatnonzero(cuts[graph.owned :].any(axis=1)))
            ends = ends_at(graph.packed, nodes, graph.size)
        for flux, sign, partner in transfers.carried[k]:
            returned = np.empty(0) if partner is None else change[partner]
            given = (cuts, sign, flux, inverse_mass, change[k], returned)
            transfers.withheld[k] += _hold_back(graph.edges, ends, *given)

    def settle(self, phase: Floats, changes: Floats, over: Overshoots) -> None:
        """Let the nodes that overshoot stop short, and the rest make up the mass."""
        mass = self._counted()
        change = changes[self.column]
        owed = over.masses[:, 0] - over.masses[:, 1]
        before = change[over.nodes]
        change[over.nodes] += owed / mass[over.nodes]
        room, capacity = _room(phase[self.column].ravel(), change, mass, self._ends)
        total, capacity = reduce(self._graph.comm, [owed.sum(), capacity])
        if abs(total) >= MOST_SHED * capacity:
            change[over.nodes] = before
            return
        room *= total / capacity
        change[: len(mass)] -= room

    def _counted(self) -> Floats:
        """Return each owned node's mass, or 0 where it follows a wall."""
        mass = self._graph.mass[: self._graph.owned]
        if self._outside.held:
            mass = mass.copy()
            self._outside.held.exclude(mass)
        return mass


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
def _add_sizes(edges: Indices, ends: Indices, sign: float, flux: Floats, sums: Floats) -> None:
    """Add up what leaves each node, and what enters it."""
    for e, end in ends:
        enters = (sign * flux[e] > 0.0) == (end == 1)
        sums[edges[e, end], int(enters)] += abs(flux[e])


@kernel
def _find_cuts(supply: Floats, nodes: Indices, overshoots: Floats, cuts: Floats) -> None:
    """Turn those sums into the shares of them that each node cannot afford."""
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
    cuts: Floats,
    sign: float,
    flux: Floats,
    inverse_mass: Floats,
    change: Floats,
    returned: Floats,
) -> float:
    """Reduce the flux, the field's change and any partner's. Return the supply that is withheld."""
    withheld = 0.0
    for e, end in ends:
        i, j = edges[e, 0], edges[e, 1]
        if end == 1 and cuts[i, 0] + cuts[i, 1] > 0.0:
            continue  # it is listed at its other end too
        giver, taker = (i, j) if sign * flux[e] > 0.0 else (j, i)
        held = sign * flux[e] * larger(cuts[giver, 0], cuts[taker, 1])
        flux[e] -= sign * held
        change[i] += held * inverse_mass[i]
        change[j] -= held * inverse_mass[j]
        if len(returned):
            returned[i] -= held * inverse_mass[i]
            returned[j] += held * inverse_mass[j]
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
