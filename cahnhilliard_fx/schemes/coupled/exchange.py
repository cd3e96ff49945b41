"""Each pair of components trades places across an edge.

If nu_a - nu_b falls by g > 0 from node i to node j, then a goes that way and as much b comes back:

    flux = w D_ab min(mean a, 2 a_i) min(mean b, 2 b_j) g.

A node that has none of a component gives none. A kernel takes one b at a time, with every a in its
lanes. That is a column of the edge's blocks.
"""

from typing import Any, NamedTuple

import numpy as np

from cahnhilliard_fx.schemes.mobility.upwind import offered
from cahnhilliard_fx.support.arrays import Floats, Indices, Singles
from cahnhilliard_fx.support.compiling.access import narrowed
from cahnhilliard_fx.support.compiling.elementary import larger, smaller
from cahnhilliard_fx.support.compiling.jit import inline, vectorised
from cahnhilliard_fx.support.compiling.lanes import filled, where
from cahnhilliard_fx.support.compiling.vectors import (
    Index,
    Size,
    add,
    column,
    greatest,
    is_lane,
    lane,
    lane_numbers,
    put,
    put_column,
    total,
    vector,
    with_lane,
)

_LEAST_ENTRY = 1e-30
"""A smaller one is dropped, or its products would be subnormal, on which some processors crawl."""


class Pairs(NamedTuple):
    """What no step changes."""

    size: Size
    edges: Indices
    weights: Floats
    mobilities: Floats
    degenerate: bool


class Drains(NamedTuple):
    """For each end of each edge, the derivative of its outflow in its own fields. If no edge can
    have any, the `values` have no ends."""

    values: Singles
    matter: np.ndarray
    """For each edge. If they do not, they count as 0, and their `values` are not set."""


class Blocks(NamedTuple):
    """The derivatives of each edge's flux. They only steer Newton, so singles serve."""

    conductance: Singles
    """In the drop of nu, over `nu_units`. It is empty if none is wanted."""
    drains: Drains
    nu_units: Floats
    is_exact: bool
    """If not, each factor of the flux keeps only its derivative in its own donor."""
    slight: Floats
    """For each component, times what an edge offers of it: a drop in nu that barely drains."""


@inline
def _balanced(size: Size, others: Any, k: int) -> Any:
    """Column k of a block, given what the other components gain. Component k loses their sum."""
    others = narrowed(where(abs(others) > _LEAST_ENTRY, others, 0.0))
    return where(is_lane(others, k), total(size, others), -others)


@inline
def pair_drops(size: Size, drop: Any, kicks: Floats, e: int, b: int) -> Any:
    """g for each a with this b, given the `drop` in each nu along the edge, and any noise."""
    g = drop - lane(drop, b)
    return g + column(size, kicks, e, b) if len(kicks) else g


@inline
def _is_forward(g: Any, b: int) -> Any:
    """With no drop, a pair's two columns must still agree on a direction."""
    return (g > 0.0) | ((g >= 0.0) & (lane_numbers(g) < b))


@vectorised
def exchange(
    pairs: Pairs,
    phase: Floats,
    nu: Floats,
    kicks: Floats,
    scale: float,
    outflow: Floats,
    out: Blocks,
) -> None:
    """Add `scale` times the fluxes to each node's `outflow`."""
    size = pairs.size
    for e in range(len(pairs.edges)):
        i, j = pairs.edges[e, 0], pairs.edges[e, 1]
        at_i, at_j = vector(size, phase, i), vector(size, phase, j)
        mean = 0.5 * (at_i + at_j)
        from_i = from_j = filled(mean, 1.0)
        if pairs.degenerate:
            from_i = larger(offered(mean, at_i), 0.0)
            from_j = larger(offered(mean, at_j), 0.0)
        drop = vector(size, nu, i) - vector(size, nu, j)
        flux = steepest = filled(drop, 0.0)
        for b in range(len(size)):
            g = pair_drops(size, drop, kicks, e, b)
            factors = where(_is_forward(g, b), from_i * lane(from_j, b), from_j * lane(from_i, b))
            conductance = scale * pairs.weights[e] * vector(size, pairs.mobilities, b) * factors
            flux += conductance * g
            steepest = larger(abs(g), steepest)
            if len(out.conductance):
                put_column(
                    size, out.conductance, e, b, _balanced(size, out.nu_units[0] * conductance, b)
                )
        add(size, outflow, i, flux)
        add(size, outflow, j, -flux)
        if len(out.conductance):
            slight = vector(size, out.slight, 0) * (smaller(from_i, from_j) + _LEAST_ENTRY)
            out.drains.matter[e] = not greatest(size, steepest - slight) < 0.0
            if out.drains.matter[e]:
                _drain(pairs, e, scale, mean, from_i, from_j, drop, kicks, out)


@inline
def _drain(
    pairs: Pairs,
    e: int,
    scale: float,
    mean: Any,
    from_i: Any,
    from_j: Any,
    drop: Any,
    kicks: Floats,
    out: Blocks,
) -> None:
    size = pairs.size
    # The slopes of what each end offers, in its own fraction and in the other end's.
    centred = 0.5 if out.is_exact else 0.0
    is_capped_i = (from_i < mean) | (mean < _LEAST_ENTRY)
    is_capped_j = (from_j < mean) | (mean < _LEAST_ENTRY)
    own_i, other_i = where(is_capped_i, 2.0, 0.5), where(is_capped_i, 0.0, centred)
    own_j, other_j = where(is_capped_j, 2.0, 0.5), where(is_capped_j, 0.0, centred)
    for b in range(len(size)):
        g = (
            scale
            * pairs.weights[e]
            * vector(size, pairs.mobilities, b)
            * pair_drops(size, drop, kicks, e, b)
        )
        onward = from_i * larger(g, 0.0)
        back = from_j * larger(-g, 0.0)
        drain_i = back * lane(own_i, b) - onward * lane(other_j, b)
        drain_j = onward * lane(own_j, b) - back * lane(other_i, b)
        put_column(size, out.drains.values, 2 * e, b, _balanced(size, drain_i, b))
        put_column(size, out.drains.values, 2 * e + 1, b, _balanced(size, drain_j, b))


@vectorised
def least_in_cells(size: Size, cells: Indices, phase: Floats, out: Floats) -> None:
    for c in range(len(cells)):
        least = vector(size, phase, cells[c, 0])
        for k in range(1, cells.shape[1]):
            least = smaller(vector(size, phase, cells[c, k]), least)
        put(size, out, c, larger(least, 0.0))


@vectorised
def take_back(
    pairs: Pairs,
    shares: tuple[Indices, Indices, Floats],
    least: Floats,
    phase: Floats,
    nu: Floats,
    scale: float,
    outflow: Floats,
    out: Blocks,
) -> None:
    """The obtuse cells' negative weights, with the `least` a times the least b of the cell as their
    mobility. In the drains, that counts only where the least is at an end of the edge. Every edge
    must have them."""
    size = pairs.size
    edge_of, cell_of, weights = shares
    for k in range(len(weights)):
        e = np.int64(edge_of[k])
        i, j = pairs.edges[e, 0], pairs.edges[e, 1]
        factor = vector(size, least, cell_of[k])
        drop = vector(size, nu, i) - vector(size, nu, j)
        flux = filled(drop, 0.0)
        for b in range(len(size)):
            weight = scale * weights[k] * vector(size, pairs.mobilities, b) * factor
            g = drop - lane(drop, b)
            flux -= weight * lane(factor, b) * g
            if not len(out.conductance):
                continue
            taken = _balanced(size, out.nu_units[0] * weight * lane(factor, b), b)
            put_column(size, out.conductance, e, b, column(size, out.conductance, e, b) - taken)
            for end in range(2):
                if phase[pairs.edges[e, end], b] <= lane(factor, b):
                    _add_drain(size, out, 2 * e + end, b, (1 - 2 * end) * weight * g)
        add(size, outflow, i, flux)
        add(size, outflow, j, -flux)


@inline
def _add_drain(size: Size, out: Blocks, at: Index, b: int, more: Any) -> None:
    others = with_lane(narrowed(more) - column(size, out.drains.values, at, b), b, 0.0)
    if not out.is_exact:
        others = larger(others, 0.0)
    put_column(size, out.drains.values, at, b, with_lane(-others, b, total(size, others)))
