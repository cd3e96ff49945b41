"""First guesses for the stages of an adaptive step, from how the solution has been moving.

A guess along a straight line is off by about the step's error estimate, which takes Newton two
iterations to mend and confirm. Along a parabola, one is often enough.
"""

from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.schemes.problem import Moment, Problem
from cahnhilliard_fx.solvers.step import Guess, Solution
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.elementary import larger, smaller
from cahnhilliard_fx.support.compiling.jit import inline, kernel, reduction
from cahnhilliard_fx.support.compiling.linear import blend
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
        self._problem = problem
        self._reach = reach

    def first(self, now: Moment, motion: Motion, dt: float) -> Guess:
        extrapolated = self._problem.extrapolated
        rate, acceleration, nu_rate = motion
        if rate is None:
            return Guess(now.phase, now.nu)
        if acceleration is None or nu_rate is None:
            return Guess(extrapolated(now.phase, dt * rate), now.nu.copy(), spare=True)
        phase = extrapolated(now.phase, _first_stage(rate, acceleration, dt))
        return Guess(phase, blend(1.0, now.nu, dt, nu_rate), spare=True)

    def second(
        self, now: Moment, motion: Motion, dt: float, stage: Solution, change: Floats, ahead: Floats
    ) -> Guess:
        """The first `stage` made this `change`, and the second starts from so far `ahead` of it."""
        extrapolated = self._problem.extrapolated
        reach = self._reach
        if motion.rate is None or motion.nu_rate is None:
            return Guess(extrapolated(stage.phase, ahead + change), stage.nu.copy(), spare=True)
        phase = extrapolated(stage.phase, _second_stage(ahead, change, motion.rate, dt, reach))
        return Guess(phase, blend(1.0 + reach, stage.nu, -reach, now.nu), spare=True)

    def motion(
        self, now: Moment, dt: float, stage: Solution, change: Floats, base: Floats, last: Solution
    ) -> Motion:
        """At the end of the `last` stage, which started from `base`. Collective."""
        problem = self._problem
        per_between = 1.0 / (self._reach * dt)
        rate = problem.differences(last.phase, base)
        rate *= 1.0 / dt
        problem.forcing.exclude_held(rate)
        if not (problem.is_nu_nodal and self._is_smooth(now.nu, stage.nu, last.nu)):
            return Motion(rate)
        acceleration = blend(per_between, rate, -per_between / dt, change)
        problem.forcing.exclude_held(acceleration)
        return Motion(rate, acceleration, blend(per_between, last.nu, -per_between, stage.nu))

    def _is_smooth(self, *nus: Floats) -> bool:
        graph = self._problem.graph
        start, middle, end = (nu[:, : graph.owned].ravel() for nu in nus)
        missed, moved = reduce(graph.comm, _misses(start, middle, end, self._reach))
        return missed < _SMOOTH * moved


@inline
def _bend(curved: float, straight: float) -> float:
    """A parabola is trusted only while it adds less than the line does. Beyond that it is as likely
    to follow a stiff mode, or the solver's error."""
    return smaller(larger(curved, -abs(straight)), abs(straight))


@kernel
def _first_stage(rates: Floats, accelerations: Floats, dt: float) -> Floats:
    """An implicit step takes the rate that it will have at its end."""
    rate = rates.ravel()
    acceleration = accelerations.ravel()
    out = np.empty(len(rate))
    for i in range(len(rate)):
        out[i] = dt * (rate[i] + _bend(dt * acceleration[i], rate[i]))
    return out.reshape(rates.shape)


@kernel
def _second_stage(
    aheads: Floats, changes: Floats, rates: Floats, dt: float, reach: float
) -> Floats:
    ahead = aheads.ravel()
    change = changes.ravel()
    rate = rates.ravel()
    out = np.empty(len(rate))
    for i in range(len(rate)):
        out[i] = ahead[i] + change[i] + _bend(reach * (change[i] - dt * rate[i]), change[i])
    return out.reshape(rates.shape)


@reduction
def _misses(start: Floats, middle: Floats, end: Floats, reach: float) -> tuple[float, float]:
    """The sums of squares of the end's distance from the line through the others, and from the
    middle."""
    missed = moved = 0.0
    for i in range(len(end)):
        change = end[i] - middle[i]
        missed += (change - reach * (middle[i] - start[i])) ** 2
        moved += change**2
    return missed, moved
