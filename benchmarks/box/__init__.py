"""Coarsening from noise in a box, in units where eta = kappa = 1, in each code.

A code's `prepare(box)` sets up and compiles, and returns the two functions of a `Run`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

THETA_C = 0.25
"""Of the deep quench."""


@dataclass(frozen=True)
class Box:
    until: float
    code: str = "U"
    """ETD2, ETD2RK, or one of this package's schemes."""
    model: str = "degenerate"
    """Or constant, squared, deep quench, or formula: the first again, with F typed out."""
    cells: int = 128
    dim: int = 2
    h: float = 1.0
    periodic: bool = True
    wall: tuple[str, float] | None = None
    """One argument of `Boundary`, for the bottom."""
    thermal_noise: float | None = None
    mean: float = 0.5
    amplitude: float = 0.05
    seed: int = 0
    dt: float | None = None
    """A fixed step, in place of the tolerance."""
    tolerance: float = 1e-2
    max_dt: float | None = None
    """With the tolerance. It is also the time for which thermal noise is held."""
    ranks: int = 1

    @property
    def nodes(self) -> int:
        return (self.cells + (not self.periodic)) ** self.dim

    def shrunk(self, quick: bool = True) -> Self:
        """The same kernels on a tiny case, to compile them or to try the benchmark out."""
        if not quick:
            return self
        until = min(self.until, 2e3, 40 * (self.dt or self.max_dt or math.inf))
        return replace(self, cells=24 if self.dim == 2 else 12, until=until)

    def noise(self) -> np.ndarray:
        shape = (self.cells,) * self.dim
        return self.mean + self.amplitude * np.random.default_rng(self.seed).uniform(-1, 1, shape)

    def energy(self, phi: np.ndarray) -> float:
        """Of a periodic field, by the sums that this package's lumped energy comes to on a grid."""
        mixed = phi * (1 - phi)
        bulk = 0.5 * THETA_C * mixed if self.model == "deep quench" else 0.25 * mixed**2
        squares = sum((np.roll(phi, 1, axis) - phi) ** 2 for axis in range(phi.ndim))
        return float((bulk + 0.5 * squares / self.h**2).sum() * self.h**self.dim)


class Outcome(NamedTuple):
    """The energy is NaN if the run broke down. `low` and `high` are phi's extremes on the way."""

    energy: float
    low: float
    high: float
    steps: int
    newton: int = 0
    cycles: int = 0
    halo_exchanges: int = 0
    reductions: int = 0
    linear_solves: int = 0
    seconds: float = 0.0
    peak_bytes: float = 0.0
    field: np.ndarray | None = None
    """At the end, in an order of the code's own. It is not passed between processes."""

    @property
    def per_step(self) -> float:
        return self.seconds / self.steps if self.steps else math.nan


class Run(NamedTuple):
    advance: Callable[[], None]
    """The part that is timed."""
    outcome: Callable[[], Outcome]
