"""Where to look at a function of the phase, to learn its shape."""

from collections.abc import Callable

import numpy as np

from cahnhilliard_fx.physics.phase import two_sided
from cahnhilliard_fx.support.arrays import Floats

APPROACH = 10.0 ** -np.array([1, 2, 4, 8, 12, 16, 24, 32])
"""Distances from an end, at which a function shows how it behaves in the limit."""
OUTWARD = np.concatenate([np.geomspace(1e-12, 1e-2, 20)[:-1], np.geomspace(1e-2, 1e6, 300)])
"""Distances beyond an end."""


def from_end(end: int, distances: Floats) -> Floats:
    """The phases at those distances inside the lower (0) or upper (1) well."""
    phase = two_sided(distances)
    return phase[:, ::-1].copy() if end else phase


_NEAR = np.geomspace(1e-24, 0.02, 100)[:-1]
INSIDE = np.vstack(
    [from_end(0, _NEAR), two_sided(np.arange(8, 393) / 400), from_end(1, _NEAR[::-1])]
)
"""Rising phases strictly between the wells, closer together towards each."""
CLEAR = INSIDE[INSIDE.min(axis=1) > 1e-3]
"""Those that are clear of the ends, where a steep power may overflow."""

_BETWEEN = np.linspace(0.1, 0.9, 9)
"""Values of s at which F shows the height of its barrier."""
_TOO_HIGH = 1e4
"""The phase is taken never to climb this multiple of a quartic as high as the barrier."""
_CHORD_ROUND_OFF = 1e-9
"""Of a linear term in F. It keeps round-off from passing for a wall where there is no barrier."""

_ZOOM = np.linspace(0.0, 1.0, 129)[:, None]
_ZOOMS = 3
"""Each narrows a minimum's bracket 64 times. Three leave an error near round-off in its value."""

_PEAK = 2
"""A pole may lie beside a sample at which |f''| is this many times that at a neighbour."""
_POLE = 1e3
"""It does if |f| there grows to this many times the greatest of all its samples."""

_FRACTION_TOLERANCE = 1e-15
"""Of the distance between two samples: about the round-off of a point between them."""


def reach(values: Callable[[Floats], Floats], end: int) -> Floats:
    """The distances beyond a free end that come before F is undefined, or too high to climb."""
    inner = values(two_sided(_BETWEEN))
    with np.errstate(all="ignore"):
        phase = from_end(end, -OUTWARD)
        chord = inner[0] + (inner[-1] - inner[0]) * (phase[:, 0] - _BETWEEN[0]) / np.ptp(_BETWEEN)
        barrier = np.abs(inner - np.linspace(inner[0], inner[-1], len(inner))).max()
        height = values(phase) - chord
        wall = _TOO_HIGH * barrier * (1.0 + OUTWARD) ** 4 + _CHORD_ROUND_OFF * np.abs(chord)
        stops = ~(np.isfinite(height) & (height <= wall))
    return OUTWARD[: np.argmax(stops)] if stops.any() else OUTWARD


def least(f: Callable[[Floats], Floats], phases: Floats, values: Floats) -> float:
    """The minimum of f, closing in on the least of its `values` at the rising `phases`.

    This runs at every step if a formula depends on t. So it calls f three times, on many phases,
    where SciPy's minimisers would call it for each phase in turn.
    """
    values = _finite_or_inf(values)
    best = float(values.min())
    for _ in range(_ZOOMS):
        k = int(values.argmin())
        low = phases[max(k - 1, 0)]
        high = phases[min(k + 1, len(phases) - 1)]
        phases = _between(low, high, _ZOOM)
        values = _finite_or_inf(f(phases))
        best = min(best, float(values.min()))
    return best


def poles(f: Callable[[Floats], Floats], curvatures: Floats, greatest: float) -> np.ndarray:
    """Return which of the phases `CLEAR` have a pole of f beside them.

    A pole between two samples shows as a peak in the `curvatures` at those phases. On that peak,
    |f| then grows far beyond the `greatest` of its samples.
    """
    sizes = np.nan_to_num(np.abs(curvatures))
    peaks = np.pad(sizes[1:-1] > _PEAK * np.minimum(sizes[:-2], sizes[2:]), 1)
    peaks[1:-1] &= sizes[1:-1] >= np.maximum(sizes[:-2], sizes[2:])

    def depth(phase: Floats) -> Floats:
        return -np.abs(f(phase))

    for k in np.flatnonzero(peaks):
        around = CLEAR[k - 1 : k + 2]
        peaks[k] = least(depth, around, depth(around)) < -_POLE * greatest
    return peaks


def root(f: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """The phase between two samples at which f rises through 0, by Brent's method."""
    from scipy.optimize import brentq  # slow to import, and the double well does without

    def value(fraction: float) -> float:
        phase = _between(low, high, fraction)
        return float(np.nan_to_num(f(phase[None])[0], nan=1.0))  # undefined counts as positive

    # Round-off can move a root that lies on a sample to just outside the bracket.
    if value(0.0) >= 0:
        return low
    if value(1.0) <= 0:
        return high
    fraction = brentq(value, 0.0, 1.0, xtol=_FRACTION_TOLERANCE, disp=False)
    return _between(low, high, fraction)


def limit_of(holds: Callable[[Floats], np.ndarray], inside: Floats, outside: Floats) -> Floats:
    """The phase between two samples at which a condition stops holding, by bisection."""
    from scipy.optimize import bisect  # slow to import, and the double well does without

    def sign(fraction: float) -> float:
        phase = _between(inside, outside, fraction)
        return -1.0 if holds(phase[None])[0] else 1.0

    if sign(0.0) > 0:
        return inside
    if sign(1.0) < 0:
        return outside
    fraction = bisect(sign, 0.0, 1.0, xtol=_FRACTION_TOLERANCE)
    # Err outwards, so that a jump at a sample, such as a well, is found exactly.
    return _between(inside, outside, min(fraction + 2 * _FRACTION_TOLERANCE, 1.0))


def _between(start: Floats, stop: Floats, fraction: float | Floats) -> Floats:
    """Both s and 1 - s are interpolated, so the smaller keeps its digits near either well."""
    return (1 - fraction) * start + fraction * stop


def _finite_or_inf(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.inf)
