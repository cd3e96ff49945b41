"""What a term of the free energy adds to the energy, to each nu and to the Jacobian."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.nodal import NodalMatrix


class Split(NamedTuple):
    """A first-order step of length `dt` takes each term's concave part at the `lagged` phase."""

    lagged: Floats
    dt: float


class EnergyTerm(ABC):
    """A phase is indexed by field and node, and holds s and 1 - s. With no `split`, a method takes
    the whole term at that phase."""

    @abstractmethod
    def energy(self, phase: Floats) -> float:
        """Return this rank's share of the term."""

    @abstractmethod
    def add_force(self, phase: Floats, split: Split | None, nu: Floats) -> None:
        """Add the term's derivative in each owned node's s, over that node's mass, to nu."""

    def add_curvature(self, phase: Floats, split: Split | None, matrix: NodalMatrix) -> None:  # noqa: B027
        """Add the derivatives of that force in the same node's fields, at the owned nodes."""

    def update(self) -> None:  # noqa: B027
        """Follow a change in the time or in the user's Functions. Collective."""
