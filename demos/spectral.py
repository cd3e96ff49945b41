"""PFHub's benchmark 2 by a spectral method, as a reference that shares no code with the solver.

It is ETD2RK (Cox and Matthews, 2002), in Fourier modes for the periodic part a and cosines for b.
"""

from functools import partial

import numba
import numpy as np
from scipy import fft

SIDE, KAPPA, MOBILITY = 200.0, 3.0, 5.0
BOWL = np.array([4.0, 2.0, 2.0, 2.0, 2.0])[:, None, None]
"""F'' of each field in its wells, which is integrated exactly."""
LEGS = {1: 0.002, 10: 0.01, 20: 0.01, 100: 0.02}
"""Each time, and the step that leads to it."""


def start(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    cos = np.cos
    ripple = cos(0.105 * x) * cos(0.11 * y) + (cos(0.13 * x) * cos(0.087 * y)) ** 2
    fields = [0.5 + 0.05 * (ripple + cos(0.025 * x - 0.15 * y) * cos(0.07 * x - 0.02 * y))]
    for i in 0.01 * np.arange(1, 5):
        j = 0.1 * i
        plain = cos(i * x - 4) * cos((0.007 + i) * y) + cos((0.11 + i) * x) * cos((0.11 + i) * y)
        skew = cos((0.046 + j) * x + (0.0405 + j) * y) * cos((0.031 + j) * x - (0.004 + j) * y)
        fields.append(0.1 * (plain + 1.5 * skew**2) ** 2)
    return np.array(fields)


@numba.njit
def bulk(u: np.ndarray) -> tuple[float, np.ndarray]:
    """The sum of F over the points, and its gradient at each."""
    energy = 0.0
    slopes = np.empty_like(u)
    for i, j in np.ndindex(u.shape[1:]):
        c = u[0, i, j]
        gap = 2 * (0.7 - c) ** 2 - 2 * (c - 0.3) ** 2
        squares = u[1, i, j] ** 2 + u[2, i, j] ** 2 + u[3, i, j] ** 2 + u[4, i, j] ** 2
        share = 0.0
        for k in range(1, 5):
            e = u[k, i, j]
            well = (e * (1 - e)) ** 2
            share += e**3 * (6 * e**2 - 15 * e + 10)
            energy += well + 5 * e**2 * (squares - e**2)
            slopes[k, i, j] = 30 * gap * well + 2 * e * (1 - e) * (1 - 2 * e)
            slopes[k, i, j] += 20 * e * (squares - e**2)
        energy += 2 * (c - 0.3) ** 2 + gap * share
        slopes[0, i, j] = 4 * (c - 0.3) - 1.6 * share
    return energy, slopes


def energies(part: str, end: float = 100, points: int = 200) -> dict[int, float]:
    """At 0, and at the times of LEGS as far as `end`."""
    h = SIDE / points
    if part == "a":
        x = h * np.arange(points)
        waves = 2 * np.pi * fft.fftfreq(points, h)
        squares = waves[:, None] ** 2 + waves[: points // 2 + 1] ** 2
        forth, back = fft.rfft2, fft.irfft2
    else:
        x = h * (np.arange(points) + 0.5)
        waves = np.pi / SIDE * np.arange(points)
        squares = waves[:, None] ** 2 + waves**2
        forth, back = partial(fft.dctn, axes=(1, 2)), partial(fft.idctn, axes=(1, 2))
    kinetics = MOBILITY * np.array([squares, *[np.ones_like(squares)] * 4])

    def rest(modes: np.ndarray) -> np.ndarray:
        u = back(modes)
        return -kinetics * forth(bulk(u)[1] - BOWL * u)

    def energy(modes: np.ndarray) -> float:
        u = back(modes)
        return h**2 * (bulk(u)[0] + 0.5 * KAPPA * float((u * back(squares * modes)).sum()))

    modes = forth(start(x[:, None], x))
    found = {0: energy(modes)}
    for time, dt in LEGS.items():
        if time > end:
            break
        exponents = -dt * kinetics * (KAPPA * squares + BOWL)
        z = np.where(exponents, exponents, 1.0)  # the mean of c has no rate at all
        decay, first, second = np.exp(exponents), np.expm1(z) / z, (np.expm1(z) - z) / z**2
        for _ in range(round((time - max(found)) / dt)):
            now = rest(modes)
            ahead = decay * modes + dt * first * now
            modes = ahead + dt * second * (rest(ahead) - now)
        found[time] = energy(modes)
    return found


if __name__ == "__main__":
    for each in "ab":
        print(each, energies(each))
