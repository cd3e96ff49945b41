"""Left-preconditioned GMRES, in the GCR form (Eisenstat, Elman and Schultz, 1983)
that keeps the preconditioned residual at hand.

That residual estimates the error, so it is added to the answer. PETSc's GMRES discards it, which
wastes one cycle in the two that a solve usually takes.
"""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.support.compiling.jit import reduction, vectorised
from cahnhilliard_fx.support.process.work import work
from cahnhilliard_fx.support.ranks.parallel import reduce

_RESTART = 30
"""Directions kept, at two vectors each. Few solves need a tenth as many."""


def solve(
    operator: Callable[[], np.ndarray],
    residual: np.ndarray,
    owned: int,
    comm: MPI.Comm,
    rtol: float,
    most: int,
) -> tuple[np.ndarray, float]:
    """x with A x = residual, and how far the residual fell. Only `owned` entries count.

    The `operator` gives A times the residual, which changes in place.
    """
    x = None
    basis: list[tuple[np.ndarray, np.ndarray, float]] = []
    first = left = -1.0
    for _ in range(most):
        work["krylov_iterations"] += 1
        direction = residual.copy() if basis else residual
        image = operator()
        if basis:
            overlaps = reduce(comm, [_products(image, old, old, owned)[0] for _, old, _ in basis])
            for (earlier, old, square), overlap in zip(basis, overlaps, strict=True):
                _combine(1.0, direction, -overlap / square, earlier)
                _combine(1.0, image, -overlap / square, old)
        along, square, left = reduce(comm, _products(residual, image, image, owned))
        first = left if first < 0 else first
        if not square > 0.0:
            break
        left -= along * along / square
        step = along / square
        is_last = left <= rtol**2 * first
        if is_last and direction is residual:  # as nearly always
            _combine(1.0 + step, residual, -step, image)
            break
        basis.append((direction if basis else direction.copy(), image.copy(), square))
        x = np.zeros_like(residual) if x is None else x
        _combine(1.0, x, step, direction)
        _combine(1.0, residual, -step, image)
        if is_last:
            break
        if len(basis) > _RESTART:
            basis.clear()
    if x is not None:
        residual += x
    return residual, (max(left, 0.0) / first) ** 0.5 if first else 0.0


@reduction
def _products(
    a: np.ndarray, b: np.ndarray, c: np.ndarray, count: int
) -> tuple[float, float, float]:
    """a.b, b.c and a.a."""
    ab = bc = aa = 0.0
    for i in range(count):
        ab += np.float64(a[i]) * b[i]
        bc += np.float64(b[i]) * c[i]
        aa += np.float64(a[i]) * a[i]
    return ab, bc, aa


@vectorised
def _combine(share: float, values: np.ndarray, other_share: float, others: np.ndarray) -> None:
    """Into the first, in its own precision."""
    own = values.dtype.type(share)
    other = values.dtype.type(other_share)
    for i in range(len(values)):
        values[i] = own * values[i] + other * others[i]
