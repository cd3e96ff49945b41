"""The one owner of changing state, and the only time loop."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Any

from dolfinx import fem
from dolfinx.mesh import Mesh

from cahnhilliard_fx.initial.condition import FieldLike, Noise
from cahnhilliard_fx.initial.patterns import Patterns
from cahnhilliard_fx.meshes import quality
from cahnhilliard_fx.meshes.memory import release_memory, reuse_memory
from cahnhilliard_fx.output.identity import FROM_PYTHON
from cahnhilliard_fx.output.settings import Output, check_span, reached, stops
from cahnhilliard_fx.output.terminal.progress import progress_bar
from cahnhilliard_fx.output.terminal.report import Tally
from cahnhilliard_fx.physics.field import Field
from cahnhilliard_fx.physics.model import Model
from cahnhilliard_fx.physics.walls.boundary import Walls, walls_settings
from cahnhilliard_fx.physics.whole import WholeModel
from cahnhilliard_fx.results.state import State
from cahnhilliard_fx.schemes.forcing.drivers import Drivers
from cahnhilliard_fx.schemes.functions import Functions
from cahnhilliard_fx.schemes.settings import Scheme
from cahnhilliard_fx.simulation.archive import Archive, Latest
from cahnhilliard_fx.simulation.coupled import CoupledSetup
from cahnhilliard_fx.simulation.rows import row_of
from cahnhilliard_fx.simulation.setup import Setup, as_it_began
from cahnhilliard_fx.simulation.single import SingleSetup
from cahnhilliard_fx.solvers.settings import Solver, build_solver, check_for_several_fields
from cahnhilliard_fx.stepping.timing import Timing
from cahnhilliard_fx.stepping.watchdog import Watchdog
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.compiling.jit import first_run_notice
from cahnhilliard_fx.support.errors import ConvergenceError, InputError
from cahnhilliard_fx.support.process.signals import Interrupts
from cahnhilliard_fx.support.ranks.leaving import roll_call

type Initial = Noise | FieldLike | Mapping[str, Noise | FieldLike]


class Simulation:
    """The Cahn-Hilliard equation on `mesh`, from `initial` at t = 0. Collective over the mesh.

    `initial` is a `Noise`, a number, an expression, the `Path` of a file, a function of x, a
    DOLFINx Function or a UFL expression. For a mixture it maps components to those, and one may be
    left out. `fields` maps the names of further fields to each `Field`, and `initial` then maps
    "phi" and those names.
    `dt` is the step. A `tolerance` turns on adaptive second-order steps, and `dt` is then an
    optional first one, and `max_dt` the longest.
    `boundary` maps walls' names to a `Boundary` for phi, or to a mapping with one for each field.
    `output` is a folder or an `Output`; with none, nothing is written. A folder that holds results
    is refused, unless you `resume` or `overwrite` them.
    """

    def __init__(
        self,
        mesh: Mesh,
        model: Model,
        scheme: Scheme = Scheme(),
        *,
        initial: Initial,
        fields: Mapping[str, Field] | None = None,
        dt: float | None = None,
        tolerance: float | None = None,
        max_dt: float | None = None,
        boundary: Walls | None = None,
        solver: Solver = Solver(),
        output: Output | str | Path | None = None,
        resume: bool = False,
        overwrite: bool = False,
    ) -> None:
        checks.kinds(model=(model, Model), scheme=(scheme, Scheme), solver=(solver, Solver))
        whole = WholeModel(model, fields)
        quality.check_kind(mesh)
        roll_call(mesh.comm)
        if mesh.comm.rank == 0 and (notice := first_run_notice()):
            print(notice, file=sys.stderr, flush=True)
        self._timing = Timing(dt, tolerance, max_dt)
        self._output = output if output is None or isinstance(output, Output) else Output(output)
        if resume:
            mesh, scheme = as_it_began(mesh, scheme, self._output)

        self._comm = mesh.comm
        patterns = Patterns(model.patterns())
        bath = self._timing.bath(model.temperature(), model.thermal_seed)
        drivers = Drivers((), model.flow(), model.fields(), patterns, bath)
        self._setup: Setup
        if whole.coupling:
            check_for_several_fields(solver, whole.coupling)
            self._setup = CoupledSetup(mesh, whole, scheme, boundary, initial, drivers)
        else:
            self._setup = SingleSetup(mesh, model, scheme, boundary, initial, drivers)
        self._problem = problem = self._setup.problem
        self._functions = Functions(problem)
        self._now = problem.moment(0.0, self._setup.first_phase())
        self._solver = build_solver(solver, problem)
        self._stepper = self._timing.stepper(self._solver, problem)
        self._watchdog = Watchdog(problem.graph, tolerance or 1.0)
        self._state = row_of(problem, self._now, step=0, iterations=0)
        physics = self._setup.examined(self._timing, self._now)
        self._setup.check_noise(self._now)
        self._tally = Tally.starting(self._state, problem.graph.volume, physics.get("fields", {}))

        self._archive = Archive(self._setup, self._timing, self._stepper)
        if self._output is not None:
            sections = {
                "mesh": dict(getattr(mesh, "settings", {})),
                "model": model.settings(FROM_PYTHON),
                "field": {name: asdict(field) for name, field in whole.fields.items()},
                "scheme": asdict(problem.scheme),
                "boundary": walls_settings(boundary, FROM_PYTHON),
                "initial": dict(self._setup.initial_settings),
                "time": asdict(self._timing),
                "solver": solver.settings(adaptive=tolerance is not None),
                "output": self._output.settings(),
            }
            sections["model"]["parameters"] |= patterns.settings
            saved = self._archive.take_folder(self._output, sections, physics, resume, overwrite)
            if saved is not None:
                self._now, self._state, self._tally = saved
        self._show()
        release_memory()
        reuse_memory(problem.graph.size)

    @property
    def state(self) -> State:
        """The latest row of the history."""
        return self._state

    @property
    def phi(self) -> fem.Function:
        """The phase field, or a mixture's first component, in P1. It follows the simulation; to
        change it, use `set_phi`."""
        return self.field("phi")

    @property
    def mu(self) -> fem.Function:
        """The chemical potential, in Pk."""
        return self.field("mu")

    def field(self, name: str) -> fem.Function:
        """A component or a further field, or its chemical potential as "mu_NAME". Like `phi`."""
        return self._functions.named[checks.member("field", name, self._functions.named)]

    @property
    def mobility(self) -> fem.Function:
        """M(phi) in DG0, filled when asked for. Collective.

        For G, J and U it is the tensor on simplices, and one value an edge on other cells. For M0
        and a constant mobility it is each cell's mean.
        """
        return self._functions.mobility(self._now)

    def run(self, until: float, progress: bool = True) -> State:
        """Advance to the time `until`. A signal to stop waits for the step and a checkpoint."""
        until = self._checked_end(until)
        shown = progress and self._comm.rank == 0
        if shown and self._setup.introduction:
            print(self._setup.introduction, flush=True)
            self._setup.introduction = None
        with Interrupts() as interrupts, progress_bar(self._state.time, until, shown) as update:
            for state in self._march(until, interrupts, nullcontext()):
                update(state)
        return self._state

    def steps(self, until: float, every: float | None = None) -> Iterator[State]:
        """Advance to the time `until`, yielding after each accepted step. Or land on each multiple
        of `every`, and yield only there and at the end."""
        if every is not None:
            every = checks.positive("every", every)
        interrupts = Interrupts()
        for state in self._march(self._checked_end(until), interrupts, interrupts, every):
            self._show()
            yield state
            roll_call(self._comm)

    def set_phi(self, phi: Initial) -> None:
        """Replace the field by anything that `initial` may be. An expression also sees the present
        fields. A further field that is left out stays as it is. The change in mass counts in
        `supplied`."""
        now = self._now
        new = self._problem.moment(now.time, self._setup.new_phase(phi, now))
        each = zip(new.measures.fields, now.measures.fields, strict=True)
        gains = [after.amount - before.amount for after, before in each]
        supplied = now.supplied + gains
        self._now = now._replace(
            phase=new.phase, nu=new.nu, measures=new.measures, supplied=supplied
        )
        self._state = row_of(self._problem, self._now, self._state.step, self._state.iterations)
        self._stepper.restart()
        self._watchdog.restart()
        self._show()

    def summary(self) -> str:
        """The steps, the energy, the mass drift and the bounds, since t = 0."""
        return self._tally.summary(self._state, adaptive=self._timing.tolerance is not None)

    def _march(
        self,
        until: float,
        interrupts: Interrupts,
        guard: AbstractContextManager[Any],
        every: float | None = None,
    ) -> Iterator[State]:
        """The time loop. `guard` is entered round all that must not be cut short."""
        with self._archive.locked():
            self._archive.begin(self._latest, until)
            try:
                for stop in stops(self._now.time, until, self._output, every):
                    while self._now.time < stop.time:
                        with guard:
                            self._step_towards(stop.time, until)
                            arrived = self._now.time == stop.time
                            # With `every`, the user's own solver keeps up only at the pauses.
                            pauses = every is None or (arrived and stop.pauses)
                            saves = arrived and stop.saves
                            self._archive.add(self._latest, saves, interrupts, may_stop=pauses)
                        if pauses:
                            yield self._state
            finally:
                self._show()
            self._archive.save(self._latest, "finished")

    def _step_towards(self, target: float, until: float) -> None:
        """If it fails, all that came before is saved."""
        before = self._state
        iterations = self._solver.iterations
        try:
            if self._timing.tolerance or self._now.splits:
                self._watchdog.check(self._now, until)
            self._now = now = self._stepper.advance(self._now, target)
        except (ConvergenceError, InputError):  # a formula in t may go wrong at any time
            self._archive.save_failure(self._latest)
            raise
        if now.time == target:  # then the step was as small as the user asked
            self._watchdog.restart()
        self._state = row_of(
            self._problem, now, before.step + 1, self._solver.iterations - iterations
        )
        self._tally.add(before, self._state)
        self._setup.check_range(now)
        self._setup.check_noise(now)

    def _checked_end(self, until: float) -> float:
        roll_call(self._comm)
        until = self._timing.checked_end(until, is_noisy=self._problem.forcing.thermal is not None)
        if not reached(until, self._state.time):
            raise InputError(
                f"time.end = {until:g} is before t = {self._state.time:g}, which the run has "
                "already reached: choose a later end."
            )
        if self._output is not None:
            check_span(self._output, until)
        return until

    @property
    def _latest(self) -> Latest:
        return Latest(self._now, self._state, self._tally)

    def _show(self) -> None:
        self._functions.show(self._now)
