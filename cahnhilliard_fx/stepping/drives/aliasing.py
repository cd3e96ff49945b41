"""Warning that fixed steps are too long for a formula in t."""

import itertools
import math

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.schemes.problem import Moment
from cahnhilliard_fx.stepping.drives.drive import Drive, Signal, blur
from cahnhilliard_fx.stepping.drives.lookahead import BASELINE_SHARE, TRACE
from cahnhilliard_fx.support.ranks.parallel import reduce, warn

_BLOCK = 16
"""Spans that are judged together, so that one jump counts against all that it brings."""
_MOST_MISSED = 0.15
"""It passes a lone jump, a pulse of about 15 steps, and a wave of about 6 steps."""


class AliasingWatch:
    """Looks at the coming steps in blocks. A formula that is followed at longer spans is followed
    at dt too, so the spans grow while it is, and a slow formula costs next to nothing."""

    def __init__(self, drives: list[Drive], comm: MPI.Comm, dt: float) -> None:
        self._watched = [_Watched(drive, comm, dt) for drive in drives]
        self._comm = comm
        self._dt = dt

    def check(self, start: float, end: float, state: Moment) -> None:
        """Before the step from `start` to `end`. Warns once for each formula. Collective."""
        for each in self._watched:
            if each.aliased_within(start, end, state):
                key = each.drive.key
                self._watched = [other for other in self._watched if other.drive.key != key]
                warn(
                    self._comm,
                    f"time.dt = {self._dt:g} is too long for {key}, which changes faster than "
                    f"the steps can follow near t = {end:.6g}. Lower time.dt, or set "
                    "time.tolerance: adaptive steps follow every formula.",
                )
                return


class _Watched:
    def __init__(self, drive: Drive, comm: MPI.Comm, dt: float) -> None:
        self.drive = drive
        self._comm = comm
        self._dt = dt
        self._steps_a_span = 1
        self._cleared = -math.inf
        self._trouble = math.inf

    def aliased_within(self, start: float, end: float, state: Moment) -> bool:
        while self._cleared < end and self._trouble == math.inf:
            span = self._steps_a_span * self._dt
            first = math.floor(start / self._dt + 0.5) * self._dt
            trouble = self._worst_span(min(first, start + blur(start)), span, state)
            if trouble is None:
                self._cleared = start + _BLOCK * span
                if not self.drive.uses_phi or self._steps_a_span < _BLOCK:  # phi will not wait
                    self._steps_a_span *= 2
            elif self._steps_a_span > 1:
                self._steps_a_span //= 2
            else:
                self._trouble = trouble
        return self._trouble < end

    def _worst_span(self, start: float, span: float, state: Moment) -> float | None:
        """A time within it, unless the block is followed well enough."""
        signal = self.drive.frozen(state)
        ends = start + span * np.arange(_BLOCK + 1)
        departures = [
            signal.weights @ signal.miss(a + blur(a), b - blur(b)).departure
            for a, b in itertools.pairwise(ends)
        ]
        size = self._size(signal, start, span)
        size, *missed = reduce(self._comm, [size, *departures])
        negligible = TRACE / self.drive.exposure(span)
        if sum(missed) <= _MOST_MISSED * size + negligible:
            return None
        return float(ends[np.argmax(missed)]) + 0.5 * span

    def _size(self, signal: Signal, start: float, span: float) -> float:
        """This rank's share of how far the signal varies, summed over the ends of the spans.

        It takes half a block more on each side, so that a jump at either end shows its effect too.
        """
        times = start + span * np.arange(-_BLOCK // 2, _BLOCK + _BLOCK // 2 + 1)
        begins = times[0] <= 0.0
        times = times[times > 0.0]
        level = np.median([signal.at(time) for time in times[:: _BLOCK // 2]], axis=0)
        sizes = sum(np.abs(signal.at(time) - level) for time in times)
        sizes += BASELINE_SHARE * np.abs(level)
        if begins:  # what comes on in the first step lasts, and what goes off in it is lost
            sizes += len(times) * np.minimum(np.abs(level), np.abs(level - signal.at(0.0)))
        return float(signal.weights @ sizes)
