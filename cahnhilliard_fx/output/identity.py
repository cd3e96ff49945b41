"""What must be the same for a run to continue another: the mesh, the physics and the start."""

import json
from typing import Any

import numpy as np

from cahnhilliard_fx.meshes.geometry import bounding_box
from cahnhilliard_fx.meshes.numbering import Numbering
from cahnhilliard_fx.support.arrays import Floats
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
    "initial.distribution": "uniform",
    "[boundary]": {},
}


def identity(settings: Settings, numbering: Numbering, samples: Floats) -> dict[str, Any]:
    """Named facts, the ones that a user would recognise first. `samples` are of F."""
    facts = {
        f"{section}.{key}": value
        for section in ("mesh", "model", "scheme", "initial")
        for key, value in settings[section].items()
        # A file may move, and be made periodic in two ways. What it holds is compared.
        if key != "file" and not (key == "periodic" and "file" in settings[section])
    }
    if "initial.digest" in facts:
        facts["the content of initial.file"] = facts.pop("initial.digest")
    kinds = [key for key in ("mean", "expression", "file") if key in settings["initial"]]
    if kinds:
        facts["the kind of initial condition"] = kinds[0]
    facts["[boundary]"] = settings["boundary"]
    if facts["model.potential"] == FROM_PYTHON:
        facts["model.potential"] = "a Potential"
    facts["the potential's shape"] = [f"{value:.9g}" for value in samples]
    return dict(json.loads(json.dumps(facts | _mesh_facts(numbering))))


def check_same(saved: dict[str, Any], now: dict[str, Any], folder: object) -> None:
    saved = _SINCE_FORMAT_1 | saved
    # Settings that only one side has come from another way of making the same thing.
    different = [name for name in now if name in saved and saved[name] != now[name]]
    keys = [name for name in different if "." in name and " " not in name]
    if different:
        details = "; ".join(
            f"{name} was {_spell(saved[name])} and is now {_spell(now[name])}"
            for name in keys or different[:1]
        )
        raise InputError(
            f"cannot resume {folder}, which was run with other settings: {details}. "
            "Restore them, or start a new run with another --output."
        )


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
