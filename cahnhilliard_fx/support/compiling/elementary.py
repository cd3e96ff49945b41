"""Elementary functions in forms that the compiler can vectorise, which libm's it cannot.

The logarithm and the arctangent take a ratio as its two terms, and are good to a few ulps. But
for `running_max`, all take `Lanes` as well as numbers.
"""

import math
from typing import Any

import numba
import numpy as np
from llvmlite import ir

from cahnhilliard_fx.support.compiling.jit import inline
from cahnhilliard_fx.support.compiling.lanes import bits_of, from_bits, where

_LN2 = math.log(2.0)
_TAN_PI_8 = math.tan(math.pi / 8)
_FRACTION = 52
"""The bits of a double that follow its exponent."""


@inline
def larger(a: float, b: float) -> float:
    """One instruction, where numba's `max` spends several on NaN."""
    return where(a > b, a, b)


@inline
def smaller(a: float, b: float) -> float:
    return where(a < b, a, b)


@numba.extending.intrinsic
def running_max(context: Any, so_far: Any, value: Any) -> Any:
    """The larger of the two, or NaN if either is NaN, so that a loop cannot hide one.

    It is LLVM's own maximum, since LLVM will not vectorise a reduction over `larger`.
    """

    def emit(context: Any, builder: Any, signature: Any, pair: Any) -> Any:
        double = pair[0].type
        kind = ir.FunctionType(double, [double, double])
        maximum = builder.module.declare_intrinsic("llvm.maximum", [double], kind)
        # Telling 0 from -0 would cost several more instructions.
        return builder.call(maximum, pair, fastmath=("nsz",))

    return numba.float64(numba.float64, numba.float64), emit


@inline
def _atanh_series(square: float, pairs: int) -> float:
    """The sum of square^k / (2k + 1) over k < 2 pairs, as two chains that run side by side."""
    fourth = square * square
    even = fourth * (1.0 / (4 * pairs - 3)) + 1.0 / (4 * pairs - 7)
    odd = fourth * (1.0 / (4 * pairs - 1)) + 1.0 / (4 * pairs - 5)
    for k in range(pairs - 3, -1, -1):
        even = even * fourth + 1.0 / (4 * k + 1)
        odd = odd * fourth + 1.0 / (4 * k + 3)
    return even + square * odd


@inline
def log1p_ratio(gap: float, base: float) -> float:
    """log(1 + gap / base), for gap >= 0 and base > 0."""
    top = base + gap
    bits = bits_of(base)
    shift = np.uint64(_FRACTION)
    # The bit patterns are nearly logarithms, so their difference gives the nearest power of two.
    octaves = (bits_of(top) - bits + np.uint64(1 << _FRACTION - 1)) >> shift
    scaled = from_bits(bits + (octaves << shift))
    z = (gap + (base - scaled)) / (top + scaled)
    # The doubles from 2^52 on are the whole numbers, which converts with no slow instruction.
    count = from_bits(octaves | bits_of(2.0**_FRACTION)) - 2.0**_FRACTION
    return count * _LN2 + 2.0 * z * _atanh_series(z * z, 6)


@inline
def atan_ratio(y: float, x: float) -> float:
    """atan(y / x), for y, x >= 0 and not both zero."""
    flat = y < _TAN_PI_8 * x
    steep = x < _TAN_PI_8 * y
    turn = where(flat, 0.0, where(steep, 0.5 * math.pi, 0.25 * math.pi))
    # Turning (x, y) back by that leaves an angle within pi/8 of 0, where the series is short.
    opposite = where(flat, y, where(steep, -x, y - x))
    adjacent = where(flat, x, where(steep, y, y + x))
    t = opposite / adjacent
    return turn + t * _atanh_series(-t * t, 10)
