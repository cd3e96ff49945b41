"""Continuing a formula past the places where its logarithms, roots and quotients end.

Such a function ends where some *gap* closes: a fraction, a sum such as b + c, or a lone field's s
or 1 - s. Within epsilon of that, the largest part of the formula that depends on the gap alone is
replaced. So a ln a is continued as a whole, just as it is for one field.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.physics.coupled.domain import Domain
from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.calculus import derivative
from cahnhilliard_fx.physics.formulas.poles import short_of_poles
from cahnhilliard_fx.physics.formulas.tree import ONE, ZERO, Node, apply, number
from cahnhilliard_fx.physics.source import AT_THE_WELL, LEAST_WIDTH
from cahnhilliard_fx.support.arrays import Floats

type Continuation = Callable[[Node, float], Node]
"""From a tree in the gap, and a margin, to what stands for it within that margin."""

_GAP = tree.name("[gap]")
_ROUND_OFF = 1e-12
"""Of an argument's greatest value: the least that is not 0."""
_ANY_INPUT = 0.7318
"""Whether a gap closes is taken not to depend on position or time."""


class _Gap(NamedTuple):
    root: Node
    size: float
    """Its greatest value."""
    complement: Node | None = None
    """The field that is 1 less the gap, if there is one."""


def rest_of(s: Node) -> Node:
    return apply("-", ONE, s)


def parabola(part: Node, margin: float) -> Node:
    """Taylor's, which keeps two derivatives of a potential continuous."""
    slope = derivative(part, _GAP)
    jet = (part, slope, derivative(slope, _GAP))
    value, slope, curvature = (_at(each, margin) for each in jet)
    past = _GAP - number(margin)
    return value + past * (slope + number(0.5) * curvature * past)


def chord(part: Node, margin: float) -> Node:
    """To its limit, so that a rate which vanishes with a component still does. Past that, the
    formula holds where it is defined, and is level where it is not."""
    edge = _at(part, margin)
    limit = _at(part, AT_THE_WELL)
    is_lost = apply("<", apply("abs", limit), number(np.finfo(float).eps) * apply("abs", edge))
    limit = apply("where", is_lost, ZERO, limit)
    size = apply("abs", part) + apply("abs", derivative(part, _GAP))
    past = apply("where", is_finite(size), part, limit)
    return apply("where", _below(0.0), past, limit + (edge - limit) / number(margin) * _GAP)


def is_finite(root: Node) -> Node:
    return apply("<", apply("abs", root), number(np.finfo(float).max))


def without_steep_roots(root: Node, domain: Domain, epsilon: float) -> Node:
    """For a rate or a mobility with plain gaps."""
    samples = dict(zip(domain.names, domain.points.T, strict=True))
    return continued(short_of_poles(root, samples), domain, max(epsilon, LEAST_WIDTH), chord)


def with_plain_gaps(root: Node, domain: Domain) -> Node:
    """A gap such as 1 - a - b becomes c, which has all its digits, and a quotient a product."""
    if fractions := domain.fields[: domain.mixed]:
        arguments = _arguments(root, fractions)
        root = tree.substitute(root, {each: _as_sum(each, fractions) for each in arguments})
    for field in domain.fields[domain.mixed :]:
        root = tree.substitute(root, _as_distances(root, field))
    moving = tree.dependents(root, domain.fields)
    new: dict[Node, Node] = {}
    for node in tree.walk([root]):
        args = [new[arg] for arg in node.args]
        if node.op == "/" and moving.issuperset(node.args):
            new[node] = apply("*", args[0], apply("/", ONE, args[1]))
        else:
            new[node] = apply(node.op, *args) if args else node
    return new[root]


def continued(root: Node, domain: Domain, epsilon: float, by: Continuation) -> Node:
    """`root` has plain gaps. The outer ones go first, while the inner are as they were."""
    arguments = reversed(_arguments(root, domain.fields))
    for gap in dict.fromkeys(gap for argument in arguments for gap in _gaps(argument, domain)):
        marks = {gap.root: _GAP} | ({gap.complement: rest_of(_GAP)} if gap.complement else {})
        marked = tree.substitute(root, marks)
        margin = epsilon * gap.size
        parts = _singular_parts(marked, domain.fields)
        new = {part: apply("where", _below(margin), by(part, margin), part) for part in parts}
        unmarks = {mark: node for node, mark in marks.items()}
        root = tree.substitute(tree.substitute(marked, new), unmarks)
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


def _as_distances(root: Node, field: Node) -> dict[Node, Node]:
    """The linear functions of a lone field that vanish at an end, as multiples of s or of 1 - s."""
    at_ends = {field: np.array([0.0, 1.0])}
    for node in tree.walk([root]):
        if node.op == "number":
            at_ends[node] = np.full(2, node.value)
        elif node.args and all(arg in at_ends for arg in node.args) and _is_linear(node):
            with np.errstate(all="ignore"):
                at_ends[node] = tree.OPERATIONS[node.op](*map(at_ends.get, node.args))
    distances = {}
    for node, (low, high) in at_ends.items():
        if abs(low) < _ROUND_OFF * abs(high):
            distances[node] = number(high) * field
        elif abs(high) < _ROUND_OFF * abs(low):
            distances[node] = number(low) * rest_of(field)
    return distances


def _is_linear(node: Node) -> bool:
    """If its arguments are."""
    are_numbers = [arg.op == "number" for arg in node.args]
    if node.op == "/":
        return are_numbers[1]
    return node.op in ("+", "-", "neg") or (node.op == "*" and any(are_numbers))


def _gaps(argument: Node, domain: Domain) -> list[_Gap]:
    fields = domain.fields
    if argument.op == "*" and argument.args[0].op == "number":
        argument = argument.args[1]
    values = _values(argument, fields, domain.points)
    values = values[np.isfinite(values)]
    size = float(np.abs(values).max(initial=0.0))
    used = [k for k, a in enumerate(fields) if a.value in tree.names(argument)]
    if len(used) == 1:
        field = fields[used[0]]
        ends = np.outer([0.0, 1.0], np.ones(len(fields)))
        is_empty, is_full = np.abs(_values(argument, fields, ends)) <= _ROUND_OFF * size
        gaps = [_Gap(field, 1.0)] if is_empty else []
        if is_full and used[0] in domain.lone:
            gaps.append(_Gap(rest_of(field), 1.0, complement=field))
        if gaps:
            return gaps
    return [_Gap(argument, size)] if size and abs(values.min()) <= _ROUND_OFF * size else []


def _singular_parts(marked: Node, fractions: Sequence[Node]) -> list[Node]:
    """The largest that depend on the gap, on no other fraction, and may end with it."""
    order = tree.walk([marked])
    alone = tree.dependents(marked, [_GAP]) - tree.dependents(marked, fractions)
    singular = tree.dependents(marked, [node for node in order if _argument(node) in alone])
    tops = [marked, *(arg for node in order if node not in alone for arg in node.args)]
    return [node for node in dict.fromkeys(tops) if node in alone and node in singular]
