"""When Newton's method has converged. An iterate is tested only if it has the step's mass."""

import math
from typing import Protocol

import numpy as np

from cahnhilliard_fx.solvers.newton.parts import Allowance, Balance, Equations, Residual, Update
from cahnhilliard_fx.solvers.step import Step

_AT_REST = 1e-11
"""In a very long step, round-off in the fluxes keeps the updates this large."""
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
_NONLINEARITY = 5.0
"""An update leaves at most about this times its own square, through the double well's terms."""
_MARGIN = 2.0
"""On the estimate of what an update leaves."""
_WIDE_MARGIN = 10.0
"""For a model whose nonlinearity is not known. And with a drive, where no energy law checks the
step, so that an update that was solved for only roughly must stand for its own error."""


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
        limit = max(residual.allowance.absolute, _AT_REST)
        settled = last is not None and _is_within(last.largest, limit, self._step)
        return settled and residual.worst_beyond_round_off() <= 1.0

    def update_is_small(self, update: Update, balance: Balance) -> bool:
        return False


class SmallUpdate:
    """The error that the last update leaves is within `accuracy`, in the root mean square.

    A long step's residual is far larger than its error, and would ask for needless digits.
    """

    def __init__(self, accuracy: float, step: Step, equations: Equations) -> None:
        self._accuracy = accuracy
        self._step = step
        # A wall's rate may be exponential in nu, which then moves far while s hardly does.
        self._least_contraction = 1.0 if equations.forcing.reacts else 0.0
        margin = _WIDE_MARGIN if equations.forcing.driven else _MARGIN
        self._per_linear_error = margin * step.understatement
        self._per_size = _NONLINEARITY * (margin if equations.is_tame else _WIDE_MARGIN)

    def allowance(self, balance: Balance) -> Allowance:
        return Allowance(absolute=1.0, relative=1.0, nearest=1.0)

    def residual_is_small(self, residual: Residual, last: Update | None) -> bool:
        return False

    def update_is_small(self, update: Update, balance: Balance) -> bool:
        left = self._per_linear_error * update.linear_error + self._per_size * update.largest
        contraction = max(min(1.0, left), self._least_contraction)
        is_accurate = contraction * update.emphasised + update.unforeseen <= self._accuracy
        error = contraction * update.rms
        if update.overflow or not is_accurate or error > self._accuracy:
            return False
        return _is_within(error, _SHARE_OF_CHANGE * balance.change + _AT_REST, self._step)


def _is_within(change: float, limit: float, step: Step) -> bool:
    """Or else so small that it is the round-off of nu."""
    return change <= limit or (change <= _COARSEST and change <= step.resolution())
