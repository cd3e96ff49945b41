"""What passes between the time loop and the step control."""

from typing import Any, Protocol

from cahnhilliard_fx.schemes.problem import Moment
from cahnhilliard_fx.solvers.step import NotConverged
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import ConvergenceError, Halt


class Stepper(Protocol):
    memory: dict[str, Any]
    """What a checkpoint must keep for the same steps to follow, as JSON."""
    trends: list[Floats]
    """Likewise, as nodal arrays."""

    def advance(self, now: Moment, target: float) -> Moment:
        """One accepted step that does not pass `target`, or a ConvergenceError on every rank."""

    def restart(self) -> None:
        """The field was changed from outside, so its past says nothing of its future."""


def giving_up(time: float, dt: float, failure: NotConverged, remedy: str) -> ConvergenceError:
    if failure.overflow is None:
        return ConvergenceError(time, dt, failure.residual, remedy)
    cause, place, end, field, is_fraction = failure.overflow
    if is_fraction:
        remedy = f"Make it vanish with {field}, as a rate in proportion to it does, or stop sooner."
        problem = f"{cause} uses up {field} at {place}, and would go on using it."
        return Halt(time, dt, failure.residual, f"{problem} {remedy}")
    vanish = ", make it vanish at that phase" * cause.endswith(".source")
    nearer = " If it should come to rest within scheme.epsilon of the well, lower that."
    return Halt(
        time,
        dt,
        failure.residual,
        f"{cause} pushes {field} {('below the lower', 'above the upper')[end]} well at {place}, "
        f"where the model ends. Weaken it{vanish}, stop sooner, or use a mobility and a potential "
        f"that hold beyond the well.{nearer * (not vanish)}",
    )
