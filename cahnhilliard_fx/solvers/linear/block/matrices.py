"""Small dense matrices inside a kernel. `work` holds two, laid out as in `vectors`."""

from typing import Any

from cahnhilliard_fx.solvers.linear.block.vectors import (
    Size,
    column,
    greatest,
    lane,
    lane_numbers,
    put_column,
    total,
    with_lane,
)
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.jit import inline
from cahnhilliard_fx.support.compiling.lanes import filled, where

_PIVOT_SHARE = 0.1
"""A diagonal entry with this share of its row's largest serves as the pivot."""
_BISECTIONS = 4


@inline
def place_of_greatest(size: Size, lanes: Any) -> int:
    place = 0
    most = lane(lanes, 0)
    for k in range(1, len(size)):
        place = k if lane(lanes, k) > most else place
        most = lane(lanes, k) if lane(lanes, k) > most else most
    return place


@inline
def invert(size: Size, work: Floats) -> None:
    """The first matrix is destroyed, and the second becomes its inverse. This is Gauss-Jordan
    elimination on the columns, so a row that has only its diagonal stays so to the last bit."""
    for k in range(len(size)):
        put_column(size, work, 1, k, with_lane(filled(column(size, work, 0, 0), 0.0), k, 1.0))
    for p in range(len(size)):
        for k in range(p + 1, len(size)):
            if abs(work[0, p, p]) < _PIVOT_SHARE * abs(work[0, k, p]):
                for at in range(2):
                    other = column(size, work, at, k)
                    put_column(size, work, at, k, column(size, work, at, p))
                    put_column(size, work, at, p, other)
        pivot = work[0, p, p]
        left = column(size, work, 0, p) / pivot
        right = column(size, work, 1, p) / pivot
        for k in range(len(size)):
            factor = work[0, k, p]
            put_column(
                size, work, 0, k, left if k == p else column(size, work, 0, k) - factor * left
            )
            put_column(
                size, work, 1, k, right if k == p else column(size, work, 1, k) - factor * right
            )


@inline
def shift_to_convex(size: Size, work: Floats, mixed: int, plentiful: int) -> float:
    """About the least multiple of the identity that makes the first matrix semi-definite, for the
    changes whose fractions sum to 0. It is symmetric but for a factor on each row, which the
    fractions share. Both matrices are destroyed."""
    if mixed:
        _to_trades(size, work, mixed, plentiful)
    enough = filled(column(size, work, 0, 0), 0.0)
    for k in range(len(size)):  # by Gershgorin's theorem
        entries = column(size, work, 0, k)
        own = lane(entries, k)
        enough = with_lane(enough, k, total(size, abs(entries)) - abs(own) - own)
    high = greatest(size, enough)
    if not high > 0.0 or _is_definite(size, work, mixed, plentiful, 0.0):
        return 0.0
    low = 0.0
    for _ in range(_BISECTIONS):
        middle = 0.5 * (low + high)
        if _is_definite(size, work, mixed, plentiful, middle):
            high = middle
        else:
            low = middle
    return high


@inline
def _to_trades(size: Size, work: Floats, mixed: int, plentiful: int) -> None:
    """Each change of a fraction is paid for by the plentiful one, whose row and column become 0."""
    reference = column(size, work, 0, plentiful)
    is_fraction = lane_numbers(reference) < mixed
    for k in range(len(size)):
        traded = column(size, work, 0, k)
        if k < mixed:
            traded -= reference
        put_column(size, work, 0, k, where(is_fraction, traded - lane(traded, plentiful), traded))


@inline
def _is_definite(size: Size, work: Floats, mixed: int, plentiful: int, shift: float) -> bool:
    """By Cholesky's elimination. Among the trades, the identity is 1 + delta."""
    for k in range(len(size)):
        entries = column(size, work, 0, k)
        shared = where(lane_numbers(entries) < mixed * (k < mixed), entries + shift, entries)
        put_column(size, work, 1, k, with_lane(shared, k, lane(shared, k) + shift))
    for p in range(len(size)):
        if p == plentiful:
            continue
        pivot = work[1, p, p]
        if not pivot > 0.0:
            return False
        scaled = column(size, work, 1, p) / pivot
        for k in range(p + 1, len(size)):
            put_column(size, work, 1, k, column(size, work, 1, k) - work[1, k, p] * scaled)
    return True
