"""Telling a run that has stopped making progress from one that is passing a fast event."""

import math

import numpy as np

from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.schemes.problem import Moment
from cahnhilliard_fx.stepping.aids import STILL
from cahnhilliard_fx.support.errors import Halt
from cahnhilliard_fx.support.ranks.parallel import reduce

_WINDOW = 300
"""Steps: enough that a fast event has moved the field within one window."""
_LOOK_EVERY = 10
_TOO_MANY = 1e6
_HOPELESS = 1e9
"""Steps still to go at the present pace."""
_PATIENCE = 100
"""Windows in a row at a hopeless pace, for a field that does move."""
_RECOVERING = 2.0
"""A window that spans this many times the last shows that the steps are growing again."""
_MOTION = 0.01
"""A change in s that is an event. A tight tolerance asks for less, as its steps move less."""
_FAINT = 0.1
"""So does a pattern fainter than this, in proportion."""


class Watchdog:
    """Watches windows of steps. In a fast event the steps are tiny, but the field moves, or else
    they are growing again. Collective."""

    _start: Moment | None
    _steps: int
    _moved: float

    def __init__(self, graph: Graph, tolerance: float) -> None:
        self._graph = graph
        self._motion = min(math.sqrt(tolerance), _MOTION)
        self.restart()

    def restart(self) -> None:
        self._last_span = 0.0
        self._slow_windows = 0
        self._open_window(None)

    def check(self, now: Moment, end: float) -> None:
        """Raises if the run would neither reach the `end` nor stop."""
        start = self._start = self._start or now
        self._steps += 1
        if self._steps % _LOOK_EVERY == 0:
            moved = np.abs(now.phase - start.phase).max(initial=0.0)
            self._moved = max(self._moved, moved)
        if self._steps == _WINDOW:
            self._judge(now, now.time - start.time, end)

    def _open_window(self, start: Moment | None) -> None:
        self._start = start
        self._steps = 0
        self._moved = 0.0

    def _judge(self, now: Moment, span: float, end: float) -> None:
        (moved,) = reduce(self._graph.comm, maxima=[self._moved])
        still = moved < self._motion * min(1.0, now.measures.deviation / _FAINT) + STILL
        recovering = span > _RECOVERING * self._last_span
        to_go = 0.0 if recovering else _WINDOW * (end - now.time) / span
        self._slow_windows = self._slow_windows + 1 if to_go > _HOPELESS else 0
        self._last_span = span
        self._open_window(now)
        if (to_go > _TOO_MANY and still) or self._slow_windows >= _PATIENCE:
            self._slow_windows = 0
            raise Halt(
                now.time,
                now.dt,
                math.nan,
                f"it has stalled. Its last {_WINDOW} steps, of about dt = {span / _WINDOW:.2g}, "
                f"would need {to_go:.1g} more to reach the end. Look for a singularity in the "
                "formulas or the field at this time, or for a wall's flux, a source or a slope of "
                "F that jumps in phi. Or refine the mesh, or raise time.tolerance.",
            )
