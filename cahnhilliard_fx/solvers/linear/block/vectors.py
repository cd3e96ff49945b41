"""A node's fields as `Lanes`, and the small matrices that act on them.

A `Size` has an entry for each field. A tuple's length is part of its type, so a kernel is compiled
for each number of fields, and its loops over them are unrolled. An array of vectors is padded with
zeros to `width_of` that number, and a matrix is that many vectors in a row: its columns.
An array of *blocks* holds such matrices or, if it has one axis less, only their diagonals.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from cahnhilliard_fx.support.compiling.access import store_through
from cahnhilliard_fx.support.compiling.jit import inline
from cahnhilliard_fx.support.compiling.lanes import DOUBLES, Lanes

type Size = tuple[int, ...]
type Index = int | np.integer


def size_of(count: int) -> Size:
    return tuple(range(count))


def width_of(count: int) -> int:
    return -(-count // DOUBLES) * DOUBLES


def _pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    size, array, index = signature.args[:3]
    assert array.layout == "C"
    data = context.make_array(array)(context, builder, values[1]).data
    width = width_of(size.count)
    at = context.cast(builder, values[2], index, types.intp)
    element = context.get_data_type(array.dtype)
    return builder.gep(data, [builder.mul(at, at.type(width))], source_etype=element)


@intrinsic
def vector(typing: Any, size: Any, array: Any, at: Any) -> Any:
    """The one with the number `at`, whatever the array's shape. That is not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = context.get_value_type(signature.return_type)
        return builder.load(_pointer(context, builder, signature, values), align=4, typ=lanes)

    return Lanes(array.dtype, width_of(size.count))(size, array, at), emit


@intrinsic
def put(typing: Any, size: Any, array: Any, at: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        store_through(builder, _pointer(context, builder, signature, values), values[3], align=4)

    return types.void(size, array, at, Lanes(array.dtype, width_of(size.count))), emit


@intrinsic
def lane(typing: Any, lanes: Any, k: Any) -> Any:
    return lanes.dtype(lanes, k), lambda _, builder, __, values: builder.extract_element(*values)


@intrinsic
def with_lane(typing: Any, lanes: Any, k: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.insert_element(values[0], values[2], values[1])

    return lanes(lanes, k, lanes.dtype), emit


@intrinsic
def lane_numbers(typing: Any, like: Any) -> Any:
    """0, 1, 2 and so on, as lanes of the same kind."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_value_type(like)([float(k) for k in range(like.count)])

    return like(like), emit


@inline
def is_lane(like: Any, k: int) -> Any:
    """A mask. Unlike `with_lane`, it is fast even if k is not known when it is compiled."""
    return abs(lane_numbers(like) - k) < 0.5


@inline
def add(size: Size, array: Any, at: Index, value: Any) -> None:
    put(size, array, at, vector(size, array, at) + value)


@inline
def total(size: Size, lanes: Any) -> float:
    result = lane(lanes, 0)
    for k in range(1, len(size)):
        result += lane(lanes, k)
    return result


@inline
def greatest(size: Size, lanes: Any) -> float:
    result = lane(lanes, 0)
    for k in range(1, len(size)):
        result = lane(lanes, k) if lane(lanes, k) > result else result
    return result


@inline
def column(size: Size, matrices: Any, at: Index, k: int) -> Any:
    return vector(size, matrices, at * len(size) + k)


@inline
def put_column(size: Size, matrices: Any, at: Index, k: int, value: Any) -> None:
    put(size, matrices, at * len(size) + k, value)


@inline
def times(size: Size, matrices: Any, at: Index, lanes: Any) -> Any:
    """One of the matrices times a vector."""
    product = column(size, matrices, at, 0) * lane(lanes, 0)
    for k in range(1, len(size)):
        product += column(size, matrices, at, k) * lane(lanes, k)
    return product


@inline
def block_times(size: Size, blocks: Any, at: Index, lanes: Any) -> Any:
    if blocks.ndim == 2:
        return vector(size, blocks, at) * lanes
    return times(size, blocks, at, lanes)


@inline
def block_length(size: Size, blocks: Any) -> int:
    """In vectors."""
    return 1 if blocks.ndim == 2 else len(size)
