"""Bounds on a formula, and on its slope in t, over a span of time.

This is forward differentiation in interval arithmetic. Where a formula may jump, its slope has no
bound.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.bounding import intervals
from cahnhilliard_fx.physics.formulas.bounding.intervals import (
    EVERYTHING,
    ONE,
    ZERO,
    Interval,
    choose,
    hull,
    point,
    power,
    rising,
)
from cahnhilliard_fx.physics.formulas.tree import Node

TIME = tree.name("t")
_CANCELLING = ("+", "-", "/")


class Enclosure(NamedTuple):
    value: Interval
    slope: Interval = ZERO

    @property
    def is_constant(self) -> bool:
        return self.slope is ZERO


def enclose(order: Sequence[Node], constants: Mapping[str, Any], span: Interval) -> Enclosure:
    """Of the last node of a `tree.walk`, whose names are t and the `constants`."""
    known: dict[Node, Enclosure] = {}
    middle = {**constants, TIME.value: 0.5 * (span.low + span.high)}
    offsets = span - point(middle[TIME.value])
    with np.errstate(all="ignore"):
        for node in order:
            arguments = [known[arg] for arg in node.args]
            if node is TIME:
                known[node] = Enclosure(span, ONE)
            elif not arguments:
                known[node] = _constant(constants[node.value] if node.op == "name" else node.value)
            elif all(each.is_constant for each in arguments):
                values = (each.value.low for each in arguments)
                known[node] = _constant(tree.OPERATIONS[node.op](*values))
            else:
                known[node] = _RULES[node.op](*arguments)
                if node.op in _CANCELLING and not any(each.is_constant for each in arguments):
                    at_middle = tree.evaluate(node, middle)
                    known[node] = _by_mean_value(known[node], at_middle, offsets)
                    if node.op == "/":  # whose slope is bounded through its value
                        known[node] = _quotient(arguments[0], arguments[1], known[node].value)
    return known[order[-1]]


def _by_mean_value(a: Enclosure, at_middle: Any, offsets: Interval) -> Enclosure:
    """Tighter bounds where t appears twice, as in t*t - 2*t, by the mean value theorem."""
    centred = point(at_middle) + a.slope * offsets
    low = np.fmax(a.value.low, centred.low)
    high = np.fmin(a.value.high, centred.high)
    return Enclosure(hull(low, high), a.slope)  # rounding may have crossed the two


def _constant(value: Any) -> Enclosure:
    return Enclosure(point(np.asarray(value, dtype=np.float64)))


def _stepwise(value: Interval) -> Enclosure:
    """Of a function that is constant between its jumps."""
    jumps = value.low < value.high
    if not jumps.any():
        return _constant(value.low)
    return Enclosure(value, choose(jumps, EVERYTHING, ZERO))


def _across_poles(a: Enclosure) -> Enclosure:
    """From one infinity to the other, a function jumps against its own slope."""
    poles = np.isinf(a.value.low) & np.isinf(a.value.high)
    return Enclosure(a.value, choose(poles, EVERYTHING, a.slope))


def _condition(certain: Any, possible: Any) -> Enclosure:
    return _stepwise(Interval(np.float64(certain), np.float64(possible)))


def _equal(a: Enclosure, b: Enclosure) -> Enclosure:
    gap = abs(a.value - b.value)
    return _condition(gap.high == 0, gap.low == 0)


def _where(test: Enclosure, a: Enclosure, b: Enclosure) -> Enclosure:
    size = abs(test.value)
    either = Enclosure(a.value | b.value, EVERYTHING)
    return _select(size.low > 0, a, _select(size.high > 0, either, b))


def _select(mask: Any, a: Enclosure, b: Enclosure) -> Enclosure:
    return Enclosure(choose(mask, a.value, b.value), choose(mask, a.slope, b.slope))


def _negative(a: Enclosure) -> Enclosure:
    return Enclosure(-a.value, -a.slope)


def _product(a: Enclosure, b: Enclosure) -> Enclosure:
    return Enclosure(a.value * b.value, a.slope * b.value + a.value * b.slope)


def _quotient(a: Enclosure, b: Enclosure, value: Interval | None = None) -> Enclosure:
    value = value or a.value / b.value
    return Enclosure(value, (a.slope - value * b.slope) / b.value)


def _remainder(a: Enclosure, b: Enclosure) -> Enclosure:
    turns = rising(np.floor, a.value / b.value)
    between_wraps = Enclosure(a.value - turns * b.value, a.slope - turns * b.slope)
    return _select(turns.low == turns.high, between_wraps, Enclosure(ZERO | b.value, EVERYTHING))


def _power(base: Enclosure, exponent: Enclosure) -> Enclosure:
    n = exponent.value.low
    fixed = Enclosure(power(base.value, n), point(n) * power(base.value, n - 1.0) * base.slope)
    fixed = _across_poles(fixed)
    if exponent.is_constant:
        return fixed
    varying = _RULES["exp"](_product(exponent, _RULES["log"](_RULES["abs"](base))))
    alternating = Enclosure(varying.value | -varying.value, EVERYTHING)  # as (-1)**floor(t)
    varying = _select(base.value.low < 0, alternating, varying)
    return _select(exponent.value.width == 0, fixed, varying)


def _larger(a: Enclosure, b: Enclosure) -> Enclosure:
    low = np.maximum(a.value.low, b.value.low)
    high = np.maximum(a.value.high, b.value.high)
    either = Enclosure(Interval(low, high), a.slope | b.slope)
    return _select(a.value.low >= b.value.high, a, _select(b.value.low >= a.value.high, b, either))


def _hypot(a: Enclosure, b: Enclosure) -> Enclosure:
    first, second = abs(a.value), abs(b.value)
    value = Interval(np.hypot(first.low, second.low), np.hypot(first.high, second.high))
    cosine, sine = ((side.value / value).within(-1.0, 1.0) for side in (a, b))
    return Enclosure(value, cosine * a.slope + sine * b.slope)


def _atan2(rise: Enclosure, run: Enclosure) -> Enclosure:
    x, y = run.value, rise.value
    corners = hull(*(np.atan2(b, a) for a in (x.low, x.high) for b in (y.low, y.high)))
    squares = power(x, 2.0) + power(y, 2.0)
    smooth = Enclosure(corners, (x * rise.slope - y * run.slope) / squares)
    crosses_the_cut = (squares.low == 0) | ((x.low < 0) & (y.low < 0) & (y.high >= 0))
    return _select(crosses_the_cut, Enclosure(hull(-math.pi, math.pi), EVERYTHING), smooth)


def _chain(
    values: Callable[[Interval], Interval], slopes: Callable[[Interval, Interval], Interval]
) -> Callable[[Enclosure], Enclosure]:
    """The rule for f(u), from f's `values` on u, and its `slopes` given u and those values."""

    def rule(u: Enclosure) -> Enclosure:
        f = values(u.value)
        return _across_poles(Enclosure(f, slopes(u.value, f) * u.slope))

    return rule


def _asin(u: Interval) -> Interval:
    return rising(np.asin, u.within(-1.0, 1.0))


def _asin_slopes(u: Interval, _: Interval) -> Interval:
    return power(ONE - power(u, 2.0), -0.5)


def _cosh(u: Interval) -> Interval:
    return rising(np.cosh, abs(u))


_PER_DECADE = point(1.0 / math.log(10.0))
_RULES: dict[str, Callable[..., Enclosure]] = {
    "+": lambda a, b: Enclosure(a.value + b.value, a.slope + b.slope),
    "-": lambda a, b: Enclosure(a.value - b.value, a.slope - b.slope),
    "*": _product,
    "/": _quotient,
    "%": _remainder,
    "**": _power,
    "neg": _negative,
    "max": _larger,
    "min": lambda a, b: _negative(_larger(_negative(a), _negative(b))),
    "hypot": _hypot,
    "atan2": _atan2,
    "where": _where,
    "<": lambda a, b: _condition(a.value.high < b.value.low, a.value.low < b.value.high),
    "<=": lambda a, b: _condition(a.value.high <= b.value.low, a.value.low <= b.value.high),
    "==": _equal,
    "sign": lambda a: _stepwise(rising(np.sign, a.value)),
    "floor": lambda a: _stepwise(rising(np.floor, a.value)),
    "ceil": lambda a: _stepwise(rising(np.ceil, a.value)),
    "abs": _chain(abs, lambda u, f: rising(np.sign, u)),
    "sqrt": _chain(lambda u: power(u, 0.5), lambda u, f: point(0.5) / f),
    "exp": _chain(lambda u: rising(np.exp, u), lambda u, f: f),
    "log": _chain(intervals.log, lambda u, f: ONE / u),
    "log10": _chain(lambda u: _PER_DECADE * intervals.log(u), lambda u, f: _PER_DECADE / u),
    "sin": _chain(intervals.sin, lambda u, f: intervals.cos(u)),
    "cos": _chain(intervals.cos, lambda u, f: -intervals.sin(u)),
    "tan": _chain(intervals.tan, lambda u, f: ONE + power(f, 2.0)),
    "sinh": _chain(lambda u: rising(np.sinh, u), lambda u, f: _cosh(u)),
    "cosh": _chain(_cosh, lambda u, f: rising(np.sinh, u)),
    "tanh": _chain(lambda u: rising(np.tanh, u), lambda u, f: power(_cosh(u), -2.0)),
    "asin": _chain(_asin, _asin_slopes),
    "acos": _chain(lambda u: point(0.5 * math.pi) - _asin(u), lambda u, f: -_asin_slopes(u, f)),
    "atan": _chain(lambda u: rising(np.atan, u), lambda u, f: ONE / (ONE + power(u, 2.0))),
}
