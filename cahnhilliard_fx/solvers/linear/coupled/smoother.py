"""Gauss-Seidel on each node's block, in single precision.

The block is [[A, C], [-B, m]]. Relaxing a node eliminates y, and solves with G = A + C B / m.
"""

from typing import Any, NamedTuple

import numpy as np

from cahnhilliard_fx.solvers.linear.blocks import LEAST_STIFFNESS
from cahnhilliard_fx.solvers.linear.coupled.matrices import (
    invert,
    is_lane,
    place_of_greatest,
    shift_to_convex,
)
from cahnhilliard_fx.solvers.linear.coupled.system import Coefficients
from cahnhilliard_fx.support.arrays import Indices, Singles
from cahnhilliard_fx.support.compiling.jit import inline, vectorised
from cahnhilliard_fx.support.compiling.lanes import filled, where
from cahnhilliard_fx.support.compiling.vectors import (
    Size,
    add,
    column,
    lane,
    put,
    put_column,
    times,
    vector,
    with_lane,
)

_CONDUCTANCE, _INVERSE, _RESPONSE = range(3)
FACTORS = 3
"""A row keeps C, the inverse of G, and B / m."""


class Rows(NamedTuple):
    """In the order of a sweep. Each lists the neighbours that are relaxed before it, and then from
    its `middles` on, the rest."""

    size: Size
    nodes: Indices
    starts: Indices
    middles: Indices
    columns: Indices
    sources: Indices
    """Twice the edge, plus the neighbour's end of it."""
    weights: Singles
    masses: Singles
    kappa: Singles
    factors: Singles


class Vectors(NamedTuple):
    """The right-hand side, and the iterate."""

    a: Singles
    b: Singles
    x: Singles
    y: Singles


@vectorised
def factorise(rows: Rows, given: Coefficients, may_be_concave: bool, work: Singles) -> float:
    """Returns `Level.stiffest`. Unless it `may_be_concave`, a level's curvature is made convex."""
    size = rows.size
    kept = 1.0 - LEAST_STIFFNESS if may_be_concave else 0.0
    stiffest = 0.0
    for row in range(len(rows.nodes)):
        i = np.int64(rows.nodes[row])
        first, last = rows.starts[row], rows.starts[row + 1]
        per_mass = 1.0 / rows.masses[row]
        plentiful = place_of_greatest(size, vector(size, given.amounts, i))
        weight = 0.0
        for k in range(first, last):
            weight += rows.weights[k]

        for c in range(len(size)):
            stiffness = weight * vector(size, rows.kappa, c)
            put_column(size, work, 0, c, column(size, given.curvature, i, c) + kept * stiffness)
        shift = shift_to_convex(size, work, plentiful)

        at = FACTORS * row
        for c in range(len(size)):
            own = column(size, given.curvature, i, c)
            own = with_lane(own, c, lane(own, c) + shift)
            if not may_be_concave:
                put_column(size, given.curvature, i, c, own)
            response = per_mass * (own + weight * vector(size, rows.kappa, c))
            put_column(size, rows.factors, at + _RESPONSE, c, response)
            conductance = filled(own, 0.0)
            drain = column(size, given.storage, i, c)
            for k in range(first, last):
                source = np.int64(rows.sources[k])
                conductance += column(size, given.conductance, source >> 1, c)
                drain += column(size, given.drains, source ^ 1, c)
            put_column(size, rows.factors, at + _CONDUCTANCE, c, conductance)
            put_column(size, work, 0, c, drain)

        is_replaced = is_lane(column(size, work, 0, 0), plentiful)
        for c in range(len(size)):
            response = column(size, rows.factors, at + _RESPONSE, c)
            whole = column(size, work, 0, c) + times(
                size, rows.factors, at + _CONDUCTANCE, response
            )
            put_column(size, work, 0, c, where(is_replaced, 1.0, whole))
        for c in range(len(size)):
            stiffest = max(stiffest, per_mass * abs(work[0, c, c] - work[0, plentiful, c]))
        invert(size, work)
        for c in range(len(size)):  # the replaced row has 0 on its right
            inverse = column(size, work, 1, c) * (0.0 if c == plentiful else 1.0)
            put_column(size, rows.factors, at + _INVERSE, c, inverse)
    return stiffest


@inline
def _from_neighbours(rows: Rows, given: Coefficients, v: Vectors, first: int, last: int) -> Any:
    """Their terms in the two equations, moved over to the right-hand side."""
    size = rows.size
    inflow = bend = filled(vector(size, rows.kappa, 0), 0.0)
    for k in range(first, last):
        j = rows.columns[k]
        source = np.int64(rows.sources[k])
        x = vector(size, v.x, j)
        by_y = times(size, given.conductance, source >> 1, vector(size, v.y, j))
        inflow += by_y + times(size, given.drains, source, x)
        bend -= rows.weights[k] * x
    return inflow, times(size, rows.kappa, 0, bend)


@inline
def _relax(rows: Rows, given: Coefficients, v: Vectors, row: int, last: int) -> None:
    size = rows.size
    i = rows.nodes[row]
    at = FACTORS * np.int64(row)
    inflow, pull = _from_neighbours(rows, given, v, rows.starts[row], last)
    y = (vector(size, v.b, i) + pull) / rows.masses[row]
    inflow += vector(size, v.a, i) - times(size, rows.factors, at + _CONDUCTANCE, y)
    x = times(size, rows.factors, at + _INVERSE, inflow)
    put(size, v.x, i, x)
    put(size, v.y, i, y + times(size, rows.factors, at + _RESPONSE, x))


@vectorised
def start(rows: Rows, given: Coefficients, v: Vectors) -> None:
    """Sweep once, from 0."""
    for row in range(len(rows.nodes)):
        _relax(rows, given, v, row, rows.middles[row])


@vectorised
def sweep(rows: Rows, given: Coefficients, v: Vectors, first: int, last: int) -> None:
    for row in range(np.uint64(first), np.uint64(last)):
        _relax(rows, given, v, row, rows.starts[row + np.uint64(1)])


@vectorised
def restrict(
    rows: Rows, given: Coefficients, v: Vectors, aggregates: Indices, a: Singles, b: Singles
) -> None:
    """Add up the residual that `start` leaves, which comes from the neighbours that it ignored."""
    size = rows.size
    for row in range(len(rows.nodes)):
        if rows.middles[row] < rows.starts[row + 1]:
            inflow, pull = _from_neighbours(rows, given, v, rows.middles[row], rows.starts[row + 1])
            target = aggregates[rows.nodes[row]]
            add(size, a, target, inflow)
            add(size, b, target, pull)
