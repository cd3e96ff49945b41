"""The problem as the schemes and solvers see it."""

import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.physics.mobility import Mobility
from cahnhilliard_fx.physics.potentials.density import Density
from cahnhilliard_fx.physics.source import Source
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.support.symmetry import Symmetry


@dataclass(frozen=True)
class Equation:
    """A model rewritten for s, which runs from 0 to 1 between the wells:

        s_t = div(diffusivity M(s) grad nu) + source,   nu = F'(s) - kappa laplace(s).

    The solvers see only this, so their tolerances carry no units.
    """

    kappa: float
    mobility_scale: float
    mobility: Mobility
    density: Density
    inputs: Inputs
    wells: Wells
    formulas: Mapping[str, Formula]
    """The model's, as they were typed, by their keys."""
    source: Source | None = None
    symmetry: Symmetry = Symmetry.NONE
    drivers: tuple[int, ...] = ()

    @property
    def diffusivity(self) -> float:
        return self.mobility_scale * self.mobility.size

    @property
    def uses(self) -> frozenset[str]:
        """The varying inputs that the potential, the mobility or the source depends on."""
        return self.density.uses | self.mobility.uses | (self.source.uses if self.source else set())

    @property
    def potential_changes(self) -> bool:
        """Whether F depends on the time, or on a field that the user may change."""
        return bool(self.density.uses & self.inputs.changing)

    def refresh(self, comm: MPI.Comm) -> None:
        """Follow `inputs.update`. Collective.

        If `uses` is not empty, nothing else is known before the first call, which fixes `ends`
        and `diffusivity` for good.
        """
        self.mobility.refresh(comm)
        self.density.refresh(comm, self.immobile)
        if self.source:
            self.source.refresh(comm)

    def continue_from(self, epsilon: float) -> None:
        """Take another epsilon, after `refresh` and before any form is made."""
        self.density.continue_from(epsilon)
        if self.source:
            self.source.continue_from(epsilon)

    def holds(self, end: int) -> bool | np.ndarray:
        """Whether the mobility or the potential now confines s at that end. It is an array, over
        the nodes or of one entry for all, if that may vary. Its type is the same on every rank."""
        vanishes = self.mobility.vanishes(end)
        return True if vanishes is True else vanishes | self.density.repels(end)

    def ends_at(self, count: int) -> np.ndarray:
        """`ends` at each of the first `count` nodes, less those that do not hold there now."""
        ends = np.zeros((count, 2), dtype=bool)
        for end in np.flatnonzero(self.ends).tolist():
            ends[:, end] = np.atleast_1d(self.holds(end))[:count]
        return ends

    @property
    def immobile(self) -> tuple[bool, bool]:
        """Whether the mobility vanishes at each end."""
        low, high = map(bool, self.mobility.orders)
        return low, high

    @property
    def degenerate(self) -> bool:
        """Whether the mobility vanishes at either end."""
        return any(self.mobility.orders)

    @property
    def ends(self) -> tuple[bool, bool]:
        """Whether the mobility or the potential holds s above 0 anywhere, and whether below 1."""
        low, high = map(operator.or_, self.immobile, self.density.singular)
        return low, high

    @property
    def confined(self) -> bool:
        return any(self.ends)

    def interface_width(self) -> float:
        """eta for the paper's model, and its counterpart for any other."""
        curvature = self.density.spinodal_curvature()
        return 0.5 * math.sqrt(self.kappa / curvature) if curvature else math.inf
