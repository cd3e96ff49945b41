"""The observer that turns accepted steps into a run's folder."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from cahnhilliard_fx.meshes.graphs.numbering import Numbering
from cahnhilliard_fx.output import checkpoint, provenance
from cahnhilliard_fx.output.folder import Folder, check_folder
from cahnhilliard_fx.output.history import History
from cahnhilliard_fx.output.identity import Settings, check_same
from cahnhilliard_fx.output.inputs import copy_inputs
from cahnhilliard_fx.output.series import SnapshotWriter, write_index
from cahnhilliard_fx.output.settings import Output
from cahnhilliard_fx.results import layout, phases
from cahnhilliard_fx.results.state import State
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.ranks.parallel import collectively

_FLUSH_SECONDS = 1.0


class Recorder:
    """Rank 0 keeps the books, and all ranks write the fields. Collective, but for `add` and `due`.

    A checkpoint is written after everything that it counts, so it is never ahead of the rest.
    """

    def __init__(
        self,
        output: Output,
        numbering: Numbering,
        settings: Settings,
        identity: dict[str, Any],
        notes: dict[str, Any],
    ) -> None:
        self.output = output
        self._numbering = numbering
        self._comm = numbering.comm
        self._settings = settings
        self._identity = identity
        self._phases: phases.Record = []
        self._notes = notes | {phases.KEY: self._phases}
        self._path = Path(output.directory).absolute()
        self._folder = Folder(self._path)
        self._history = History(self._path / layout.HISTORY)
        self._snapshots = SnapshotWriter(numbering)
        self._resumed: dict[str, Any] | None = None
        self._metadata: provenance.Metadata | None = None
        self._begun = False
        self._reported = "running", 0
        self.times: list[float] = []
        self._flushed = self._checkpointed = time.monotonic()

    @contextmanager
    def locked(self) -> Iterator[None]:
        self._on_root(self._folder.acquire)
        try:
            yield
        finally:
            if self._begun and self._comm.rank == 0:
                with suppress(InputError):  # already reported, if it is why we are leaving
                    self._history.flush()
            self._folder.release()

    def claim(self, resume: bool, overwrite: bool) -> tuple[dict[str, Any], list[Floats]] | None:
        """Take the folder, changing no result yet. Returns the checkpoint to resume, if any."""
        path = self._path / layout.CHECKPOINT
        with self.locked():
            self._on_root(lambda: check_folder(Path(self.output.directory), resume, overwrite))
            header = self._on_root(
                lambda: checkpoint.read_header(path) if resume and path.exists() else None
            )
            if header is not None:
                check_same(header["identity"], self._identity, self.output.directory)
                fields = checkpoint.read_fields(path, header["checksums"], self._numbering)
                self._resumed = header
                self.times = header["times"]
                last = max(self.times, default=-1.0)
                self._phases.extend(self._on_root(lambda: phases.recorded(self._path, last)))
            self._on_root(self._folder.take_over)
        return None if header is None else (header, fields)

    def begin(self, state: State, end: float) -> None:
        """Bring the folder into line with `state`, for a run to `end`."""
        self._on_root(lambda: self._begin(state, end))
        self._begun = True
        self._checkpointed = time.monotonic()

    def add(self, state: State) -> None:
        if self._comm.rank == 0:
            self._history.add(state)

    def due(self) -> tuple[bool, bool]:
        """Whether this rank's clock calls for a flush, and for a checkpoint."""
        now = time.monotonic()
        interval = self.output.checkpoint_interval
        return now - self._flushed >= _FLUSH_SECONDS, now - self._checkpointed >= interval

    def flush(self) -> None:
        self._on_root(self._history.flush)
        self._flushed = time.monotonic()

    def note_phases(self, when: float, now: phases.Phases) -> None:
        """Before saving the fields of a run whose potential changes."""
        if not self._phases or now != self._phases[-1][1]:
            self._phases.append((when, now))
            self._on_root(lambda: self._report(*self._reported))

    def save_fields(self, when: float, fields: Mapping[str, Floats]) -> None:
        self.flush()
        self._snapshots.write(self._path / layout.snapshot(len(self.times)), fields)
        self.times.append(when)
        self._on_root(lambda: write_index(self._path, self.times))

    def save_checkpoint(
        self, status: str, header: dict[str, Any], fields: Sequence[Floats]
    ) -> None:
        self._on_root(lambda: self._history.flush(durably=True))
        books = {
            "identity": self._identity,
            "history_bytes": self._history.size,
            "times": self.times,
            "began": self._resumed["began"] if self._resumed else layout.FORMAT,
        }
        checkpoint.write(self._path / layout.CHECKPOINT, header | books, fields, self._numbering)
        self._on_root(lambda: self._report(status, header["state"]["step"]))
        self._checkpointed = time.monotonic()

    def _begin(self, state: State, end: float) -> None:
        if not self._begun:
            if self._resumed is None:
                self._folder.clear()
                self._history.add(state)
            elif self._resumed["format"] == 1:
                self._history.upgrade(state.step)
            else:
                self._history.rewind(self._resumed["history_bytes"])
            write_index(self._path, self.times)
            self._folder.drop_snapshots(len(self.times))
            self._settings = copy_inputs(self._path, self._settings)
            self._metadata = provenance.Metadata(
                self._path, self._comm.size, state.step, self._notes
            )
        self._settings["time"]["end"] = end
        provenance.write_case(self._path, self._settings)
        self._report("running", state.step)

    def _report(self, status: str, step: int) -> None:
        assert self._metadata is not None
        self._reported = status, step
        self._metadata.write(status, step, self._settings)
        if self.output.pfhub and status != "running":
            self._history.export_energy(self._path / layout.FREE_ENERGY)

    def _on_root(self, work: Callable[[], Any]) -> Any:
        result = None
        with collectively(self._comm):
            if self._comm.rank == 0:
                result = work()
        return self._comm.bcast(result)
