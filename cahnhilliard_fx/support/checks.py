"""The checks that settings make on themselves. Each returns the value in its canonical type."""

import difflib
import math
import re
from collections.abc import Collection, Iterable
from numbers import Real

from cahnhilliard_fx.support.errors import InputError


class DefaultText(str):
    """A default that can be told from the same value given on purpose."""


class DefaultNumber(float):
    """Likewise."""


class DefaultPair(tuple[float, float]):
    """Likewise."""


def given(value: object) -> bool:
    return not isinstance(value, DefaultText | DefaultNumber | DefaultPair)


def number(name: str, value: object) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        try:
            if math.isfinite(value):
                return float(value)
        except OverflowError:
            pass
    raise InputError(f"{name} must be a finite number, not {value!r}.{_unquote(value)}")


def _unquote(value: object) -> str:
    if not isinstance(value, str):
        return ""
    bare = value.strip().lower()
    if re.fullmatch(r"true|false|\[.*\]|[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", bare):
        return f" The quotes make it text: write {bare} without them."
    return " It cannot be a formula or have units." if re.search(r"\d", bare) else ""


def positive(name: str, value: object) -> float:
    result = number(name, value)
    if result <= 0:
        raise InputError(f"{name} must be greater than 0, not {value!r}.")
    return result


def magnitude(name: str, value: object, unit: float = 1.0) -> float:
    """A positive physical quantity whose powers and products stay within the range of a double.

    It may also be that as a multiple of the `unit` in which the solvers will see it.
    """
    result = positive(name, value)
    low, high = 1e-60, 1e60
    return result if low < result < high else between(name, result, low * unit, high * unit)


def non_negative(name: str, value: object) -> float:
    result = number(name, value)
    if result < 0:
        raise InputError(f"{name} must be 0 or more, not {value!r}.")
    return result


def between(name: str, value: object, low: float, high: float) -> float:
    result = number(name, value)
    if not low < result < high:
        raise InputError(f"{name} must lie strictly between {low:g} and {high:g}, not {value!r}.")
    return result


def whole(name: str, value: object, least: int) -> int:
    """An integer, which may be spelled as a float such as 1e4."""
    result = number(name, value)
    if result > 2**63:
        raise InputError(f"{name} is far too large at {result:.3g}: use a smaller number.")
    if result < least or not result.is_integer():
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return value if isinstance(value, int) else int(result)


def flag(name: str, value: object) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be true or false, not {value!r}.{_unquote(value)}")
    return bool(value)


def choice(name: str, value: object, options: Collection[str]) -> str:
    """One of `options`, in any letter case and with - or _ or a space between words."""

    def fold(text: str) -> str:
        return text.strip().lower().replace("_", "-").replace(" ", "-")

    for option in options:
        if isinstance(value, str) and fold(value) == fold(option):
            return option
    raise InputError(
        f"{name} must be one of {', '.join(options)}, not {value!r}."
        + suggestion(str(value), options)
    )


def member(kind: str, name: object, names: Collection[str]) -> str:
    """One of the `names`, exactly."""
    if not (isinstance(name, str) and name in names):
        raise InputError(f"there is no {kind} {name!r}: choose one of {', '.join(names)}.")
    return name


def several(value: object) -> tuple[object, ...]:
    """A sequence as a tuple, and anything else as a tuple of one."""
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def suggestion(word: str, known: Iterable[str]) -> str:
    folded = {option.lower(): option for option in known}
    close = difflib.get_close_matches(word.lower(), folded, n=1)
    return f" Did you mean {folded[close[0]]!r}?" if close else ""


def settle(settings: object, **values: object) -> None:
    """Store checked values in a frozen dataclass, from its __post_init__."""
    for name, value in values.items():
        object.__setattr__(settings, name, value)


def kinds(**arguments: tuple[object, type]) -> None:
    for name, (value, kind) in arguments.items():
        if not isinstance(value, kind):
            raise InputError(f"{name} must be a {kind.__name__}(...), not {value!r}.")
