"""Moving `Lanes` to and from contiguous arrays.

A place `at` is an index, or a tuple of a row and an index. None is checked or wrapped round.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cahnhilliard_fx.support.compiling.lanes import DOUBLES, SINGLES, Lanes, as_lanes, shuffled

_INDEX = ir.IntType(32)


def _lanes_of(array: Any) -> Lanes:
    assert array.layout == "C"
    return Lanes(array.dtype, SINGLES if array.dtype == types.float32 else DOUBLES)


def store_through(builder: Any, pointer: Any, value: Any, align: int) -> None:
    """Store a value at a pointer to its first element.

    While numba's pointers are typed, llvmlite wants the two types to match.
    """
    builder.store(value, builder.bitcast(pointer, value.type.as_pointer()), align=align)


class _Place:
    """The first two arguments of an intrinsic: an array, and a place in it."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self._builder = builder
        kind, place = signature.args[:2]
        array = context.make_array(kind)(context, builder, values[0])
        given = [(values[1], place)]
        if isinstance(place, types.BaseTuple):
            given = list(zip(cgutils.unpack_tuple(builder, values[1]), place, strict=True))
        indices = [context.cast(builder, *index, types.intp) for index in given]
        self._room = builder.sub(cgutils.unpack_tuple(builder, array.shape)[-1], indices[-1])
        self._first = cgutils.get_item_pointer(context, builder, kind, array, indices)
        self.element = context.get_data_type(kind.dtype)
        self._bytes = kind.dtype.bitwidth // 8

    def item(self, offset: Any) -> Any:
        return self._builder.gep(self._first, [offset], source_etype=self.element)

    def load(self, count: int) -> Any:
        vector = ir.VectorType(self.element, count)
        return self._builder.load(self._first, align=self._bytes, typ=vector)

    def store(self, value: Any) -> None:
        store_through(self._builder, self._first, value, align=self._bytes)

    def either(self, count: int, whole: Any, one_lane: Any) -> None:
        """Emit `whole()` if the row has room for all the lanes, or else `one_lane` for each."""
        builder = self._builder
        fits = builder.icmp_signed(">=", self._room, self._room.type(count))
        with builder.if_else(fits, likely=True) as (then, otherwise):
            with then:
                whole()
            with otherwise, cgutils.for_range(builder, self._room) as loop:
                one_lane(loop.index)


@intrinsic
def load(typing: Any, array: Any, at: Any) -> Any:
    lanes = _lanes_of(array)
    return lanes(array, at), lambda *given: _Place(*given).load(lanes.count)


@intrinsic
def store(typing: Any, array: Any, at: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes = as_lanes(context, builder, values[2], value, _lanes_of(array))
        _Place(context, builder, signature, values).store(lanes)

    return types.void(array, at, value), emit


@intrinsic
def load_some(typing: Any, array: Any, at: Any) -> Any:
    """`load`, with 0 in the lanes that lie past the row's end."""
    lanes = _lanes_of(array)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _Place(context, builder, signature, values)
        found = cgutils.alloca_once_value(builder, context.get_value_type(lanes)(None))

        def one_lane(lane: Any) -> None:
            item = builder.load(place.item(lane), typ=place.element)
            builder.store(builder.insert_element(builder.load(found), item, lane), found)

        place.either(lanes.count, lambda: builder.store(place.load(lanes.count), found), one_lane)
        return builder.load(found)

    return lanes(array, at), emit


@intrinsic
def store_some(typing: Any, array: Any, at: Any, value: Any) -> Any:
    """`store`, but for the lanes that lie past the row's end."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place = _Place(context, builder, signature, values)
        lanes = as_lanes(context, builder, values[2], value, _lanes_of(array))

        def one_lane(lane: Any) -> None:
            builder.store(builder.extract_element(lanes, lane), place.item(lane))

        place.either(lanes.type.count, lambda: place.store(lanes), one_lane)

    return types.void(array, at, value), emit


def _converted(lanes: Lanes, dtype: Any, instruction: str) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(values[0], context.get_value_type(lanes.of(dtype)))

    return lanes.of(dtype)(lanes), emit


@intrinsic
def narrowed(typing: Any, doubles: Any) -> Any:
    return _converted(doubles, types.float32, "fptrunc")


@intrinsic
def widened(typing: Any, singles: Any) -> Any:
    return _converted(singles, types.float64, "fpext")


@intrinsic
def load_four(typing: Any, array: Any, at: Any) -> Any:
    """As many singles as there are lanes of doubles."""
    return Lanes(array.dtype, DOUBLES)(array, at), lambda *given: _Place(*given).load(DOUBLES)


def _pairs(context: Any, builder: Any, array: Any, value: Any, numbers: Any) -> list[Any]:
    """Load the pairs with these numbers from a flat array."""
    data = context.make_array(array)(context, builder, value).data
    pair = ir.VectorType(context.get_data_type(array.dtype), 2)
    indices = [builder.zext(number, ir.IntType(64)) for number in numbers]
    places = [builder.gep(data, [index], source_etype=pair) for index in indices]
    return [builder.load(place, align=8, typ=pair) for place in places]


@intrinsic
def load_pairs(typing: Any, array: Any, numbers: Any) -> Any:
    """The firsts and the seconds of the four pairs with these numbers, from a flat array.

    They go by halves of a register, since shuffles from one half to the other are slow.
    """
    result = types.UniTuple(Lanes(array.dtype, DOUBLES), 2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, c, d = _pairs(
            context, builder, array, values[0], cgutils.unpack_tuple(builder, values[1])
        )
        even = shuffled(builder, a, c, [0, 1, 2, 3])
        odd = shuffled(builder, b, d, [0, 1, 2, 3])
        columns = [shuffled(builder, even, odd, [k, k + 4, k + 2, k + 6]) for k in range(2)]
        return context.make_tuple(builder, result, columns)

    return result(array, numbers), emit


def _rearranged(lanes: Lanes, orders: list[list[int]]) -> Any:
    result = types.UniTuple(lanes, 2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = [shuffled(builder, values[0], values[1], order) for order in orders]
        return context.make_tuple(builder, result, both)

    return result(lanes, lanes), emit


@intrinsic
def unzipped(typing: Any, low: Any, high: Any) -> Any:
    """The even lanes of the two, and the odd ones."""
    return _rearranged(low, [list(range(odd, 2 * low.count, 2)) for odd in range(2)])


@intrinsic
def zipped(typing: Any, even: Any, odd: Any) -> Any:
    """The inverse of `unzipped`."""
    order = [k + side * even.count for k in range(even.count) for side in range(2)]
    return _rearranged(even, [order[: even.count], order[even.count :]])


@intrinsic
def in_lanes(typing: Any, numbers: Any) -> Any:
    """From a tuple."""
    lanes = Lanes(numbers.dtype, numbers.count)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(lanes)(ir.Undefined)
        for k, number in enumerate(cgutils.unpack_tuple(builder, values[0])):
            vector = builder.insert_element(vector, number, _INDEX(k))
        return vector

    return lanes(numbers), emit


@intrinsic
def each_lane(typing: Any, lanes: Any) -> Any:
    """As a tuple."""
    result = types.UniTuple(lanes.dtype, lanes.count)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = [builder.extract_element(values[0], _INDEX(k)) for k in range(lanes.count)]
        return context.make_tuple(builder, result, numbers)

    return result(lanes), emit
