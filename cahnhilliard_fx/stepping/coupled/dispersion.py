"""How fast small waves grow at each node of a mixture.

Their rates are the eigenvalues of R' - k^2 M (F'' + k^2 kappa). Each node is taken for one field,
along the change of composition in which its long waves grow fastest. With M = L L^T, that belongs
to the least eigenvalue of L^T F'' L. LAPACK would spend twenty times as long on matrices so small.
"""

import math

import numpy as np

from cahnhilliard_fx.physics.coupled.equation import Mixture
from cahnhilliard_fx.stepping.stability import Dispersion
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.jit import inline, kernel

_ROUND_OFF = 1e-10
"""Beside a matrix's entries: an eigenvalue that is 0."""
_DIAGONAL = 1e-4
"""An entry this small beside the two on its diagonal moves their eigenvalues by its square."""
_MOST_SWEEPS = 10


def dispersion(mixture: Mixture, phase: Floats) -> Dispersion:
    hessians = mixture.potential.curvatures(phase)
    given = (mixture.mobilities, mixture.degenerate, mixture.kappa)
    second, fourth = _worst_directions(*given, phase, hessians)
    reaction = np.zeros(len(phase))
    if mixture.reactions:
        reaction = _greatest_rates(mixture.reactions.slopes(phase)[:, :, : len(mixture.names)])
    return Dispersion(reaction, second, fourth)


def _greatest_rates(jacobians: Floats) -> Floats:
    """Of the reactions alone. Gershgorin's theorem clears most of them with no eigenvalue."""
    own = np.diagonal(jacobians, axis1=1, axis2=2)
    sizes = np.abs(jacobians).sum(axis=2)
    floor = _ROUND_OFF * sizes.max(axis=1, initial=0.0)
    suspects = (sizes - np.abs(own) + own).max(axis=1, initial=0.0) > floor
    rates = np.zeros(len(jacobians))
    rates[suspects] = np.linalg.eigvals(jacobians[suspects]).real.max(axis=1, initial=0.0)
    return np.where(rates > floor, rates, 0.0)


@kernel
def _worst_directions(
    mobilities: Floats, degenerate: bool, kappa: Floats, phase: Floats, hessians: Floats
) -> Floats:
    """The `second` and `fourth` of a Dispersion, which are 0 where no wave grows."""
    count = len(kappa)
    out = np.zeros((2, len(phase)))
    pairs = np.empty((count, count))
    changes = np.empty((count - 1, count))
    weighed = np.empty((count - 1, count - 1))
    for i in range(len(phase)):
        for a in range(count):
            for b in range(a):
                factors = max(phase[i, a], 0.0) * max(phase[i, b], 0.0) if degenerate else 1.0
                pairs[a, b] = mobilities[a, b] * factors
        _factorise(pairs, changes)
        size = 0.0
        for j in range(count - 1):
            for k in range(j + 1):
                weighed[j, k] = weighed[k, j] = _form(hessians[i], changes, j, k)
                size += abs(weighed[j, k])
        _diagonalise(weighed, changes)
        worst = 0
        for k in range(count - 1):
            worst = k if weighed[k, k] < weighed[worst, worst] else worst
        if weighed[worst, worst] < -_ROUND_OFF * size:
            out[0, i] = weighed[worst, worst]
            out[1, i] = _form(kappa, changes, worst, worst)
    return out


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
def _form(matrix: Floats, changes: Floats, j: int, k: int) -> float:
    value = 0.0
    for a in range(len(matrix)):
        for b in range(len(matrix)):
            value += changes[j, a] * matrix[a, b] * changes[k, b]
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
