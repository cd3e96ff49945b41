"""Carrying s with a flow.

An edge carries the mean of its ends, but no further from the upstream one than that is from a pure
phase. So an empty node sends nothing, and a full one sends all that it gets. An inlet passes on
just what enters it: any other value would have to be made up by diffusion, however weak that is.
"""

import numpy as np

from cahnhilliard_fx.physics.phase import Ends, difference
from cahnhilliard_fx.schemes.forcing.terms.term import Drains, Rates, Surroundings, Term
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.elementary import larger, smaller
from cahnhilliard_fx.support.compiling.jit import inline, kernel


class Advection(Term):
    def __init__(self, around: Surroundings) -> None:
        super().__init__(around)
        assert around.flow is not None
        self._flow = around.flow
        self._ends = around.equation.ends

    @staticmethod
    def acts(around: Surroundings) -> bool:
        return around.flow is not None

    def supply(self, phase: Floats, nu: Floats) -> Rates:
        """What crosses the walls, and what is left at a sealed node."""
        values = -self._leaving() * phase[: self._graph.owned, 0]
        if len(sealed := self._held.sealed):
            values[sealed] -= _gains(phase, *self._carrying())[sealed]
        return Rates(values, self._slopes())

    def gains(self, phase: Floats, nu: Floats) -> Rates:
        values = _gains(phase, *self._carrying())[: self._graph.owned]
        values[self._held.sealed] = 0.0
        return Rates(values, self._slopes())

    def turnover(self, phase: Floats, nu: Floats) -> Floats:
        return self._graph.sum_at_nodes(np.abs(self._flow.currents.edges))[: self._graph.owned]

    def fluxes(self, phase: Floats) -> Floats:
        return _fluxes(phase, *self._carrying())

    def drains(self, phase: Floats) -> Drains:
        graph = self._graph
        sealed = self._held.sealed_edges
        exact, upwinded = _drains(phase, *self._carrying())
        to_walls = np.bincount(graph.edges[sealed].ravel(), exact[sealed].ravel(), graph.size)
        exact[sealed] = upwinded[sealed] = 0.0
        return Drains(exact, upwinded, to_walls[: graph.owned])

    def openings(self) -> Indices:
        return np.union1d(np.flatnonzero(self._leaving() < 0.0), self._held.sealed)

    def _leaving(self) -> Floats:
        return self._flow.currents.leaving[: self._graph.owned]

    def _slopes(self) -> Floats:
        return -np.maximum(self._leaving(), 0.0)  # where it enters, s is held

    def _carrying(self) -> tuple[Indices, Floats, Floats, Ends]:
        return self._graph.edges, *self._flow.currents, self._ends


@inline
def _carried(phase: Floats, leaving: Floats, up: int, down: int, ends: Ends) -> tuple[float, float]:
    """How far the value carried, and the downstream end's, lie above the upstream end's."""
    p, q = phase[up, 0], phase[up, 1]
    gap = difference(phase[down, 0], phase[down, 1], p, q)
    if leaving[up] < 0.0:
        return 0.0, gap
    excess = smaller(0.5 * gap, larger(p, 0.0)) if ends[0] else 0.5 * gap
    return (larger(excess, -larger(q, 0.0)) if ends[1] else excess), gap


@kernel
def _gains(phase: Floats, edges: Indices, currents: Floats, leaving: Floats, ends: Ends) -> Floats:
    """The rate at which each node gains, the boundary included.

    The currents balance, so this can be written in differences of s, and is then exactly 0 for a
    uniform field. What crosses the boundary has the node's own s, and drops out.
    """
    out = np.zeros(len(phase))
    for e in range(len(edges)):
        backwards = int(currents[e] < 0.0)
        up, down = edges[e, backwards], edges[e, 1 - backwards]
        excess, gap = _carried(phase, leaving, up, down, ends)
        out[up] -= abs(currents[e]) * excess
        out[down] += abs(currents[e]) * (excess - gap)
    return out


@kernel
def _fluxes(phase: Floats, edges: Indices, currents: Floats, leaving: Floats, ends: Ends) -> Floats:
    """From each edge's first end to its second."""
    out = np.empty(len(edges))
    for e in range(len(edges)):
        backwards = int(currents[e] < 0.0)
        up, down = edges[e, backwards], edges[e, 1 - backwards]
        out[e] = currents[e] * (phase[up, 0] + _carried(phase, leaving, up, down, ends)[0])
    return out


@kernel
def _drains(
    phase: Floats, edges: Indices, currents: Floats, leaving: Floats, ends: Ends
) -> tuple[Floats, Floats]:
    """At each end of each edge, the derivative of its outflow; and that with the mean upwinded."""
    exact = np.zeros((len(edges), 2))
    upwinded = np.zeros((len(edges), 2))
    for e in range(len(edges)):
        backwards = int(currents[e] < 0.0)
        size = abs(currents[e])
        excess, gap = _carried(phase, leaving, edges[e, backwards], edges[e, 1 - backwards], ends)
        if leaving[edges[e, backwards]] < 0.0:
            exact[e, backwards] = upwinded[e, backwards] = size
        elif excess == 0.5 * gap:
            exact[e, backwards], exact[e, 1 - backwards] = 0.5 * size, -0.5 * size
            upwinded[e, backwards] = size
        else:
            exact[e, backwards] = upwinded[e, backwards] = 2.0 * size
    return exact, upwinded
