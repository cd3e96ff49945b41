"""One try at an adaptive step, checked against the energy law and the bounds."""

import math
from functools import partial
from typing import NamedTuple

from cahnhilliard_fx.schemes.measures import Measures
from cahnhilliard_fx.schemes.problem import Moment
from cahnhilliard_fx.solvers.contraction import Contraction
from cahnhilliard_fx.solvers.step import Guess, NotConverged, Solution, Step, StepSolver
from cahnhilliard_fx.stepping.aids import Aids
from cahnhilliard_fx.stepping.digits import resolution
from cahnhilliard_fx.stepping.error_norm import ErrorNorm
from cahnhilliard_fx.stepping.guessing.motion import Motion
from cahnhilliard_fx.stepping.sdirk import Sdirk

_ENERGY_ROUND_OFF = 1e-15
_NOT_SOFT = 0.25
_SOFTEST = 30.0
"""Of a `Step`, whose softness is about 1 in late coarsening. Past the second, only the residual
shows its error."""
_NO_INTERFACES = 1e-3
"""A pattern this faint has no soft mode."""


class Trend(NamedTuple):
    """What a step learns that the next one uses."""

    motion: Motion
    overshoot: float
    """How far the scheme itself has been seen to pass a pure phase, doubled."""
    contraction: Contraction


class Attempt(NamedTuple):
    moment: Moment
    trend: Trend
    error: float
    """In units of the tolerance. The step is lawful if this is at most 1."""


class Attempts:
    def __init__(self, solver: StepSolver, aids: Aids, norm: ErrorNorm) -> None:
        self._solver = solver
        self._aids = aids
        self._problem = aids.problem
        self._norm = norm
        self._method = Sdirk(aids, solver.tolerance)

    def make(self, now: Moment, trend: Trend, end: float, sampled: float, rescue: bool) -> Attempt:
        """A step to `end`, which reads the formulas last at the time `sampled`."""
        dt = end - now.time
        softness = self._softness(now, dt)
        checked = not self._solver.may_be_rough or softness > _SOFTEST
        checked = checked or self._aids.multiplies_traces(now.phase)
        solve = partial(self._solve, checked=checked, rescue=rescue)
        reached = partial(self._reached, now, end)

        step = self._with_accuracy(self._step(now, dt, sampled, softness), now, checked)
        step = step._replace(contraction=trend.contraction)
        solution, estimate, motion = self._method.step(now, trend.motion, step, solve)
        second = reached(solution, order=2)
        error = self._norm.error(estimate, now, second)
        trend = trend._replace(motion=motion)
        if error > 1.0 or self._lawful(now.measures, second.measures, trend):
            return Attempt(second, trend, error)

        # The paper's step keeps the energy law by proof, and shows what overshoot is the scheme's.
        first = reached(solve(step, Guess(second.phase, second.nu)), order=1)
        if step.accuracy and not self._lawful(now.measures, first.measures, trend):
            exact = step._replace(accuracy=None)  # the proof needs the root
            first = reached(solve(exact, Guess(first.phase, first.nu)), order=1)
        overshoot = first.measures.overshoot(self._problem.ends)
        trend = trend._replace(overshoot=max(trend.overshoot, 2.0 * overshoot))
        if self._lawful(now.measures, second.measures, trend):
            return Attempt(second, trend, error)
        if self._problem.gains_energy(now.measures, first.measures):
            raise NotConverged(math.nan)
        gap = self._norm.error(self._problem.differences(first.phase, second.phase), now, first)
        return Attempt(first, trend, max(error, gap))

    def jump_walls(
        self, now: Moment, trend: Trend, end: float, sampled: float, rescue: bool
    ) -> Attempt:
        """A first-order step over a jump in what a wall holds. The nodes beside the wall move at
        once, in however short a step, so its error cannot be estimated. It must be short."""
        step = self._step(now, end - now.time, sampled)._replace(split=False)
        solution = self._solve(step, Guess(now.phase, now.nu), checked=True, rescue=rescue)
        return Attempt(self._reached(now, end, solution, order=1), trend, 0.0)

    def _step(self, now: Moment, dt: float, sampled: float, softness: float = 0.0) -> Step:
        digits = partial(resolution, self._problem, now)
        return Step(now.phase, dt, sampled, softness=softness, resolution=digits)

    def _reached(self, now: Moment, end: float, solution: Solution, order: int) -> Moment:
        measures = self._problem.measure(solution.phase)
        supplied = now.supplied + solution.supplied
        return Moment(end, solution.phase, solution.nu, measures, supplied, end - now.time, order)

    def _with_accuracy(self, step: Step, now: Moment, checked: bool) -> Step:
        """While a supply moves the mean, a faint pattern may need more than the solver's own
        tolerance gives."""
        accuracies = self._norm.accuracies(now)
        finer = self._problem.forcing.driven and min(accuracies) < self._solver.tolerance
        if checked and not finer:
            return step
        loosest = max(accuracies)
        return step._replace(accuracy=loosest, emphasis=[loosest / each for each in accuracies])

    def _softness(self, now: Moment, dt: float) -> float:
        aids = self._aids
        by_multigrid = self._problem.mesh.topology.dim > 1
        if not by_multigrid or now.measures.deviation < _NO_INTERFACES:
            return 0.0
        per_diffusivity = dt / now.measures.length**2
        if per_diffusivity * aids.greatest_diffusivity < _NOT_SOFT:
            return 0.0
        return per_diffusivity * aids.mean_diffusivity(now.phase)

    def _lawful(self, before: Measures, after: Measures, trend: Trend) -> bool:
        if self._aids.is_bounded and after.overshoot(self._problem.ends) > trend.overshoot:
            return False
        falls = after.energy <= before.energy + _ENERGY_ROUND_OFF * abs(before.energy)
        return falls or self._problem.forcing.driven

    def _solve(self, step: Step, guess: Guess, checked: bool, rescue: bool) -> Solution:
        """If `checked`, the residual meets the solver's tolerance, whatever the step's accuracy."""
        if rescue:  # which starts again from the guess
            guess = guess._replace(spare=False)
        try:
            solution = self._solver.solve(step, guess)
            if step.accuracy is None or not checked:
                return solution
            return self._solver.solve(
                step._replace(accuracy=None), Guess(solution.phase, solution.nu)
            )
        except NotConverged as failure:
            if not rescue or failure.overflow:  # a smaller step is the cheaper cure
                raise
            return self._solver.rescue(step._replace(accuracy=None), guess.nu)
