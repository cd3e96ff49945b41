"""One multigrid cycle for the coupled system: a V, with piecewise-constant transfer.

How a level is stored is its own affair: see `graph`, `stencil` and `coupled`.
"""

from typing import Any, NamedTuple, Protocol

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.process.work import work
from cahnhilliard_fx.support.ranks.parallel import reduce

_MILD = 3.0
"""A level whose couplings exceed its storage by less than this needs no level below it."""
_COARSENING = 2.0
"""About how many times wider a level's nodes are than the last's."""
_DEEP = 5
"""With so many levels, one sweep on the finest no longer keeps the iterations level."""


class Sweeps(NamedTuple):
    """After each coarse correction. More on the coarse levels cost little, and keep the iterations
    level as the mesh is refined."""

    finest: int
    coarse: int
    alone: int
    """For a system that needs no other level."""
    deep: int
    """On the finest of many levels."""


class Level(Protocol):
    """It holds a right-hand side and an iterate. The methods are collective."""

    @property
    def comm(self) -> MPI.Comm: ...

    @property
    def stiffest(self) -> float:
        """The most that any of this rank's rows has its couplings exceed its storage by."""

    def coarsened(self) -> "Level | None":
        """The level below, filled from this one as it now is."""

    def start(self) -> None:
        """Sweep once, from 0."""

    def restrict(self) -> None:
        """Give the level below the residual that `start` has left."""

    def prolong(self) -> None:
        """Add its iterate."""

    def sweep(self, count: int) -> None: ...


class Finest(Level, Protocol):
    """A vector is flat, in an order of the level's own. Its fields are the owned x and y."""

    counted: int
    """A norm takes in so many of a vector's first entries."""

    def fill(self, system: Any) -> None:
        """With the kind of system that it was made for."""

    def load(self, rhs: tuple[Floats, Floats], scale: float) -> None:
        """Take this right-hand side, times the scale."""

    @property
    def operand(self) -> np.ndarray:
        """A vector for the caller to fill."""

    def load_product(self) -> None:
        """Take the system's product with the operand."""

    def iterate(self) -> np.ndarray:
        """As a vector, which the next cycle may overwrite."""

    def fields(self, vector: np.ndarray, scale: float) -> Floats: ...

    def release(self) -> None:
        """Let go of the System."""


class Multigrid:
    def __init__(self, finest: Finest) -> None:
        self.finest = finest
        self._levels: list[Level] = [finest]

    def fill(self, system: Any, keep_coarse_levels: bool) -> None:
        """The coarse levels still serve a system that is much like the last."""
        self.finest.fill(system)
        if keep_coarse_levels:
            return
        level: Level | None = self.finest
        diffusion_number = system.diffusion_number
        self._levels = []
        while level is not None:
            self._levels.append(level)
            (stiffest,) = reduce(level.comm, maxima=[level.stiffest])
            level = None if max(stiffest, diffusion_number) <= _MILD else level.coarsened()
            diffusion_number /= _COARSENING**2

    def cycle(self, sweeps: Sweeps) -> np.ndarray:
        """Roughly the solution for what the finest level has been loaded with."""
        work["multigrid_cycles"] += 1
        *upper, coarsest = self._levels
        for level in upper:
            level.start()
            level.restrict()
        coarsest.start()
        coarsest.sweep(sweeps.coarse if upper else sweeps.alone)
        finest = sweeps.finest if len(upper) < _DEEP else sweeps.deep
        for depth in reversed(range(len(upper))):
            upper[depth].prolong()
            upper[depth].sweep(sweeps.coarse if depth else finest)
        return self.finest.iterate()
