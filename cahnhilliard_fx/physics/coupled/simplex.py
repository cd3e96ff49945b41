"""Compositions at which to look at a formula. Each is a row that sums to 1."""

import itertools
from collections.abc import Callable

import numpy as np

from cahnhilliard_fx.support.arrays import Floats

_ALONG_EDGES = np.linspace(0.0, 1.0, 17)[:, None]
_SCATTERED = 300
_ZOOMS = 0.3 ** np.arange(1, 6)
_PER_ZOOM = 60


def compositions(count: int) -> Floats:
    """The pure components, each pair's blends, the centre, and a fixed scatter."""
    pure = np.eye(count)
    pairs = itertools.combinations(pure, 2)
    blends = [_ALONG_EDGES * a + (1.0 - _ALONG_EDGES) * b for a, b in pairs]
    return np.vstack([*blends, pure.mean(axis=0), _scatter(count, _SCATTERED)])


def drawn_in(points: Floats, clearance: float) -> Floats:
    """Towards the centre, so that no fraction is under `clearance`."""
    return clearance + (1.0 - clearance * points.shape[1]) * points


def greatest(function: Callable[[Floats], Floats], count: int) -> float:
    """By looking everywhere, and then ever more closely round the best place."""
    points = compositions(count)
    values = function(points)
    for reach in _ZOOMS:
        best = points[values.argmax()]
        points = np.vstack([best, best + reach * (_scatter(count, _PER_ZOOM) - best)])
        values = function(points)
    return float(values.max())


def _scatter(count: int, size: int) -> Floats:
    return np.random.default_rng(0).dirichlet(np.full(count, 0.5), size)
