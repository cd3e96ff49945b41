"""case.toml and run.json: how to repeat a run, and what it ran on. For rank 0 alone."""

import json
import platform
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import numba
import numpy as np
import tomli_w
from petsc4py import PETSc

from cahnhilliard_fx.output.files import replace
from cahnhilliard_fx.output.identity import FROM_PYTHON, Settings, initial_sections
from cahnhilliard_fx.results import layout
from cahnhilliard_fx.support.process.work import work
from cahnhilliard_fx.support.version import __version__

_NEEDED = {
    "mesh": ("cells", "file"),
    "model": ("potential",),
    "initial": ("mean", "expression", "file"),
}


def write_case(folder: Path, settings: Settings) -> None:
    given = _without_none(settings)
    notes = [
        f"# Part of [{name}] came from Python, and has to be supplied to repeat this run.\n"
        for name, section in settings.items()
        if _from_python(name, section)
    ]
    title = f"# Resolved by cahnhilliard_fx {__version__}, with every default filled in.\n"
    replace(folder / layout.CASE, "".join([title, *notes, "\n", tomli_w.dumps(given)]))


def _without_none(table: dict[str, Any]) -> dict[str, Any]:
    """And with no marks of what came from Python, and no empty table but a section's."""
    return {
        key: _without_none(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value is not None and value != FROM_PYTHON and (value != {} or key in _NEEDED)
    }


def _from_python(name: str, section: dict[str, Any]) -> bool:
    parts = initial_sections(section).values() if name == "initial" else [section]
    needed = _NEEDED.get(name)
    return _is_marked(section) or bool(
        needed and any(all(part.get(k) is None for k in needed) for part in parts)
    )


def _is_marked(value: object) -> bool:
    return any(map(_is_marked, value.values())) if isinstance(value, dict) else value == FROM_PYTHON


class Metadata:
    """A run that was resumed has one leg for each start."""

    def __init__(self, folder: Path, ranks: int, first_step: int, notes: dict[str, Any]) -> None:
        self._notes = notes
        self._path = folder / layout.METADATA
        self._began = time.monotonic()
        self._earlier: list[dict[str, Any]] = []
        with suppress(OSError, ValueError, KeyError):
            self._earlier = json.loads(self._path.read_text())["legs"]
        self._work_before = work.copy()
        self._leg = {
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "ranks": ranks,
            "versions": _versions(),
            "first_step": first_step,
        }

    def write(self, status: str, last_step: int, settings: Settings) -> None:
        leg = self._leg | {name: settings[name] for name in ("time", "solver")}
        leg |= {"last_step": last_step, "wall_time": round(time.monotonic() - self._began, 3)}
        leg["work"] = dict(sorted((work - self._work_before).items()))
        legs = [*self._earlier, leg]
        record = {
            "format": layout.FORMAT,
            "status": status,
            "ranks": leg["ranks"],
            "wall_time": round(sum(leg["wall_time"] for leg in legs), 3),
            "wells": settings["model"]["wells"],
            "legs": legs,
            **self._notes,
        }
        replace(self._path, json.dumps(record, indent=1) + "\n")


def _versions() -> dict[str, str]:
    return {
        "cahnhilliard_fx": __version__,
        "python": platform.python_version(),
        "dolfinx": dolfinx.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": " ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split()),
        "numpy": np.__version__,
        "numba": numba.__version__,
    }
