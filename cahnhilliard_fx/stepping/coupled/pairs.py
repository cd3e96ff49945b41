"""Zalesak's flux correction for a mixture, pair by pair.

A pair's flux takes one component from each end of its edge, and is turned down as far as either end
needs. So every node keeps its sum, and every component its mass.
"""

import math

import numpy as np

from cahnhilliard_fx.schemes.coupled.diagnostics import integrals
from cahnhilliard_fx.schemes.coupled.equations import CoupledEquations
from cahnhilliard_fx.schemes.coupled.exchange import pair_drops
from cahnhilliard_fx.schemes.coupled.trades import MOST_TRADED, Trades, bids_for
from cahnhilliard_fx.solvers.step import Solution
from cahnhilliard_fx.stepping.aids import MOST_PASSES
from cahnhilliard_fx.stepping.coupled.sources import LimitedSources
from cahnhilliard_fx.support.arrays import Floats, Indices, Singles
from cahnhilliard_fx.support.compiling.access import narrowed, widened
from cahnhilliard_fx.support.compiling.elementary import larger
from cahnhilliard_fx.support.compiling.jit import vectorised
from cahnhilliard_fx.support.compiling.lanes import filled, where
from cahnhilliard_fx.support.compiling.vectors import (
    Size,
    add,
    column,
    greatest,
    lane,
    put,
    put_column,
    vector,
)
from cahnhilliard_fx.support.ranks.parallel import reduce


class PairLimiter:
    def __init__(self, equations: CoupledEquations) -> None:
        self._equations = equations
        self._graph = equations.graph
        self._trades = Trades(equations)

    def limit(
        self,
        stage: Solution,
        change: Floats,
        duration: float,
        enough: float,
        sources: LimitedSources,
    ) -> None:
        graph = self._graph
        conductance = None
        for _ in range(MOST_PASSES):
            over, is_over, rms = self._overshoots(stage.phase, change)
            if rms <= enough:
                break
            if conductance is None:
                conductance = self._conductance(stage, duration)
            self._cut(stage, over, is_over, conductance, sources, change)
        if 0.0 < rms <= enough:
            self._settle(stage.phase, change)
        if rms or conductance is not None:
            graph.update_ghosts(change)

    def _overshoots(self, phase: Floats, change: Floats) -> tuple[Floats, np.ndarray, float]:
        """How far each fraction would pass 0, where any would, and the root mean square."""
        graph = self._graph
        over = np.zeros_like(phase)
        is_over = np.zeros(graph.size, bool)
        mass = graph.mass[: graph.owned]
        equations = self._equations
        squares = _find_overshoots(
            equations.size, equations.is_mixed, mass, phase, change, over, is_over
        )
        return over, is_over, math.sqrt(reduce(graph.comm, [squares])[0] / graph.volume)

    def _conductance(self, stage: Solution, duration: float) -> Singles:
        """The blocks that turn a drop in nu into masses, in the units of the linear system."""
        equations = self._equations
        blocks = equations.blocks()
        equations.outflow(stage.phase, stage.nu, duration / equations.units.mass, blocks)
        return blocks.conductance

    def _cut(
        self,
        stage: Solution,
        over: Floats,
        is_over: np.ndarray,
        conductance: Singles,
        sources: LimitedSources,
        change: Floats,
    ) -> None:
        """One pass."""
        equations = self._equations
        graph = self._graph
        masses = equations.units.masses
        per_unit = 1.0 / equations.units.nu[0]
        given = (
            equations.size,
            equations.edges,
            conductance,
            stage.nu,
            equations.kicks(stage.phase),
            per_unit,
            masses,
        )
        outflow = np.zeros_like(over)
        _add_outflows(*given, is_over, outflow)
        nodes = np.flatnonzero(is_over)
        used_up = np.maximum(-sources.changes[nodes], 0.0)
        losses = outflow[nodes] + used_up
        cuts = np.zeros_like(over)
        cuts[nodes] = over[nodes] / np.maximum(np.maximum(losses, over[nodes]), 1e-300)
        if graph.halo.shared:
            graph.update_ghosts(cuts)
            is_over[graph.owned :] = cuts[graph.owned :].any(axis=1)
        _hold_back(*given, is_over, cuts, change)
        sources.turn_down(nodes, (cuts[nodes] * (used_up > 0.0)).max(axis=1))

    def _settle(self, phase: Floats, change: Floats) -> None:
        """What is left is the stage's own error, which no flux carries. A start outside the bounds
        has no solution within them, so those nodes stop short and the rest make up the masses."""
        equations = self._equations
        count = equations.count
        base = phase + change
        fractions = base[:, : equations.mixed]
        np.maximum(fractions, 0.0, out=fractions)
        fractions /= (base @ equations.is_mixed)[:, None]
        owed = integrals(equations, phase + change - base)[:count]
        capacities = reduce(self._graph.comm, self._trades.capacities(base).ravel().tolist())
        bids, _ = bids_for(np.reshape(capacities, (count, count)), owed)
        if np.ptp(bids) < MOST_TRADED:
            self._trades.make(base, bids)
            np.subtract(base, phase, out=change)


@vectorised
def _find_overshoots(
    size: Size,
    is_mixed: Floats,
    mass: Floats,
    phase: Floats,
    change: Floats,
    over: Floats,
    is_over: np.ndarray,
) -> float:
    """Returns the integral of the square of each node's worst."""
    squares = 0.0
    for i in range(len(mass)):
        past = larger(-vector(size, phase, i) - vector(size, change, i), 0.0)
        past *= vector(size, is_mixed, 0)
        worst = greatest(size, past)
        if worst > 0.0:
            put(size, over, i, past)
            is_over[i] = True
            squares += mass[i] * worst * worst
    return squares


@vectorised
def _add_outflows(
    size: Size,
    edges: Indices,
    conductance: Singles,
    nu: Floats,
    kicks: Floats,
    per_unit: float,
    mass: Floats,
    is_over: np.ndarray,
    outflow: Floats,
) -> None:
    """By how much each fraction falls, were nothing to come in."""
    for e in range(len(edges)):
        i, j = edges[e, 0], edges[e, 1]
        if is_over[i] or is_over[j]:
            drop = vector(size, nu, i) - vector(size, nu, j)
            for b in range(len(size)):
                flux = (
                    widened(column(size, conductance, e, b))
                    * -per_unit
                    * pair_drops(size, drop, kicks, e, b)
                )
                add(size, outflow, i, larger(flux, 0.0) / mass[i])
                add(size, outflow, j, larger(-flux, 0.0) / mass[j])


@vectorised
def _hold_back(
    size: Size,
    edges: Indices,
    conductance: Singles,
    nu: Floats,
    kicks: Floats,
    per_unit: float,
    mass: Floats,
    is_over: np.ndarray,
    cuts: Floats,
    change: Floats,
) -> None:
    """Reduce the conductances and the `change` by the `cuts`."""
    for e in range(len(edges)):
        i, j = edges[e, 0], edges[e, 1]
        if not (is_over[i] or is_over[j]):
            continue
        drop = vector(size, nu, i) - vector(size, nu, j)
        cut_i, cut_j = vector(size, cuts, i), vector(size, cuts, j)
        held = filled(drop, 0.0)
        for b in range(len(size)):
            entries = widened(column(size, conductance, e, b))
            flux = entries * -per_unit * pair_drops(size, drop, kicks, e, b)
            onward = larger(cut_i, lane(cut_j, b))
            back = larger(cut_j, lane(cut_i, b))
            cut = where(flux > 0.0, onward, back)
            held += cut * flux
            put_column(size, conductance, e, b, narrowed((1.0 - cut) * entries))
        add(size, change, i, held / mass[i])
        add(size, change, j, -held / mass[j])
