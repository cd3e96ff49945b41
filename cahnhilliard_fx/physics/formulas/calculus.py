"""The derivative of a tree: in one of its names, or else in s, with p = s and q = 1 - s."""

import math
from collections.abc import Callable

from cahnhilliard_fx.physics.formulas.branches import has_conditional
from cahnhilliard_fx.physics.formulas.tree import (
    ONE,
    TWO,
    ZERO,
    Node,
    P,
    Q,
    apply,
    either,
    number,
    walk,
)

_CHAIN: dict[str, Callable[[Node, Node, Node], Node]] = {  # of the result f, its argument u, and u'
    "neg": lambda f, u, du: -du,
    "abs": lambda f, u, du: apply("sign", u) * du,
    "sqrt": lambda f, u, du: du / (TWO * f),
    "exp": lambda f, u, du: f * du,
    "log": lambda f, u, du: du / u,
    "log10": lambda f, u, du: du * number(1 / math.log(10)) / u,
    "sin": lambda f, u, du: apply("cos", u) * du,
    "cos": lambda f, u, du: -(apply("sin", u) * du),
    "tan": lambda f, u, du: (ONE + f * f) * du,
    "sinh": lambda f, u, du: apply("cosh", u) * du,
    "cosh": lambda f, u, du: apply("sinh", u) * du,
    "tanh": lambda f, u, du: (ONE - f * f) * du,
    "asin": lambda f, u, du: du / apply("sqrt", (ONE - u) * (ONE + u)),
    "acos": lambda f, u, du: -du / apply("sqrt", (ONE - u) * (ONE + u)),
    "atan": lambda f, u, du: du / (ONE + u * u),
}


def derivative(root: Node, by: Node | None = None) -> Node:
    slopes = {P: ONE, Q: -ONE} if by is None else {by: ONE}
    for node in walk([root]):
        if node not in slopes:
            inner = [slopes[arg] for arg in node.args]
            slopes[node] = ZERO if all(d is ZERO for d in inner) else _slope(node, inner)
    return slopes[root]


def derivatives(root: Node) -> tuple[Node, Node, Node]:
    """The tree itself, and its first two."""
    slope = derivative(root)
    return root, slope, derivative(slope)


def _slope(f: Node, slopes: list[Node]) -> Node:
    """A root of a branch that is 0, as in sqrt(max(u, 0)), is flat: the rule would give 0 / 0."""
    slope = _rule(f, slopes)
    whole_power = f.op == "**" and f.args[1].op == "number" and f.args[1].value % 1 == 0
    if f.op in ("sqrt", "**") and not whole_power and has_conditional(slopes[:1]):
        return apply("where", either(f.args[0], slopes[0]), slope, ZERO)
    return slope


def _rule(f: Node, slopes: list[Node]) -> Node:
    if f.op in _CHAIN:
        return _CHAIN[f.op](f, f.args[0], slopes[0])
    if f.op in ("sign", "<", "<=", "=="):
        return ZERO
    if f.op == "where":
        return apply("where", f.args[0], *slopes[1:]) if slopes[1] is not slopes[2] else slopes[1]
    u, v = f.args
    du, dv = slopes
    match f.op:
        case "+":
            return du + dv
        case "-":
            return du - dv
        case "*":
            return du * v + u * dv
        case "/":
            return (du - f * dv) / v  # v^2 would overflow sooner
        case "**":
            return v * du * u ** (v - ONE) + f * apply("log", u) * dv
        case "min":
            return apply("where", apply("<", u, v), du, dv)
        case "max":
            return apply("where", apply("<", v, u), du, dv)
        case "hypot":
            return (u * du + v * dv) / f
    return (v * du - u * dv) / (u * u + v * v)  # atan2
