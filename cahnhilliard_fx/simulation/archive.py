"""What a simulation keeps in its folder, and when; and how a signal stops it in good order."""

from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from cahnhilliard_fx.output.identity import Settings, identity
from cahnhilliard_fx.output.recorder import Recorder
from cahnhilliard_fx.output.report import Tally
from cahnhilliard_fx.output.settings import Output
from cahnhilliard_fx.physics.implications import phases
from cahnhilliard_fx.results.state import State
from cahnhilliard_fx.schemes.problem import Moment, Problem
from cahnhilliard_fx.stepping.stepper import Stepper
from cahnhilliard_fx.stepping.timing import Timing
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.process.signals import Interrupts
from cahnhilliard_fx.support.ranks.parallel import reduce

_SAMPLES_OF_F = np.linspace(0.1, 0.9, 5)
"""The values of s by which a checkpoint knows its potential."""


class Latest(NamedTuple):
    """Where a run has got to."""

    moment: Moment
    state: State
    tally: Tally


class Archive:
    """Until it is given a folder, it keeps nothing. Collective."""

    def __init__(self, problem: Problem, timing: Timing, stepper: Stepper) -> None:
        self._problem = problem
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
        density = problem.equation.density
        # A potential that varies is known by its formula alone.
        samples = density.samples(_SAMPLES_OF_F[:0] if density.uses else _SAMPLES_OF_F)
        facts = identity(sections, problem.numbering, samples)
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
        problem = self._problem
        wells = problem.equation.wells
        if problem.equation.potential_changes:
            with suppress(InputError):  # already raised, if it is why the fields are saved
                problem.forcing.at(now.time)
                recorder.note_phases(now.time, phases(problem.equation, wells, problem.mean(now)))
        p, q, nu = problem.nodal(now)
        fields = {"phi": wells.phi(np.column_stack([p, q])), "mu": wells.mu(nu)}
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
        fields = self._problem.nodal(latest.moment) + self._stepper.trends
        self._recorder.save_checkpoint(status, header, fields)

    def _restored(self, header: dict[str, Any], fields: list[np.ndarray]) -> Latest:
        problem = self._problem
        state = State(**header["state"])
        p, q, nu, *trends = fields
        supplied = state.supplied / problem.equation.wells.span
        moment = problem.moment(state.time, np.column_stack([p, q]), nu, supplied)
        moment = moment._replace(dt=state.dt, order=state.order, splits=state.splits)
        if Timing(**header["timing"]) == self._timing:
            self._stepper.memory = header["stepper"]
            if trends:
                self._stepper.trends = [problem.graph.extend(trend) for trend in trends]
        return Latest(moment, state, Tally(**header["tally"]))
