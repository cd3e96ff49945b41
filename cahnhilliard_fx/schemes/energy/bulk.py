"""The bulk free energy F, integrated by the scheme's rule."""

from abc import ABC, abstractmethod

import numpy as np

from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.meshes.graphs.sums import integral
from cahnhilliard_fx.physics.coupled.equation import CoupledEquation
from cahnhilliard_fx.physics.phase import points
from cahnhilliard_fx.schemes.energy.assembled import Assembled
from cahnhilliard_fx.schemes.energy.quartic import Quartic
from cahnhilliard_fx.schemes.energy.term import Split
from cahnhilliard_fx.schemes.variational.forms import Forms
from cahnhilliard_fx.support.arrays import Entries, Floats
from cahnhilliard_fx.support.nodal import NodalMatrix


class Bulk(ABC):
    """The first term of every energy, to which the `EnergyTerm`s add. It is lumped at the nodes
    unless a subclass says otherwise."""

    is_split_proved = True
    """Whether a split step is sure to keep the energy law."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    @abstractmethod
    def values(self, phase: Floats) -> Floats:
        """Return F at each node of the phase."""

    @abstractmethod
    def slopes(self, phase: Floats, split: Split | None = None) -> Floats:
        """Return its derivative in each field there, as a new array."""

    @abstractmethod
    def hessian(self, phase: Floats, split: Split | None = None) -> NodalMatrix:
        """Return its second derivatives there."""

    def energy(self, phase: Floats) -> float:
        """Return this rank's share of the integral of F."""
        owned = self._graph.owned
        return integral(self._graph.mass[:owned], self.values(phase[:, :owned]))

    def force(self, phase: Floats, split: Split | None) -> Floats:
        """Return F's part of each nu, which is right at the owned nodes."""
        return self.slopes(phase, split)

    def curvature(self, phase: Floats, split: Split | None) -> tuple[NodalMatrix, Entries | None]:
        """Return the row sums of that force's derivative at the owned nodes. Unless F is lumped,
        also return the entries of those rows, times the mass, in the same pattern every time."""
        return self.hessian(phase[:, : self._graph.owned], split), None

    def restart(self, present: np.ndarray) -> None:  # noqa: B027
        """Note that the fields have been set anew, and that only those `present` can appear."""


class OwnDensity(Bulk):
    """A `Density`, which has a convex and a concave part of its own."""

    def __init__(self, forms: Forms) -> None:
        super().__init__(forms.graph)
        self._density = forms.equation.density

    def values(self, phase: Floats) -> Floats:
        return self._density.values(phase[0])

    def slopes(self, phase: Floats, split: Split | None = None) -> Floats:
        return self._density.slopes(phase[0], split.lagged[0] if split else None)[None]

    def hessian(self, phase: Floats, split: Split | None = None) -> NodalMatrix:
        return {(0, 0): self._density.curvatures(phase[0], whole=not split)}


class ExactDensity(OwnDensity):
    """A `Density` that is integrated exactly over each cell, as the schemes J and M0 ask."""

    def __init__(self, forms: Forms) -> None:
        super().__init__(forms)
        quartic = self._density.quartic
        is_plain = forms.mesh.ufl_cell().is_simplex and not forms.equation.symmetry
        self._rule = (
            Quartic(forms, quartic) if quartic is not None and is_plain else Assembled(forms)
        )

    def energy(self, phase: Floats) -> float:
        return self._rule.energy(phase[0])

    def force(self, phase: Floats, split: Split | None) -> Floats:
        return self._rule.force(phase[0], split.lagged[0] if split else None)[None]

    def curvature(self, phase: Floats, split: Split | None) -> tuple[NodalMatrix, Entries | None]:
        sums, entries = self._rule.curvature(phase[0], whole=not split)
        return {(0, 0): sums}, entries


class JointPotential(Bulk):
    """A formula in any fields. A split step adds L s^2 / 2 to it for each field, and takes the same
    away at the lagged phase."""

    def __init__(self, graph: Graph, equation: CoupledEquation) -> None:
        super().__init__(graph)
        self._equation = equation
        self._potential = equation.potential
        # L is found between the wells, which a field that is no fraction may leave.
        self.is_split_proved = not equation.lone

    def restart(self, present: np.ndarray) -> None:
        self._present = present

    def splits(self, dt: float) -> Floats:
        """Return each field's L."""
        return self._equation.splits(self._present, dt)

    def values(self, phase: Floats) -> Floats:
        return self._potential.values(points(phase))

    def slopes(self, phase: Floats, split: Split | None = None) -> Floats:
        slopes = self._potential.slopes(points(phase))
        if split:
            slopes += self.splits(split.dt)[:, None] * (phase[..., 0] - split.lagged[..., 0])
        return slopes

    def hessian(self, phase: Floats, split: Split | None = None) -> NodalMatrix:
        hessian = self._potential.hessian(points(phase))
        for k, added in enumerate(self.splits(split.dt) if split else ()):
            hessian[k, k] = hessian[k, k] + added
        return hessian
