"""What is known about a run after one accepted step."""

from collections import namedtuple
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple


class State(NamedTuple):
    """One row of history.csv."""

    step: int
    time: float
    dt: float
    energy: float
    """The energy that the scheme's law is proved for."""
    mass: float
    min: float
    max: float
    entropy: float
    """The integral of I_h G_eps, or of I_h J_eps for the J scheme."""
    iterations: int
    """Nonlinear iterations spent on this step, those of rejected attempts included."""
    length: float
    """The characteristic length of the pattern."""
    order: int
    """Order in time of this step: 1 or 2, and 0 for the initial row."""
    splits: int
    """How many times the fixed step was halved to get this one; 0 is the given dt."""
    supplied: float = 0.0
    """The phi brought in so far by sources, through walls and by `set_phi`."""


OF_EACH_FIELD = ("mass", "min", "max", "supplied")
"""With several fields, each has these columns too, as in mass_a."""


@cache
def with_fields(names: tuple[str, ...]) -> Any:
    """The kind of row for a run whose fields have these `names`."""
    if not names:
        return State
    more = [f"{column}_{name}" for name in names for column in OF_EACH_FIELD]
    return namedtuple("State", [*State._fields, *more])


def field_names(columns: Iterable[str]) -> list[str]:
    return [column.removeprefix("mass_") for column in columns if column.startswith("mass_")]
