"""Case files. Their keys are the constructors' arguments, so the constructors check the values."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dolfinx.mesh import Mesh

from cahnhilliard_fx.case.keys import (
    KEYS,
    arguments,
    checked_sections,
    require,
    split,
)
from cahnhilliard_fx.case.overrides import apply
from cahnhilliard_fx.case.parsing import parse
from cahnhilliard_fx.initial.composition import about, not_by_component
from cahnhilliard_fx.initial.condition import InitialCondition, Noise, for_no_mixture
from cahnhilliard_fx.initial.several import Several
from cahnhilliard_fx.meshes.files import read_mesh
from cahnhilliard_fx.meshes.grid import grid
from cahnhilliard_fx.output.settings import Output, check_span
from cahnhilliard_fx.physics.coupled.walls import checked_conditions
from cahnhilliard_fx.physics.field import UNNAMED, Field
from cahnhilliard_fx.physics.model import Model
from cahnhilliard_fx.physics.walls.boundary import Boundary, by_field, section_of
from cahnhilliard_fx.physics.whole import WholeModel
from cahnhilliard_fx.schemes.settings import Scheme
from cahnhilliard_fx.schemes.suitability import for_several_fields
from cahnhilliard_fx.simulation import Simulation
from cahnhilliard_fx.solvers.settings import Solver, check_for_several_fields, uses_newton
from cahnhilliard_fx.stepping.timing import Timing
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.errors import InputError


class Case:
    """A case file, checked as far as it can be without building the mesh. Does not communicate."""

    def __init__(self, path: Path, overrides: Sequence[str], directory: Path) -> None:
        self._folder = path.parent
        given = checked_sections(parse(path))
        for override in overrides:
            apply(override, given)
        require(given, "time", "end")
        self._mesh = self._mesh_arguments(given)
        self.output = Output(directory, **given["output"])
        end = given["time"].pop("end")
        timing = Timing(**given["time"])
        model = Model(**self._with_paths(given["model"]))
        bath = timing.bath(model.temperature(), model.thermal_seed)
        self.end = timing.checked_end(end, is_noisy=bath is not None)
        whole = WholeModel(
            model, {name: _field(name, keys) for name, keys in given["field"].items()}
        )
        self._arguments: dict[str, Any] = {
            "model": model,
            "fields": whole.fields,
            "scheme": Scheme(**given["scheme"]),
            "initial": self._initial(given["initial"], whole),
            "boundary": {name: _wall(name, keys) for name, keys in given["boundary"].items()},
            "solver": Solver(**given["solver"]),
            **vars(timing),
        }
        uses_newton(self._arguments["solver"], self._arguments["scheme"])
        if whole.coupling:
            for_several_fields(self._arguments["scheme"], whole.coupling)
            check_for_several_fields(self._arguments["solver"], whole.coupling)
            checked_conditions(self._arguments["boundary"], whole)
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
        require(given, "mesh", "cells", "file")
        if "file" not in mesh:
            return mesh
        if others := ", ".join(f"mesh.{key}" for key in mesh if key not in arguments(read_mesh)):
            raise InputError(f"mesh.file gives the whole mesh: remove {others}.")
        return mesh | {"file": self._path("mesh.file", mesh["file"])}

    def _with_paths(self, model: dict[str, Any]) -> dict[str, Any]:
        parameters = model.get("parameters")
        for name, value in parameters.items() if isinstance(parameters, dict) else ():
            if isinstance(value, dict) and "file" in value:
                value["file"] = self._path(f"model.parameters.{name}.file", value["file"])
        return model

    def _initial(self, keys: dict[str, Any], whole: WholeModel) -> Noise | dict[str, Noise]:
        tables, own = split(keys, KEYS["initial"])
        if own and whole.components:
            raise not_by_component(whole.components)
        if own and "phi" in tables:
            raise InputError("[initial] and [initial.phi] are both for phi: keep one.")
        if not whole.coupling and tables.keys() - {"phi"}:
            raise for_no_mixture(tables)
        initial = {} if whole.components or "phi" in tables else {"phi": self._noise(own)}
        for name, table in tables.items():
            require({f"initial.{name}": table}, f"initial.{name}", "mean", "expression", "file")
            with about(name):
                initial[name] = self._noise(table)
        if not whole.coupling:
            return initial["phi"]
        Several(initial, whole.components, list(whole.lone))
        return initial

    def _noise(self, given: dict[str, Any]) -> Noise:
        keys = dict(given)
        kind = require({"initial": keys}, "initial", "mean", "expression", "file")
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


def _wall(name: str, keys: dict[str, Any]) -> Boundary | dict[str, Boundary]:
    tables, own = split(keys)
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
