"""What a step's error is measured against."""

import math
from typing import NamedTuple

from cahnhilliard_fx.schemes.problem import Moment, Problem
from cahnhilliard_fx.solvers.newton.stopping import PER_CHANGE
from cahnhilliard_fx.stepping.digits import coarseness
from cahnhilliard_fx.support.arrays import Floats

_ROUND_OFF = 1e-14
"""What rounding s leaves in the error estimate, with a margin. No smaller step would cure it."""
_FAINT = 1e-7
"""An allowed error this small may come down to the round-off of nu."""
_VERY_STIFF = 1e10
_MOST_MAGNIFIED = 1e3
"""A step that is stiffer than the first magnifies that round-off in proportion, up to the second,
if a drive keeps the field moving."""
_SOLVERS_SHARE = 0.1
"""Of the error that a step is allowed."""
_TRACE = 1e-6
"""A domain whose mean is this near a pure phase has been washed."""
_LONE_SHARE = 1e-2
"""A lone field's pattern may stay far fainter than the others', and is followed down to this."""
_WASHED_ERROR = 1e-8
"""The last traces there are not worth following more closely than this."""


class _Scale(NamedTuple):
    """Of one field."""

    pattern: float
    room: float
    """That with the mean's distance from a well."""
    round_off: float


class ErrorNorm:
    """The pattern, s less its mean, since an error in a faint pattern grows with it. One in
    the mean itself, which only a supply can make, counts against the mean's distance from a
    well. Of several fields, the worst counts."""

    def __init__(self, problem: Problem, tolerance: float, solver_tolerance: float) -> None:
        self._problem = problem
        self._driven = problem.forcing.driven
        self._tolerance = tolerance
        self._solver_tolerance = solver_tolerance
        self._last_judged: Moment | None = None
        self._factors: list[float] = []
        # An order parameter may also die away to its middle or to 0, and later grow from there.
        self._resting_places = [
            (0.0, 1.0) if field.conserved else (0.0, 1.0, 0.5, -field.wells.low / field.wells.span)
            for field in problem.fields
        ]

    def error(self, difference: Floats, before: Moment, after: Moment) -> float:
        """In units of the tolerance."""
        magnified = 1.0
        if self._driven:
            stiffness = self._problem.equations.stiffness(max(before.dt, after.dt))
            magnified = min(max(stiffness / _VERY_STIFF, 1.0), _MOST_MAGNIFIED)
        errors = []
        moments = self._problem.moments(difference)
        for (mean, spread), scale in zip(moments, self._scales(after), strict=True):
            # A solver that stops on its residual leaves this, for a change of the pattern's size.
            unsolved = self._solver_tolerance * min(1.0, PER_CHANGE * scale.pattern)
            floor = magnified * scale.round_off + unsolved
            of_pattern = spread / (self._tolerance * scale.pattern + floor)
            of_mean = mean / (self._tolerance * scale.room + floor)
            errors.append(math.hypot(of_pattern, of_mean))
        return max(errors)

    def accuracies(self, now: Moment) -> list[float]:
        """What a stage needs of its solver, in each field. It falls with the pattern, right down
        to round-off."""
        allowed = (self._tolerance * each.pattern + each.round_off for each in self._scales(now))
        return [_SOLVERS_SHARE * error for error in allowed]

    def is_significant(self, rates: Floats, after: Moment) -> bool:
        """Whether the `rates` of a step are more than its solver's error.

        In a guess, lesser ones would last for ever along a neutral mode, such as a shift of
        lamellae, to which multigrid is blind. With no drive, the energy law stops them.
        """
        if not self._driven:
            return True
        each = zip(self._problem.moments(rates), self.accuracies(after), strict=True)
        return any(after.dt * math.hypot(*moments) > accuracy for moments, accuracy in each)

    def step_for(self, rates: Floats, now: Moment, pattern: float) -> float:
        """About the step whose error is the tolerance, if s changes at these `rates`."""
        each = zip(self._problem.moments(rates), self._scales(now), strict=True)
        speed = max(
            math.hypot(spread / pattern, mean / (pattern + scale.room))
            for (mean, spread), scale in each
        )
        return math.sqrt(self._tolerance) / speed if speed > 0.0 else math.inf

    def _scales(self, moment: Moment) -> list[_Scale]:
        problem = self._problem
        measures = moment.measures
        scales = []
        strongest = max((field.deviation for field in measures.fields[: problem.mixed]), default=0)
        for k, (field, (low, high)) in enumerate(zip(measures.fields, problem.ends, strict=True)):
            level = field.amount / problem.graph.volume
            # A field that is still uniform is about to take on its share of the others' pattern.
            share = min(max(abs(level), _TRACE), 1.0)
            others = strongest if k < problem.mixed else _LONE_SHARE * min(measures.deviation, 1.0)
            pattern = max(field.deviation, share * others)
            if (low and level < _TRACE) or (high and level > 1.0 - _TRACE):
                pattern += _WASHED_ERROR / self._tolerance
            room = min(abs(level - rest) for rest in self._resting_places[k])
            scales.append(_Scale(pattern, pattern + room + _TRACE, _ROUND_OFF))
        if all(self._tolerance * scale.pattern > _FAINT for scale in scales):
            return scales
        each = zip(scales, self._coarseness(moment), strict=True)
        return [scale._replace(round_off=_ROUND_OFF * factor) for scale, factor in each]

    def _coarseness(self, moment: Moment) -> list[float]:
        if self._last_judged is not moment:
            self._last_judged = moment
            self._factors = coarseness(self._problem, moment)
        return self._factors
