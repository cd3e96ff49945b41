"""First guesses for the stages of an adaptive step, from how the solution has been moving.

A guess along a straight line is off by about the step's error estimate, which takes Newton two
iterations to mend and confirm. Along a parabola, one is often enough.
"""

from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.physics.phase import Ends, difference, extrapolated, guessed
from cahnhilliard_fx.schemes.problem import Moment, Problem
from cahnhilliard_fx.solvers.step import Guess, Solution
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.elementary import larger, smaller
from cahnhilliard_fx.support.compiling.jit import inline, kernel, reduction
from cahnhilliard_fx.support.ranks.parallel import reduce

_SMOOTH = 0.25
"""The motion is smooth while a straight line misses nu by under this share of its change, in the
square. Otherwise much of the change is the solver's error, which a bolder guess would feed."""


class Motion(NamedTuple):
    """At the nodes. The last two are known only while it is smooth."""

    rate: Floats | None = None
    acceleration: Floats | None = None
    """Of s."""
    nu_rate: Floats | None = None


class Guesses:
    """For two stages of one length `dt`, whose ends are `reach` times that apart."""

    def __init__(self, problem: Problem, reach: float) -> None:
        self._ends = problem.equation.ends
        self._graph = problem.graph
        self._held = problem.forcing.held
        self._is_nu_nodal = problem.forms.mu_space is problem.forms.space
        self._reach = reach

    def first(self, now: Moment, motion: Motion, dt: float) -> Guess:
        rate, acceleration, nu_rate = motion
        if rate is None:
            return Guess(now.phase, now.nu)
        if acceleration is None or nu_rate is None:
            return Guess(extrapolated(now.phase, dt * rate, self._ends), now.nu.copy(), spare=True)
        phase = _first_stage(now.phase, rate, acceleration, dt, self._ends)
        return Guess(phase, _blend(1.0, now.nu, dt, nu_rate), spare=True)

    def second(
        self, now: Moment, motion: Motion, dt: float, stage: Solution, change: Floats, ahead: Floats
    ) -> Guess:
        """The first `stage` made this `change`, and the second starts from so far `ahead` of it."""
        reach = self._reach
        if motion.rate is None or motion.nu_rate is None:
            phase = extrapolated(stage.phase, ahead + change, self._ends)
            return Guess(phase, stage.nu.copy(), spare=True)
        phase = _second_stage(stage.phase, ahead, change, motion.rate, dt, reach, self._ends)
        return Guess(phase, _blend(1.0 + reach, stage.nu, -reach, now.nu), spare=True)

    def motion(
        self, now: Moment, dt: float, stage: Solution, change: Floats, base: Floats, last: Solution
    ) -> Motion:
        """At the end of the `last` stage, which started from `base`. Collective."""
        between = self._reach * dt
        rate, acceleration = _rates_at_end(last.phase, base, change, dt, between)
        self._held.exclude(rate)
        self._held.exclude(acceleration)
        if not (self._is_nu_nodal and self._is_smooth(now.nu, stage.nu, last.nu)):
            return Motion(rate)
        return Motion(rate, acceleration, _blend(1.0 / between, last.nu, -1.0 / between, stage.nu))

    def _is_smooth(self, start: Floats, middle: Floats, end: Floats) -> bool:
        graph = self._graph
        missed, moved = reduce(graph.comm, _misses(start, middle, end, self._reach, graph.owned))
        return missed < _SMOOTH * moved


@inline
def _bend(curved: float, straight: float) -> float:
    """A parabola is trusted only while it adds less than the line does. Beyond that it is as likely
    to follow a stiff mode, or the solver's error."""
    return smaller(larger(curved, -abs(straight)), abs(straight))


@kernel
def _first_stage(
    phase: Floats, rate: Floats, acceleration: Floats, dt: float, ends: Ends
) -> Floats:
    """An implicit step takes the rate that it will have at its end."""
    pairs = phase.ravel()
    out = np.empty(len(pairs))
    for i in range(len(rate)):
        change = dt * (rate[i] + _bend(dt * acceleration[i], rate[i]))
        out[2 * i], out[2 * i + 1] = guessed(pairs[2 * i], pairs[2 * i + 1], change, ends)
    return out.reshape(phase.shape)


@kernel
def _second_stage(
    stage: Floats, ahead: Floats, change: Floats, rate: Floats, dt: float, reach: float, ends: Ends
) -> Floats:
    pairs = stage.ravel()
    out = np.empty(len(pairs))
    for i in range(len(rate)):
        total = ahead[i] + change[i] + _bend(reach * (change[i] - dt * rate[i]), change[i])
        out[2 * i], out[2 * i + 1] = guessed(pairs[2 * i], pairs[2 * i + 1], total, ends)
    return out.reshape(stage.shape)


@kernel
def _rates_at_end(
    last: Floats, base: Floats, change: Floats, dt: float, between: float
) -> tuple[Floats, Floats]:
    a = last.ravel()
    b = base.ravel()
    rate = np.empty(len(change))
    acceleration = np.empty(len(change))
    per_dt = 1.0 / dt
    per_between = 1.0 / between
    for i in range(len(change)):
        rate[i] = per_dt * difference(a[2 * i], a[2 * i + 1], b[2 * i], b[2 * i + 1])
        acceleration[i] = per_between * (rate[i] - per_dt * change[i])
    return rate, acceleration


@reduction
def _misses(
    start: Floats, middle: Floats, end: Floats, reach: float, count: int
) -> tuple[float, float]:
    """The sums of squares of the end's distance from the line through the others, and from the
    middle."""
    missed = moved = 0.0
    for i in range(count):
        change = end[i] - middle[i]
        missed += (change - reach * (middle[i] - start[i])) ** 2
        moved += change**2
    return missed, moved


@kernel
def _blend(share: float, values: Floats, other_share: float, others: Floats) -> Floats:
    out = np.empty(len(values))
    for i in range(len(out)):
        out[i] = share * values[i] + other_share * others[i]
    return out
