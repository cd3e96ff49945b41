"""The eigenvalues of a small matrix at every node. LAPACK would take twenty times as long."""

import math

import numpy as np

from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.jit import inline, kernel

_ROUND_OFF = 1e-10
"""Beside a matrix's entries: an eigenvalue that is 0."""
_DIAGONAL = 1e-4
"""An entry this small beside the two on its diagonal moves their eigenvalues by its square."""
_MOST_SWEEPS = 10


def greatest_rates(jacobians: Floats) -> Floats:
    """Return the greatest real part, or 0. Gershgorin's theorem clears most with no eigenvalue."""
    own = np.diagonal(jacobians, axis1=1, axis2=2)
    sizes = np.abs(jacobians).sum(axis=2)
    floor = _ROUND_OFF * sizes.max(axis=1, initial=0.0)
    rates = (sizes - np.abs(own) + own).max(axis=1, initial=0.0)
    if own.shape[1] == 2:
        discriminant = 0.25 * (own[:, 0] - own[:, 1]) ** 2 + jacobians[:, 0, 1] * jacobians[:, 1, 0]
        rates = own.mean(axis=1) + np.sqrt(np.maximum(discriminant, 0.0))
    elif own.shape[1] > 2:
        suspects = rates > floor
        rates[suspects] = np.linalg.eigvals(jacobians[suspects]).real.max(axis=1, initial=0.0)
    return np.where(rates > floor, rates, 0.0)


@kernel
def worst_directions(mixed: int, mobilities: Floats, hessians: Floats, kappa: Floats) -> Floats:
    """Return the `second` and `fourth` of a Dispersion, which are 0 where no wave grows.

    With M = L L^T, the worst change belongs to the least eigenvalue of L^T F'' L. The `mobilities`
    of the `mixed` fractions' pairs lie under the diagonal, and those of the other fields on it.
    """
    trades = max(mixed - 1, 0)
    count = trades + len(kappa) - mixed
    out = np.zeros((2, len(hessians)))
    pairs = np.empty((mixed, mixed))
    changes = np.empty((count, len(kappa)))
    weighed = np.empty((count, count))
    spare = np.empty((count, count))
    hessian = np.empty((len(kappa), len(kappa)))
    pulled = np.empty(len(kappa))
    for i in range(len(hessians)):
        changes[:] = 0.0
        for a in range(mixed):
            for b in range(a):
                pairs[a, b] = mobilities[i, a, b]
        _factorise(pairs, changes)
        for k in range(mixed, len(kappa)):
            changes[trades + k - mixed, k] = math.sqrt(mobilities[i, k, k])
        for a in range(len(kappa)):
            for b in range(a + 1):
                hessian[a, b] = hessian[b, a] = hessians[i, a, b]
        size = 0.0
        for j in range(count):
            _multiply(hessian, changes, j, pulled)
            for k in range(j + 1):
                weighed[j, k] = weighed[k, j] = _dot(changes, k, pulled)
                size += abs(weighed[j, k])
        if _is_semi_definite(weighed, spare):
            continue
        _diagonalise(weighed, changes)
        worst = 0
        for k in range(count):
            worst = k if weighed[k, k] < weighed[worst, worst] else worst
        if weighed[worst, worst] < -_ROUND_OFF * size:
            out[0, i] = weighed[worst, worst]
            _multiply(kappa, changes, worst, pulled)
            out[1, i] = _dot(changes, worst, pulled)
    return out


@inline
def _is_semi_definite(matrix: Floats, factor: Floats) -> bool:
    """By Cholesky's elimination, which spares most nodes the eigenvalues."""
    for j in range(len(matrix)):
        for k in range(j + 1):
            entry = matrix[j, k]
            for earlier in range(k):
                entry -= factor[j, earlier] * factor[k, earlier]
            if k == j and entry >= 0.0:
                factor[j, j] = math.sqrt(entry)
            elif k == j or (entry and not factor[k, k]):
                return False
            else:
                factor[j, k] = entry / factor[k, k] if entry else 0.0
    return True


@inline
def _factorise(pairs: Floats, changes: Floats) -> None:
    """Cholesky's factor of M, a column in each row of `changes`. M is the Laplacian of the `pairs`
    under their diagonal, and stays one as it is eliminated, so nothing cancels."""
    count = len(pairs)
    for k in range(count - 1):
        pivot = 0.0
        for a in range(k + 1, count):
            pivot += pairs[a, k]
        scale = 1.0 / math.sqrt(pivot) if pivot > 0.0 else 0.0
        for a in range(count):
            changes[k, a] = scale * (0.0 if a < k else pivot if a == k else -pairs[a, k])
        for a in range(k + 1, count):
            for b in range(k + 1, a):
                pairs[a, b] += changes[k, a] * changes[k, b]


@inline
def _multiply(matrix: Floats, changes: Floats, j: int, out: Floats) -> None:
    """Multiply a symmetric matrix by the change j, many of whose entries are 0."""
    for a in range(len(out)):
        out[a] = 0.0
    for b in range(len(out)):
        entry = changes[j, b]
        if entry != 0.0:
            for a in range(len(out)):
                out[a] += entry * matrix[b, a]


@inline
def _dot(changes: Floats, j: int, vector: Floats) -> float:
    value = 0.0
    for a in range(len(vector)):
        value += changes[j, a] * vector[a]
    return value


@inline
def _diagonalise(matrix: Floats, changes: Floats) -> None:
    """By Jacobi's rotations, which turn the `changes` too."""
    for _ in range(_MOST_SWEEPS):
        is_done = True
        for p in range(len(matrix)):
            for q in range(p):
                if abs(matrix[p, q]) > _DIAGONAL * (abs(matrix[p, p]) + abs(matrix[q, q])):
                    is_done = False
                    _rotate(matrix, changes, p, q)
        if is_done:
            return


@inline
def _rotate(matrix: Floats, changes: Floats, p: int, q: int) -> None:
    ratio = 0.5 * (matrix[q, q] - matrix[p, p]) / matrix[p, q]
    tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(ratio * ratio + 1.0))
    cosine = 1.0 / math.sqrt(tangent * tangent + 1.0)
    sine = tangent * cosine
    for rows in (matrix, changes):
        for k in range(rows.shape[1]):
            first, second = rows[p, k], rows[q, k]
            rows[p, k] = cosine * first - sine * second
            rows[q, k] = sine * first + cosine * second
    for k in range(len(matrix)):
        first, second = matrix[k, p], matrix[k, q]
        matrix[k, p] = cosine * first - sine * second
        matrix[k, q] = sine * first + cosine * second
