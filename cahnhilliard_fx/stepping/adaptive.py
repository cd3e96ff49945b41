"""Choosing the length of second-order steps.

A step is accepted if its error is within the tolerance, it follows every formula in t, and it
outruns no growing wave.
"""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from cahnhilliard_fx.schemes.problem import Moment
from cahnhilliard_fx.solvers.contraction import Contraction
from cahnhilliard_fx.solvers.step import NotConverged, StepSolver
from cahnhilliard_fx.stepping.aids import STILL, Aids
from cahnhilliard_fx.stepping.attempt import Attempt, Attempts, Trend
from cahnhilliard_fx.stepping.drives.drive import blur
from cahnhilliard_fx.stepping.drives.lookahead import Lookahead
from cahnhilliard_fx.stepping.drives.schedule import Schedule
from cahnhilliard_fx.stepping.error_norm import ErrorNorm
from cahnhilliard_fx.stepping.guessing.motion import Motion
from cahnhilliard_fx.stepping.ladder import MOST_GROWTH, Ladder, shortest_step, step_factor
from cahnhilliard_fx.stepping.rest import has_come_to_rest
from cahnhilliard_fx.stepping.stepper import giving_up
from cahnhilliard_fx.stepping.waves.growth import GrowthLimit, Instability
from cahnhilliard_fx.stepping.waves.means import longest_for_the_means
from cahnhilliard_fx.stepping.waves.round_off import RoundOffWatch, Seeding
from cahnhilliard_fx.stepping.waves.runaway import time_to_reverse
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.ticks import stop_of

_AFTER_FAILURE = 0.3
"""The share of a step that is tried when its solver fails."""
_MOST_TRIES = 60
_REJECTIONS_BEFORE_JUMP_SEARCH = 2
"""After this many, look for a discontinuity in t inside the step, however small it is."""
_RESCUE_AFTER = 3
"""After this many failures, the solver's slow fallbacks are worth their cost."""
_OVERFLOW_FAILURES = 12
_OVERFLOW_PRECISION = 1e-4
"""Either is enough to say when a wall or a source reaches a pure phase."""
_FAR_TOO_LARGE = 100.0
"""A first step this many times the estimate is not even tried."""
_FIRST_SHARE = 1e-2
"""Of the way to the target: the most that a first step takes, if it is not given."""
_WALL_JUMP_SHARE = 0.1
"""The step over a wall's jump takes this share of the estimated length. It is of first order and
is not checked, but its error is then 1% as large."""
_SOME_PATTERN = 1e-2
"""Stands in for a pattern that the step has yet to make."""
_SECOND_LOOK = 4.0
"""Judged from the field at its end, a step may miss this many tolerances of a formula."""
_TRANSIENT = 1000.0
"""For this many of the shortest steps after a jump, they are accepted whatever their error. They
damp what the jump has excited, which is over in less time than t has digits for."""
_REMEDY = "No smaller step helped: raise time.tolerance or solver.tolerance, or refine the mesh."
_TOO_LATE = (
    "No shorter step can be told apart from t. If a formula is singular at this time, or a source "
    "makes a field blow up, mend it. If not, the case spans too many time scales: start a new run "
    "from this field, at t = 0."
)
_FORMER_KEYS = {"spell": "instability", "leaping": "is_at_wall_jump"}
"""Older checkpoints have these names for parts of the memory."""


@dataclass
class _Memory:
    dt: float | None
    """The step to try next."""
    overshoot: float
    fresh: bool = True
    """Whether the field is new, so that `dt` says little."""
    restarted: float = 0.0
    """When it, or a formula, last jumped."""
    is_at_wall_jump: bool = False
    """Whether the next step has a wall's jump to make."""
    resting: bool = False
    formulas: dict[str, Any] = field(default_factory=dict)
    instability: Instability = field(default_factory=Instability)
    seeding: Seeding = field(default_factory=Seeding)
    contraction: Contraction = field(default_factory=Contraction)

    def __post_init__(self) -> None:  # JSON has them as lists, and this last as a table
        self.instability = Instability(*self.instability)
        self.seeding = Seeding(*self.seeding)
        if isinstance(self.contraction, dict):
            self.contraction = Contraction(**self.contraction)


class _Plan(NamedTuple):
    end: float
    sampled: float
    """When the formulas are last read: just before the end, if one jumps there."""
    lands: bool
    """On such a jump."""
    interrupted: bool
    """Whether a target or a jump cut it short, which says nothing against a longer step."""


class AdaptiveSteps:
    def __init__(
        self,
        dt: float | None,
        tolerance: float,
        max_dt: float | None,
        solver: StepSolver,
        aids: Aids,
    ) -> None:
        self._tolerance = tolerance
        self._aids = aids
        self._problem = problem = aids.problem
        self._ladder = Ladder(dt or 1.0, max_dt or math.inf)
        self._norm = ErrorNorm(problem, tolerance, solver.tolerance)
        self._attempts = Attempts(solver, aids, self._norm)
        self._schedule = Schedule(problem)
        self._growth = GrowthLimit(problem)
        self._round_off = RoundOffWatch(aids)
        self._memory = _Memory(dt, problem.scheme.epsilon)
        self.restart()

    @property
    def memory(self) -> dict[str, Any]:
        return asdict(self._memory)

    @memory.setter
    def memory(self, saved: dict[str, Any]) -> None:
        self._memory = _Memory(**{_FORMER_KEYS.get(key, key): saved[key] for key in saved})

    @property
    def trends(self) -> list[Floats]:
        return [values for values in self._motion if values is not None]

    @trends.setter
    def trends(self, saved: list[Floats]) -> None:
        self._motion = Motion(*saved)

    def restart(self) -> None:
        self._motion = Motion()
        self._memory.fresh = True

    def advance(self, now: Moment, target: float) -> Moment:
        target = self._within_interval(now, target)
        self._meet_changes(now, target)
        now = self._seeded(now)
        memory = self._memory
        assert memory.dt is not None
        wanted = min(memory.dt, self._growth.longest_step(memory.instability))
        lookahead = self._lookahead(now.time, now)
        if memory.resting:
            end = self._plan(now, wanted, target, lookahead, stop_at_jumps=True).end
            if self._schedule.greatest_change(now.time, end, now) <= STILL:
                memory.dt = self._ladder.rung(max(wanted, MOST_GROWTH * (end - now.time)))
                return now._replace(time=end, dt=end - now.time)
        return self._search(now, wanted, target, lookahead)

    def _within_interval(self, now: Moment, target: float) -> float:
        """With noise, no step passes the time at which it is drawn afresh."""
        if (thermal := self._problem.forcing.thermal) is None:
            return target
        thermal.enter(now.time)
        if thermal.is_new_at(now.time):
            self._motion = Motion()
        return stop_of(now.time, thermal.dt, target)

    def _search(self, now: Moment, wanted: float, target: float, lookahead: Lookahead) -> Moment:
        """Shorten the step until one is accepted."""
        memory = self._memory
        rung = self._ladder.rung
        take = self._attempts.jump_walls if memory.is_at_wall_jump else self._attempts.make
        trend = Trend(self._motion, memory.overshoot, memory.contraction)
        failures = 0
        cause = NotConverged(math.nan)
        for tries in range(_MOST_TRIES):
            stop_at_jumps = tries >= _REJECTIONS_BEFORE_JUMP_SEARCH
            plan = self._plan(now, wanted, target, lookahead, stop_at_jumps)
            dt = plan.end - now.time
            is_shortest = wanted <= shortest_step(now.time)
            try:
                attempt = take(now, trend, plan.end, plan.sampled, failures >= _RESCUE_AFTER)
            except NotConverged as failure:
                failures += 1
                cause = cause if cause.overflow else failure
                located = dt < _OVERFLOW_PRECISION * now.time or failures > _OVERFLOW_FAILURES
                if is_shortest or (cause.overflow and located):
                    break
                wanted = rung(_AFTER_FAILURE * dt)
                continue

            trend = trend._replace(overshoot=attempt.trend.overshoot)
            error, instability = self._judged(now, attempt, is_shortest)
            factor = step_factor(error, rejections=tries)
            if error > 1.0:
                cause = cause if failures else NotConverged(error)
                if is_shortest:
                    break
                wanted = rung(factor * dt)
            elif (reach := self._second_look(now, attempt.moment, plan.sampled)) < plan.sampled:
                wanted = reach - now.time
            else:
                kept = wanted if plan.interrupted and factor > 1.0 else 0.0
                memory.dt = rung(max(factor * dt, kept))
                memory.formulas = lookahead.memory_after(plan.end, plan.lands)
                return self._accepted(now, attempt, instability)
        raise giving_up(now.time, dt, cause, _TOO_LATE if is_shortest else _REMEDY)

    def _plan(
        self, now: Moment, wanted: float, target: float, lookahead: Lookahead, stop_at_jumps: bool
    ) -> _Plan:
        free = self._ladder.end_of_step(now.time, wanted, target)
        reach = lookahead.reach(free, stop_at_jumps)
        sampled = self._schedule.last_sample(reach, now)
        lands = sampled < reach
        return _Plan(reach, sampled, lands, interrupted=lands or reach == free)

    def _judged(
        self, now: Moment, attempt: Attempt, is_shortest: bool
    ) -> tuple[float, Instability]:
        """The step's error, or its share of a growth time if that is worse."""
        error = attempt.error
        instability = self._memory.instability
        if is_shortest and now.time - self._memory.restarted < _TRANSIENT * attempt.moment.dt:
            error = min(error, 1.0)
        if error > 1.0:
            return error, instability
        instability = self._growth.over_step(instability, now, attempt.moment)
        longest = min(
            self._growth.longest_step(instability),
            longest_for_the_means(self._problem, now, attempt.moment, self._tolerance),
            time_to_reverse(self._problem, now, attempt.moment),
        )
        return max(error, (attempt.moment.dt / longest) ** 2), instability

    def _second_look(self, now: Moment, after: Moment, end: float) -> float:
        """How far the step should have gone. A formula may act on the new field and not the old."""
        if not self._schedule.uses_phi:
            return end
        lookahead = self._lookahead(now.time, after)
        return end if lookahead.follows(end, _SECOND_LOOK) else lookahead.reach(end)

    def _accepted(self, now: Moment, attempt: Attempt, instability: Instability) -> Moment:
        memory = self._memory
        after = attempt.moment
        memory.fresh = False
        memory.is_at_wall_jump = False
        memory.overshoot = attempt.trend.overshoot
        memory.resting = instability.is_harmless and has_come_to_rest(self._aids, now, after)
        e_folds = instability.rate * after.dt
        memory.seeding = self._round_off.after_step(memory.seeding, after, e_folds)
        memory.instability = instability.after(after.dt)
        if memory.resting:
            memory.instability = Instability()
        elif self._is_instability_outdated(now, after):
            memory.instability = self._growth.at_start(after)
        motion = attempt.trend.motion
        is_real = motion.rate is not None and self._norm.is_significant(motion.rate, after)
        self._motion = motion if is_real else Motion()
        return after

    def _lookahead(self, start: float, state: Moment) -> Lookahead:
        return self._schedule.lookahead(start, state, self._tolerance, self._memory.formulas)

    def _meet_changes(self, now: Moment, target: float) -> None:
        """Start afresh if the field is new, a formula jumps, or the user has changed a Function."""
        memory = self._memory
        rates = self._problem.equations.rates
        forcing = self._problem.forcing
        jumps = self._schedule.jumps_at(now.time, now)
        if not (memory.fresh or jumps or forcing.outdated()):
            return
        margin = blur(now.time) if jumps else 0.0
        forcing.at(max(now.time - margin, 0.0))
        before = 0.0 if memory.fresh else rates(now.phase)
        forcing.read()
        forcing.at(now.time + margin)
        pattern = now.measures.deviation
        if not memory.fresh or self._round_off.is_uniform(now):
            pattern = max(pattern, _SOME_PATTERN)
        # The jump in the rates is free of the solver's error, which their stiffness magnifies.
        estimate = self._norm.step_for(rates(now.phase) - before, now, pattern)

        if memory.dt is None or memory.dt > _FAR_TOO_LARGE * estimate:
            at_most = _FIRST_SHARE * (target - now.time) if memory.fresh else math.inf
            memory.dt = self._ladder.rung(min(estimate, at_most))
            self._motion = Motion()
        memory.is_at_wall_jump = self._aids.walls_jump(now.phase)
        if memory.is_at_wall_jump:
            memory.dt = self._ladder.rung(min(memory.dt, _WALL_JUMP_SHARE * estimate))
        memory.restarted = now.time
        memory.contraction = Contraction()
        memory.resting = False
        memory.instability = self._growth.at_start(now)

    def _seeded(self, now: Moment) -> Moment:
        memory = self._memory
        memory.seeding = self._round_off.before_step(memory.seeding, now, memory.instability)
        if self._round_off.needs_seed(memory.seeding, now, memory.instability):
            memory.seeding = memory.seeding._replace(lost_at=now.time, e_folds=0.0)
            return self._round_off.reseeded(now)
        return now

    def _is_instability_outdated(self, now: Moment, after: Moment) -> bool:
        """A formula that goes on changing may have freed the waves that something held back."""
        instability = self._memory.instability
        if not instability.is_released or after.time < 2.0 * instability.began:
            return False
        return self._schedule.greatest_change(now.time, after.time, after) > STILL
