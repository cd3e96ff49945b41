"""The user's own names in formulas."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from dolfinx import fem

from cahnhilliard_fx.physics.formulas.reading.parser import CONSTANTS, FUNCTIONS
from cahnhilliard_fx.physics.formulas.reading.tokens import tokens
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.frozen import Frozen

type UserField = fem.Function | fem.Constant
_FILE_NAME = re.compile(r"\.[A-Za-z]{3,4}$")


@dataclass(frozen=True, eq=False)
class Pattern:
    """Samples that span the mesh's bounding box, in a file or an array."""

    source: Path | np.ndarray


class Parameters(Frozen):
    """Checked numbers, Patterns, Functions and Constants, under their spelled-out names. Immutable.

    They may not have the names that are `taken`. Only on an `axisymmetric` mesh may one be z.
    """

    def __init__(self, given: object, taken: Collection[str], axisymmetric: bool = True) -> None:
        if not isinstance(given, Mapping):
            raise InputError(
                f"model.parameters must be a table such as {{ chi = 2.5 }}, not {given!r}."
            )
        self._values = {}
        coordinates = "xyt" if axisymmetric else "xyzt"
        for spelling, value in given.items():
            key = f"model.parameters.{spelling}"
            words = list(tokens(str(spelling)))
            if [word.kind for word in words] != ["name", "end"]:
                raise InputError(
                    f"{key} cannot be used in a formula: name it with letters, digits and _."
                )
            name = words[0].text
            if name in (*taken, "phi", *coordinates, *CONSTANTS, *FUNCTIONS):
                own = f", or set model.{name}" if name in taken else ""
                raise InputError(f"{key} hides the built-in name {name!r}: rename it{own}.")
            if name in self._values:
                raise InputError(f"{key} gives {name!r} a second time: remove one.")
            self._values[name] = _pattern(key, value) or scalar(key, value)

    def _identity(self) -> frozenset[tuple[str, float]]:
        return frozenset((k, v if isinstance(v, float) else id(v)) for k, v in self.items())

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Parameters):
            return self._identity() == other._identity()
        return self._values == other

    def __hash__(self) -> int:
        return hash(self._identity())


def _pattern(key: str, value: object) -> Pattern | None:
    if isinstance(value, Mapping):
        if list(value) != ["file"] or not isinstance(value["file"], str | Path):
            raise InputError(
                f'{key} must be a number, or a file as in {{ file = "mask.png" }}, not {value!r}.'
            )
        return Pattern(Path(value["file"]))
    if isinstance(value, str) and _FILE_NAME.search(value):
        raise InputError(
            f'{key} must be a number, not {value!r}. For a file, write {{ file = "{value}" }}, or '
            "in Python give a Path."
        )
    if isinstance(value, Path):
        return Pattern(value)
    if isinstance(value, np.ndarray) and value.ndim:
        return Pattern(value.copy())
    return value if isinstance(value, Pattern) else None


def scalar(key: str, value: object) -> float | UserField:
    if not isinstance(value, fem.Function | fem.Constant):
        return checks.number(key, value)
    if value.ufl_shape:
        raise InputError(f"{key} has the shape {value.ufl_shape}: give a scalar.")
    return value
