"""A formula as the user wrote it."""

from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.reading.parser import Parser, place
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.errors import InputError

_PHI_ELSEWHERE = ("c", "h", "u", "s", "psi", "rho")


class Formula:
    """`text`, which may be a plain number, parsed. Messages call it by the case-file `key`."""

    def __init__(self, text: str | float | Real, key: str) -> None:
        if not isinstance(text, str | Real):
            raise InputError(f"{key} must be a number or a formula in quotes, not {text!r}.")
        self.text = text if isinstance(text, str) else repr(checks.number(key, text))
        self.key = key
        parser = Parser(self.text, key)
        self.root = parser.root
        self._places = parser.places
        self.names = frozenset(parser.places)

    def check_names(self, known: Collection[str]) -> None:
        for name, start in self._places.items():
            if name not in known:
                raise InputError(
                    f"{self.key} uses {name!r}{place(self.text, start)}, which is none of "
                    f"{', '.join(sorted(known))}.{_remedy(name, known)}"
                )

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """Doubles, broadcast from the `values` that it uses; NaN where it is undefined."""
        self.check_names(values)
        return tree.evaluate(self.root, values)


def _remedy(name: str, known: Collection[str]) -> str:
    define = " Give it a value in model.parameters."
    if name == "phi":
        return " This formula cannot depend on phi."
    if name == "r":
        return f"{define} It is the radius only with model.axisymmetric or model.spherical."
    if name == "e":
        return " Write exp(...) for a power of e, and numbers like 1e-9."
    if name in _PHI_ELSEWHERE and "phi" in known:
        return " Did you mean 'phi'? That is the field's name here."
    for k in range(1, len(name)):
        if name[:k] in known and name[k:] in known:
            return f" For a product, write {name[:k]}*{name[k:]}."
    return checks.suggestion(name, known) or define
