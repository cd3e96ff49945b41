"""How far an adaptive step may go, and miss nothing that a formula does."""

import math
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.schemes.problem import Moment
from cahnhilliard_fx.stepping.drives.drive import Drive, blur
from cahnhilliard_fx.support.ranks.parallel import reduce

TRACE = 1e-9
"""An effect on s that is smaller than this counts as this large, or no pulse's tail would end."""
BASELINE_SHARE = 1e-3
"""A formula's size is how far it has moved since t = 0, plus this share of its value. So a small
ripple on a large constant is followed, and a formula that only seems to vary is not."""
_QUADRATURE = 0.35
"""The most error in a step's mean of a formula, over its departure from a straight line: 0.34 for
a smooth one and 0.41 for a jump, from the Peano kernel of SDIRK's weights."""
_CROWD = 8
"""After this many steps in a row that met a jump, jumps are taken for a moving front, which
switches node after node. Then a step may pass as many of them as the tolerance allows."""
_FORGETTING = 0.1
"""The weight of the latest step in a formula's recent size, by which its zeros are crossed."""
_REFINEMENTS = 5
"""Bisections that take a step up to 97% of the way to a distant pulse."""


class _Verdict(NamedTuple):
    """The errors are in units of the tolerance."""

    smooth: float
    """Of the worst node that does not jump."""
    jumping: float
    """Of all the nodes that do, together. It is 0 if there are none."""

    @property
    def worst(self) -> float:
        return max(self)


class _Sizes(NamedTuple):
    peak: float
    mean: float


class Lookahead:
    """Judges spans of time from one `start`, with the field held still. Collective.

    `memory` holds, for each drive, its recent sizes and those times the step; and the `crowding`.
    """

    def __init__(
        self,
        drives: list[Drive],
        comm: MPI.Comm,
        tolerance: float,
        memory: dict[str, Any],
        start: float,
        state: Moment,
    ) -> None:
        self._drives = drives
        self._signals = [drive.frozen(state) for drive in drives]
        self._comm = comm
        self._tolerance = tolerance
        self._start = start
        self._recent = np.reshape(memory.get("recent", np.zeros(4 * len(drives))), (-1, 2, 2))
        self._crowding = memory.get("crowding", 0)
        self._verdicts: dict[float, _Verdict] = {}
        self._sizes: dict[tuple[int, float], _Sizes] = {}

    def reach(self, end: float, stop_at_jumps: bool = False) -> float:
        """The end of the longest step, up to `end`, that follows every formula. With
        `stop_at_jumps`, it passes no jump at all."""
        if not self._drives:
            return end
        if self._verdict(end).jumping:
            in_a_crowd = self._crowding >= _CROWD and not stop_at_jumps
            end = (in_a_crowd and self._past_some_jumps(end)) or min(end, self._first_jump(end))
        # A switch that leaves the value continuous may not have been found, and is still judged.
        too_long = end
        while (error := self._verdict(end).worst) > 1.0 and not self._is_shortest(end):
            too_long = end
            end = self._shortened(end, math.sqrt(error))
        if too_long > end and error < 0.01:  # all is quiet up to a pulse, so go right up to it
            for _ in range(_REFINEMENTS):
                middle = 0.5 * (end + too_long)
                if self._verdict(middle).worst <= 1.0:
                    end = middle
                else:
                    too_long = middle
        return end

    def follows(self, end: float, slack: float) -> bool:
        """Whether a step to `end` stays within `slack` times the tolerance."""
        smooth, jumping = self._verdict(end)
        return smooth <= slack and jumping <= slack * (self._crowding >= _CROWD)

    def memory_after(self, end: float, lands: bool) -> dict[str, Any]:
        """For the step after this one, which `lands` on a jump or does not."""
        if not self._drives:
            return {}
        dt = end - self._start
        latest = np.zeros_like(self._recent)
        for k in range(len(self._drives)):
            latest[k, 0] = self._sizes.get((k, end), 0.0)
        latest[:, 1] = dt * latest[:, 0]
        recent = self._recent + _FORGETTING * (latest - self._recent)
        met = lands or self._verdict(end).jumping > 0.0
        return {"recent": recent.ravel().tolist(), "crowding": self._crowding + 1 if met else 0}

    def _past_some_jumps(self, end: float) -> float | None:
        """The end of a step that passes as many as the tolerance allows, if it allows any."""
        while (error := self._verdict(end).jumping) > 1.0 and not self._is_shortest(end):
            end = self._shortened(end, min(error, 2.0))
        return end if 0.0 < error <= 1.0 else None

    def _shortened(self, end: float, factor: float) -> float:
        """By a whole number of quarter octaves, so that round-off seldom changes the answer."""
        quarters = math.ceil(4.0 * math.log2(min(1.1 * factor, 4.0)))
        return self._start + (end - self._start) * 2.0 ** (-quarters / 4.0)

    def _is_shortest(self, end: float) -> bool:
        return end - self._start < 8.0 * blur(end)

    def _inside(self, end: float) -> tuple[float, float]:
        """A step does not see the jumps at its own two ends."""
        start = self._start + blur(self._start)
        return start, max(start, end - blur(end))

    def _first_jump(self, end: float) -> float:
        first = math.inf
        for drive, signal in zip(self._drives, self._signals, strict=True):
            departure, jumps = signal.miss(*self._inside(end))
            suspects = jumps & (departure > self._negligible(drive, end))
            first = min(first, signal.first_jump(*self._inside(end), suspects))
        return -reduce(self._comm, maxima=[-first])[0]

    def _negligible(self, drive: Drive, end: float) -> float:
        return self._tolerance * TRACE / drive.exposure(end - self._start)

    def _verdict(self, end: float) -> _Verdict:
        if end not in self._verdicts:
            each = [self._judge(k, end) for k in range(len(self._drives))]
            self._verdicts[end] = _Verdict(*np.max([(0.0, 0.0), *each], axis=0).tolist())
        return self._verdicts[end]

    def _judge(self, k: int, end: float) -> _Verdict:
        signal = self._signals[k]
        negligible = self._negligible(self._drives[k], end)
        departure, jumps = signal.miss(*self._inside(end))
        jumps = jumps & (departure > negligible)
        jumping, smooth = reduce(
            self._comm,
            [signal.weights[jumps] @ departure[jumps]],
            [departure.max(where=~jumps, initial=0.0)],
        )
        if not jumping and smooth <= negligible:
            return _Verdict(0.0, 0.0)
        self._sizes[k, end] = sizes = self._sizes_at_ends(k, end)
        # Neither a tall, brief pulse nor a long, low stretch may hide what comes after it.
        recent = np.minimum(self._recent[k, 0], self._recent[k, 1] / (end - self._start))
        peak, mean = self._tolerance * (sizes + recent) + negligible
        return _Verdict(_QUADRATURE * smooth / peak, _QUADRATURE * jumping / mean)

    def _sizes_at_ends(self, k: int, end: float) -> _Sizes:
        """From values, and not from bounds, which may be far too large."""
        signal = self._signals[k]
        values = np.array([signal.at(time) for time in self._inside(end)])
        own = np.abs(values)
        sizes = own + signal.leeway
        if not self._drives[k].has_moving_threshold:  # which hides how far the formula has moved
            sizes = np.minimum(sizes, np.abs(values - signal.at(0.0)) + BASELINE_SHARE * own)
        sizes = sizes.mean(axis=0)
        mean, peak = reduce(self._comm, [signal.weights @ sizes], [sizes.max(initial=0.0)])
        return _Sizes(peak, mean)
