"""Linear combinations of contiguous arrays, in one pass where NumPy would take three."""

import numpy as np

from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.jit import kernel


@kernel
def blend(share: float, values: Floats, other_share: float, others: Floats) -> Floats:
    first = values.ravel()
    second = others.ravel()
    out = np.empty(len(first))
    for i in range(len(out)):
        out[i] = share * first[i] + other_share * second[i]
    return out.reshape(values.shape)


@kernel
def add_multiple(factor: float, terms: Floats, sums: Floats) -> None:
    """To as many of the `sums` as there are `terms`."""
    given = terms.ravel()
    out = sums.ravel()
    for i in range(len(given)):
        out[i] += factor * given[i]


@kernel
def scale_into(factor: float, values: np.ndarray, out: np.ndarray) -> None:
    """The first entries of `out`, which may have another precision."""
    given = values.ravel()
    taken = out.ravel()
    for i in range(len(given)):
        taken[i] = factor * given[i]


@kernel
def add_product(factor: float, entries: Floats, values: Floats, sums: Floats) -> None:
    """To as many of the `sums` as there are `entries`."""
    for i in range(len(entries)):
        sums[i] += factor * entries[i] * values[i]
