"""What the step control must be told by each kind of problem: see `single` and `coupled`."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

from cahnhilliard_fx.schemes.problem import Amounts, Moment, Problem
from cahnhilliard_fx.solvers.step import Solution
from cahnhilliard_fx.stepping.drives.drive import Drive
from cahnhilliard_fx.support.arrays import Floats

STILL = 1e-12
"""A change in s that is round-off."""
UNIFORM = 1e-3
"""A stronger pattern shares the growth of its field's mean, and shows it in the error."""
RADIANS = 2.0
"""Or e-folds of a mean, in a step, over the root of the tolerance. A pattern's error allows as
many."""
MOST_PASSES = 20
"""Of a limiter. Turning down one node's inflow may overdraw the next, so a pass reaches one edge
further."""


class Growth(NamedTuple):
    rate: float
    """0 if the field is stable."""
    spinodal: bool
    """Whether the free energy has a part in it, rather than the source alone."""


class Relaxation(NamedTuple):
    fastest: float
    """The rate at which the shortest wave dies away."""
    contrast: float
    """The least mobility of any material that has one, over the greatest."""
    imbalance: float
    """The net supply, over the sum of the sizes of its terms."""


class Limiting(Protocol):
    def limit(self, stage: Solution, change: Floats, duration: float, enough: float) -> Amounts:
        """`change` is the stage's rates kept up for `duration`. It is cut down to what may be had,
        and the supply that is withheld is returned. The root mean square overshoot need not fall
        under `enough`."""


class NuGuesses:
    """For fixed steps. nu is taken from the guessed phase, wherever its own equation holds."""

    def guess(self, nu: Floats) -> Floats:
        return nu

    def learn(self, solution: Solution) -> None:
        pass


class Aids(ABC):
    """All methods are collective, and take the formulas as they were last set."""

    problem: Problem
    limiter: Limiting | None = None
    is_exact: bool
    """Whether the scheme keeps any bound exactly."""
    is_bounded: bool
    """Whether a step may be rejected for passing an end."""
    diffusivity: float
    """Of s in the bulk phases, were M 1. It is 0 if F is convex, and so has no phases."""
    greatest_mobility = 1.0

    @abstractmethod
    def drives(self) -> list[Drive]:
        """Every formula in t."""

    @abstractmethod
    def fastest_growth(self, phase: Floats) -> Growth:
        """Of any small wave."""

    @abstractmethod
    def mean_mobility(self, phase: Floats) -> float: ...

    @abstractmethod
    def relaxation(self, moment: Moment) -> Relaxation: ...

    @abstractmethod
    def noise(self, phase: Floats) -> Floats:
        """A random change of about size 1 with no mass, the same on any ranks. It fades towards the
        ends."""

    @abstractmethod
    def multiplies_traces(self, phase: Floats) -> bool:
        """Whether a source would make a trace grow, at a node that is empty of something. A front
        that invades such a region moves at a speed set by its faintest tail."""

    @abstractmethod
    def longest_step(self, before: Moment, after: Moment, tolerance: float) -> float:
        """What this step should have been no longer than, for a reason that its error misses."""

    def walls_jump(self, phase: Floats) -> bool:
        """Whether the nodes beside a wall must move at once."""
        return False

    def nu_guesses(self) -> NuGuesses:
        return NuGuesses()
