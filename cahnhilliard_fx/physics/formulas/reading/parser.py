"""From text to a tree, with Python's grammar and precedence."""

import math
from functools import reduce

from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.reading.tokens import Token, tokens
from cahnhilliard_fx.physics.formulas.tree import Node, apply
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.errors import InputError

MOST_CHARACTERS = 10_000
MOST_DEPTH = 200

FUNCTIONS = {
    **{name: name for name in (*tree.ELEMENTARY, "log10", "atan2", "hypot", "where", "min", "max")},
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2")},
    **{"ln": "log", "minimum": "min", "maximum": "max"},
}
CONSTANTS = {"pi": math.pi, "True": 1.0, "False": 0.0}

_MOST_QUOTED = 40
"""Characters of a formula that a message repeats."""
_ARGUMENTS = {"atan2": 2, "hypot": 2, "min": 2, "max": 2, "where": 3}
_IF, _OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 10)
_BINDING = {
    **{"if": _IF, "or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "**": _POWER},
    **dict.fromkeys(("<", "<=", ">", ">="), _COMPARE),
    **dict.fromkeys("*/%", _PRODUCT),
}
_LIKE = "Write it like 0.5 + 0.1*cos(2*pi*x)."
_REMEDIES = {
    ",": "has a stray comma{}: write decimals with a point, as in 0.5.",
    ")": "cannot be read{}: a bracket closes too early, or was never opened.",
    "=": "cannot hold '='{}: give only the right-hand side.",
    "|": "cannot hold '|'{}: write abs(...), or the word or.",
    **dict.fromkeys(("==", "!="), "cannot hold a test for equality{}: compare with < or >."),
    **dict.fromkeys("[]{}", "cannot hold such a bracket{}: use round ones, and x, y, z."),
}


def place(text: str, start: int) -> str:
    near = " ".join(text[max(start - 10, 0) : start + 20].split())
    return f" at character {start + 1}, near {near!r}"


class Parser:
    """Reads `text` into `root`. `places` has the position at which each name first appears."""

    def __init__(self, text: str, key: str) -> None:
        if len(text) > MOST_CHARACTERS:
            raise InputError(f"{key} is over {MOST_CHARACTERS:,} characters long: simplify it.")
        self._text = text
        self._key = key
        self._tokens = list(tokens(text))[::-1]
        for token in reversed(self._tokens):
            if token.kind == "sign" and token.text not in (*_BINDING, *"(),√", "else", "not"):
                raise self._unexpected(token)
        self.places: dict[str, int] = {}
        self.root = self._expression(0, 0)
        self._expect("")

    @property
    def _next(self) -> Token:
        return self._tokens[-1]

    def _expression(self, floor: int, depth: int) -> Node:
        """As much as binds more tightly than `floor`."""
        if depth > MOST_DEPTH:
            raise InputError(f"{self._key} is nested over {MOST_DEPTH} deep: simplify it.")
        first = self._next
        depth += 1
        left = self._finite(self._operand(depth), first)
        compared = None  # the right side of the last comparison, with which a chain goes on
        while self._next.kind == "power" or _BINDING.get(self._next.text, 0) > floor:
            kind, op, _ = self._tokens.pop()
            if kind == "power":
                left = apply("**", left, tree.number(float(op)))
            elif op == "if":
                test = self._expression(_IF, depth)
                self._expect("else")
                left = apply("where", test, left, self._expression(0, depth))
            else:
                right = self._expression(_SIGN if op == "**" else _BINDING[op], depth)
                if _BINDING[op] == _COMPARE:
                    link = _binary(op, compared or left, right)
                    left = tree.both(left, link) if compared else link
                    compared = right
                else:
                    left = _binary(op, left, right)
            self._finite(left, first)
        return left

    def _operand(self, depth: int) -> Node:
        token = self._tokens.pop()
        match token.kind, token.text:
            case "number", _:
                return self._number(token)
            case "name", word if word in FUNCTIONS or self._next.text == "(":
                return self._call(token, depth)
            case "name", word if word in CONSTANTS:
                return tree.number(CONSTANTS[word])
            case "name", word:
                self.places.setdefault(word, token.start)
                return tree.name(word)
            case "sign", "(":
                inner = self._expression(0, depth)
                self._expect(")")
                return inner
            case "sign", "+":
                return self._expression(_SIGN, depth)
            case "sign", "-":
                return apply("neg", self._expression(_SIGN, depth))
            case "sign", "√":
                return apply("sqrt", self._expression(_SIGN, depth))
            case "sign", "not":
                return tree.negation(self._expression(_NOT, depth))
        raise self._unexpected(token)

    def _number(self, token: Token) -> Node:
        word = token.text
        try:
            return tree.number(int(word, 0) if word[1:2].lower() in tuple("xob") else float(word))
        except (ValueError, OverflowError):
            raise self._unexpected(token) from None

    def _call(self, token: Token, depth: int) -> Node:
        word = token.text[:_MOST_QUOTED]
        if word not in FUNCTIONS:
            hint = checks.suggestion(word, FUNCTIONS) if len(word) > 1 and word != "phi" else ""
            raise self._refusal(
                f"calls {word!r}{{}}, which is none of {', '.join(FUNCTIONS)}."
                f"{hint} For a product, write {word}*(...).",
                token,
            )
        if self._next.text != "(":
            raise self._refusal(f"uses the function {word}{{}}: write {word}(...).", token)
        self._tokens.pop()
        arguments = []
        while self._next.text != ")":
            arguments.append(self._expression(0, depth))
            if self._next.text != ",":
                break
            self._tokens.pop()
        self._expect(")")
        op = FUNCTIONS[word]
        count = len(arguments)
        if op in ("min", "max") and count > 2:
            return reduce(lambda a, b: apply(op, a, b), arguments)
        if count != (needed := _ARGUMENTS.get(op, 1)):
            raise self._refusal(
                f"gives {word} {count} arguments{{}}, and it takes {needed}.", token
            )
        return apply(op, *arguments)

    def _expect(self, word: str) -> None:
        token = self._tokens.pop()
        if token.text == word:
            return
        if token.kind in ("name", "number") or token.text in ("(", "√"):
            raise self._refusal("lacks an operator{}: write * for a product, as in 2*x.", token)
        if token.kind == "end":
            raise self._refusal(f"cannot be read{{}}: it ends too soon. Add {word!r}.", token)
        raise self._unexpected(token)

    def _finite(self, node: Node, first: Token) -> Node:
        if node.op == "number" and not math.isfinite(node.value):
            part = self._text[first.start : self._next.start].strip()[:_MOST_QUOTED]
            raise InputError(
                f"{self._key} holds {part} at character {first.start + 1}, "
                "which is too large or undefined: change it."
            )
        return node

    def _unexpected(self, token: Token) -> InputError:
        word = token.text[:_MOST_QUOTED]
        what = "it ends too soon" if token.kind == "end" else f"it cannot hold {word!r} there"
        return self._refusal(
            _REMEDIES.get(token.text, f"cannot be read{{}}: {what}. {_LIKE}"), token
        )

    def _refusal(self, problem: str, token: Token) -> InputError:
        return InputError(f"{self._key} {problem.replace('{}', place(self._text, token.start), 1)}")


def _binary(op: str, left: Node, right: Node) -> Node:
    if op in ("and", "or"):
        return (tree.both if op == "and" else tree.either)(left, right)
    return apply(op.replace(">", "<"), right, left) if ">" in op else apply(op, left, right)
