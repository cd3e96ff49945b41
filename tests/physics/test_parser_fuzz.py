"""A cut or mutated formula gives one clear message, or what Python's grammar makes of it."""

import ast
import operator
import random
import re
import warnings

import numpy as np
import pytest

import cahnhilliard_fx as ch
from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.reading.parser import MOST_CHARACTERS, Parser

FORMULAS = [
    "0.5 + 0.1*cos(2*x) - y/3 % 2",
    "-x**-y**2 * +y - (1_0 + 0x1f)/2.5e-1",
    "x if 0 < x <= y and not y > 2 or x >= 3 else abs(y - 1)",
    "(x  # across\n + tanh(y))",
    "√x² + χ₁·hypot(x, y,) ≤ 2^y⁻¹",
]
WORDS = [
    *"xy012.e_+-*/%<>=(),#^²⁻√[]'\\\n\0 φ\u0663\u200b",
    *("**", " if ", " else ", " not ", " and ", " or ", "cos", "1e999", "9" * 400, "0b", "{}"),
]
VALUES = {"x": np.float64(0.7), "y": np.float64(1.3)}
OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: operator.not_,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.And: all,
    ast.Or: any,
}


def value(node):
    """Of Python's own tree, with truth as 0 and 1."""
    match node:
        case ast.Constant(number):
            result = number
        case ast.Name(name):
            result = VALUES[name]
        case ast.UnaryOp(op, operand):
            result = OPERATORS[type(op)](value(operand))
        case ast.BinOp(left, op, right):
            result = OPERATORS[type(op)](value(left), value(right))
        case ast.BoolOp(op, operands):
            result = OPERATORS[type(op)](map(value, operands))
        case ast.Compare(left, ops, rights):
            links = zip([left, *rights], ops, rights, strict=False)
            result = all(OPERATORS[type(op)](value(a), value(b)) for a, op, b in links)
        case ast.IfExp(test, body, orelse):
            result = value(body if value(test) else orelse)
        case ast.Call(ast.Name(name), arguments):
            result = getattr(np, name)(*map(value, arguments))
    return np.float64(result)


def mutated(rng):
    formula = rng.choice(FORMULAS)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(formula) + 1)
        word = rng.choice(["", rng.choice(WORDS), formula[rng.randrange(at + 1) : at]])
        formula = formula[:at] + word + formula[at + rng.choice([0, 0, 1, 2, 99]) :]
    return formula


@pytest.mark.parametrize("rounds", [2000, pytest.param(100_000, marks=pytest.mark.slow)])
def test_mutated_formulas(rounds):
    compared = 0
    for seed in range(rounds):
        formula = mutated(random.Random(seed))
        try:
            with warnings.catch_warnings(action="error"):
                parser = Parser(formula, "initial")
        except ch.InputError as error:
            assert re.fullmatch(r"initial [^\n]{20,600}", str(error)), formula
            continue
        if not formula.isascii() or "^" in formula or not set(parser.places) <= set(VALUES):
            continue
        try:
            with warnings.catch_warnings(action="ignore"):
                expected = value(ast.parse(f"({formula}\n)", mode="eval").body)
        except SyntaxError:  # as for 007, which the parser takes
            continue
        np.testing.assert_allclose(tree.evaluate(parser.root, VALUES), expected, err_msg=formula)
        compared += 1
    assert compared > rounds / 20


@pytest.mark.parametrize("unit", ["(", "-", "√", "not ", "cos(", "x**", "x if x else ", "min(x,"])
def test_the_deepest_nesting_that_fits_is_refused(unit):
    with pytest.raises(ch.InputError, match="nested over"):
        Parser(unit * (MOST_CHARACTERS // len(unit) - 1) + "x", "initial")


def test_a_comment_ends_with_its_line():
    assert tree.evaluate(Parser("x  # across\n + y  # up", "initial").root, VALUES) == 0.7 + 1.3
