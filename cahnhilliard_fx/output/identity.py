"""What must be the same for a run to continue another: the mesh, the physics and the start."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from cahnhilliard_fx.meshes.geometry import bounding_box
from cahnhilliard_fx.meshes.graphs.numbering import Numbering
from cahnhilliard_fx.support.errors import InputError

type Settings = dict[str, dict[str, Any]]
"""A case file's sections."""
FROM_PYTHON = "<from Python>"
"""Stands for a value that no case file can give."""
_SINCE_FORMAT_1: dict[str, Any] = {
    "model.parameters": {},
    "model.source": None,
    "model.velocity": None,
    "model.axisymmetric": False,
    "model.components": None,
    "initial.distribution": "uniform",
    "model.conserved": True,
    "model.spherical": False,
    "model.thermal_noise": None,
    "the further fields": [],
    "[boundary]": {},
}


def identity(settings: Settings, numbering: Numbering, samples: Iterable[float]) -> dict[str, Any]:
    """Named facts, the ones that a user would recognise first. `samples` are of F."""
    facts: dict[str, Any] = {}
    for section in ("mesh", "model", "scheme"):
        facts |= _facts(section, settings[section])
    facts["model.parameters"] = {
        name: {"content": value["digest"]} if isinstance(value, dict) else value
        for name, value in facts["model.parameters"].items()
    }
    facts["the further fields"] = list(settings["field"])
    for name, keys in settings["field"].items():
        facts |= _facts(f"field.{name}", keys)
    for section, keys in initial_sections(settings["initial"]).items():
        facts |= _facts(section, keys)
        if "digest" in keys:
            facts[f"the content of {section}.file"] = facts.pop(f"{section}.digest")
        for kind in keys.keys() & {"mean", "expression", "file"}:
            facts[f"the kind of {section} condition"] = kind
    if settings["model"]["components"]:
        facts["the components with an initial condition"] = list(settings["initial"])
    if settings["model"].get("thermal_noise"):
        # Draws are numbered by t / dt, so a longer dt would use the same ones again.
        facts["time.dt, which numbers the noise's draws,"] = settings["time"]["dt"]
    facts["[boundary]"] = settings["boundary"]
    if facts["model.potential"] == FROM_PYTHON:
        facts["model.potential"] = "a Potential"
    facts["the potential's shape"] = [f"{value:.9g}" for value in samples]
    return dict(json.loads(json.dumps(facts | _mesh_facts(numbering))))


def initial_sections(initial: dict[str, Any]) -> Settings:
    """[initial] itself, unless a mixture takes phi's place, and each [initial.NAME]."""
    tables = {f"initial.{name}": keys for name, keys in initial.items() if isinstance(keys, dict)}
    return tables if len(tables) == len(initial) else {"initial": initial} | tables


def _facts(section: str, keys: dict[str, Any]) -> dict[str, Any]:
    """A file may move, and be made periodic in two ways. What it holds is compared."""
    ignored: tuple[str, ...] = ("file", "periodic") if "file" in keys else ()
    if section == "initial":
        ignored += tuple(key for key, value in keys.items() if isinstance(value, dict))
    return {f"{section}.{key}": value for key, value in keys.items() if key not in ignored}


def check_same(saved: dict[str, Any], now: dict[str, Any], folder: object) -> None:
    saved = _SINCE_FORMAT_1 | saved
    # Settings that only one side has come from another way of making the same thing.
    different = [name for name in now if name in saved and saved[name] != now[name]]
    keys = [name for name in different if "." in name and " " not in name]
    if different:
        details = "; ".join(_change(name, saved[name], now[name]) for name in keys or different[:1])
        raise InputError(
            f"cannot resume {folder}, which was run with other settings: {details}. "
            "Restore them, or start a new run with another --output."
        )


def _change(name: str, before: Any, after: Any) -> str:
    if name == "model.parameters":
        for key in sorted(before.keys() & after.keys()):
            both = (before[key], after[key])
            if both[0] != both[1] and all(isinstance(each, dict) for each in both):
                return f"the file or array of {name}.{key} holds other values than it did"
    return f"{name} was {_spell(before)} and is now {_spell(after)}"


def _spell(value: object) -> str:
    return "not set" if value is None else json.dumps(value)


def _mesh_facts(numbering: Numbering) -> dict[str, Any]:
    comm = numbering.comm
    mesh = numbering.mesh
    low, high = bounding_box(mesh)
    ticks = np.rint(
        (numbering.points()[:, : len(low)] - low)
        / np.where(high > low, high - low, 1.0)
        * 999_999_937
    )
    numbered = np.column_stack([np.arange(numbering.start, numbering.stop), ticks])
    digests = [_digest(numbered), _digest(np.sort(numbering.cells(), axis=1))]
    return {
        "the mesh's cell": mesh.topology.cell_name(),
        "the mesh's number of points": numbering.size,
        "the mesh's number of nodes": comm.allreduce(numbering.owned),
        "the mesh's bounding box": [f"{x:.9g}" for x in (*low, *high)],
        "the mesh's fingerprint": f"{comm.allreduce(sum(digests)) % 2**64:016x}",
    }


def _digest(rows: np.ndarray) -> int:
    """A sum of row hashes, which no order of the rows and no partition can change."""
    hashes = np.zeros(len(rows), dtype=np.uint64)
    for column in rows.T:
        hashes = (hashes + column.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(29)
    return int(hashes.sum())
