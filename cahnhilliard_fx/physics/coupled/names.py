"""The names of fields, which serve in formulas, case files and results alike."""

from collections.abc import Collection, Mapping, Sequence, Set
from typing import Any

from cahnhilliard_fx.physics.formulas.reading.parser import CONSTANTS, FUNCTIONS
from cahnhilliard_fx.physics.formulas.reading.tokens import canonical, tokens
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.frozen import Frozen

MOST_FIELDS = 16
"""Time and memory grow as the square of their number, and the time to compile them faster."""
_BUILT_IN = (*"xyzt", "phi", "mu", "kappa", "mobility_scale", *CONSTANTS, *FUNCTIONS)
_OF_INITIAL = ("mean", "expression", "file", "amplitude", "seed", "distribution", "digest")
_OF_SAVED_FIELDS = ("points", "connectivity", "offsets", "types")


def checked_names(key: str, given: object, taken: Collection[str]) -> tuple[str, ...]:
    """With any Greek letters spelled out. `taken` are the model's other names."""
    if isinstance(given, Set):
        raise InputError(f"{key} is a set, which has no order: give a list.")
    names: list[str] = []
    for spelling in checks.several(given):
        words = list(tokens(spelling)) if isinstance(spelling, str) else []
        if [word.kind for word in words] != ["name", "end"] or not words[0].text.isidentifier():
            raise InputError(
                f"{key} holds {spelling!r}, which cannot be used in a formula: give names in "
                'quotes, made of letters, digits and _, as in ["a", "b", "c"].'
            )
        name = words[0].text
        if name in names:
            raise InputError(f"{key} gives {name!r} a second time: rename one.")
        names.append(name)
    for name in names:
        if hidden := _hidden_by(name, names, taken):
            raise InputError(f"{key} holds {name!r}, which hides {hidden}: rename it.")
    return tuple(names)


def _hidden_by(name: str, names: Collection[str], taken: Collection[str]) -> str | None:
    if name in (*_BUILT_IN, *_OF_SAVED_FIELDS):
        return "a built-in name"
    if name in taken:
        return "the model's parameter, number or coordinate of that name"
    if name in _OF_INITIAL:
        return f"the key initial.{name}"
    if name.startswith("mu_") and name[3:] in names:
        return f"the chemical potential of {name[3:]}"
    return None


class ByField(Frozen):
    """A value for some of the `names`, in their order."""

    def __init__(self, key: str, given: Mapping[Any, Any], names: Sequence[str]) -> None:
        spelled = {canonical(str(name)): value for name, value in given.items()}
        for name in spelled:
            if name not in names:
                raise InputError(
                    f"{key}.{name} is for none of the fields {', '.join(names)}."
                    f"{checks.suggestion(name, names) or ' Remove it.'}"
                )
        if len(spelled) < len(given):
            raise InputError(f"{key} gives one field in two spellings: remove one.")
        self._values = {name: spelled[name] for name in names if name in spelled}

    def __hash__(self) -> int:
        return hash(tuple(self.items()))
