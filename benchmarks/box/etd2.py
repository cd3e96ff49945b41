"""The FFT code that a user with a periodic box would write, made as fast as we can.

Central differences, with the mobility at each edge's mean, in compiled loops. In time it is one of
Cox and Matthews's second-order exponential methods, exact for -max(M) laplace^2. The two-step ETD2
takes two FFTs a step. ETD2RK takes four, and stays stable with a constant mobility.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numba import njit
from scipy import fft

from benchmarks.box import THETA_C, Box, Outcome, Run

_compiled = njit(fastmath=True, error_model="numpy")
_inline = njit(fastmath=True, error_model="numpy", inline="always")
_MOBILITIES = {
    "degenerate": lambda s: max(s * (1.0 - s), 0.0),
    "deep quench": lambda s: max(s * (1.0 - s), 0.0),
    "squared": lambda s: max(s * (1.0 - s), 0.0) ** 2,
    "constant": lambda s: 1.0,
}
_LOOK_EVERY = 16
"""Steps between looks at the range of phi."""
RAMP = (1 / 64, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2)
"""The first step is taken in these parts. The shortest waves of the noise die away in far less than
a step, and would otherwise leave an error that only tiny steps remove."""


def prepare(box: Box) -> Run:
    steps = math.ceil(box.until / box.dt)
    dt = box.until / steps
    ramp = [_weights(box, share * dt) for share in RAMP]
    weights = _weights(box, dt)
    phi, rate = box.noise(), _rate(box)
    rate(phi)
    seen = [float(phi.min()), float(phi.max())]
    done = 0

    def take(expected: np.ndarray, weights: tuple[np.ndarray, ...], in_stages: bool) -> None:
        nonlocal phi
        first, second, linear = weights
        spectrum = fft.rfftn(rate(phi))
        if in_stages:
            step(spectrum.ravel(), expected.ravel(), first, None, linear)
            phi += inverse(spectrum, phi.shape)
            spectrum = fft.rfftn(rate(phi))
            step(spectrum.ravel(), expected.ravel(), None, second, linear)
        else:
            step(spectrum.ravel(), expected.ravel(), first, second, linear)
        phi += inverse(spectrum, phi.shape)

    def advance() -> None:
        nonlocal done
        expected = fft.rfftn(rate(phi))
        for part in ramp:
            take(expected, part, in_stages=True)
        expected = fft.rfftn(rate(phi))
        for done in range(2, steps + 1):
            take(expected, weights, in_stages=box.code == "ETD2RK")
            if done % _LOOK_EVERY == 0 or done == steps:
                seen[:] = min(float(phi.min()), seen[0]), max(float(phi.max()), seen[1])
                if not -1 < seen[0] < seen[1] < 2:
                    phi.fill(math.nan)
                    return

    return Run(advance, lambda: Outcome(box.energy(phi), *seen, done, field=phi))


def _weights(box: Box, dt: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """dt phi_1(z), dt phi_2(z) and the linear rate z / dt, for each wave."""
    waves = [fft.fftfreq(box.cells)] * (box.dim - 1) + [fft.rfftfreq(box.cells)]
    k2 = sum((2 * np.sin(np.pi * k) / box.h) ** 2 for k in np.ix_(*waves))
    z = -dt * _MOBILITIES[box.model](0.5) * k2.ravel() ** 2
    small = z > -1e-5
    safe = np.where(small, -1.0, z)
    second = np.where(small, 0.5 + z / 6, (np.expm1(safe) - safe) / safe**2)
    return dt * (1 + z * second), dt * second, z / dt


def inverse(spectrum: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """irfftn, without its copy of the spectrum."""
    partial = fft.ifftn(spectrum, axes=range(len(shape) - 1), overwrite_x=True)
    return fft.irfft(partial, shape[-1], overwrite_x=True)


@_compiled
def step(
    rate: np.ndarray,
    expected: np.ndarray,
    first: np.ndarray | None,
    second: np.ndarray | None,
    linear: np.ndarray,
) -> None:
    """Turn the spectrum of the rate into that of the change, with the terms of the orders given.

    `expected` is what the rate would have become had only its linear part changed.
    """
    for k in range(len(rate)):
        change = 0j
        if first is not None:
            change += first[k] * rate[k]
        if second is not None:
            change += second[k] * (rate[k] - expected[k])
        rate[k], expected[k] = change, rate[k] + linear[k] * change


def _rate(box: Box) -> Callable[[np.ndarray], np.ndarray]:
    """div(M grad mu), into one array that is used again. A square is a cube one plane thick."""
    loops, n = _loops(box.model, box.dim == 3), box.cells
    out = np.empty((n,) * box.dim)
    planes = out.reshape(-1, n, n)
    s, mu = np.empty((2, len(planes), n, n + 2))

    def rate(phi: np.ndarray) -> np.ndarray:
        loops(phi.reshape(planes.shape), s, mu, planes, box.h**-2)
        return out

    return rate


@cache
def _loops(model: str, cube: bool) -> Callable[..., None]:
    """Each row has a ghost at either end, so that the inner loops have no branch and vectorise."""
    mobility, deep = _inline(_MOBILITIES[model]), model == "deep quench"

    @_inline
    def flux(s: float, mu: float, other_s: float, other_mu: float) -> float:
        return mobility(0.5 * (s + other_s)) * (other_mu - mu)

    @_compiled
    def loops(
        phi: np.ndarray, s: np.ndarray, mu: np.ndarray, out: np.ndarray, scale: float
    ) -> None:
        planes, n, _ = phi.shape
        for i in range(planes):
            for j in range(n):
                row, padded = phi[i, j], s[i, j]
                for k in range(n):
                    padded[k + 1] = row[k]
                padded[0], padded[n + 1] = row[n - 1], row[0]
                south, north = phi[i, j - 1], phi[i, (j + 1) % n]
                below, above, m = phi[i - 1, j], phi[(i + 1) % planes, j], mu[i, j]
                for k in range(n):
                    c = row[k]
                    laplace = padded[k] + padded[k + 2] + south[k] + north[k] - 4.0 * c
                    if cube:
                        laplace += below[k] + above[k] - 2.0 * c
                    slope = (0.5 - c) * (THETA_C if deep else c * (1.0 - c))
                    m[k + 1] = slope - scale * laplace
                m[0], m[n + 1] = m[n], m[1]
        for i in range(planes):
            for j in range(n):
                up, on, row = (i + 1) % planes, (j + 1) % n, out[i, j]
                a, b, c, d, e = s[i, j], s[i, j - 1], s[i, on], s[i - 1, j], s[up, j]
                p, q, r, u, v = mu[i, j], mu[i, j - 1], mu[i, on], mu[i - 1, j], mu[up, j]
                for k in range(n):
                    x, y = a[k + 1], p[k + 1]
                    total = flux(x, y, a[k], p[k]) + flux(x, y, a[k + 2], p[k + 2])
                    total += flux(x, y, b[k + 1], q[k + 1]) + flux(x, y, c[k + 1], r[k + 1])
                    if cube:
                        total += flux(x, y, d[k + 1], u[k + 1]) + flux(x, y, e[k + 1], v[k + 1])
                    row[k] = scale * total

    return loops
