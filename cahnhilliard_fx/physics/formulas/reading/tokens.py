"""The words of a formula, as a keyboard types them and as papers print them."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from cahnhilliard_fx.support import text

KEYWORDS = ("if", "else", "and", "or", "not")

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_SYNONYMS = {"^": "**", "≤": "<=", "≥": ">=", "\u2215": "/", "÷": "/"}
_SYNONYMS |= dict.fromkeys("·⋅∙\u2217", "*")
_TOKEN = re.compile(
    rf"""(?P<space>\s+|\#[^\n]*)
    |(?P<number>0[xXoObB][0-9a-fA-F_]+|(?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9][0-9_]*)(?:[eE][-+]?[0-9]+)?)
    |(?P<power>[⁺⁻]?[{_RAISED}]+)
    |(?P<name>[^\W\d{_RAISED}][^\W{_RAISED}]*)
    |(?P<sign>\*\*|//|[<>=!]=|.)""",
    re.VERBOSE | re.DOTALL,
)


class Token(NamedTuple):
    kind: str
    """One of "number", "power" (a superscript), "name", "sign" and "end"."""
    text: str
    start: int


def tokens(formula: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(text.plain(formula)):
        kind = match.lastgroup or ""
        word = match[0]
        if kind == "name":
            word = canonical(word)
            kind = "sign" if word in KEYWORDS else kind
        elif kind == "power":
            word = text.plain(unicodedata.normalize("NFKC", word))
        if kind != "space":
            yield Token(kind, _SYNONYMS.get(word, word), match.start())
    yield Token("end", "", len(formula))


def canonical(name: str) -> str:
    """A name with its Greek letters spelled out and its subscripts lowered: χ₁ is chi1."""
    return "".join(map(_spelled, unicodedata.normalize("NFKC", name)))


def _spelled(letter: str) -> str:
    match unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split():
        case ["GREEK", size, "LETTER", *_, word]:
            return word.capitalize() if size == "CAPITAL" else word.lower()
    return letter
