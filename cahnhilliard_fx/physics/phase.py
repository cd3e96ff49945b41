"""Two-sided storage of the phase field.

Doubles near 1 are 1e-16 apart, far coarser than an epsilon of 1e-20. So a *phase* is an (n, 2)
array that holds p = s and q = 1 - s at each node, where s runs from 0 to 1 between the wells.
The smaller of the two is the one that is updated, and so keeps full relative precision.
"""

import numpy as np

from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.elementary import larger, smaller
from cahnhilliard_fx.support.compiling.jit import inline, kernel
from cahnhilliard_fx.support.compiling.lanes import where

type Ends = tuple[bool, bool]
"""A fact about s = 0, and the same about s = 1."""

NEITHER = (False, False)

BOLDEST_GUESS = 0.9
"""The share of its distance from a bound that a first guess may cover, so that it stays inside."""
_OVERSHOOT = 4.0
"""A node that is already past a bound may go this many times as far again."""


def either(first: Ends, second: Ends) -> Ends:
    return first[0] or second[0], first[1] or second[1]


def points(phase: Floats) -> Floats:
    """Return several fields' s as a formula takes them, with a row for each node."""
    return np.ascontiguousarray(phase[..., 0].T)


def two_sided(s: Floats) -> Floats:
    return np.column_stack([s, 1.0 - s])


@kernel
def first_column(phase: Floats) -> Floats:
    """s, contiguous. NumPy's own strided copy is several times slower."""
    pairs = phase.ravel()
    s = np.empty(len(phase))
    for i in range(len(s)):
        s[i] = pairs[2 * i]
    return s


@inline
def difference(pa: float, qa: float, pb: float, qb: float) -> float:
    """a - b, taken on the side where the two are small."""
    return where(pa + pb < 1.0, pa - pb, qb - qa)


@inline
def shift(p: float, q: float, change: float) -> tuple[float, float]:
    """The pair for s + change."""
    lower = p < q
    near = p + change if lower else q - change
    return (near, 1.0 - near) if lower else (1.0 - near, near)


@kernel
def differences(a: Floats, b: Floats) -> Floats:
    first = a.ravel()
    second = b.ravel()
    out = np.empty(len(a))
    for i in range(len(out)):
        out[i] = difference(first[2 * i], first[2 * i + 1], second[2 * i], second[2 * i + 1])
    return out


@kernel
def shifted(phase: Floats, change: Floats) -> Floats:
    pairs = phase.ravel()
    out = np.empty(phase.size)
    for i in range(len(phase)):
        out[2 * i], out[2 * i + 1] = shift(pairs[2 * i], pairs[2 * i + 1], change[i])
    return out.reshape(phase.shape)


@inline
def guessed(p: float, q: float, change: float, ends: Ends) -> tuple[float, float]:
    """A first guess at s + change, which goes at most nine tenths of the way to the `ends`."""
    down = (-BOLDEST_GUESS * p if p >= 0.0 else _OVERSHOOT * p) if ends[0] else -np.inf
    up = (BOLDEST_GUESS * q if q >= 0.0 else -_OVERSHOOT * q) if ends[1] else np.inf
    return shift(p, q, smaller(larger(change, down), up))


@kernel
def extrapolated(phase: Floats, change: Floats, ends: Ends) -> Floats:
    """That at every node."""
    pairs = phase.ravel()
    out = np.empty(phase.size)
    for i in range(len(phase)):
        out[2 * i], out[2 * i + 1] = guessed(pairs[2 * i], pairs[2 * i + 1], change[i], ends)
    return out.reshape(phase.shape)


@inline
def freedom(p: float, q: float, ends: Ends) -> float:
    """A node that moves by less than half of this stays on its own side of the `ends`."""
    return (smaller(abs(p), 1.0) if ends[0] else 1.0) * (smaller(abs(q), 1.0) if ends[1] else 1.0)


@kernel
def freedoms(phase: Floats, ends: Ends) -> Floats:
    out = np.empty(len(phase))
    for i in range(len(phase)):
        out[i] = freedom(phase[i, 0], phase[i, 1], ends)
    return out
