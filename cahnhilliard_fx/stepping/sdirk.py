"""The L-stable, two-stage SDIRK method, with gamma = 1 - 1/sqrt(2) (Alexander, 1977).

Each stage is one implicit step of the scheme, of size gamma dt and with no convex splitting, so
both solvers can take it and it keeps the mass.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from cahnhilliard_fx.schemes.problem import Moment
from cahnhilliard_fx.solvers.step import Guess, Solution, Step
from cahnhilliard_fx.stepping.aids import Aids
from cahnhilliard_fx.stepping.guessing.motion import Guesses, Motion
from cahnhilliard_fx.stepping.limiting.limiter import Limiter
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.linear import add_multiple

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
    def __init__(self, aids: Aids, tolerance: float) -> None:
        """`tolerance` is the solver's."""
        self._problem = aids.problem
        self._exact = aids.is_exact
        self._limiter = Limiter(aids.problem)
        self._tolerance = tolerance
        self._guesses = Guesses(aids.problem, _REACH)

    def step(
        self, now: Moment, motion: Motion, whole: Step, solve: Callable[[Step, Guess], Solution]
    ) -> SecondOrder:
        """The `whole` step from `now`, where the solution has about this `motion`."""
        problem = self._problem
        part = _GAMMA * whole.dt
        first = whole._replace(dt=part, time=now.time + part, split=False)
        stage = solve(first, self._guesses.first(now, motion, part))
        change = problem.differences(stage.phase, now.phase)

        ahead = (_REACH - 1.0) * change
        withheld = self._limiter.limit(
            stage, ahead, whole.dt - 2.0 * part, self._stages_error(whole)
        )
        base = problem.shifted(stage.phase, ahead)
        blend = ((1.0 - _REACH, now.phase), (_REACH, stage.phase))
        second = first._replace(base=base, time=whole.time, blend=blend, follows_one_like_it=True)
        guess = self._guesses.second(now, motion, part, stage, change, ahead)
        del ahead  # memory is at its peak in the solve that follows
        last = solve(second, guess)

        supplied = _REACH * stage.supplied - withheld + last.supplied
        estimate = problem.differences(last.phase, now.phase)
        add_multiple(-1.0 / _GAMMA, change, estimate)
        problem.forcing.exclude_held(estimate)
        motion = self._guesses.motion(now, part, stage, change, base, last)
        return SecondOrder(last._replace(supplied=supplied), estimate, motion)

    def _stages_error(self, step: Step) -> float:
        """An entropy's limiter has its own slack instead."""
        if not self._exact:
            return 0.0
        if step.accuracy:
            return _SHARE_OF_ACCURACY * step.accuracy
        return _SHARE_OF_TOLERANCE * self._tolerance
