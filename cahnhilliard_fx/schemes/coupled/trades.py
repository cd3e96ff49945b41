"""Changing the components' masses a little, while every node keeps its sum and its bounds.

Each component makes a bid t, and at each node a gains  a b (t_a - t_b)  from each partner b. So a
pure phase is spared, and an absent component stays absent. The masses are linear in the bids.
"""

from typing import Any

import numpy as np

from cahnhilliard_fx.schemes.coupled.equations import CoupledEquations
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.elementary import larger, smaller
from cahnhilliard_fx.support.compiling.jit import inline, vectorised
from cahnhilliard_fx.support.compiling.lanes import filled, where
from cahnhilliard_fx.support.compiling.vectors import (
    Size,
    add,
    column,
    lane,
    padded,
    put,
    times,
    total,
    vector,
)

MOST_TRADED = 0.5
"""The greatest difference between two bids. No fraction then falls by more than half."""
_SINGULAR = 1e-12
"""A smaller singular value of the scaled capacities belongs to a sum that no trade changes."""


class Trades:
    """Arrays over the components are not padded here. Sums are this rank's own."""

    def __init__(self, equations: CoupledEquations) -> None:
        equation = equations.equation
        self._equations = equations
        self._mass = equations.graph.mass[: equations.graph.owned]
        partners = equation.mobilities > 0.0
        is_mixed = np.arange(equations.count) < equation.mixed
        if equation.reactions:
            reacts = equation.reactions.involved & is_mixed
            partners |= np.outer(reacts, reacts)
        self._partners = partners * (1.0 - np.eye(equations.count))
        # What stands for the factor a: itself, but with a constant mobility epsilon at least, or 1.
        vanishes = equation.reactions.vanishes[:, 0] if equation.reactions else False
        confined = (equation.ends[:, 0] | vanishes) & is_mixed
        least = np.where(confined, equations.epsilon * (not equation.degenerate), 1.0)
        self._stakes = padded(np.array([confined, least]))

    def capacities(self, phase: Floats) -> Floats:
        """The matrix by which the bids change the masses."""
        equations = self._equations
        products = np.zeros((equations.count, equations.width))
        _add_products(equations.size, self._mass, self._stakes, phase, products)
        pairs = products[:, : equations.count] * self._partners
        return np.diag(pairs.sum(axis=1)) - pairs

    def effects(self, phase: Floats, slopes: Floats) -> Floats:
        """That by which they change the sum of a vector, whose Jacobians are the owned `slopes`."""
        equations = self._equations
        effects = np.zeros((equations.count, equations.width))
        partners = padded(self._partners)
        _add_effects(equations.size, self._stakes, partners, phase, slopes, effects)
        return effects[:, : equations.count].T

    def make(self, phase: Floats, bids: Floats, change: Floats | None = None) -> Floats:
        """At the owned nodes of the phase, or of a `change` to it. Returns the masses that were
        gained, after rounding."""
        equations = self._equations
        gained = np.zeros(equations.width)
        if bids.any():
            offers = padded(self._partners * (bids - bids[:, None]))
            _trade(
                equations.size,
                self._mass,
                self._stakes,
                offers,
                phase,
                phase if change is None else change,
                gained,
            )
        return gained[: equations.count]


def bids_for(capacities: Floats, wanted: Floats) -> tuple[Floats, Floats]:
    """Those that come nearest to gaining the `wanted` masses, and what is then still wanted."""
    roots = np.sqrt(np.abs(np.diag(capacities)))
    scales = np.divide(1.0, roots, out=np.zeros_like(roots), where=roots > 0.0)
    scaled = scales[:, None] * capacities * scales
    if not np.isfinite(scaled.sum() + wanted.sum()):
        return np.zeros_like(wanted), np.full_like(wanted, np.inf)
    bids = scales * np.linalg.lstsq(scaled, scales * wanted, rcond=_SINGULAR)[0]
    return bids, wanted - capacities @ bids


@inline
def _stake(size: Size, stakes: Floats, values: Any) -> Any:
    return larger(vector(size, stakes, 0) * values, vector(size, stakes, 1))


@vectorised
def _add_products(size: Size, mass: Floats, stakes: Floats, phase: Floats, out: Floats) -> None:
    for i in range(len(mass)):
        stake = _stake(size, stakes, vector(size, phase, i))
        for b in range(len(size)):
            add(size, out, b, mass[i] * lane(stake, b) * stake)


@vectorised
def _add_effects(
    size: Size,
    stakes: Floats,
    partners: Floats,
    phase: Floats,
    slopes: Floats,
    out: Floats,
) -> None:
    for i in range(len(slopes)):
        stake = _stake(size, stakes, vector(size, phase, i))
        for b in range(len(size)):
            lost = lane(stake, b) * stake * vector(size, partners, b)
            gain = total(size, lost) * column(size, slopes, i, b)
            add(size, out, b, gain - times(size, slopes, i, lost))


@vectorised
def _trade(
    size: Size,
    mass: Floats,
    stakes: Floats,
    offers: Floats,
    phase: Floats,
    out: Floats,
    gained: Floats,
) -> None:
    sums = filled(vector(size, gained, 0), 0.0)
    for i in range(len(mass)):
        before = vector(size, out, i)
        stake = _stake(size, stakes, vector(size, phase, i))
        after = before + stake * times(size, offers, 0, stake)
        # A fraction that is bounded exactly may not pass 1 by rounding.
        after = where(vector(size, stakes, 1) > 0.0, after, smaller(after, 1.0))
        put(size, out, i, after)
        sums += mass[i] * (after - before)
    put(size, gained, 0, sums)
