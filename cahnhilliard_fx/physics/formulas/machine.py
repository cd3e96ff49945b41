"""The kernel that runs a tape.

A register holds a block of nodes, so choosing an instruction costs next to nothing, and each one is
a loop that vectorises. The first registers are the phase's columns, and the tape's numbers follow.
"""

import math

import numpy as np

from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.elementary import log1p_ratio
from cahnhilliard_fx.support.compiling.jit import inline, kernel

_FAST = ("name", "+", "-", "*", "/", "neg", "min", "max", "<", "where", "sqrt", "log", "exp")
_LOAD, _ADD, _SUB, _MUL, _DIV, _NEG, _MIN, _MAX, _LT, _WHERE, _SQRT, _LOG, _EXP = range(13)
_RARE = ("**", "<=", "==", "abs", "sign", "hypot", "atan2")
_POW, _LE, _EQ, _ABS, _SIGN, _HYPOT, _ATAN2 = range(13, 20)
_ANGULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan")
_SIN, _COS, _TAN, _SINH, _COSH, _TANH, _ASIN, _ACOS, _ATAN = range(20, 29)
CODES = {op: code for code, op in enumerate((*_FAST, *_RARE, *_ANGULAR))}

_BLOCK = 256
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
"""log 2 in two parts, of which the first has exact multiples (Cody and Waite)."""
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, -1, -1))


@inline
def _log(x: float) -> float:
    """Of a positive, normal number."""
    size = log1p_ratio(abs(x - 1.0), x if x < 1.0 else 1.0)
    return -size if x < 1.0 else size


@inline
def _exp(x: float) -> float:
    """For |x| < 700."""
    octaves = np.floor(x * (1.0 / _LN2_HIGH) + 0.5)
    rest = (x - octaves * _LN2_HIGH) - octaves * _LN2_LOW
    total = 0.0
    for k in range(len(_EXP_SERIES)):
        total = total * rest + _EXP_SERIES[k]
    return total * float(np.int64((np.int64(np.int32(octaves)) + 1023) << 52).view(np.float64))


@kernel
def _rare(op: int, a: float, b: float) -> float:
    if op == _POW:
        return a**b
    if op == _LE:
        return 1.0 if a <= b else 0.0
    if op == _EQ:
        return 1.0 if a == b else 0.0
    if op == _ABS:
        return abs(a)
    if op == _SIGN:
        return np.sign(a)
    if op == _HYPOT:
        return math.hypot(a, b)
    if op == _ATAN2:
        return math.atan2(a, b)
    if op == _SIN:
        return math.sin(a)
    if op == _COS:
        return math.cos(a)
    if op == _TAN:
        return math.tan(a)
    if op == _SINH:
        return math.sinh(a)
    if op == _COSH:
        return math.cosh(a)
    if op == _TANH:
        return math.tanh(a)
    if op == _ASIN:
        return math.asin(a)
    if op == _ACOS:
        return math.acos(a)
    return math.atan(a)


@inline
def _within(r: Floats, a: np.uint64, n: np.uint64, low: float, high: float) -> bool:
    count = 0
    for i in range(n):
        count += (r[a + i] > low) & (r[a + i] < high)
    return bool(count == n)


@kernel
def run(
    code: Indices,
    numbers: Floats,
    results: Indices,
    count: int,
    columns: int,
    phase: Floats,
    table: Floats,
) -> Floats:
    size = len(phase)
    values = phase.ravel()
    width = np.uint64(phase.shape[1])
    # Unsigned offsets spare every access the test for a negative index, which stops vectorising.
    block = np.uint64(_BLOCK)
    two = np.uint64(2)
    out = np.empty((len(results), size))
    r = np.empty(count * _BLOCK)
    for k in range(len(numbers)):
        r[(k + columns) * _BLOCK : (k + columns) * _BLOCK + min(size, _BLOCK)] = numbers[k]
    for first in range(0, size, _BLOCK):
        start = np.uint64(first)
        n = np.uint64(min(_BLOCK, size - first))
        if width == two:  # a stride that the compiler knows is faster
            for i in range(n):
                r[i] = values[two * (start + i)]
                r[block + i] = values[two * (start + i) + np.uint64(1)]
        else:
            for column in range(np.uint64(columns)):
                for i in range(n):
                    r[block * column + i] = values[width * (start + i) + column]
        for k in range(len(code)):
            op = np.int64(code[k, 0])
            to = block * code[k, 1]
            a, b, c = block * code[k, 2], block * code[k, 3], block * code[k, 4]
            if op == _MUL:
                for i in range(n):
                    r[to + i] = r[a + i] * r[b + i]
            elif op == _ADD:
                for i in range(n):
                    r[to + i] = r[a + i] + r[b + i]
            elif op == _SUB:
                for i in range(n):
                    r[to + i] = r[a + i] - r[b + i]
            elif op == _DIV:
                for i in range(n):
                    r[to + i] = r[a + i] / r[b + i]
            elif op == _NEG:
                for i in range(n):
                    r[to + i] = -r[a + i]
            elif op == _MIN:
                for i in range(n):
                    x, y = r[a + i], r[b + i]
                    r[to + i] = x if (x < y) | (x != x) else y
            elif op == _MAX:
                for i in range(n):
                    x, y = r[a + i], r[b + i]
                    r[to + i] = x if (x > y) | (x != x) else y
            elif op == _LT:
                for i in range(n):
                    r[to + i] = 1.0 if r[a + i] < r[b + i] else 0.0
            elif op == _WHERE:
                for i in range(n):
                    x, y = r[b + i], r[c + i]
                    r[to + i] = x if r[a + i] != 0.0 else y
            elif op == _SQRT:
                for i in range(n):
                    r[to + i] = np.sqrt(r[a + i])
            elif op == _LOG and _within(r, a, n, 1e-300, 1e300):
                for i in range(n):
                    r[to + i] = _log(r[a + i])
            elif op == _LOG:
                for i in range(n):
                    x = r[a + i]
                    r[to + i] = _log(x) if 1e-300 < x < 1e300 else np.log(x)
            elif op == _EXP and _within(r, a, n, -700.0, 700.0):
                for i in range(n):
                    r[to + i] = _exp(r[a + i])
            elif op == _EXP:
                for i in range(n):
                    x = r[a + i]
                    r[to + i] = _exp(x) if -700.0 < x < 700.0 else np.exp(x)
            elif op == _LOAD and table.shape[1] == 1:
                x = table[code[k, 2], 0]
                for i in range(n):
                    r[to + i] = x
            elif op == _LOAD:
                row = code[k, 2]
                for i in range(n):
                    r[to + i] = table[row, start + i]
            else:
                for i in range(n):
                    r[to + i] = _rare(int(op), r[a + i], r[b + i])
        for k in range(len(results)):
            a = block * results[k]
            for i in range(n):
                out[k, start + i] = r[a + i]
    return out
