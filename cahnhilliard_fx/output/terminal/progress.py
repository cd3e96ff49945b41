"""The progress bar, with an estimate of the time left that allows for growing steps."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from tqdm import tqdm

from cahnhilliard_fx.results.state import State

_BAR = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}, {unit} left]"
_FEWEST_STEPS = 12
_REACH = 2.0
"""Steps that vary are extrapolated over at most this multiple of the steps seen."""
_SPAN = 1e3
"""The same limit, as a multiple of the time seen."""


@contextmanager
def progress_bar(start: float, end: float, shown: bool) -> Iterator[Callable[[State], None]]:
    if not shown or start >= end:
        yield lambda state: None
        return
    interval = 0.2 if sys.stderr.isatty() else 2.0
    forecast = Forecast(end)
    due = time.monotonic() + interval
    bar = tqdm(total=end, initial=start, bar_format=_BAR, unit="?")
    latest: State | None = None

    def describe() -> None:
        if latest is not None:
            left = forecast.seconds_left()
            bar.n = min(latest.time, end)  # round-off past the total would upset tqdm
            bar.desc = f"t = {latest.time:.4g}, dt = {latest.dt:.2g}, step {latest.step}"
            bar.unit = "?" if left is None else tqdm.format_interval(left)

    def update(state: State) -> None:
        nonlocal latest, due
        latest = state
        now = time.monotonic()
        forecast.add(state.time, state.dt, now)
        if now >= due:
            due = now + interval
            describe()
            with suppress(OSError):  # a run outlives whoever was watching it
                bar.display()

    try:
        yield update
    finally:
        describe()
        with suppress(OSError):
            bar.close()


class _Mark(NamedTuple):
    steps: int
    time: float
    clock: float


class Forecast:
    """Takes the steps to go on growing as they lately have, as a power of t from 0 to 1."""

    def __init__(self, end: float) -> None:
        self._end = end
        self._dt = 0.0
        self._repeats = 0
        self._now = _Mark(0, 0.0, 0.0)
        self._marks: list[_Mark] = []

    def add(self, time: float, dt: float, clock: float) -> None:
        self._repeats += math.isclose(dt, self._dt, rel_tol=1e-6)
        self._dt = dt
        self._now = _Mark(self._now.steps + 1, time, clock)
        if not self._marks or self._now.steps >= 1.05 * self._marks[-1].steps:
            self._marks.append(self._now)

    def seconds_left(self) -> float | None:
        """None while it would be a guess."""
        now = self._now
        if now.time >= self._end * (1 - 1e-12):
            return 0.0
        if now.steps < _FEWEST_STEPS:
            return None
        first, middle = (
            next(mark for mark in self._marks if mark.steps >= part * now.steps)
            for part in (0.5, 0.75)
        )
        if self._repeats > now.steps / 2:
            steps = (self._end - now.time) / _stride(first, now)[1]
        else:
            steps = self._growing_steps(_stride(first, middle), _stride(middle, now))
            if steps > _REACH * now.steps or self._end > _SPAN * now.time:
                return None
        return steps * (now.clock - middle.clock) / (now.steps - middle.steps)

    def _growing_steps(self, before: tuple[float, float], after: tuple[float, float]) -> float:
        t0, dt0 = before
        t1, dt1 = after
        power = min(max(math.log(dt1 / dt0) / math.log(t1 / t0), 0.0), 0.999)
        rest = 1.0 - power  # the integral of 1 / dt, with dt = dt1 (t / t1)^power
        return t1 / dt1 * ((self._end / t1) ** rest - (self._now.time / t1) ** rest) / rest


def _stride(first: _Mark, last: _Mark) -> tuple[float, float]:
    """The mean time and the mean step between two marks."""
    return 0.5 * (first.time + last.time), (last.time - first.time) / (last.steps - first.steps)
