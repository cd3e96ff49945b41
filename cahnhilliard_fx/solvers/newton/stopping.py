"""When Newton's method has converged. An iterate is tested only if it has the step's mass."""

import math
from typing import Protocol

import numpy as np

from cahnhilliard_fx.solvers.balance import Balance
from cahnhilliard_fx.solvers.contraction import Contraction, still_to_come
from cahnhilliard_fx.solvers.newton.parts import Allowance, Update
from cahnhilliard_fx.solvers.newton.residual import Residual
from cahnhilliard_fx.solvers.step import AT_REST, Step

_COARSEST = 1e-6
"""No larger update is put down to the round-off of nu."""
PER_CHANGE = 1e3
"""A step that changes s by less than the inverse of this has a tolerance that is smaller in
proportion, or slow dynamics would freeze."""
_LEAST_ROW = 4.0 * float(np.finfo(np.float64).eps)
_LEAST_DRIVEN_ROW = 1e-13
"""No smaller row is asked for. With a drive, a steady state's terms cancel only this far."""
_SHARE_OF_CHANGE = 0.1
"""The most error that a step may have, whatever accuracy it needs."""


class StoppingRule(Protocol):
    def allowance(self, balance: Balance) -> Allowance:
        """What the residual's rows are measured against."""

    def residual_is_small(self, residual: Residual, last: Update | None) -> bool: ...

    def update_is_small(self, update: Update, balance: Balance) -> bool: ...


class SmallResidual:
    """Every row is within the `tolerance`, and within its square root times the node's distance
    from a pure phase. That distance counts as `nearest` at least."""

    def __init__(self, tolerance: float, nearest: float, step: Step, driven: bool) -> None:
        self._step = step
        self._tolerance = tolerance
        self._nearest = nearest
        self._least_row = _LEAST_DRIVEN_ROW if driven else _LEAST_ROW

    def allowance(self, balance: Balance) -> Allowance:
        absolute = self._tolerance * min(1.0, PER_CHANGE * balance.change)
        return Allowance(max(absolute, self._least_row), math.sqrt(self._tolerance), self._nearest)

    def residual_is_small(self, residual: Residual, last: Update | None) -> bool:
        """Once the last update is within the tolerance too, round-off is forgiven."""
        if residual.worst <= 1.0:
            return True
        limit = max(residual.allowance.absolute, AT_REST)
        settled = last is not None and _is_within(last.largest, limit, self._step)
        return settled and residual.worst_beyond_round_off() <= 1.0

    def update_is_small(self, update: Update, balance: Balance) -> bool:
        return False


class SmallUpdate:
    """The error that the last update leaves is within `accuracy`, in the root mean square.

    A long step's residual is far larger than its error, and would ask for needless digits. So the
    error is estimated from how fast the updates are seen to shrink. One instance serves one solve.
    """

    def __init__(self, accuracy: float, step: Step) -> None:
        self._accuracy = accuracy
        self._step = step
        self._contraction = step.contraction or Contraction()
        self._updates: list[Update] = []

    def allowance(self, balance: Balance) -> Allowance:
        return Allowance(absolute=1.0, relative=1.0, nearest=1.0)

    def residual_is_small(self, residual: Residual, last: Update | None) -> bool:
        return False

    def update_is_small(self, update: Update, balance: Balance) -> bool:
        step = self._step
        to_come = self._share_to_come(update)
        # A formula's own round-off makes the balance move an iterate to and fro for ever.
        unsolved = np.maximum(balance.unsolved - AT_REST, 0.0)
        errors = to_come * update.rms + update.unforeseen + unsolved
        if update.overflow or not (errors * step.emphasis).max() <= self._accuracy:
            return False
        return _is_within(errors.max(), _SHARE_OF_CHANGE * balance.change + AT_REST, step)

    def _share_to_come(self, update: Update) -> float:
        """Return the error that this update leaves, as a multiple of its own size."""
        rate = self._rate(update)
        # The updates of a soft mode hide among the others, and only the linear solve sees them.
        linear = min(self._step.understatement * update.linear_error, 1.0)
        share = max(still_to_come(rate), linear)
        # Updates that are round-off do not shrink, and show no rate.
        is_round_off = share > linear and _is_within(update.largest, AT_REST, self._step)
        return linear if is_round_off else share

    def _rate(self, update: Update) -> float:
        """Return the rate of contraction. For a first update, earlier solves must vouch for it."""
        earlier = self._updates
        if earlier:
            now, last = ((each.rms * self._step.emphasis).max() for each in (update, earlier[-1]))
            rate = now / last if last else 1.0
            if len(earlier) == 1:
                self._contraction.observe(rate, earlier[0].largest)
        else:
            rate = self._contraction.expected(update.largest)
            self._contraction.age()
        earlier.append(update)
        return rate


def _is_within(change: float, limit: float, step: Step) -> bool:
    """Or else so small that it is the round-off of nu."""
    return change <= limit or (change <= _COARSEST and change <= step.resolution())
