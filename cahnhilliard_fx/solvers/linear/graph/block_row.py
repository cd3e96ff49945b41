"""One row of a matrix of 2 x 2 blocks times a vector, with one vector instruction a block.

It is written in LLVM's terms because numba vectorises only across a loop's iterations.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils

from cahnhilliard_fx.support.compiling.access import store_through

_LONG = ir.IntType(64)
_SHORT = ir.IntType(32)
_PAIR, _FOUR = (ir.VectorType(ir.FloatType(), lanes) for lanes in (2, 4))
_UNROLLED = (4, 6)
"""The lengths of a grid's rows."""


@numba.extending.intrinsic
def relax(context: Any, rows: Any, row: Any, x: Any, out: Any, at: Any) -> Any:
    """out[at] = load[row] + sum_k blocks[k] @ x[columns[k]], where every index counts pairs of
    singles, and `rows` is (starts, columns, blocks, load)."""
    return numba.void(rows, numba.int64, x, out, numba.uint32), _emit


def _emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    kinds = (*signature.args[0], *signature.args[2:4])
    arrays = zip(kinds, (*cgutils.unpack_tuple(builder, given[0]), *given[2:4]), strict=True)
    starts, columns, blocks, load, x, out = (
        context.make_array(kind)(context, builder, array).data for kind, array in arrays
    )

    def item(data: Any, kind: Any, at: Any) -> Any:
        return builder.gep(data, [builder.zext(at, _LONG)], source_etype=kind)

    def get(data: Any, kind: Any, at: Any) -> Any:
        return builder.load(item(data, kind, at), align=4, typ=kind)

    def lanes(vector: Any, *order: int) -> Any:
        mask = ir.Constant(ir.VectorType(_SHORT, len(order)), order)
        return builder.shuffle_vector(vector, vector, mask)

    def add_block(k: Any) -> None:
        neighbour = lanes(get(x, _PAIR, get(columns, _SHORT, k)), 0, 1, 0, 1)
        term = builder.fmul(get(blocks, _FOUR, k), neighbour, flags=["fast"])
        builder.store(builder.fadd(builder.load(total), term, flags=["fast"]), total)

    row = given[1]
    total = cgutils.alloca_once_value(builder, ir.Constant(_FOUR, None))
    first, last = (
        builder.zext(get(starts, _SHORT, builder.add(row, _LONG(k))), _LONG) for k in range(2)
    )
    looped = builder.append_basic_block()
    done = builder.append_basic_block()
    choice = builder.switch(builder.sub(last, first), looped)
    for length in _UNROLLED:
        choice.add_case(_LONG(length), unrolled := builder.append_basic_block())
        builder.position_at_end(unrolled)
        for k in range(length):
            add_block(builder.add(first, _LONG(k)))
        builder.branch(done)
    builder.position_at_end(looped)
    with cgutils.for_range_slice(builder, first, last, _LONG(1)) as (k, _):
        add_block(k)
    builder.branch(done)

    builder.position_at_end(done)
    sums = builder.load(total)
    sums = builder.fadd(builder.fadd(get(load, _PAIR, row), lanes(sums, 0, 2)), lanes(sums, 1, 3))
    store_through(builder, item(out, _PAIR, given[4]), sums, align=4)
    return context.get_dummy_value()
