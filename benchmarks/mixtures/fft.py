"""The FFT code that a user would write for three Flory-Huggins components, made as fast as we can.

It evolves a and b, and c takes the rest. Space has central differences with the mobility at each
edge's mean, in compiled loops with a vectorised logarithm. Time has `box.etd2`'s two-step ETD2,
exact for a linear part -(second k^2 + fourth k^4) that is the same for both fields.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import fft

from benchmarks.box.etd2 import RAMP, inverse, step
from cahnhilliard_fx.support.compiling.elementary import log1p_ratio

_compiled = njit(fastmath=True, error_model="numpy")
_LOOK_EVERY = 64
"""Steps between looks at whether the fractions are still positive."""


class Method(NamedTuple):
    dt: float
    second: float
    fourth: float
    """Over kappa. The mobility's greatest eigenvalue is 1/2."""


def run(start: np.ndarray, chi: float, until: float, method: Method) -> np.ndarray | None:
    """From a and b on a periodic grid with h = 1 and kappa = chi. None if it leaves the simplex."""
    steps = math.ceil(until / method.dt)
    dt = until / steps
    fields = start.copy()
    n = fields.shape[1]
    work = np.empty((4, n, n + 2))
    rates = np.empty_like(fields)

    def spectra() -> np.ndarray:
        _rates(fields, chi, work, rates)
        return fft.rfft2(rates)

    def add(expected: np.ndarray, *weights: np.ndarray | None) -> None:
        for field, spectrum, own in zip(fields, spectra(), expected, strict=True):
            step(spectrum.ravel(), own.ravel(), *weights)
            field += inverse(spectrum, field.shape)

    expected = spectra()
    for share in RAMP:
        first, second, linear = _weights(n, chi, method, share * dt)
        add(expected, first, None, linear)
        add(expected, None, second, linear)
    expected = spectra()
    weights = _weights(n, chi, method, dt)
    for done in range(2, steps + 1):
        add(expected, *weights)
        if (done % _LOOK_EVERY == 0 or done == steps) and not (
            fields.min() > 0.0 and fields.sum(axis=0).max() < 1.0
        ):
            return None
    return fields


def _weights(n: int, chi: float, method: Method, dt: float) -> tuple[np.ndarray, ...]:
    waves = np.ix_(fft.fftfreq(n), fft.rfftfreq(n))
    k2 = np.ravel(sum((2 * np.sin(np.pi * k)) ** 2 for k in waves))
    z = -dt * k2 * (method.second + method.fourth * chi * k2)
    small = z > -1e-5
    safe = np.where(small, -1.0, z)
    second = np.where(small, 0.5 + z / 6, (np.expm1(safe) - safe) / safe**2)
    return dt * (1 + z * second), dt * second, z / dt


@njit(fastmath=True, error_model="numpy", inline="always")
def _log_ratio(a: float, c: float) -> float:
    size = log1p_ratio(abs(a - c), a if a < c else c)
    return -size if a < c else size


@njit(fastmath=True, error_model="numpy", inline="always")
def _flux(a: float, b: float, da: float, db: float) -> tuple[float, float]:
    """Given the edge's means, and the rises along it of mu_a - mu_c and mu_b - mu_c."""
    mean = a * da + b * db
    return a * (da - mean), b * (db - mean)


@_compiled
def _rates(fields: np.ndarray, chi: float, work: np.ndarray, out: np.ndarray) -> None:
    """Each row of `work` has a ghost at either end, so that the inner loops vectorise."""
    n = fields.shape[1]
    for f in range(2):
        for j in range(n):
            for k in range(n):
                work[f, j, k + 1] = fields[f, j, k]
            work[f, j, 0], work[f, j, n + 1] = fields[f, j, n - 1], fields[f, j, 0]
    for f in range(2):
        for j in range(n):
            on = (j + 1) % n
            own, south, north = work[f, j], work[f, j - 1], work[f, on]
            other, below, above = work[1 - f, j], work[1 - f, j - 1], work[1 - f, on]
            mu = work[2 + f, j]
            for k in range(n):
                a, b = own[k + 1], other[k + 1]
                c = 1.0 - a - b
                bent = own[k] + own[k + 2] + south[k + 1] + north[k + 1] - 4.0 * a
                also = other[k] + other[k + 2] + below[k + 1] + above[k + 1] - 4.0 * b
                mu[k + 1] = _log_ratio(a, c) + chi * (c - a - 2.0 * bent - also)
            mu[0], mu[n + 1] = mu[n], mu[1]
    for j in range(n):
        a, b, p, q = work[0, j], work[1, j], work[2, j], work[3, j]
        of_a, of_b = out[0, j], out[1, j]
        for k in range(n):
            x, y, u, v = a[k + 1], b[k + 1], p[k + 1], q[k + 1]
            west = _flux(0.5 * (x + a[k]), 0.5 * (y + b[k]), p[k] - u, q[k] - v)
            east = _flux(0.5 * (x + a[k + 2]), 0.5 * (y + b[k + 2]), p[k + 2] - u, q[k + 2] - v)
            of_a[k], of_b[k] = west[0] + east[0], west[1] + east[1]
        for row in (j - 1, (j + 1) % n):
            c, d, r, s = work[0, row], work[1, row], work[2, row], work[3, row]
            for k in range(n):
                i = k + 1
                flux = _flux(0.5 * (a[i] + c[i]), 0.5 * (b[i] + d[i]), r[i] - p[i], s[i] - q[i])
                of_a[k] += flux[0]
                of_b[k] += flux[1]
