"""What passes between the time loop and the step control."""

from typing import Any, NamedTuple, Protocol

from cahnhilliard_fx.arrays import Floats
from cahnhilliard_fx.diagnostics import Measures


class Moment(NamedTuple):
    """The solution at one time, and the step that led to it."""

    time: float
    phase: Floats
    nu: Floats
    measures: Measures
    dt: float = 0.0
    order: int = 0
    splits: int = 0


class Stepper(Protocol):
    memory: dict[str, Any]
    """What a checkpoint must keep for the same steps to follow, as JSON."""

    def advance(self, now: Moment, target: float) -> Moment:
        """One accepted step that does not pass `target`, or a ConvergenceError on every rank."""
