"""First guesses for the stages of an adaptive step, from how the solution has been moving.

A guess along a straight line is off by about the step's error estimate, which takes Newton two
iterations to mend and confirm. Along a parabola, one is often enough.
"""

from typing import NamedTuple, Self

import numpy as np

from cahnhilliard_fx.physics.phase import Ends, difference, guessed
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.elementary import larger, smaller
from cahnhilliard_fx.support.compiling.jit import inline, kernel


class Motion(NamedTuple):
    """At the nodes."""

    rate: Floats
    acceleration: Floats
    """Of s."""
    nu_rate: Floats
    is_known: bool = True

    @classmethod
    def still(cls, size: int) -> Self:
        zeros = np.zeros(size)
        return cls(zeros, zeros, zeros, is_known=False)


@inline
def _bend(curved: float, straight: float) -> float:
    """A parabola is trusted only while it adds less than the line does. Beyond that it is as likely
    to follow a stiff mode, or the solver's error."""
    return smaller(larger(curved, -abs(straight)), abs(straight))


@kernel
def first_stage(phase: Floats, rate: Floats, acceleration: Floats, dt: float, ends: Ends) -> Floats:
    """An implicit step takes the rate that it will have at its end."""
    pairs = phase.ravel()
    out = np.empty(len(pairs))
    for i in range(len(rate)):
        change = dt * (rate[i] + _bend(dt * acceleration[i], rate[i]))
        out[2 * i], out[2 * i + 1] = guessed(pairs[2 * i], pairs[2 * i + 1], change, ends)
    return out.reshape(phase.shape)


@kernel
def second_stage(
    stage: Floats, ahead: Floats, change: Floats, rate: Floats, dt: float, reach: float, ends: Ends
) -> Floats:
    """Its base lies `ahead` of the first `stage`, which has made this `change` in a time `dt`,
    starting at that `rate`. It ends `reach` times that time later."""
    pairs = stage.ravel()
    out = np.empty(len(pairs))
    for i in range(len(rate)):
        more = reach * (change[i] - dt * rate[i])
        total = ahead[i] + change[i] + _bend(more, change[i])
        out[2 * i], out[2 * i + 1] = guessed(pairs[2 * i], pairs[2 * i + 1], total, ends)
    return out.reshape(stage.shape)


@kernel
def rates_at_end(
    last: Floats, base: Floats, change: Floats, dt: float, between: float
) -> tuple[Floats, Floats]:
    """The rate and the acceleration, from two stages of length `dt` that end so far apart. The
    first made this `change`, and the second went from `base` to `last`."""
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
