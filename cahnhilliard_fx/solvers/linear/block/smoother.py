"""Gauss-Seidel on each node's block.

The block is [[A, C], [-B, m]]. Relaxing a node eliminates y, and solves with G = A + C B / m.
"""

from typing import Any, NamedTuple

import numpy as np

from cahnhilliard_fx.solvers.linear.block.matrices import (
    invert,
    place_of_greatest,
    shift_to_convex,
)
from cahnhilliard_fx.solvers.linear.block.system import Coefficients
from cahnhilliard_fx.solvers.linear.block.vectors import (
    Size,
    add,
    block_length,
    block_times,
    column,
    is_lane,
    put,
    put_column,
    times,
    vector,
)
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.jit import inline, vectorised
from cahnhilliard_fx.support.compiling.lanes import filled, where

_INVERSE, _RESPONSE = range(2)
_ONE = np.uint32(1)
"""An index that stays unsigned needs no test for a negative value."""
FACTORS = 2
"""A row keeps the inverse of G, and B / m."""


class Rows(NamedTuple):
    """In the order of a sweep. Each lists the neighbours that are relaxed before it, and then from
    its `middles` on, the rest."""

    size: Size
    mixed: int
    runs: Indices
    """Where each begins, and where the last ends. No two rows of a run are neighbours."""
    nodes: Indices
    starts: Indices
    middles: Indices
    columns: Indices
    sources: Indices
    """Twice the edge, plus the neighbour's end of it."""
    weights: Floats
    inverse_masses: Floats
    kappa: Floats
    conductances: Floats
    """C, as blocks."""
    factors: Floats


class Vectors(NamedTuple):
    """The right-hand side, and the iterate."""

    a: Floats
    b: Floats
    x: Floats
    y: Floats


@vectorised
def factorise(rows: Rows, given: Coefficients, kept: float, work: Floats) -> float:
    """Returns `Level.stiffest`. A row's curvature is shifted until it is convex, with the `kept`
    share of its stiffness added."""
    size = rows.size
    stiffest = 0.0
    for row in range(len(rows.nodes)):
        i = np.int64(rows.nodes[row])
        first, last = rows.starts[row], rows.starts[row + 1]
        per_mass = rows.inverse_masses[row]
        plentiful = place_of_greatest(size, vector(size, given.amounts, i)) if rows.mixed else -1
        weight = 0.0
        for k in range(first, last):
            weight += rows.weights[k]

        for c in range(len(size)):
            stiffness = kept * weight * vector(size, rows.kappa, c)
            put_column(size, work, 0, c, column(size, given.curvature, i, c) + stiffness)
        shift = shift_to_convex(size, work, rows.mixed, plentiful)

        at = FACTORS * row
        for c in range(len(size)):
            own = column(size, given.curvature, i, c)
            own = where(is_lane(own, c), own + shift, own)
            if not kept:  # the level below takes it as it now is
                put_column(size, given.curvature, i, c, own)
            response = per_mass * (own + weight * vector(size, rows.kappa, c))
            put_column(size, rows.factors, at + _RESPONSE, c, response)
            put_column(size, work, 0, c, column(size, given.storage, i, c))
        _add_up_edges(rows, given, row, work)

        is_replaced = is_lane(column(size, work, 0, 0), plentiful)
        for c in range(len(size)):
            response = column(size, rows.factors, at + _RESPONSE, c)
            whole = column(size, work, 0, c) + block_times(size, rows.conductances, row, response)
            put_column(size, work, 0, c, where(is_replaced, 1.0 * (c < rows.mixed), whole))
        for c in range(len(size)):
            paid = work[0, plentiful, c] if c < rows.mixed else 0.0
            stiffest = max(stiffest, per_mass * abs(work[0, c, c] - paid))
        invert(size, work)
        for c in range(len(size)):  # the replaced row has 0 on its right
            inverse = column(size, work, 1, c) * (0.0 if c == plentiful else 1.0)
            put_column(size, rows.factors, at + _INVERSE, c, inverse)
    return stiffest


@inline
def _add_up_edges(rows: Rows, given: Coefficients, row: int, work: Floats) -> None:
    """Find the row's C, and add its drains to the first matrix."""
    size = rows.size
    first, last = rows.starts[row], rows.starts[row + 1]
    length = block_length(size, given.conductance)
    leak = vector(size, given.leak, rows.nodes[row])
    for c in range(length):
        conductance = leak if length == 1 else where(is_lane(leak, c), leak, 0.0)
        for k in range(first, last):
            conductance += vector(
                size, given.conductance, np.int64(rows.sources[k] >> _ONE) * length + c
            )
        put(size, rows.conductances, row * length + c, conductance)
    for k in range(first, last):
        source = rows.sources[k]
        if given.drains.matter[source >> _ONE]:
            for c in range(len(size)):
                add(size, work, c, column(size, given.drains.values, source ^ _ONE, c))


@inline
def _from_neighbours(rows: Rows, given: Coefficients, v: Vectors, first: int, last: int) -> Any:
    """Their terms in the two equations, moved over to the right-hand side."""
    size = rows.size
    inflow = bend = filled(vector(size, rows.kappa, 0), 0.0)
    for k in range(first, last):
        j = rows.columns[k]
        source = rows.sources[k]
        x = vector(size, v.x, j)
        inflow += block_times(size, given.conductance, source >> _ONE, vector(size, v.y, j))
        if given.drains.matter[source >> _ONE]:
            inflow += times(size, given.drains.values, source, x)
        bend -= rows.weights[k] * x
    return inflow, times(size, rows.kappa, 0, bend)


@vectorised
def sweep(
    rows: Rows, given: Coefficients, v: Vectors, stops: Indices, runs: tuple[int, int]
) -> None:
    """Over a range of `runs`. Each row takes in its neighbours as far as its entry of `stops`.

    A row's work is one long chain, so it is done in two passes. A processor can then overlap them.
    """
    size = rows.size
    for run in range(runs[0], runs[1]):
        for row in range(rows.runs[run], rows.runs[run + 1]):
            i = rows.nodes[row]
            inflow, pull = _from_neighbours(rows, given, v, rows.starts[row], stops[row])
            put(size, v.x, i, vector(size, v.a, i) + inflow)
            put(size, v.y, i, (vector(size, v.b, i) + pull) * rows.inverse_masses[row])
        for row in range(rows.runs[run], rows.runs[run + 1]):
            i = rows.nodes[row]
            at = FACTORS * np.int64(row)
            y = vector(size, v.y, i)
            inflow = vector(size, v.x, i) - block_times(size, rows.conductances, row, y)
            x = times(size, rows.factors, at + _INVERSE, inflow)
            put(size, v.x, i, x)
            put(size, v.y, i, y + times(size, rows.factors, at + _RESPONSE, x))


@vectorised
def restrict(
    rows: Rows, given: Coefficients, v: Vectors, aggregates: Indices, a: Floats, b: Floats
) -> None:
    """Add up the residual of a first sweep from 0, which is due to the neighbours it ignored."""
    size = rows.size
    for row in range(len(rows.nodes)):
        if rows.middles[row] < rows.starts[row + 1]:
            inflow, pull = _from_neighbours(rows, given, v, rows.middles[row], rows.starts[row + 1])
            target = aggregates[rows.nodes[row]]
            add(size, a, target, inflow)
            add(size, b, target, pull)
