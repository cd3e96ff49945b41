"""A type for kernels that holds several numbers, and works on them all in one instruction.

numba vectorises a loop only if it can prove that to be safe and worth while, which it seldom can
for a stencil's short rows and many arrays. With `Lanes` the kernel says so itself. Arithmetic,
comparisons and `where` take lanes and plain numbers alike, so one helper serves for both. LLVM
splits the lanes to suit a processor whose registers are narrower.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

DOUBLES = 4
SINGLES = 8
"""The lanes of each that fill a 256-bit register."""


class Lanes(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype = dtype
        self.count = count
        super().__init__(f"{count} x {dtype}")

    def of(self, dtype: Any) -> "Lanes":
        return Lanes(dtype, self.count)


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


def shuffled(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    """Chosen lanes of two LLVM vectors, whose lanes are numbered on from one to the other."""
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(order))(order))


def as_lanes(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """A number is repeated in every lane."""
    if isinstance(given, Lanes):
        return value
    if not isinstance(wanted, Lanes):
        return context.cast(builder, value, given, wanted)
    value = context.cast(builder, value, given, wanted.dtype)
    empty = context.get_value_type(wanted)(ir.Undefined)
    single = builder.insert_element(empty, value, ir.IntType(32)(0))
    return shuffled(builder, single, empty, [0] * wanted.count)


def _common(kinds: Any) -> Lanes | None:
    """The one kind of lanes among these operands, if the rest are numbers."""
    lanes = {kind for kind in kinds if not isinstance(kind, types.Number)}
    only = lanes.pop() if len(lanes) == 1 else None
    return only if isinstance(only, Lanes) else None


def _define(function: Any, emit: Callable[..., Any], arity: int, result: Any = None) -> None:
    """`emit` takes LLVM's builder and the operands. `result` is its dtype, if not theirs."""

    def result_of(*kinds: Any) -> Lanes | None:
        lanes = _common(kinds)
        return lanes and lanes.of(result or lanes.dtype)

    # numba reads the number of operands from the typer's signature.
    typer = (lambda a, b: result_of(a, b)) if arity == 2 else (lambda a: result_of(a))
    type_callable(function)(lambda context: typer)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _common(signature.args)
        operands = zip(values, signature.args, strict=True)
        return emit(builder, *(as_lanes(context, builder, *each, lanes) for each in operands))

    mixtures = [(Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)]
    for kinds in mixtures if arity == 2 else [(Lanes,)]:
        lower_builtin(function, *kinds)(lower)


def _arithmetic(floats: str, integers: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        if isinstance(a.type.element, ir.IntType):
            return getattr(builder, integers)(a, b)
        return getattr(builder, floats)(a, b)

    return emit


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


def _library(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *operands: Any) -> Any:
        kind = operands[0].type
        label = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
        signature = ir.FunctionType(kind, [kind] * len(operands))
        return builder.call(builder.module.declare_intrinsic(label, (), signature), operands)

    return emit


for _functions, _emit in {
    (operator.add, operator.iadd): _arithmetic("fadd", "add"),
    (operator.sub, operator.isub): _arithmetic("fsub", "sub"),
    (operator.mul, operator.imul): _arithmetic("fmul", "mul"),
    (operator.truediv,): _arithmetic("fdiv", "udiv"),
    (operator.pow,): _library("pow"),
    (operator.and_,): ir.IRBuilder.and_,
    (operator.or_,): ir.IRBuilder.or_,
    (operator.lshift,): ir.IRBuilder.shl,
    (operator.rshift,): ir.IRBuilder.lshr,
}.items():
    for _function in _functions:
        _define(_function, _emit, arity=2)
for _function, _sign in {operator.lt: "<", operator.gt: ">", operator.ge: ">="}.items():
    _define(_function, _comparison(_sign), arity=2, result=types.boolean)
_define(operator.neg, ir.IRBuilder.fneg, arity=1)
_define(abs, _library("fabs"), arity=1)
_define(np.sqrt, _library("sqrt"), arity=1)


@intrinsic
def where(typing: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen if condition else otherwise`, lane by lane. Two numbers give doubles."""
    result = _common([chosen, otherwise])
    if result is None and isinstance(condition, Lanes):
        result = condition.of(numba.float64)
    result = result or typing.unify_types(chosen, otherwise)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        options = zip(values[1:], signature.args[1:], strict=True)
        a, b = (as_lanes(context, builder, *option, result) for option in options)
        return builder.select(values[0], a, b)

    return result(condition, chosen, otherwise), emit


@intrinsic
def filled(typing: Any, like: Any, number: Any) -> Any:
    """Lanes of the same kind, with the number in each."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return as_lanes(context, builder, values[1], signature.args[1], like)

    return like(like, number), emit


def _reinterpreted(value: Any, dtype: Any) -> Any:
    result = value.of(dtype) if isinstance(value, Lanes) else dtype

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(result))

    return result(value), emit


@intrinsic
def bits_of(typing: Any, double: Any) -> Any:
    return _reinterpreted(double, numba.uint64)


@intrinsic
def from_bits(typing: Any, bits: Any) -> Any:
    return _reinterpreted(bits, numba.float64)
