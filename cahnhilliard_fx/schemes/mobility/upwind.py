"""The U scheme's edge mobility: centred wherever that is safe, and capped where it is not.

The donor d is the end with the higher nu, r is the other, and s' is their mean. Then

    M_e = M(s') min(1, 2 s_d / s')^a min(1, 2 (1 - s_r) / (1 - s'))^b,

where a and b are the orders of M's zeros at 0 and 1. An empty node gives nothing, and a full one
takes nothing. Thermal noise adds to the drop in nu before the donor is read from it.
"""

import itertools
from collections.abc import Callable
from typing import Any, ClassVar, Protocol

import numpy as np

from cahnhilliard_fx.meshes.graphs.edges import (
    Edges,
    Four,
    drop_along,
    loose,
    on_edges,
    over_edges,
    pair_at,
    put_pairs,
)
from cahnhilliard_fx.schemes.mobility.pushes import push_along, record_pushed
from cahnhilliard_fx.schemes.mobility.rule import (
    Conduction,
    EdgeRule,
    Safeguards,
    conduction,
)
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.elementary import larger, smaller
from cahnhilliard_fx.support.compiling.jit import inline, kernel
from cahnhilliard_fx.support.compiling.lanes import filled, where


class Upwind(EdgeRule):
    """For M = s (1 - s), where the rule is min(s', 2 s_d) min(1 - s', 2 (1 - s_r)).

    A wall keeps the `held` nodes in bounds, so they need no cap. With one, their nu could be left
    undetermined.
    """

    safeguards: ClassVar = Safeguards(may_eliminate_nu=False, recovers=False, retained_mobility=0.1)
    """An error in nu flips donors, and the flux has a kink where it does. Letting the conductance
    fall only slowly keeps Newton from leaping to and fro across that."""
    held: Callable[[], Indices] | None = None
    """Gives those nodes."""

    def conduct(self, edges: Edges, phase: Floats, nu: Floats, out: Conduction) -> None:
        _products(edges, phase.ravel(), self._room(phase), nu, out)

    def of_cells(self, phase: Floats, cells: Indices) -> Floats:
        """M_K, which is no larger than the mobility of any edge of the cell, and is 0 if any of its
        vertices is pure. Here it is the least s times the least 1 - s."""
        return _least_products(phase, cells)

    def _room(self, phase: Floats) -> Floats:
        """The s and 1 - s that set the caps, or none if they are the phase's own. A held node's
        are too large to set one."""
        if self.held is None or not len(held := self.held()):
            return np.empty(0)
        room = phase.copy()
        room[held] = 1.0 + np.abs(phase[held])
        return room.ravel()


class EdgeMobility(Protocol):
    """As in `Mobility`."""

    @property
    def orders(self) -> tuple[float, float]: ...

    def on_edges(self, middles: Floats, edges: Indices) -> tuple[Floats, Floats]: ...


class GeneralUpwind(Upwind):
    """For any M."""

    def __init__(self, mobility: EdgeMobility) -> None:
        self._mobility = mobility

    def conduct(self, edges: Edges, phase: Floats, nu: Floats, out: Conduction) -> None:
        self._conduct(edges, phase, self._room(phase), nu, out)

    def of_cells(self, phase: Floats, cells: Indices) -> Floats:
        """The least mobility of any of the cell's edges, in either direction."""
        least = np.full(len(cells), np.inf)
        # It falls as s rises, and unlike -s it tells apart the nodes that are within 1e-16 of 1.
        uphill = phase[:, 1] / np.maximum(phase[:, 0], 1e-300)
        out = conduction(np.ones(len(cells)))
        for pair in itertools.combinations(range(cells.shape[1]), 2):
            self._conduct(loose(cells[:, pair]), phase, np.empty(0), uphill, out)
            np.minimum(least, out.conductance, out=least)
        return least

    def _conduct(
        self, edges: Edges, phase: Floats, room: Floats, nu: Floats, out: Conduction
    ) -> None:
        middles = np.empty((len(edges.pairs), 2))
        _middles(edges, phase.ravel(), middles.ravel())
        values, slopes = self._mobility.on_edges(middles, edges.pairs)
        _capped(edges, phase.ravel(), room, nu, values, slopes, self._mobility.orders, out)


@kernel
def _least_products(phase: Floats, cells: Indices) -> Floats:
    out = np.empty(len(cells))
    for c in range(len(cells)):
        p = q = np.inf
        for k in range(cells.shape[1]):
            p = smaller(p, phase[cells[c, k], 0])
            q = smaller(q, phase[cells[c, k], 1])
        out[c] = larger(p, 0.0) * larger(q, 0.0)
    return out


@inline
def _means(four: Four, phase: Floats) -> tuple[Any, Any]:
    pa, qa = pair_at(four, 0, phase)
    pb, qb = pair_at(four, 1, phase)
    return 0.5 * (pa + pb), 0.5 * (qa + qb)


@over_edges
def _middles(four: Four, phase: Floats, out: Floats) -> None:
    p_mean, q_mean = _means(four, phase)
    put_pairs(four, out, p_mean, q_mean)


@inline
def _ends(four: Four, phase: Floats, room: Floats, uphill: Any) -> tuple[Any, ...]:
    """s' and the donor's s; and 1 - s' and the receiver's 1 - s."""
    pa, qa = pair_at(four, 0, phase)
    pb, qb = pair_at(four, 1, phase)
    p_mean = 0.5 * (pa + pb)
    q_mean = 0.5 * (qa + qb)
    if len(room):
        pa, qa = pair_at(four, 0, room)
        pb, qb = pair_at(four, 1, room)
    return p_mean, where(uphill, pb, pa), q_mean, where(uphill, qa, qb)


@inline
def offered(mean: Any, own: Any) -> Any:
    """An edge's factor for a component of which its donor has `own`."""
    return smaller(mean, 2.0 * own)


@inline
def _by_end(uphill: Any, by_donor: Any, by_receiver: Any) -> tuple[Any, Any]:
    return where(uphill, by_receiver, by_donor), where(uphill, by_donor, by_receiver)


@over_edges
def _products(four: Four, phase: Floats, room: Floats, nu: Floats, out: Conduction) -> None:
    drop = drop_along(four, nu)
    push = push_slope = filled(drop, 0.0)
    if len(out.draws):
        p_mean, q_mean = _means(four, phase)
        push, push_slope = push_along(four, out, p_mean, q_mean, p_mean * q_mean, q_mean - p_mean)
        drop += push
    uphill = drop < 0.0
    p_mean, p, q_mean, q = _ends(four, phase, room, uphill)
    p_face = offered(p_mean, p)
    q_face = offered(q_mean, q)
    mobility = larger(p_face, 0.0) * larger(q_face, 0.0)
    # The slopes of p_face * q_face in each end's s: the centred one, plus what each cap adds.
    centred = 0.5 * (q_face - p_face)
    of_p_cap = where(p_face < p_mean, q_face, 0.0)
    of_q_cap = where(q_face < q_mean, p_face, 0.0)
    by_donor = centred + 1.5 * of_p_cap + 0.5 * of_q_cap
    by_receiver = centred - 0.5 * of_p_cap - 1.5 * of_q_cap
    record_pushed(
        four, out, drop, push, mobility, _by_end(uphill, by_donor, by_receiver), push_slope
    )


@inline
def _cap(own: Any, mean: Any, order: float) -> tuple[Any, Any, Any]:
    """min(1, 2 own / mean)^order, and its derivatives in its own and the other end's value."""
    if order == 0.0:
        zero = filled(own, 0.0)
        return zero + 1.0, zero, zero
    inverse = 1.0 / larger(mean, 1e-300)
    ratio = 2.0 * larger(own, 0.0) * inverse
    if order == 1.0:  # the usual orders are spared a power, which is slow
        lower = filled(ratio, 1.0)
    elif order == 2.0:
        lower = ratio
    else:
        lower = larger(ratio, 1e-300) ** (order - 1.0)
    capped = 2.0 * own < mean
    slope = where(capped, order * lower * inverse, 0.0)
    ratio = where(capped, ratio, 1.0)
    return where(capped, lower * ratio, 1.0), slope * (2.0 - 0.5 * ratio), -0.5 * slope * ratio


@over_edges
def _capped(
    four: Four,
    phase: Floats,
    room: Floats,
    nu: Floats,
    values: Floats,
    slopes: Floats,
    orders: tuple[float, float],
    out: Conduction,
) -> None:
    value = on_edges(four, values)
    drop = drop_along(four, nu)
    push = push_slope = filled(drop, 0.0)
    if len(out.draws):
        p_mean, q_mean = _means(four, phase)
        push, push_slope = push_along(four, out, p_mean, q_mean, value, on_edges(four, slopes))
        drop += push
    uphill = drop < 0.0
    p_mean, p, q_mean, q = _ends(four, phase, room, uphill)
    # The slopes of p_cap are in s, and those of q_cap in 1 - s.
    p_cap, dp_donor, dp_receiver = _cap(p, p_mean, orders[0])
    q_cap, dq_receiver, dq_donor = _cap(q, q_mean, orders[1])
    centred = 0.5 * on_edges(four, slopes) * p_cap * q_cap
    by_donor = centred + value * (dp_donor * q_cap - p_cap * dq_donor)
    by_receiver = centred + value * (dp_receiver * q_cap - p_cap * dq_receiver)
    by_end = _by_end(uphill, by_donor, by_receiver)
    record_pushed(four, out, drop, push, value * p_cap * q_cap, by_end, push_slope)
