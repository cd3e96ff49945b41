"""Case files. Their keys are the constructors' arguments, so the constructors check the values."""

import inspect
import re
import tomllib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dolfinx.mesh import Mesh

from cahnhilliard_fx.initial.composition import about, not_by_component
from cahnhilliard_fx.initial.condition import InitialCondition, Noise, for_no_mixture
from cahnhilliard_fx.initial.several import Several
from cahnhilliard_fx.meshes.files import read_mesh
from cahnhilliard_fx.meshes.grid import grid
from cahnhilliard_fx.output.settings import Output, check_span
from cahnhilliard_fx.physics.boundary import RIVALS, Boundary, by_field, section_of
from cahnhilliard_fx.physics.coupled.walls import checked_conditions
from cahnhilliard_fx.physics.field import UNNAMED, Field, Fields
from cahnhilliard_fx.physics.model import Model
from cahnhilliard_fx.physics.parameters import Parameters
from cahnhilliard_fx.schemes.coupled.problem import for_several_fields
from cahnhilliard_fx.schemes.settings import Scheme
from cahnhilliard_fx.simulation import Simulation
from cahnhilliard_fx.solvers.settings import Solver, check_for_several_fields, uses_newton
from cahnhilliard_fx.stepping.timing import Timing
from cahnhilliard_fx.support import checks, text
from cahnhilliard_fx.support.errors import InputError


def _arguments(*constructors: Callable[..., Any]) -> list[str]:
    names = [name for each in constructors for name in inspect.signature(each).parameters]
    return [name for name in dict.fromkeys(names) if name not in ("comm", "directory", "where")]


KEYS = {
    "mesh": _arguments(grid, read_mesh),
    "model": _arguments(Model),
    "field": _arguments(Field),
    "scheme": _arguments(Scheme),
    "boundary": _arguments(Boundary),
    "initial": ["expression", "file", *_arguments(Noise)],
    "time": [*_arguments(Timing), "end"],
    "solver": _arguments(Solver),
    "output": _arguments(Output),
}
# A case takes one group from each list. Setting a key on the command line displaces the others.
_RIVALS = {
    "mesh": [[key for key in _arguments(grid) if key != "periodic"], ["file"]],
    "model": [["eta"], ["barrier"], ["theta", "theta_c"]],
    "initial": [["expression"], ["file"], ["mean"]],
}


class Case:
    """A case file, checked as far as it can be without building the mesh. Does not communicate."""

    def __init__(self, path: Path, overrides: Sequence[str], directory: Path) -> None:
        self._folder = path.parent
        given = _sections(_parse(path))
        for override in overrides:
            _apply(override, given)
        _require(given, "time", "end")
        self._mesh = self._mesh_arguments(given)
        self.output = Output(directory, **given["output"])
        end = given["time"].pop("end")
        timing = Timing(**given["time"])
        model = Model(**self._with_paths(given["model"]))
        bath = timing.bath(model.temperature(), model.thermal_seed)
        self.end = timing.checked_end(end, is_noisy=bath is not None)
        fields = model.checked_fields(
            {name: _field(name, keys) for name, keys in given["field"].items()}
        )
        self._arguments: dict[str, Any] = {
            "model": model,
            "fields": fields,
            "scheme": Scheme(**given["scheme"]),
            "initial": self._initial(given["initial"], model, fields),
            "boundary": {name: _wall(name, keys) for name, keys in given["boundary"].items()},
            "solver": Solver(**given["solver"]),
            **vars(timing),
        }
        uses_newton(self._arguments["solver"], self._arguments["scheme"])
        if model.is_coupled(fields):
            for_several_fields(self._arguments["scheme"], model.coupling(fields))
            check_for_several_fields(self._arguments["solver"], model.coupling(fields))
            checked_conditions(
                self._arguments["boundary"], model.components or (), model.lone(fields)
            )
        else:
            by_field(self._arguments["boundary"], ["phi"])
        check_span(self.output, self.end)

    def simulation(self, resume: bool = False, overwrite: bool = False) -> Simulation:
        mesh: Mesh = read_mesh(**self._mesh) if "file" in self._mesh else grid(**self._mesh)
        return Simulation(
            mesh, **self._arguments, output=self.output, resume=resume, overwrite=overwrite
        )

    def _mesh_arguments(self, given: dict[str, dict[str, Any]]) -> dict[str, Any]:
        mesh = given["mesh"]
        _require(given, "mesh", "cells", "file")
        if "file" not in mesh:
            return mesh
        if others := ", ".join(f"mesh.{key}" for key in mesh if key not in _arguments(read_mesh)):
            raise InputError(f"mesh.file gives the whole mesh: remove {others}.")
        return mesh | {"file": self._path("mesh.file", mesh["file"])}

    def _with_paths(self, model: dict[str, Any]) -> dict[str, Any]:
        parameters = model.get("parameters")
        for name, value in parameters.items() if isinstance(parameters, dict) else ():
            if isinstance(value, dict) and "file" in value:
                value["file"] = self._path(f"model.parameters.{name}.file", value["file"])
        return model

    def _initial(
        self, keys: dict[str, Any], model: Model, fields: Fields
    ) -> Noise | dict[str, Noise]:
        tables, own = _split(keys, KEYS["initial"])
        if own and model.components:
            raise not_by_component(model.components)
        if own and "phi" in tables:
            raise InputError("[initial] and [initial.phi] are both for phi: keep one.")
        if not model.is_coupled(fields) and tables.keys() - {"phi"}:
            raise for_no_mixture(tables)
        initial = {} if model.components or "phi" in tables else {"phi": self._noise(own)}
        for name, table in tables.items():
            _require({f"initial.{name}": table}, f"initial.{name}", "mean", "expression", "file")
            with about(name):
                initial[name] = self._noise(table)
        if not model.is_coupled(fields):
            return initial["phi"]
        Several(initial, model.components or (), list(model.lone(fields)))
        return initial

    def _noise(self, given: dict[str, Any]) -> Noise:
        keys = dict(given)
        kind = _require({"initial": keys}, "initial", "mean", "expression", "file")
        value = keys.pop(kind)
        readers: dict[str, Callable[[str, Any], Any]] = {
            "mean": checks.number,
            "expression": lambda _, expression: str(expression),
            "file": self._path,
        }
        noise = Noise(readers[kind](f"initial.{kind}", value), **{"amplitude": 0.0, **keys})
        InitialCondition(noise)
        return noise

    def _path(self, key: str, value: object) -> Path:
        if not isinstance(value, str):
            raise InputError(f"{key} must be a file's name in quotes, not {value!r}.")
        path = Path(value.replace("\\", "/")).expanduser()
        beside = self._folder / path
        return path if path.is_file() and not beside.is_file() else beside


def _parse(path: Path) -> dict[str, Any]:
    content = text.decode(text.read_bytes(path, "the case file"))
    for attempt in (content, text.plain(content)):
        try:
            return tomllib.loads(attempt)
        except (ValueError, RecursionError) as error:
            problem = str(error)[:200]
    number = re.search(r"at line (\d+)", problem)
    line = (
        content.strip("\n").split("\n")[-1]
        if number is None
        else content.split("\n")[int(number[1]) - 1]
    )
    hint = "Text goes in straight quotes, numbers look like 0.5 or 1e-9, and each key comes once."
    if re.search(r"=\s*[-+]?\d+,\d", line):
        hint = "Write decimals with a point, not a comma, and lists in [brackets]."
    elif "\\" in line:
        hint = "Write paths with forward slashes."
    raise InputError(f"{path} is not valid TOML: {problem}, in {line.strip()[:80]!r}. {hint}")


def _sections(document: dict[str, Any]) -> dict[str, dict[str, Any]]:
    for section, keys in document.items():
        if not isinstance(keys, dict):
            _check_key(None, section)
        _check_section(section)
        for key, value in keys.items():
            if section == "boundary":
                _check_wall(key, value)
            elif section == "field":
                _check_field(key, value)
            elif section == "initial" and isinstance(value, dict) and key not in KEYS[section]:
                for inner in value:
                    _check_key(f"initial.{key}", inner)
            else:
                _check_key(section, key)
    return {section: document.get(section, {}) for section in KEYS}


def _check_wall(name: str, keys: object) -> None:
    if not isinstance(keys, dict):
        raise InputError(
            f"boundary.{name} needs a wall: put it under a heading such as [boundary.bottom], or "
            "[boundary.all]."
        )
    tables, own = _split(keys)
    for key in own:
        _check_key(f"boundary.{name}", key)
    for field, table in tables.items():
        for key in table:
            _check_key(f"boundary.{name}.{field}", key)


def _check_field(name: str, keys: object) -> None:
    if not isinstance(keys, dict):
        raise InputError(
            f"field.{name} needs a field's name: put it under a heading such as [field.n]."
        )
    for key in keys:
        _check_key(f"field.{name}", key)


def _split(
    keys: dict[str, Any], plain: Sequence[str] = ()
) -> tuple[dict[str, Any], dict[str, Any]]:
    """A section's tables for fields, and the rest. No field has one of the `plain` names."""
    tables = {
        key: each for key, each in keys.items() if isinstance(each, dict) and key not in plain
    }
    return tables, {key: each for key, each in keys.items() if key not in tables}


def _wall(name: str, keys: dict[str, Any]) -> Boundary | dict[str, Boundary]:
    tables, own = _split(keys)
    if own and "phi" in tables:
        raise InputError(f"[boundary.{name}] and [boundary.{name}.phi] are both for phi: keep one.")
    walls = {}
    for field, table in ({"phi": own} | tables).items():
        with _called("a wall's ", section_of(name, field)):
            walls[field] = Boundary(**table)
    return walls if tables else walls["phi"]


def _field(name: str, keys: dict[str, Any]) -> Field:
    with _called(UNNAMED, f"field.{name}"):
        return Field(**keys)


@contextmanager
def _called(unnamed: str, section: str) -> Iterator[None]:
    """Have a message give the section in place of those words."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error).replace(unnamed, f"{section}.")) from None


def _check_section(section: str) -> None:
    if section not in KEYS:
        hint = checks.suggestion(section, KEYS) or f" The sections are {', '.join(KEYS)}."
        raise InputError(f"unknown section [{section}].{hint}")


def _check_key(section: str | None, key: str) -> None:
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


def _apply(override: str, given: dict[str, dict[str, Any]]) -> None:
    name, equals, value = (part.strip() for part in override.partition("="))
    section, dot, key = name.partition(".")
    if not (equals and dot):
        raise InputError(f"--set takes section.key=VALUE, such as time.end=1e-4, not {override!r}.")
    _check_section(section)
    table = given[section]
    rivals = _RIVALS.get(section, [])
    if section == "boundary" and "." in key:
        wall, _, key = key.rpartition(".")
        _check_key(f"boundary.{wall}", key)
        for part in _wall_and_field(wall, given["field"]):
            table = table.setdefault(part.strip("\"'"), {})
        rivals = next(([[a], [b]] for a, b in RIVALS if key in (a, b)), [])
    elif section == "boundary":
        _check_wall(key, _value(value) if value else {})
    elif section in ("initial", "field") and "." in key:
        field, _, key = key.partition(".")
        _check_key(f"{section}.{field}", key)
        table = table.setdefault(field, {})
    elif section == "field":
        _check_field(key, _value(value) if value else {})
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
        _check_key(section, key)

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


def _require(given: dict[str, dict[str, Any]], section: str, *keys: str) -> str:
    """The one of `keys` that the section has."""
    present = [key for key in keys if key in given[section]]
    if len(present) == 1:
        return present[0]
    names = [f"{section}.{key}" for key in present or keys]
    if present:
        raise InputError(f"{' and '.join(names)} exclude each other: keep one.")
    raise InputError(f"the case needs {' or '.join(names)}: add it under [{section}].")
