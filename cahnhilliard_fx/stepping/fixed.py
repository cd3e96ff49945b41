"""The paper's first-order steps, at the times k dt."""

import math
from functools import partial
from typing import Any

from cahnhilliard_fx.schemes.measures import Measures
from cahnhilliard_fx.schemes.problem import Moment
from cahnhilliard_fx.solvers.step import Guess, NotConverged, Solution, Step, StepSolver
from cahnhilliard_fx.stepping.aids import Aids
from cahnhilliard_fx.stepping.digits import resolution
from cahnhilliard_fx.stepping.drives.aliasing import AliasingWatch
from cahnhilliard_fx.stepping.drives.schedule import Schedule
from cahnhilliard_fx.stepping.guessing.predictor import Predictor
from cahnhilliard_fx.stepping.guessing.wall_guesses import WallPredictor
from cahnhilliard_fx.stepping.stepper import giving_up
from cahnhilliard_fx.stepping.waves.dispersion import Waves
from cahnhilliard_fx.stepping.waves.growth import Instability
from cahnhilliard_fx.stepping.waves.round_off import RoundOffWatch, Seeding
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.ticks import SAME_TIME, stop_of

_MOST_SPLITS = 20
_OVERFLOW_SPLITS = 12
"""Enough to say when a wall or a source reaches a pure phase."""
_FAINTEST = 1e-10
"""The solver takes a change of 1e-13 for none, so small steps stop following a pattern here."""


class FixedSteps:
    """A target between two of the times cuts that step in two. So, as a last resort, does a step
    that cannot be solved, or would raise the energy."""

    def __init__(self, dt: float, solver: StepSolver, aids: Aids) -> None:
        self._dt = dt
        self._solver = solver
        self._problem = problem = aids.problem
        self._schedule = Schedule(problem)
        self._waves = Waves(problem)
        self._aliasing = AliasingWatch(self._schedule.drives, problem.graph.comm, dt)
        self._round_off = RoundOffWatch(aids, _FAINTEST)
        self.trends: list[Floats] = []
        self.restart()
        # The pieces still to go of a split step, the next one last, each as its number of halvings.
        self.memory: dict[str, Any] = {"pieces": []}

    def restart(self) -> None:
        self._predictor = Predictor(self._problem)
        self._walls = [
            WallPredictor(self._problem.equations, k) for k, _ in self._problem.forcing.held
        ]

    def advance(self, now: Moment, target: float) -> Moment:
        end = stop_of(now.time, self._dt, target)
        span = end - now.time
        if abs(span - self._dt) < 2 * SAME_TIME * self._dt:
            span = self._dt

        self._problem.forcing.read()
        if thermal := self._problem.forcing.thermal:
            thermal.enter(now.time)
        self._aliasing.check(now.time, end, now)
        pieces = list(self.memory["pieces"]) or [0]
        digits = partial(resolution, self._problem, now)
        while True:
            dt = span * (0.5 ** pieces[-1] / sum(0.5**halvings for halvings in pieces))
            splits = pieces.pop()
            time = now.time + dt if pieces else end
            try:
                sampled = self._schedule.last_sample(time, now)
                step = Step(now.phase, dt, sampled, resolution=digits)
                solution, measures = self._solve(step, now)
                break
            except NotConverged as failure:
                most = _OVERFLOW_SPLITS if failure.overflow else _MOST_SPLITS
                if not self._solver.may_split or splits >= most:
                    raise giving_up(now.time, span, failure, self._solver.remedy) from None
                pieces += [splits + 1] * 2
        self.memory["pieces"] = pieces
        supplied = now.supplied + solution.supplied
        after = Moment(time, solution.phase, solution.nu, measures, supplied, dt, 1, splits)
        if not self._problem.keeps_means:
            self._watch_round_off(now, after)
        return after

    def _watch_round_off(self, now: Moment, after: Moment) -> None:
        seeding = Seeding(*self.memory.get("seeding", ()))
        instability = Instability()
        if seeding.lost_at is not None or self._round_off.is_uniform(now):
            instability = instability.at(self._waves.fastest_growth(now.phase), now.time)
        seeding = self._round_off.before_step(seeding, now, instability)
        e_folds = instability.rate * after.dt
        self.memory["seeding"] = self._round_off.after_step(seeding, after, e_folds)

    def _solve(self, step: Step, now: Moment) -> tuple[Solution, Measures]:
        nu = now.nu
        for wall in self._walls:
            nu = wall.guess(nu)
        try:
            guess = self._predictor.guess(step.base, step.dt / self._dt)
            solution = self._solver.solve(
                step, Guess(guess, nu, stale=True, spare=guess is not step.base)
            )
        except NotConverged:
            solution = self._solver.rescue(step, now.nu)
        measures = self._problem.measure(solution.phase)
        if self._problem.gains_energy(now.measures, measures):
            raise NotConverged(math.nan)
        if step.dt == self._dt and not self._problem.forcing.thermal:  # noise has no trend
            self._predictor.learn(step.base, solution)
            for wall in self._walls:
                wall.learn(solution)
        return solution, measures
