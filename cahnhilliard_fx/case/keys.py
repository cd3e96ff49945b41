"""A case file's sections and keys, which are the constructors' arguments."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

from cahnhilliard_fx.initial.condition import Noise
from cahnhilliard_fx.meshes.files import read_mesh
from cahnhilliard_fx.meshes.grid import grid
from cahnhilliard_fx.output.settings import Output
from cahnhilliard_fx.physics.field import Field
from cahnhilliard_fx.physics.model import Model
from cahnhilliard_fx.physics.walls.boundary import Boundary
from cahnhilliard_fx.schemes.settings import Scheme
from cahnhilliard_fx.solvers.settings import Solver
from cahnhilliard_fx.stepping.timing import Timing
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.errors import InputError


def arguments(*constructors: Callable[..., Any]) -> list[str]:
    names = [name for each in constructors for name in inspect.signature(each).parameters]
    return [name for name in dict.fromkeys(names) if name not in ("comm", "directory", "where")]


KEYS = {
    "mesh": arguments(grid, read_mesh),
    "model": arguments(Model),
    "field": arguments(Field),
    "scheme": arguments(Scheme),
    "boundary": arguments(Boundary),
    "initial": ["expression", "file", *arguments(Noise)],
    "time": [*arguments(Timing), "end"],
    "solver": arguments(Solver),
    "output": arguments(Output),
}


def checked_sections(document: dict[str, Any]) -> dict[str, dict[str, Any]]:
    for section, keys in document.items():
        if not isinstance(keys, dict):
            check_key(None, section)
        check_section(section)
        for key, value in keys.items():
            if section == "boundary":
                check_wall(key, value)
            elif section == "field":
                check_field(key, value)
            elif section == "initial" and isinstance(value, dict) and key not in KEYS[section]:
                for inner in value:
                    check_key(f"initial.{key}", inner)
            else:
                check_key(section, key)
    return {section: document.get(section, {}) for section in KEYS}


def check_wall(name: str, keys: object) -> None:
    if not isinstance(keys, dict):
        raise InputError(
            f"boundary.{name} needs a wall: put it under a heading such as [boundary.bottom], or "
            "[boundary.all]."
        )
    tables, own = split(keys)
    for key in own:
        check_key(f"boundary.{name}", key)
    for field, table in tables.items():
        for key in table:
            check_key(f"boundary.{name}.{field}", key)


def check_field(name: str, keys: object) -> None:
    if not isinstance(keys, dict):
        raise InputError(
            f"field.{name} needs a field's name: put it under a heading such as [field.n]."
        )
    for key in keys:
        check_key(f"field.{name}", key)


def split(keys: dict[str, Any], plain: Sequence[str] = ()) -> tuple[dict[str, Any], dict[str, Any]]:
    """A section's tables for fields, and the rest. No field has one of the `plain` names."""
    tables = {
        key: each for key, each in keys.items() if isinstance(each, dict) and key not in plain
    }
    return tables, {key: each for key, each in keys.items() if key not in tables}


def check_section(section: str) -> None:
    if section not in KEYS:
        hint = checks.suggestion(section, KEYS) or f" The sections are {', '.join(KEYS)}."
        raise InputError(f"unknown section [{section}].{hint}")


def check_key(section: str | None, key: str) -> None:
    here = KEYS.get((section or "").partition(".")[0], [])
    if key in here:
        return
    homes = [_heading(name) for name, keys in KEYS.items() if key in keys]
    hint = f" It belongs under {' or '.join(homes)}." if homes else checks.suggestion(key, here)
    if section is None:
        raise InputError(f"{key} stands outside any section.{hint or ' Put it under a [section].'}")
    hint = hint or f" [{section}] takes {', '.join(here)}."
    raise InputError(f"unknown key {section}.{key}.{hint}")


def _heading(section: str) -> str:
    return f"[{section}.NAME]" if section in ("boundary", "field") else f"[{section}]"


def require(given: dict[str, dict[str, Any]], section: str, *keys: str) -> str:
    """The one of `keys` that the section has."""
    present = [key for key in keys if key in given[section]]
    if len(present) == 1:
        return present[0]
    names = [f"{section}.{key}" for key in present or keys]
    if present:
        raise InputError(f"{' and '.join(names)} exclude each other: keep one.")
    raise InputError(f"the case needs {' or '.join(names)}: add it under [{section}].")
