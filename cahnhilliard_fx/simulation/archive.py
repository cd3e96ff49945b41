"""What a simulation keeps in its folder, and when; and how a signal stops it in good order."""

from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from cahnhilliard_fx.output.identity import Settings, identity
from cahnhilliard_fx.output.recorder import Recorder
from cahnhilliard_fx.output.settings import Output
from cahnhilliard_fx.output.terminal.report import Tally
from cahnhilliard_fx.results.state import State, with_fields
from cahnhilliard_fx.schemes.problem import Moment
from cahnhilliard_fx.simulation.rows import supplied_in
from cahnhilliard_fx.simulation.setup import Setup
from cahnhilliard_fx.stepping.stepper import Stepper
from cahnhilliard_fx.stepping.timing import Timing
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.process.signals import Interrupts
from cahnhilliard_fx.support.ranks.parallel import reduce

_TWO_SIDED_SINCE = 6
"""Before this format, a checkpoint with named fields did not hold each one's 1 - s."""


class Latest(NamedTuple):
    """Where a run has got to."""

    moment: Moment
    state: State
    tally: Tally


class Archive:
    """Until it is given a folder, it keeps nothing. Collective."""

    def __init__(self, setup: Setup, timing: Timing, stepper: Stepper) -> None:
        self._setup = setup
        self._problem = setup.problem
        self._timing = timing
        self._stepper = stepper
        self._recorder: Recorder | None = None

    def take_folder(
        self,
        output: Output,
        sections: Settings,
        physics: dict[str, Any],
        resume: bool,
        overwrite: bool,
    ) -> Latest | None:
        """`sections` are the case file that says the same, as far as one can. If there is a run to
        resume, returns where it was, and puts the stepper back as it was."""
        problem = self._problem
        facts = identity(sections, problem.numbering, self._setup.fingerprint())
        notes = {"physics": physics, "periodic": (problem.graph.periods > 0).tolist()}
        self._recorder = Recorder(output, problem.numbering, sections, facts, notes)
        saved = self._recorder.claim(resume, overwrite)
        return None if saved is None else self._restored(*saved)

    def locked(self) -> AbstractContextManager[None]:
        return self._recorder.locked() if self._recorder else nullcontext()

    def begin(self, latest: Latest, until: float) -> None:
        if self._recorder:
            self._recorder.begin(latest.state, until)
            if not self._recorder.times:
                self.save(latest, "running")

    def add(self, latest: Latest, saves: bool, interrupts: Interrupts, may_stop: bool) -> None:
        """After each step. Unless it `may_stop` there, a checkpoint or a signal waits."""
        recorder = self._recorder
        if recorder:
            recorder.add(latest.state)
        clocks = recorder.due() if recorder else (False, False)
        comm = self._problem.graph.comm
        signal, flush, checkpoint = reduce(comm, maxima=[interrupts.received, *clocks])
        if recorder and flush:
            recorder.flush()
        if saves:
            self._save_fields(latest.moment)
        if may_stop and signal:
            self._save_checkpoint(latest, "interrupted")
            interrupts.deliver(int(signal))
        elif may_stop and checkpoint:
            self._save_checkpoint(latest, "running")

    def save(self, latest: Latest, status: str) -> None:
        self._save_fields(latest.moment)
        self._save_checkpoint(latest, status)

    def save_failure(self, latest: Latest) -> None:
        """The fields come after the checkpoint, so that a resumed run drops them."""
        self._save_checkpoint(latest, "failed")
        self._save_fields(latest.moment)

    def _save_fields(self, now: Moment) -> None:
        """Unless they have been."""
        recorder = self._recorder
        if recorder is None or recorder.times[-1:] == [now.time]:
            return
        if self._setup.potential_changes:
            with suppress(InputError):  # already raised, if it is why the fields are saved
                recorder.note_phases(now.time, self._setup.phases(now))
        owned = self._problem.graph.owned
        fields = {name: values[:owned] for name, values in self._problem.physical(now).items()}
        recorder.save_fields(now.time, fields)

    def _save_checkpoint(self, latest: Latest, status: str) -> None:
        if self._recorder is None:
            return
        header = {
            "state": latest.state._asdict(),
            "tally": asdict(latest.tally),
            "timing": asdict(self._timing),
            "stepper": self._stepper.memory,
        }
        fields = self._problem.packed(latest.moment, self._stepper.trends)
        self._recorder.save_checkpoint(status, header, fields)

    def _restored(self, header: dict[str, Any], fields: list[np.ndarray]) -> Latest:
        problem = self._problem
        state = with_fields(problem.names)(**header["state"])
        if header["format"] < _TWO_SIDED_SINCE and (count := len(problem.names)):
            fields = [*fields[:count], *(1.0 - s for s in fields[:count]), *fields[count:]]
        moment, trends = problem.unpacked(state.time, fields)
        moment = moment._replace(
            supplied=supplied_in(problem, state),
            dt=state.dt,
            order=state.order,
            splits=state.splits,
        )
        if Timing(**header["timing"]) == self._timing:
            self._stepper.memory = header["stepper"]
            if trends:
                self._stepper.trends = trends
        return Latest(moment, state, Tally(**header["tally"]))
