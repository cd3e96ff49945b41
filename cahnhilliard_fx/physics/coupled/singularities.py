"""Continuing a formula past the places where its logarithms, roots and quotients end.

Such a function ends where some *gap* closes: a fraction, or a sum such as b + c. Within epsilon of
that, the largest part of the formula that depends on the gap alone is replaced. So a ln a is
continued as a whole, just as it is for one field.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.physics.coupled.simplex import compositions
from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.calculus import derivative
from cahnhilliard_fx.physics.formulas.tree import ONE, ZERO, Node, apply, number
from cahnhilliard_fx.support.arrays import Floats

type Continuation = Callable[[Node, float], Node]
"""From a tree in the gap, and a margin, to what stands for it within that margin."""

_GAP = tree.name("[gap]")
_ROUND_OFF = 1e-12
"""Of an argument's greatest value: the least that is not 0."""
_ANY_INPUT = 0.7318
"""Whether a gap closes is taken not to depend on position or time."""
_AT_THE_END = 1e-250
"""Where a limit is taken, since a ln a has no value at 0 itself."""


class _Gap(NamedTuple):
    root: Node
    size: float
    """Its greatest value."""


def parabola(part: Node, margin: float) -> Node:
    """Taylor's, which keeps two derivatives of a potential continuous."""
    slope = derivative(part, _GAP)
    jet = (part, slope, derivative(slope, _GAP))
    value, slope, curvature = (_at(each, margin) for each in jet)
    past = _GAP - number(margin)
    return value + past * (slope + number(0.5) * curvature * past)


def chord(part: Node, margin: float) -> Node:
    """To its limit, so that a rate which vanishes with a component still does."""
    edge = _at(part, margin)
    limit = _at(part, _AT_THE_END)
    is_lost = apply("<", apply("abs", limit), number(np.finfo(float).eps) * apply("abs", edge))
    limit = apply("where", is_lost, ZERO, limit)
    return limit + (edge - limit) / number(margin) * apply("where", _below(0.0), ZERO, _GAP)


def with_plain_gaps(root: Node, fractions: Sequence[Node]) -> Node:
    """A gap such as 1 - a - b becomes c, which has all its digits, and a quotient a product."""
    arguments = _arguments(root, fractions)
    root = tree.substitute(root, {each: _as_sum(each, fractions) for each in arguments})
    moving = tree.dependents(root, fractions)
    new: dict[Node, Node] = {}
    for node in tree.walk([root]):
        args = [new[arg] for arg in node.args]
        if node.op == "/" and moving.issuperset(node.args):
            new[node] = apply("*", args[0], apply("/", ONE, args[1]))
        else:
            new[node] = apply(node.op, *args) if args else node
    return new[root]


def continued(root: Node, fractions: Sequence[Node], epsilon: float, by: Continuation) -> Node:
    """`root` has plain gaps. The outer ones go first, while the inner are as they were."""
    arguments = reversed(_arguments(root, fractions))
    gaps = dict.fromkeys(_gap(argument, fractions) for argument in arguments)
    for gap in filter(None, gaps):
        marked = tree.substitute(root, {gap.root: _GAP})
        margin = epsilon * gap.size
        parts = _singular_parts(marked, fractions)
        new = {part: apply("where", _below(margin), by(part, margin), part) for part in parts}
        root = tree.substitute(tree.substitute(marked, new), {_GAP: gap.root})
    return root


def _below(margin: float) -> Node:
    return apply("<", _GAP, number(margin))


def _at(part: Node, gap: float) -> Node:
    return tree.substitute(part, {_GAP: number(gap)})


def _argument(node: Node) -> Node | None:
    """The one that may not be 0."""
    if node.op == "**":
        exponent = node.args[1]
        is_natural = exponent.op == "number" and exponent.value >= 0 and exponent.value % 1 == 0
        return None if is_natural else node.args[0]
    return node.args[-1] if node.op in ("log", "log10", "sqrt", "/") else None


def _arguments(root: Node, fractions: Sequence[Node]) -> list[Node]:
    """Those that depend on the fractions, the inner ones first."""
    moving = tree.dependents(root, fractions)
    return [each for each in map(_argument, tree.walk([root])) if each and each in moving]


def _values(root: Node, fractions: Sequence[Node], points: Floats) -> Floats:
    given = {a.value: column for a, column in zip(fractions, points.T, strict=True)}
    return tree.evaluate(root, dict.fromkeys(tree.names(root), _ANY_INPUT) | given)


def _as_sum(argument: Node, fractions: Sequence[Node]) -> Node:
    """An affine function with a constant term, if it vanishes with some fractions, as their sum."""
    slopes = [derivative(argument, a) for a in fractions]
    offset = tree.substitute(argument, dict.fromkeys(fractions, ZERO))
    if offset is ZERO or any(each.op != "number" for each in (offset, *slopes)):
        return argument
    pure = offset.value + np.array([slope.value for slope in slopes])
    scale = pure[np.abs(pure).argmax()]
    shares = pure / scale if scale else pure
    if abs(shares.min()) > _ROUND_OFF:
        return argument
    kept = zip(shares, fractions, strict=True)
    return number(scale) * sum((number(w) * a for w, a in kept if w > _ROUND_OFF), ZERO)


def _gap(argument: Node, fractions: Sequence[Node]) -> _Gap | None:
    if argument.op == "*" and argument.args[0].op == "number":
        argument = argument.args[1]
    values = _values(argument, fractions, compositions(len(fractions)))
    values = values[np.isfinite(values)]
    size = float(np.abs(values).max(initial=0.0))
    used = [k for k, a in enumerate(fractions) if a.value in tree.names(argument)]
    if len(used) == 1:
        (empty,) = _values(argument, fractions, np.zeros((1, len(fractions))))
        if abs(empty) <= _ROUND_OFF * size:
            return _Gap(fractions[used[0]], 1.0)
    return _Gap(argument, size) if size and abs(values.min()) <= _ROUND_OFF * size else None


def _singular_parts(marked: Node, fractions: Sequence[Node]) -> list[Node]:
    """The largest that depend on the gap, on no other fraction, and may end with it."""
    order = tree.walk([marked])
    alone = tree.dependents(marked, [_GAP]) - tree.dependents(marked, fractions)
    singular = tree.dependents(marked, [node for node in order if _argument(node) in alone])
    tops = [marked, *(arg for node in order if node not in alone for arg in node.args)]
    return [node for node in dict.fromkeys(tops) if node in alone and node in singular]
