"""What a step's error is measured against."""

import math

from cahnhilliard_fx.meshes.sums import integral
from cahnhilliard_fx.schemes.problem import Moment, Problem
from cahnhilliard_fx.solvers.newton.stopping import PER_CHANGE
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.jit import reduction
from cahnhilliard_fx.support.ranks.parallel import reduce

_ROUND_OFF = 1e-14
"""What rounding s leaves in the error estimate, with a margin. No smaller step would cure it."""
_VERY_STIFF = 1e10
_MOST_MAGNIFIED = 1e3
"""A step that is stiffer than the first magnifies that round-off in proportion, up to the second,
if a drive keeps the field moving."""
_SOLVERS_SHARE = 0.1
"""Of the error that a step is allowed."""
_TRACE = 1e-6
"""A domain whose mean is this near a pure phase has been washed."""
_WASHED_ERROR = 1e-8
"""The last traces there are not worth following more closely than this."""


class ErrorNorm:
    """The pattern, s less its mean, since an error in a faint pattern grows with it. One in
    the mean itself, which only a supply can make, counts against the mean's distance from a
    well."""

    def __init__(self, problem: Problem, tolerance: float, solver_tolerance: float) -> None:
        self._equations = problem.equations
        self._graph = problem.graph
        self._mean = problem.mean
        self._tolerance = tolerance
        self._solver_tolerance = solver_tolerance

    def error(self, difference: Floats, before: Moment, after: Moment) -> float:
        """In units of the tolerance."""
        mean, spread = self._moments(difference)
        pattern = self._pattern(after)
        floor = _ROUND_OFF
        if self._equations.forcing.driven:
            stiffness = self._equations.stiffness(max(before.dt, after.dt))
            floor *= min(max(stiffness / _VERY_STIFF, 1.0), _MOST_MAGNIFIED)
        # A solver that stops on its residual leaves this much, for a change of the pattern's size.
        floor += self._solver_tolerance * min(1.0, PER_CHANGE * pattern)
        return math.hypot(
            spread / (self._tolerance * pattern + floor),
            mean / (self._tolerance * self._room(after) + floor),
        )

    def accuracy(self, now: Moment) -> float:
        """What a stage needs of its solver. It falls with the pattern, right down to round-off."""
        return _SOLVERS_SHARE * (self._tolerance * self._pattern(now) + _ROUND_OFF)

    def is_significant(self, rates: Floats, after: Moment) -> bool:
        """Whether the `rates` of a step are more than its solver's error.

        In a guess, lesser ones would last for ever along a neutral mode, such as a shift of
        lamellae, to which multigrid is blind. With no drive, the energy law stops them.
        """
        if not self._equations.forcing.driven:
            return True
        change = after.dt * math.hypot(*self._moments(rates))
        return change > self.accuracy(after)

    def step_for(self, rates: Floats, now: Moment, pattern: float) -> float:
        """About the step whose error is the tolerance, if s changes at these `rates`."""
        mean, spread = self._moments(rates)
        speed = math.hypot(spread / pattern, mean / (pattern + self._room(now)))
        return math.sqrt(self._tolerance) / speed if speed > 0.0 else math.inf

    def _room(self, moment: Moment) -> float:
        level = self._mean(moment)
        return self._pattern(moment) + min(abs(level), abs(1.0 - level)) + _TRACE

    def _pattern(self, moment: Moment) -> float:
        level = self._mean(moment)
        low, high = self._equations.equation.ends
        washed = (low and level < _TRACE) or (high and level > 1.0 - _TRACE)
        return moment.measures.deviation + washed * _WASHED_ERROR / self._tolerance

    def _moments(self, values: Floats) -> tuple[float, float]:
        """The mean, and the root mean square about it."""
        graph = self._graph
        mass = graph.mass[: graph.owned]
        mean = 0.0
        if self._equations.forcing.driven:
            mean = reduce(graph.comm, [integral(mass, values)])[0] / graph.volume
        squares = reduce(graph.comm, [_squares(mass, values, mean)])[0]
        return mean, math.sqrt(squares / graph.volume)


@reduction
def _squares(mass: Floats, values: Floats, mean: float) -> float:
    total = 0.0
    for i in range(len(mass)):
        total += mass[i] * (values[i] - mean) ** 2
    return total
