"""Changing a case's keys from the command line."""

import tomllib
from collections.abc import Collection
from typing import Any

from cahnhilliard_fx.case.keys import arguments, check_field, check_key, check_section, check_wall
from cahnhilliard_fx.meshes.grid import grid
from cahnhilliard_fx.physics.parameters import Parameters
from cahnhilliard_fx.physics.walls.boundary import RIVALS
from cahnhilliard_fx.support.errors import InputError

# A case takes one group from each list. Setting a key on the command line displaces the others.
_RIVALS = {
    "mesh": [[key for key in arguments(grid) if key != "periodic"], ["file"]],
    "model": [["eta"], ["barrier"], ["theta", "theta_c"]],
    "initial": [["expression"], ["file"], ["mean"]],
}


def apply(override: str, given: dict[str, dict[str, Any]]) -> None:
    name, equals, value = (part.strip() for part in override.partition("="))
    section, dot, key = name.partition(".")
    if not (equals and dot):
        raise InputError(f"--set takes section.key=VALUE, such as time.end=1e-4, not {override!r}.")
    check_section(section)
    table = given[section]
    rivals = _RIVALS.get(section, [])
    if section == "boundary" and "." in key:
        wall, _, key = key.rpartition(".")
        check_key(f"boundary.{wall}", key)
        for part in _wall_and_field(wall, given["field"]):
            table = table.setdefault(part.strip("\"'"), {})
        rivals = next(([[a], [b]] for a, b in RIVALS if key in (a, b)), [])
    elif section == "boundary":
        check_wall(key, _value(value) if value else {})
    elif section in ("initial", "field") and "." in key:
        field, _, key = key.partition(".")
        check_key(f"{section}.{field}", key)
        table = table.setdefault(field, {})
    elif section == "field":
        check_field(key, _value(value) if value else {})
    elif section == "initial" and isinstance(table.get(key), dict) and not value:
        rivals = []
    elif section == "model" and key.startswith("source."):
        table["source"] = table["source"] if isinstance(table.get("source"), dict) else {}
        table = table["source"]
        rivals = []
        key = key.removeprefix("source.")
    elif section == "model" and key.startswith("parameters."):
        table = table.setdefault("parameters", {})
        rivals = []
        name, _, key = key.removeprefix("parameters.").partition(".")
        name = _spelling(name, table)
        if key:
            table[name] = table[name] if isinstance(table.get(name), dict) else {}
            table = table[name]
        key = key or name
    else:
        check_key(section, key)

    if not value:
        table.pop(key, None)
        return
    if any(key in group for group in rivals):
        for rival in (rival for group in rivals if key not in group for rival in group):
            table.pop(rival, None)
    table[key] = _value(value)


def _wall_and_field(name: str, fields: Collection[str]) -> list[str]:
    """A wall's own name may hold a point."""
    wall, _, field = name.rpartition(".")
    return [wall, field] if wall and field in ("phi", *fields) else [name]


def _spelling(name: str, parameters: Any) -> str:
    """The case's own spelling of a parameter, which may be a Greek letter."""
    Parameters(parameters, ())
    return next(
        (key for key in parameters if Parameters({key: 0}, ()) == Parameters({name: 0}, ())), name
    )


def _value(value: str) -> Any:
    """TOML if it is that, a number such as .5, or else text that the shell took the quotes from."""
    try:
        return tomllib.loads(f"value = {value.lower() if value in ('True', 'False') else value}")[
            "value"
        ]
    except (ValueError, RecursionError):
        try:
            return float(value)
        except ValueError:
            return value
