"""How fast small waves grow at each node, among several fields.

Their rates are the eigenvalues of R' - k^2 M (F'' + k^2 kappa). Each node is taken for one field,
along the change in which its long waves grow fastest. With M = L L^T, that belongs to the least
eigenvalue of L^T F'' L. LAPACK would spend twenty times as long on matrices so small.
"""

import math

import numpy as np

from cahnhilliard_fx.schemes.coupled.equations import CoupledEquations
from cahnhilliard_fx.stepping.stability import Dispersion
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.jit import inline, kernel

_ROUND_OFF = 1e-10
"""Beside a matrix's entries: an eigenvalue that is 0."""
_DIAGONAL = 1e-4
"""An entry this small beside the two on its diagonal moves their eigenvalues by its square."""
_MOST_SWEEPS = 10


class Dispersions:
    def __init__(self, equations: CoupledEquations) -> None:
        self._equations = equations
        self._equation = equations.equation

    def of_conserved(self, phase: Floats) -> Dispersion:
        """With the sources, and as if the other fields stood still."""
        equation = self._equation
        reaction = np.zeros(len(phase))
        if reactions := equation.reactions:
            some = np.flatnonzero(reactions.involved)
            reaction = _greatest_rates(reactions.slopes(phase)[:, some[:, None], some])
        second, fourth = self._worst(phase, 1.0, 0.0)
        if not np.diag(equation.kappa)[equation.mixed :].all():  # the mesh has a shortest wave
            np.maximum(fourth, -0.25 * second / self._equations.units.bending, out=fourth)
        return Dispersion(reaction, second, fourth)

    def of_all(self, phase: Floats) -> Dispersion:
        """With no sources. A field that is not conserved has M in place of k^2 M, and may be
        unstable only together with one that is. So k^2 is fixed there, near the fastest wave's."""
        units = self._equations.units
        square = min(units.curvatures.max() / (4.0 * units.kappas.max()), units.bending)
        second, fourth = self._worst(phase, square, 1.0)
        return Dispersion(-second, fourth, np.zeros(len(phase)))

    def _worst(self, phase: Floats, if_conserved: float, if_not: float) -> Floats:
        """With these factors on the mobilities."""
        equation = self._equation
        lone = np.zeros((len(equation.lone), len(phase)))
        for row, field in zip(lone, equation.lone, strict=True):
            if factor := if_conserved if field.conserved else if_not:
                row[:] = factor * field.mobility.at_nodes(phase)
        pairs = if_conserved * equation.mobilities[: equation.mixed, : equation.mixed]
        hessians = equation.potential.curvatures(phase)
        return _worst_directions(pairs, equation.degenerate, lone, equation.kappa, phase, hessians)


def _greatest_rates(jacobians: Floats) -> Floats:
    """Of the sources alone. Gershgorin's theorem clears most of them with no eigenvalue."""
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
def _worst_directions(
    mobilities: Floats,
    degenerate: bool,
    lone: Floats,
    kappa: Floats,
    phase: Floats,
    hessians: Floats,
) -> Floats:
    """The `second` and `fourth` of a Dispersion, which are 0 where no wave grows. `mobilities` are
    those of a mixture's pairs, and `lone` has a row for each other field's."""
    mixed = len(mobilities)
    trades = max(mixed - 1, 0)
    count = trades + len(lone)
    out = np.zeros((2, len(phase)))
    pairs = np.empty((mixed, mixed))
    changes = np.empty((count, len(kappa)))
    weighed = np.empty((count, count))
    spare = np.empty((count, count))
    for i in range(len(phase)):
        changes[:] = 0.0
        for a in range(mixed):
            for b in range(a):
                factors = max(phase[i, a], 0.0) * max(phase[i, b], 0.0) if degenerate else 1.0
                pairs[a, b] = mobilities[a, b] * factors
        _factorise(pairs, changes)
        for k in range(len(lone)):
            changes[trades + k, mixed + k] = math.sqrt(lone[k, i])
        size = 0.0
        for j in range(count):
            for k in range(j + 1):
                if k < trades:
                    entry = _form(hessians[i], changes, j, k)
                else:  # each of these changes is that of one field
                    a, b = mixed + j - trades, mixed + k - trades
                    entry = changes[j, a] * hessians[i, a, b] * changes[k, b]
                weighed[j, k] = weighed[k, j] = entry
                size += abs(entry)
        if _is_semi_definite(weighed, spare):
            continue
        _diagonalise(weighed, changes)
        worst = 0
        for k in range(count):
            worst = k if weighed[k, k] < weighed[worst, worst] else worst
        if weighed[worst, worst] < -_ROUND_OFF * size:
            out[0, i] = weighed[worst, worst]
            out[1, i] = _form(kappa, changes, worst, worst)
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
