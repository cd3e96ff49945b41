"""Owning a run's folder: one run at a time, and no results lost unasked. For rank 0 alone."""

import fcntl
import os
import uuid
from contextlib import suppress
from pathlib import Path
from typing import IO

from cahnhilliard_fx.output.files import UNFINISHED, writing
from cahnhilliard_fx.results import layout
from cahnhilliard_fx.support.errors import InputError

_RESULTS = (
    layout.HISTORY,
    layout.CHECKPOINT,
    layout.SERIES,
    layout.FREE_ENERGY,
    layout.METADATA,
    layout.CASE,
)
_PICTURES = (
    "phi_[0-9][0-9][0-9][0-9].png",
    "history.png",
    "potential.png",
    "triangle.png",
    "phi.gif",
)


def check_folder(path: Path, resume: bool, overwrite: bool) -> None:
    """Refuse a folder that the run could not use. Changes nothing."""
    if resume and overwrite:
        raise InputError("--resume keeps the results and --overwrite deletes them: choose one.")
    with writing(path):
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file, not a folder: choose another --output.")
        if resume and not (path / layout.CHECKPOINT).exists() and _has_steps(path):
            raise InputError(
                f"{path} holds results but no {layout.CHECKPOINT}, so it cannot be resumed: "
                "start again with --overwrite, or choose another --output."
            )
        if not (resume or overwrite) and any((path / name).exists() for name in _RESULTS):
            raise InputError(
                f"{path} already holds a run's files: continue it with --resume, replace it with "
                "--overwrite (resume=True or overwrite=True in Python), or choose another --output."
            )


def _has_steps(path: Path) -> bool:
    history = path / layout.HISTORY
    if not history.exists():
        return False
    with history.open("rb") as file:
        return file.read(4096).count(b"\n") > 2


class Folder:
    """Locked only while the run writes, so that a notebook can run the same cell again."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock: IO[bytes] | None = None
        self._token = b""

    def acquire(self) -> None:
        if self._lock is not None:
            return
        with writing(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = os.fdopen(
                os.open(self.path / ".lock", os.O_RDWR | os.O_CREAT, 0o666), "r+b", 0
            )
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                ours = not self._token or self._lock.read() == self._token
            except BlockingIOError:
                ours = False
            except OSError:  # some cluster file systems have no locks
                ours = True
        if not ours:
            self.release()
            raise InputError(
                f"another run is using {self.path}: wait for it, or choose another --output."
            )

    def take_over(self) -> None:
        """From now on, an idle simulation that once wrote here may not carry on."""
        assert self._lock is not None
        self._token = uuid.uuid4().hex.encode()
        with writing(self.path):
            os.pwrite(self._lock.fileno(), self._token, 0)
            (self.path / layout.FIELDS).mkdir(exist_ok=True)

    def release(self) -> None:
        if self._lock is not None:
            self._lock.close()
            self._lock = None

    def clear(self) -> None:
        """Delete an earlier run's files, and nothing else."""
        with writing(self.path):
            for pattern in (*_RESULTS, *_PICTURES):
                for file in self.path.glob(pattern):
                    file.unlink()
        self.drop_snapshots(0)

    def drop_snapshots(self, first: int) -> None:
        with writing(self.path):
            for file in (self.path / layout.FIELDS).glob("fields_*.vtu*"):
                with suppress(ValueError):
                    index = int(file.name.removesuffix(UNFINISHED)[len("fields_") : -len(".vtu")])
                    if index >= first:
                        file.unlink()
