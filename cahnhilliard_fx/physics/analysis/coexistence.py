"""The two phases that a potential separates into: its common tangent."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cahnhilliard_fx.physics.phase import differences, shifted, two_sided
from cahnhilliard_fx.physics.potentials.density import Density
from cahnhilliard_fx.physics.sampling import INSIDE, from_end, limit_of, reach, root
from cahnhilliard_fx.support.arrays import Floats, Indices

_nodes, _weights = np.polynomial.legendre.leggauss(12)
_NODES = 0.5 * (_nodes + 1)
_WEIGHTS = 0.5 * _weights

_NEAR_A_PHASE = 0.01
"""Within this share of the gap, F minus its tangent would cancel, so it is integrated instead."""
_BARRIER_POINTS = 201
"""Of the midpoint rule across the barrier. An odd number puts one on a symmetric barrier's top."""
_NEAR_THE_WELLS = 1.5
"""Phases whose s and 1 - s are under this are within half the wells' distance of them."""
_MOST_ROUNDS = 12
"""Of refining the tangent. Each squares the error, so a smooth F needs about four."""
_SETTLED = 1e-12
"""The phases are final once a round changes them by less than this share, or by round-off."""
_ROUND_OFF = 1e-15
_RESOLVED = 1e-9
"""The hull omits samples nearer a well than this: round-off decides the slopes between them."""
_LEAST_BARRIER = 1e-12
"""Of the size of F. A lower barrier is round-off."""
_LEAST_GAP = 1e-6
"""Two phases that are closer together are one."""


@dataclass(frozen=True, eq=False)
class Coexistence:
    """A line that touches F from below at two phases. All is in s, at representative inputs."""

    density: Density
    phases: Floats
    """The lower and the upper phase, two-sided."""
    slope: float

    @cached_property
    def gap(self) -> float:
        return float(differences(self.phases[1:], self.phases[:1])[0])

    def excess(self, phase: Floats) -> tuple[Floats, Floats]:
        """F minus the tangent, and the slope of that, with no cancellation near the phases."""
        density = self.density
        side = (phase[:, 0] > self.phases[:, 0].mean()).astype(int)
        base = self.phases[side]
        step = differences(phase, base)
        values = density.values(phase) - density.values(self.phases)[side] - self.slope * step
        slopes = density.slopes(phase, None) - self.slope

        room = np.where(density.singular, self.phases, np.inf).min(axis=1)[side]
        near = np.abs(step) < _NEAR_A_PHASE * min(self.gap, 1.0)
        smooth = near & (np.abs(step) <= 0.5 * room)
        if smooth.any():
            h = step[smooth]
            kink = self._kinks[side[smooth]]
            nodes = _along(base[smooth], h, _NODES)
            curvatures = density.curvatures(nodes, whole=True).reshape(len(h), -1)
            values[smooth] = h * (kink + h * (curvatures @ (_WEIGHTS * (1 - _NODES))))
            slopes[smooth] = kink + h * (curvatures @ _WEIGHTS)
        steep = near & ~smooth
        if steep.any():  # the nodes crowd towards the logarithm
            h = step[steep]
            rises = density.slopes(_along(base[steep], h, _NODES**4), None) - self.slope
            values[steep] = h * (rises.reshape(len(h), -1) @ (4 * _NODES**3 * _WEIGHTS))
        return values, slopes

    def tension(self, kappa: float) -> float:
        """The energy of a flat interface per unit area."""
        sines, heights = self._barrier
        return 0.5 * math.pi * self.gap * float((sines * np.sqrt(2 * kappa * heights)).mean())

    def width(self, kappa: float) -> float:
        """eta of the double well whose interface is as steep."""
        return self.gap * math.sqrt(kappa / self._barrier[1].max()) / 8

    @cached_property
    def _barrier(self) -> tuple[Floats, Floats]:
        """The weights and the excess of F at points that crowd towards the two phases."""
        angles = math.pi * (np.arange(_BARRIER_POINTS) + 0.5) / _BARRIER_POINTS
        phase = _along(self.phases[:1], np.array([self.gap]), np.sin(angles / 2) ** 2)
        return np.sin(angles), np.maximum(self.excess(phase)[0], 0.0)

    @cached_property
    def _kinks(self) -> Floats:
        """The angle between F and the line, which is 0 but for a phase that an end holds."""
        on_end = np.diag(self.phases) == 0
        return np.where(on_end, self.density.slopes(self.phases, None) - self.slope, 0.0)


def _along(starts: Floats, steps: Floats, fractions: Floats) -> Floats:
    return shifted(np.repeat(starts, len(fractions), axis=0), np.outer(steps, fractions).ravel())


def reachable(density: Density, ends: tuple[bool, bool]) -> Floats:
    """Rising phases over all that s can reach, when it is confined at those `ends`."""

    def outwards(end: int) -> Floats:
        beyond = np.empty(0) if ends[end] else reach(density.values, end)
        return from_end(end, np.append(0.0, -beyond))

    return np.vstack([outwards(0)[::-1], INSIDE, outwards(1)])


def common_tangent(
    density: Density, ends: tuple[bool, bool], mean: float | None = None
) -> Coexistence | None:
    """None if F is convex or has no second phase. Of several, that which spans the `mean` s."""
    density = density.representative()
    if density.quartic:  # B s^2 (1 - s)^2 touches 0 at its wells
        return Coexistence(density, two_sided(np.array([0.0, 1.0])), slope=0.0)
    everything = reachable(density, ends)
    # Phases near the wells come first: a periodic F has others without end.
    nearby = everything[np.abs(everything).max(axis=1) < _NEAR_THE_WELLS]
    for grid in (nearby, everything):
        touching = _tie_line(grid, density.values(grid), mean)
        if touching is None:
            continue
        # A line that ends at the last sample of a free end may go on beyond it.
        first, last = touching
        if (ends[0] or first > 0) and (ends[1] or last < len(grid) - 1):
            return _refined(density, grid, touching)
    return None


def spinodal(density: Density, ends: tuple[bool, bool]) -> tuple[float, float] | None:
    """The least and the greatest s at which F'' < 0; infinite if it stays so past a free end.

    Stretches that lie wholly beyond the wells count only if there is no other.
    """
    density = density.representative()
    if density.quartic:  # F'' = B (12 (s - 1/2)^2 - 1)
        half_width = 1 / math.sqrt(12)
        return 0.5 - half_width, 0.5 + half_width
    grid = reachable(density, ends)
    negative = density.curvatures(grid, whole=True) < 0
    stretch = np.cumsum(~negative)  # constant along each concave stretch
    inside = negative & (grid.min(axis=1) >= 0)
    if inside.any():
        negative &= np.isin(stretch, stretch[inside])
    (concave,) = np.nonzero(negative)
    if not len(concave):
        return None

    def unstable(phase: Floats) -> np.ndarray:
        return ~(density.curvatures(phase, whole=True) >= 0)

    def edge(end: int, inner: int, outer: int) -> float:
        if not 0 <= outer < len(grid):
            return float(end) if ends[end] else math.copysign(math.inf, end - 0.5)
        return float(limit_of(unstable, grid[inner], grid[outer])[0])

    return edge(0, concave[0], concave[0] - 1), edge(1, concave[-1], concave[-1] + 1)


def _tie_line(grid: Floats, values: Floats, mean: float | None) -> tuple[int, int] | None:
    """The samples at the two ends of a stretch where F lies above its convex hull.

    Of several, it is that which spans the `mean`, or else that with the highest barrier.
    """
    s = grid[:, 0]
    distances = np.abs(grid).min(axis=1)
    resolved = (distances == 0) | (distances > _RESOLVED)
    usable = np.flatnonzero(np.isfinite(values) & resolved)
    hull = usable[_lower_hull(s[usable], values[usable])]
    candidates = []
    for i, j in itertools.pairwise(hull.tolist()):
        if j == i + 1:
            continue
        gap = s[j] - s[i]
        chord = values[i] + (values[j] - values[i]) * (s[i:j] - s[i]) / gap
        barrier = float((values[i:j] - chord).max())
        if barrier > _LEAST_BARRIER * np.abs(values[i : j + 1]).max() and gap > _LEAST_GAP:
            spans_mean = mean is not None and s[i] < mean < s[j]
            candidates.append((spans_mean, barrier, (i, j)))
    return max(candidates)[-1] if candidates else None


def _lower_hull(s: Floats, values: Floats) -> Indices:
    """The vertices of the greatest convex function that lies below samples at rising s.

    Its slopes are the isotonic regression of theirs. Qhull's one tolerance would not do, since F
    may span thirty decades.
    """
    from scipy.optimize import isotonic_regression  # slow to import

    vertices = np.arange(len(s))
    # Pooled slopes carry round-off, which can leave a third well on a tangent as a vertex.
    # So the slopes between the vertices are taken afresh, until no vertex drops out.
    while len(vertices) > 2:
        widths = np.diff(s[vertices])
        slopes = np.diff(values[vertices]) / widths
        kept = isotonic_regression(slopes, weights=widths).blocks
        if len(kept) == len(vertices):
            break
        vertices = vertices[kept]
    return vertices


def _refined(density: Density, grid: Floats, touching: tuple[int, int]) -> Coexistence | None:
    """The tangent itself, from the two samples at which the hull touches F."""
    slopes = density.slopes(grid, None)
    phases = grid[list(touching)]
    # Each round squares the error, since the chord's slope is stationary at the solution.
    for _ in range(_MOST_ROUNDS):
        rise = np.diff(density.values(phases))[0]
        slope = float(rise / differences(phases[1:], phases[:1])[0])
        before = phases
        phases = np.array([_touch(density, grid, slopes, k, slope) for k in touching])
        if np.allclose(phases, before, rtol=_SETTLED, atol=_ROUND_OFF):
            break
    return Coexistence(density, phases, slope) if phases[0, 0] < phases[1, 0] else None


def _touch(density: Density, grid: Floats, slopes: Floats, k: int, slope: float) -> Floats:
    """The minimum of F - slope s that lies downhill from the sample k."""
    way = 1 if slopes[k] < slope else -1
    while 0 <= k + way < len(grid) and way * (slopes[k + way] - slope) < 0:
        k += way
    if slopes[k] == slope or not 0 <= k + way < len(grid):
        return grid[k]
    low, high = grid[sorted((k, k + way))]
    return root(lambda phase: density.slopes(phase, None) - slope, low, high)
