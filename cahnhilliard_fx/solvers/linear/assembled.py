"""The coupled system as a PETSc matrix, for LU and for a user's own preconditioner."""

import numpy as np

from cahnhilliard_fx.solvers.linear.block.system import BlockSystem
from cahnhilliard_fx.solvers.linear.system import System
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.ranks.halo import Halo
from cahnhilliard_fx.support.ranks.petsc import coordinate_matrix


class AssembledSystem:
    """Each row is divided by its size. One field's diagonal holds the masses, so its LU need not
    pivot."""

    def __init__(self, halo: Halo, system: System | BlockSystem) -> None:
        self._halo = halo
        self.matrix = coordinate_matrix(halo, system.entries(), block=system.unknowns)
        self.scales: Floats = np.empty(0)

    def fill(self, system: System | BlockSystem) -> None:
        rows, _, values = system.entries()
        scales = 1.0 / (
            np.bincount(rows, np.abs(values), system.unknowns * self._halo.size) + 1e-300
        )
        self.matrix.setValuesCOO(values * scales[rows])
        self.scales = scales[: system.unknowns * self._halo.owned]
        self.scales[system.replaced] = 0.0
