"""What passes between the parts of Newton's method."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.schemes.forcing.overflow import Overflow
from cahnhilliard_fx.support.arrays import Floats


class Allowance(NamedTuple):
    """A row may be `absolute` at most, and `relative` times its node's distance from a pure phase,
    with `nearest` added to that distance."""

    absolute: float
    relative: float
    nearest: float


class Derivatives(Enum):
    """How much of the mobility's derivative a Jacobian has."""

    DRAINING = auto()
    """The mobility of an edge is frozen at the end that the edge fills. What is left drains the
    nodes, and makes an M-matrix."""
    DAMPED = auto()
    """All of it, but at the nodes where it could send Newton's step the wrong way."""
    EXACT = auto()

    @property
    def least_drain(self) -> float:
        return 0.0 if self is Derivatives.DRAINING else -np.inf


class Iterate(NamedTuple):
    phase: Floats
    nu: Floats
    nu_from_phase: bool
    """Whether nu comes from its own equation, so that `nu` serves only where a wall holds s."""


class Update(NamedTuple):
    """What Newton asked for, in s, before any of it was held back."""

    rms: Floats
    """The root mean square in each field."""
    largest: float
    linear_error: float
    """That of the linear solve, relative, as far as it is known."""
    overflow: Overflow | None
    unforeseen: Floats | float = 0.0
    """The root mean square of what a logarithm's bend may yet add to each field."""
