"""Interval bounds on formulas in t, against dense sampling."""

import numpy as np
import pytest

from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.bounding.enclosures import enclose
from cahnhilliard_fx.physics.formulas.bounding.intervals import Interval
from cahnhilliard_fx.physics.formulas.formula import Formula

BINARY = ["+", "-", "*", "/", "%", "**", "min", "max", "hypot", "atan2", "<", "<=", "=="]
UNARY = [*tree.ELEMENTARY, "log10", "neg"]
X = np.array([-1.7, -0.3, 0.0, 0.6, 2.0])


def bounds(root, start, end):
    return enclose(tree.walk([root]), {"x": X}, Interval(np.float64(start), np.float64(end)))


def random_tree(generator, depth):
    if not depth:
        leaves = [tree.name("t")] * 3 + [tree.name("x"), tree.number(generator.integers(-3, 4))]
        return leaves[generator.integers(len(leaves))]
    op = str(generator.choice([*BINARY, *UNARY, "where"]))
    count = 3 if op == "where" else 2 if op in BINARY else 1
    return tree.apply(
        op, *(random_tree(generator, generator.integers(depth)) for _ in range(count))
    )


def spelt(node):
    return f"{node.op}({', '.join(map(spelt, node.args))})" if node.args else str(node.value)


def test_the_random_trees_draw_on_every_operation():
    assert {*BINARY, *UNARY, "where"} == set(tree.OPERATIONS)


@pytest.mark.parametrize("seed", range(4))
def test_the_bounds_hold_every_value_and_every_chord(seed):
    generator, checked = np.random.default_rng(seed), 0
    for _ in range(500):
        root = random_tree(generator, 3)
        start = generator.uniform(-4, 4)
        times = np.linspace(start, start + 10 ** generator.uniform(-2, 0.7), 41)[:, None]
        given = {"t": times, "x": X}
        parts = [tree.evaluate(node, given) + 0 * times * X for node in tree.walk([root])]
        defined = (np.abs(parts) < 1e6).all(axis=(0, 1))
        values = parts[-1][:, defined]
        chords = np.diff(values, axis=0) / np.diff(times, axis=0)
        enclosure = bounds(root, times[0, 0], times[-1, 0])
        for seen, interval in zip((values, chords), enclosure, strict=True):
            low, high = (np.broadcast_to(end, 5)[defined] for end in (interval.low, interval.high))
            slack = 1e-5 * (1 + np.abs(seen))
            assert (low - slack <= seen).all() and (seen <= high + slack).all(), spelt(root)
        checked += defined.sum()
    assert checked > 1500


@pytest.mark.parametrize(
    ("text", "jumps"),
    [
        ("t > 1.5", True),
        ("t > 2.5", False),
        ("t % 0.7", True),
        ("t % 3", False),
        ("(-1)^floor(2*t)", True),
        ("(t % 0.1 < 0.05)*(t < 0.5)", False),
        ("sqrt(t - 5) if t > 5 else t", False),
        ("atan2(1.5 - t, -1)", True),
        ("max(0, t - 1.5) + abs(t - 1.2)", False),
        ("sqrt(max(0, t - 3)) + t", False),
    ],
)
def test_only_a_jump_leaves_the_slope_unbounded(text, jumps):
    slope = bounds(Formula(text, "formula").root, 1.1, 1.9).slope
    assert np.isinf(slope.width).all() == jumps


def test_the_slopes_bounds_close_in_on_the_derivative():
    root = Formula("sin(t)*exp(-t^2)/(2 + tanh(t))", "formula").root
    widths = [bounds(root, 0.7, 0.7 + span).slope.width for span in (1e-3, 1e-5)]
    assert widths[0] / widths[1] == pytest.approx(100, rel=0.02)
