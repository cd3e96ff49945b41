"""The L-stable, two-stage SDIRK method, with gamma = 1 - 1/sqrt(2) (Alexander, 1977).

Each stage is one implicit step of the scheme, of size gamma dt and with no convex splitting, so
both solvers can take it and it keeps the mass.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from cahnhilliard_fx.physics.phase import differences, shifted
from cahnhilliard_fx.schemes.problem import Moment, Problem
from cahnhilliard_fx.solvers.step import Guess, Solution, Step
from cahnhilliard_fx.stepping.limiter import Limiter
from cahnhilliard_fx.stepping.motion import Motion, first_stage, rates_at_end, second_stage
from cahnhilliard_fx.support.arrays import Floats

_GAMMA = 1.0 - math.sqrt(0.5)
_REACH = 1.0 / _GAMMA - 1.0
"""The time between the ends of the two stages, over the length of each."""
_SHARE_OF_ACCURACY = 0.1
_SHARE_OF_TOLERANCE = 1e-3
"""An overshoot this small beside what a stage is solved to is that stage's own error."""


class SecondOrder(NamedTuple):
    solution: Solution
    estimate: Floats
    """Its distance from the first-order step that uses the first stage alone."""
    motion: Motion
    """At its end."""


class Sdirk:
    def __init__(self, problem: Problem, tolerance: float) -> None:
        """`tolerance` is the solver's."""
        forms = problem.forms
        self._ends = problem.equation.ends
        self._forcing = problem.forcing
        self._exact = any(forms.exact)
        self._tolerance = tolerance
        self._nodal_nu = forms.mu_space is forms.space
        self._limiter = None
        if self._exact:
            self._limiter = Limiter(problem.equations, forms.exact, 0.0)
        elif problem.equations.entropic and forms.recipe.lumped and forms.scheme.mu_degree == 1:
            self._limiter = Limiter(problem.equations, self._ends, forms.scheme.epsilon)

    def step(
        self, now: Moment, motion: Motion, whole: Step, solve: Callable[[Step, Guess], Solution]
    ) -> SecondOrder:
        """The `whole` step from `now`, where the solution has about this `motion`."""
        part = _GAMMA * whole.dt
        first = whole._replace(dt=part, time=now.time + part, split=False)
        phase = first_stage(now.phase, motion.rate, motion.acceleration, part, self._ends)
        nu = now.nu + part * motion.nu_rate if self._nodal_nu else now.nu
        stage = solve(first, Guess(phase, nu))
        change = differences(stage.phase, now.phase)

        ahead = (1.0 / _GAMMA - 2.0) * change
        withheld = 0.0
        if self._limiter:
            enough = self._stages_error(whole)
            ahead, withheld = self._limiter.limited(stage, ahead, whole.dt - 2.0 * part, enough)
        blend = ((2.0 - 1.0 / _GAMMA, now.phase), (_REACH, stage.phase))
        second = first._replace(
            base=shifted(stage.phase, ahead), time=whole.time, blend=blend, follows_one_like_it=True
        )
        reach = _REACH if motion.is_known else 0.0
        phase = second_stage(stage.phase, ahead, change, motion.rate, part, reach, self._ends)
        nu = stage.nu + reach * (stage.nu - now.nu)
        last = solve(second, Guess(phase, nu))

        supplied = _REACH * stage.supplied - withheld + last.supplied
        between = whole.dt - part
        estimate = differences(last.phase, now.phase) - change / _GAMMA
        rate, acceleration = rates_at_end(last.phase, second.base, change, part, between)
        nu_rate = (last.nu - stage.nu) * (1.0 / between) if self._nodal_nu else motion.nu_rate
        for values in (estimate, rate, acceleration):
            self._forcing.held.exclude(values)
        motion = Motion(rate, acceleration, nu_rate)
        return SecondOrder(last._replace(supplied=supplied), estimate, motion)

    def _stages_error(self, step: Step) -> float:
        """An entropy's limiter has its own slack instead."""
        if not self._exact:
            return 0.0
        if step.accuracy:
            return _SHARE_OF_ACCURACY * step.accuracy
        return _SHARE_OF_TOLERANCE * self._tolerance
