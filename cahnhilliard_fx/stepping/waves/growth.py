"""Keeping a step from outrunning a growing wave."""

import math
from typing import NamedTuple, Self

import numpy as np

from cahnhilliard_fx.schemes.problem import Moment, Problem
from cahnhilliard_fx.stepping.waves.dispersion import Waves
from cahnhilliard_fx.stepping.waves.stability import Growth
from cahnhilliard_fx.support.ranks.parallel import reduce

_MOST_E_FOLDS = 1.0
"""In one step. SDIRK then has the rate of growth within 4%. Past 11.7 it damps the wave."""
_MOST_UNDRIVEN = 2.0
"""With no drive a growing wave is seldom hidden, and the error should set the steps even at a loose
tolerance. One that is hidden grows 19% too fast."""
_PATIENCE = 40.0
"""E-folds, which take round-off to order 1. If no wave has shown by then, something that the
estimate leaves out holds it back, such as a flow or a wall."""
_RELEASE = 0.15
"""The steps then lengthen by this share each. A slower wave still grows by 40 e-folds before they
pass it, and so shows in the error."""
_HARMLESS = 1e5
"""E-folds, by which a wave a thousand times slower would have shown. The limit is then lifted."""
_STRIDE = 0.02
"""A step that moves s by more is also looked at on the way, or it could cross the spinodal."""
_FAINT = 1e-3
"""With nothing to drive it, a stable field with a stronger pattern than this stays stable."""
_FAR_WITHIN = 0.25
"""E-folds. While such a pattern's error keeps the steps this short, the rate is not found anew."""


class Instability(NamedTuple):
    """A stretch of time in which small waves can grow, from when it `began` until now."""

    rate: float = 0.0
    spinodal: bool = False
    e_folds: float = 0.0
    """What the fastest wave would have grown by, since the rate was `first_rate`."""
    first_rate: float = 0.0
    began: float = 0.0

    @property
    def is_released(self) -> bool:
        """Whether a wave should have shown by now, so that the steps lengthen again."""
        return self.e_folds > _PATIENCE

    @property
    def is_harmless(self) -> bool:
        return not self.rate or self.e_folds > _HARMLESS

    def at(self, growth: Growth, time: float) -> Self:
        """A rate that has doubled may overcome whatever held the waves back, so it starts anew."""
        if 0.0 < growth.rate < 2.0 * self.first_rate:
            return self._replace(rate=growth.rate, spinodal=growth.spinodal)
        return type(self)(growth.rate, growth.spinodal, first_rate=growth.rate, began=time)

    def after(self, dt: float) -> Self:
        return self._replace(e_folds=self.e_folds + self.rate * dt)


class GrowthLimit:
    """The formulas are taken as they were last set. Collective."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem = problem
        self._graph = problem.graph
        self._has_source = problem.forcing.has_source
        self._driven = problem.forcing.driven
        self._fastest = Waves(problem).fastest_growth

    def longest_step(self, instability: Instability) -> float:
        if instability.is_harmless:
            return math.inf
        e_folds = _MOST_E_FOLDS if self._driven else _MOST_UNDRIVEN
        return max(e_folds, _RELEASE * (instability.e_folds - _PATIENCE)) / instability.rate

    def at_start(self, now: Moment) -> Instability:
        if self._stays_uniform(now):
            return Instability()
        return Instability().at(self._fastest(now.phase), now.time)

    def over_step(self, instability: Instability, before: Moment, after: Moment) -> Instability:
        """With the greatest rate that the step has met since it began."""
        if not self._driven:
            is_strong = self._faintest(after) > _FAINT
            if (is_strong and not instability.rate) or self._stays_uniform(before):
                return Instability()
            if is_strong and instability.rate * after.dt < _FAR_WITHIN:
                return instability
            return instability.at(self._fastest(after.phase), after.time)
        change = self._problem.differences(after.phase, before.phase)
        # Only a supply can carry a whole zone across the spinodal.
        carried = np.abs(after.supplied - before.supplied).max() / self._graph.volume
        if self._has_source:
            carried = reduce(self._graph.comm, maxima=[np.abs(change).max(initial=0.0)])[0]
        looks = math.ceil(min(carried, 1.0) / _STRIDE)
        on_the_way = (
            self._problem.shifted(before.phase, change * k / looks) for k in range(1, looks)
        )
        growth = max(map(self._fastest, (*on_the_way, after.phase)))
        return instability.at(growth, after.time)

    def _stays_uniform(self, now: Moment) -> bool:
        return self._problem.keeps_means and now.measures.spread <= 0.0

    def _faintest(self, now: Moment) -> float:
        """Of the patterns that may grow apart from the others. A mixture has one."""
        deviations = [field.deviation for field in now.measures.fields]
        mixed = self._problem.mixed
        return min([max(deviations[:mixed]), *deviations[mixed:]] if mixed else deviations)
