"""What passes between the step control and a solver."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from cahnhilliard_fx.schemes.energy.term import Split
from cahnhilliard_fx.schemes.forcing.overflow import Overflow
from cahnhilliard_fx.schemes.forcing.terms.term import Start
from cahnhilliard_fx.solvers.contraction import Contraction
from cahnhilliard_fx.support.arrays import Floats

AT_REST = 1e-11
"""In a very long step, round-off keeps the updates this large."""
_SOFT = 0.45
_MOST_SOFT = 1.05
"""Fitted to drops that drift on a gradient of wetting. The understatement is then 30 at most."""


class Step(NamedTuple):
    """Solve (s - base) / dt = D div(M(s) grad nu) + forcing.

    The paper's step is `split`: it takes the potential's concave part at `base`.
    """

    base: Floats
    dt: float
    time: float = 0.0
    """When it ends."""
    split: bool = True
    accuracy: float | None = None
    """The root mean square error that s may have. With none, the solver's tolerance holds."""
    emphasis: Sequence[float] = (1.0,)
    """For each field, how many times smaller than that its own error must be."""
    softness: float = 0.0
    """Its length, in the time that s takes to diffuse across the pattern."""
    blend: Sequence[tuple[float, Floats]] = ()
    """As in `Start`."""
    follows_one_like_it: bool = False
    """Whether the step that was solved last had this length, and much the same solution."""
    resolution: Callable[[], float] = lambda: 0.0
    """How far the rounding of nu may move s. It takes a pass over the mesh, and is seldom needed.
    Collective."""
    contraction: Contraction | None = None
    """What earlier solves have shown of Newton's convergence. This one adds what it sees."""

    @property
    def understatement(self) -> float:
        """About how many times too small multigrid may take an error to be.

        As steps near that time, much of what still moves is a soft mode, such as a drop's drift,
        which multigrid takes for a stiff one.
        """
        return 1.0 + (min(self.softness, _MOST_SOFT) / _SOFT) ** 4

    @property
    def start(self) -> Start:
        return Start(self.base, self.dt, self.blend, self.split)

    @property
    def splitting(self) -> Split | None:
        return Split(self.base, self.dt) if self.split else None


class Guess(NamedTuple):
    phase: Floats
    nu: Floats
    stale: bool = False
    """Whether `nu` belongs to an earlier phase than this, so that it is better taken from s."""
    spare: bool = False
    """Whether the solver may work in these arrays, and not in copies."""


class Solution(NamedTuple):
    phase: Floats
    nu: Floats
    """The coefficients of span * mu in its own space."""
    supplied: Floats
    """What came from outside."""
    residual: Floats | None = None
    diagonal: Floats | None = None
    """Over this, the residual is about what s has in excess. That sharpens later guesses."""


class NotConverged(Exception):
    def __init__(self, residual: float, overflow: Overflow | None = None) -> None:
        self.residual = residual
        self.overflow = overflow


class StepSolver(Protocol):
    """Both methods raise NotConverged on every rank. They change no argument but a spare guess and
    the step's `contraction`."""

    iterations: int
    """A running count, failed attempts included."""
    tolerance: float
    may_split: bool
    may_be_rough: bool
    """Whether a step's `accuracy` may stand in for the tolerance."""
    remedy: str

    def solve(self, step: Step, guess: Guess) -> Solution: ...

    def rescue(self, step: Step, nu: Floats) -> Solution:
        """Solve the same equations by slower and surer means. `nu` is the last step's."""


LEAST_STORAGE = 0.1
"""Of the mass. Only the iteration is slowed by it: the equations stay as they are."""


def storage(mass: Floats, slopes: Floats, dt: float) -> Floats:
    """The mass less the supply's derivative, which a growing source may not make singular."""
    return np.maximum(mass - dt * slopes, LEAST_STORAGE * mass)
