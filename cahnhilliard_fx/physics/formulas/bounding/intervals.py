"""Interval arithmetic on arrays (Moore, Interval Analysis, 1966).

Each result holds every value that the operation takes on its arguments' intervals, up to rounding.
The part of an argument that lies outside a function's domain is left out.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np


@dataclass(frozen=True, slots=True)
class Interval:
    """`low` and `high` are numbers, or arrays that broadcast together."""

    low: Any
    high: Any

    @property
    def width(self) -> Any:
        return self.high - self.low

    @property
    def is_point(self) -> bool:
        """Known without looking at the values. It only saves work."""
        return self.low is self.high

    def __neg__(self) -> "Interval":
        if self.is_point:
            return self if self is ZERO else point(-self.low)
        return Interval(-self.high, -self.low)

    def __add__(self, other: "Interval") -> "Interval":
        if self is ZERO or other is ZERO:
            return other if self is ZERO else self
        if self.is_point and other.is_point:
            return point(self.low + other.low)
        return Interval(self.low + other.low, self.high + other.high)

    def __sub__(self, other: "Interval") -> "Interval":
        return self + -other

    def __mul__(self, other: "Interval") -> "Interval":
        if self is ZERO or other is ZERO:
            return ZERO
        products = [a * b for a in self._ends() for b in other._ends()]
        # An infinite end is a limit that is never reached, so 0 times it is 0.
        return hull(*(np.where(np.isnan(product), 0.0, product) for product in products))

    def __truediv__(self, other: "Interval") -> "Interval":
        return self * power(other, -1.0)

    def __abs__(self) -> "Interval":
        nearest = np.clip(0.0, self.low, self.high)
        return Interval(np.abs(nearest), np.maximum(-self.low, self.high))

    def __or__(self, other: "Interval") -> "Interval":
        """The least interval that holds both."""
        return Interval(np.fmin(self.low, other.low), np.fmax(self.high, other.high))

    def within(self, low: float, high: float) -> "Interval":
        return Interval(np.clip(self.low, low, high), np.clip(self.high, low, high))

    def _ends(self) -> tuple[Any, ...]:
        return (self.low,) if self.is_point else (self.low, self.high)


def point(value: Any) -> Interval:
    return Interval(value, value)


ZERO = point(np.float64(0.0))
ONE = point(np.float64(1.0))
EVERYTHING = Interval(np.float64(-math.inf), np.float64(math.inf))


def hull(*values: Any) -> Interval:
    return Interval(reduce(np.fmin, values), reduce(np.fmax, values))


def choose(mask: Any, chosen: Interval, otherwise: Interval) -> Interval:
    if not mask.any():
        return otherwise
    if mask.all():
        return chosen
    return Interval(
        np.where(mask, chosen.low, otherwise.low), np.where(mask, chosen.high, otherwise.high)
    )


def rising(function: Callable[[Any], Any], a: Interval) -> Interval:
    """For a function that never falls."""
    return Interval(function(a.low), function(a.high))


def power(a: Interval, exponent: Any) -> Interval:
    if a.is_point:
        return point(a.low**exponent)
    least = np.where(exponent % 1 == 0, -math.inf, 0.0)  # a root needs a base of 0 or more
    low = np.maximum(a.low, least)
    high = np.maximum(a.high, least)
    values = hull(low**exponent, high**exponent, np.clip(0.0, low, high) ** exponent)
    changes_sign_at_a_pole = (exponent < 0) & (exponent % 2 == 1) & (low < 0) & (high >= 0)
    return choose(changes_sign_at_a_pole, EVERYTHING, values)


def log(a: Interval) -> Interval:
    return rising(np.log, a.within(0.0, math.inf))


def sin(a: Interval) -> Interval:
    return _wave(np.sin, a, crest=0.5 * math.pi)


def cos(a: Interval) -> Interval:
    return _wave(np.cos, a, crest=0.0)


def tan(a: Interval) -> Interval:
    return choose(_meets(a, 0.5 * math.pi, math.pi), EVERYTHING, rising(np.tan, a))


def _wave(function: Callable[[Any], Any], a: Interval, crest: float) -> Interval:
    ends = hull(function(a.low), function(a.high))
    return Interval(
        np.where(_meets(a, crest + math.pi, math.tau), -1.0, ends.low),
        np.where(_meets(a, crest, math.tau), 1.0, ends.high),
    )


def _meets(a: Interval, first: float, period: float) -> Any:
    """Whether `a` holds first + k period, for some whole k."""
    return np.ceil((a.low - first) / period) <= np.floor((a.high - first) / period)
