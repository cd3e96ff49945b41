"""What Newton's loop asks of a problem. `single` has these for one field, `coupled` for several."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

import numpy as np

from cahnhilliard_fx.meshes.graph import Graph
from cahnhilliard_fx.schemes.forcing.driving import Driving
from cahnhilliard_fx.schemes.forcing.overflow import Overflow
from cahnhilliard_fx.schemes.mobility.rule import Safeguards
from cahnhilliard_fx.schemes.problem import Amounts
from cahnhilliard_fx.solvers.linear.solver import LinearSolver
from cahnhilliard_fx.solvers.newton.tangent import Tangent
from cahnhilliard_fx.solvers.step import Step
from cahnhilliard_fx.support.arrays import Floats

LARGEST_UPDATE = 0.5
"""No node's s moves by more at once."""
LEAP = 1.0
"""Of a fraction that is under a logarithm: a larger change is far off the tangent."""
NEAREST = 0.02
"""The share of its distance from a hard barrier that a node keeps, however large the update."""


class Equations(Protocol):
    graph: Graph
    epsilon: float
    entropic: bool
    """Whether the mobility is an entropy's, which `softened` can cut off at another epsilon."""
    degenerate: bool
    safeguards: Safeguards

    @property
    def forcing(self) -> Driving: ...

    def softened(self, epsilon: float) -> "Equations": ...


class Balance(NamedTuple):
    holds: bool
    """Whether the iterate has the step's mass."""
    change: float
    """The most that any s has moved in the step."""
    unsolved: Floats
    """For each field, the error that the balance has brought to light: how far restoring the mass
    has moved it, and what the last iterate's tangent has missed of the supply."""
    tangent: Tangent | None
    """This iterate's, if anything is supplied."""


class Balancing(Protocol):
    """Keeps every iterate on the plane of the step's mass, where the step's solution lies."""

    supplied: Amounts
    """What the last iterate has had from outside."""

    def restore(
        self, phase: Floats, nu: Floats, step: Step, last: Balance | None = None
    ) -> Balance:
        """Also updates the ghosts. `last` is the balance of the same solve's last iterate."""

    def settle(self) -> None:
        """The last iterate was accepted."""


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


class Residual(Protocol):
    """The equations at one iterate."""

    phase: Floats
    nu: Floats
    allowance: Allowance
    norm: float

    @property
    def worst(self) -> float:
        """The largest row over its allowance. Collective, as is the next."""

    def worst_beyond_round_off(self) -> float: ...

    def excess(self, diagonal: Floats | None) -> Floats | None:
        """Over the Jacobian's `diagonal`, about what s has in excess."""


class Update(NamedTuple):
    """What Newton asked for, in s, before any of it was held back."""

    rms: Floats
    """The root mean square in each field."""
    largest: float
    linear_error: float
    """That of the linear solve, relative, as far as it is known."""
    overflow: Overflow | None
    unforeseen: Floats | float = 0.0
    """That of what a logarithm's bend may yet add to it."""


class Corrector(ABC):
    """It keeps one Jacobian, and the linear solver's work on it. Collective."""

    jacobian: Any
    """It has a linear `system`, and a `diagonal` if that is of use."""
    has_soft_barriers = False
    """Whether the residual of a nearly pure node must be small beside its own digits."""

    def __init__(self, graph: Graph) -> None:
        self.linear = LinearSolver(graph)
        self.serves: Hashable = None
        """What its maker said that the Jacobian may be used again for."""

    def use(self, jacobian: Any, serves: Hashable = None, keep_coarse_levels: bool = False) -> None:
        self.jacobian = jacobian
        self.serves = serves
        self.linear.use(jacobian.system, keep_coarse_levels)

    def give_up(self, step: Step) -> None:
        """Newton's method has failed on this step."""
        self.release()

    def release(self) -> None:
        """Let go of the Jacobian, so that its memory can serve the next."""
        vars(self).pop("jacobian", None)
        self.serves = None
        self.linear.release()

    @abstractmethod
    def residual(
        self,
        equations: Any,
        step: Step,
        at: Iterate,
        allowance: Allowance,
        then: Derivatives | None,
    ) -> Residual:
        """If a Jacobian is sure to follow, `then` says which, so that one pass serves both."""

    @abstractmethod
    def linearised(self, at: Any, derivatives: Derivatives, least: Any = None) -> Any:
        """The Jacobian at a residual, with conductances that are no less than `least`."""

    @abstractmethod
    def correct(self, at: Any, rtol: float, patient: bool) -> Update | None:
        """Changes the residual's phase and nu in place. None if the linear solve fails."""

    @abstractmethod
    def overflow(self, phase: Floats) -> Overflow | None:
        """The worst node that something has pushed past an end."""
