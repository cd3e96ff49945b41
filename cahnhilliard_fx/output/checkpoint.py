"""checkpoint.bin: a line of JSON, then the fields, nu and, with adaptive steps, their `Motion`.

Those are little-endian doubles in point order, which is the same on any number of ranks.
"""

import json
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cahnhilliard_fx.meshes.graphs.numbering import Numbering
from cahnhilliard_fx.output.files import Piece, replace_together
from cahnhilliard_fx.results import layout
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.ranks.parallel import collectively


def write(
    path: Path, header: dict[str, Any], fields: Sequence[Floats], numbering: Numbering
) -> None:
    """`fields` are given at the owned nodes. Rank 0's `header` is the one that is kept."""
    comm = numbering.comm
    slabs = [numbering.to_slab(field[: numbering.owned]) for field in fields]
    header = {"format": layout.FORMAT, **header, "checksums": _checksums(slabs, numbering)}
    line = comm.bcast(json.dumps(header | {"crc": _crc(header)}).encode() + b"\n")
    pieces: list[Piece] = [(0, line)] if comm.rank == 0 else []
    pieces += [(_offset(line, k, numbering), slab) for k, slab in enumerate(slabs)]
    replace_together(comm, path, pieces)


def read_header(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            header = json.loads(file.readline())
        version = header["format"]
    except (OSError, ValueError, KeyError, TypeError):
        raise _damaged(path) from None
    layout.check_format(version, path)
    if header.pop("crc", None) != _crc(header):
        raise _damaged(path)
    return {"began": version, **header}


def read_fields(path: Path, checksums: list[int], numbering: Numbering) -> list[Floats]:
    """The fields at the owned nodes."""
    count = numbering.stop - numbering.start
    slabs = []
    with collectively(numbering.comm), path.open("rb") as file:
        line = file.readline()
        for k in range(len(checksums)):
            file.seek(_offset(line, k, numbering))
            slabs.append(np.frombuffer(file.read(8 * count).ljust(8 * count, b"?"), "<f8"))
    if _checksums(slabs, numbering) != checksums:
        raise _damaged(path)
    return [numbering.from_slab(slab) for slab in slabs]


def _damaged(path: Path) -> InputError:
    return InputError(
        f"{path} is damaged: restore it from a copy, or start again with --overwrite."
    )


def _crc(header: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(header).encode())


def _offset(line: bytes, field: int, numbering: Numbering) -> int:
    return len(line) + 8 * (field * numbering.size + numbering.start)


def _checksums(slabs: Sequence[Floats], numbering: Numbering) -> list[int]:
    return [numbering.comm.allreduce(int(slab.view("<u8").sum())) % 2**64 for slab in slabs]
