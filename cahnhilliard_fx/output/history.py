"""history.csv, appended in whole rows. For rank 0 alone."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from cahnhilliard_fx.output.files import replace, writing
from cahnhilliard_fx.results.state import State
from cahnhilliard_fx.support.errors import InputError


class History:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._rows: list[str] = []
        self.size = 0
        """Bytes on disk."""

    def add(self, state: State) -> None:
        if not (self.size or self._rows):
            self._rows.append(",".join(state._fields))
        self._rows.append(",".join(map(str, state)))

    def flush(self, durably: bool = False) -> None:
        data = "".join(row + "\n" for row in self._rows).encode()
        with writing(self._path):
            try:
                with self._path.open("ab") as file:
                    file.write(data)
                    file.flush()
                    if durably:
                        os.fsync(file.fileno())
            except OSError:
                with suppress(OSError):
                    os.truncate(self._path, self.size)  # leave no half row
                raise
        self.size += len(data)
        self._rows.clear()

    def rewind(self, size: int) -> None:
        """Drop the rows that were written after the checkpoint: they will be computed again."""
        if not self._path.exists() or self._path.stat().st_size < size:
            raise self._lost()
        with writing(self._path):
            os.truncate(self._path, size)
        self.size = size
        self._rows = []

    def upgrade(self, step: int) -> None:
        """Rewind format 1's history to that step, and give it the column `supplied`.

        It counts rows and not bytes, so that it can be done again after a kill.
        """

        def rows() -> Iterator[bytes]:
            with self._path.open("rb") as file:
                addition = b"\n" if b",supplied" in next(file, b"") else b",0.0\n"
                yield ",".join(State._fields).encode() + b"\n"
                for _ in range(step + 1):
                    row = next(file, b"")
                    if not row.endswith(b"\n"):
                        raise self._lost()
                    yield row.rstrip() + addition

        if not self._path.exists():
            raise self._lost()
        replace(self._path, rows())
        self.size = self._path.stat().st_size
        self._rows = []

    def _lost(self) -> InputError:
        return InputError(
            f"{self._path} has lost rows that its checkpoint counts on: "
            "restore it, or start again with --overwrite."
        )

    def export_energy(self, path: Path) -> None:
        """In the form that PFHub takes."""
        time = State._fields.index("time")
        energy = State._fields.index("energy")

        def lines() -> Iterator[bytes]:
            yield b"time,free_energy\n"
            with self._path.open("rb") as file:
                next(file)
                for cells in (row.split(b",") for row in file):
                    yield cells[time] + b"," + cells[energy] + b"\n"

        replace(path, lines())
