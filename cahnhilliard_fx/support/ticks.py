"""Time cut into intervals of dt, as fixed steps and thermal noise cut it."""

import math

SAME_TIME = 1e-6
"""Times this close, in units of dt, differ only by round-off."""


def interval_from(time: float, dt: float) -> int:
    """The number of the one in which a step from that time lies."""
    return math.floor(time / dt + SAME_TIME)


def stop_of(time: float, dt: float, target: float) -> float:
    """The end of that interval, or the target if that is no later."""
    end = (interval_from(time, dt) + 1) * dt
    return target if target < end + SAME_TIME * dt else end
