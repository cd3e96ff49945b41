"""Keeping Newton's method from leaping over a pole.

A rate such as n / (K + n) has a second branch beyond n = -K, and a step's equations may have a root
there too. No solution can reach it, so that branch is replaced by a steep line that leads back.
"""

from collections.abc import Mapping

import numpy as np

from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.tree import Node, apply
from cahnhilliard_fx.support.arrays import Floats

_NEAREST = 1e-3
"""Of a divisor's least size between the wells."""


def short_of_poles(root: Node, samples: Mapping[str, Floats]) -> Node:
    """Each divisor that depends on the fields alone, and has one sign at all their `samples`, keeps
    that sign."""
    new: dict[Node, Node] = {}
    for node in tree.walk([root]):
        args = [new[arg] for arg in node.args]
        is_inverse = node.op == "**" and args[1].op == "number" and args[1].value < 0
        if node.op == "/" or is_inverse:
            k = 0 if is_inverse else 1
            args[k] = _with_its_sign(args[k], samples)
        new[node] = apply(node.op, *args) if args else node
    return new[root]


def _with_its_sign(divisor: Node, samples: Mapping[str, Floats]) -> Node:
    names = tree.names(divisor)
    if not (names and names <= samples.keys()):
        return divisor
    values = tree.evaluate(divisor, samples)
    least = tree.number(_NEAREST * np.abs(values).min())
    if (values > 0.0).all():
        return apply("max", divisor, least)
    return apply("min", divisor, -least) if (values < 0.0).all() else divisor
