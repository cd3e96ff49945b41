"""Random numbers that are a pure function of what they are for, so that the order in which they are
drawn, and by which rank, cannot matter.

This is Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC11). NumPy's own takes only counters that
follow one another.
"""

import math

import numpy as np

from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.elementary import log1p_ratio
from cahnhilliard_fx.support.compiling.jit import inline, kernel
from cahnhilliard_fx.support.compiling.lanes import bits_of, from_bits

type Words = tuple[np.uint64, ...]
"""Of 32 bits each."""

_ROUNDS = 10
_MULTIPLIERS = (np.uint64(0xD2511F53), np.uint64(0xCD9E8D57))
_KEY_STEPS = (np.uint64(0x9E3779B9), np.uint64(0xBB67AE85))
_BITS = np.uint64(32)
_WORD = np.uint64(0xFFFFFFFF)
_PER_WORD = 2.0**-32


def key_of(seed: int) -> Words:
    return tuple(np.random.SeedSequence(seed).generate_state(2).astype(np.uint64))


@inline
def philox(counter: Words, key: Words) -> Words:
    a, b, c, d = counter
    first, second = key[0] & _WORD, key[1] & _WORD  # shows that the products are of 32 bits
    for _ in range(_ROUNDS):
        left = _MULTIPLIERS[0] * a
        right = _MULTIPLIERS[1] * c
        a, c = (right >> _BITS) ^ b ^ first, (left >> _BITS) ^ d ^ second
        b, d = right & _WORD, left & _WORD
        first = (first + _KEY_STEPS[0]) & _WORD
        second = (second + _KEY_STEPS[1]) & _WORD
    return a, b, c, d


@kernel
def normals(labels: Indices, interval: int, stream: int, key: Words) -> Floats:
    """One standard normal number for each pair of `labels`, by Box and Muller."""
    flat = labels.ravel()
    shared = (np.uint64(interval) & _WORD, np.uint64(stream) & _WORD)
    out = np.empty(len(labels))
    for k in range(len(out)):
        own = (np.uint64(flat[2 * k]), np.uint64(flat[2 * k + 1]))
        words = philox(own + shared, key)
        uniform = _as_fraction(words[0])
        radius = math.sqrt(2.0 * log1p_ratio(1.0 - uniform, uniform))
        out[k] = radius * _cosine(_as_fraction(words[1]))
    return out


@inline
def _as_fraction(word: np.uint64) -> float:
    """Within (0, 1). The doubles from 2^52 on are the whole numbers, so no lane need convert."""
    return (from_bits(word | bits_of(2.0**52)) - 2.0**52 + 0.5) * _PER_WORD


@inline
def _cosine(share: float) -> float:
    """Of that share of half a turn, to 1e-9, as the sine of what is left of a quarter."""
    x = math.pi * (0.5 - share)
    series = 1.0
    for k in range(12, 0, -2):
        series = 1.0 - series * (x * x * (1.0 / (k * (k + 1))))
    return x * series
