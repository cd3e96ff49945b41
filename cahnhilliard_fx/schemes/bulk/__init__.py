"""The potential's share of the energy, of nu and of nu's derivative, by each scheme's rule."""

from typing import Protocol

from cahnhilliard_fx.meshes.sums import integral
from cahnhilliard_fx.schemes.bulk.assembled import Assembled, Curvature
from cahnhilliard_fx.schemes.bulk.quartic import Quartic
from cahnhilliard_fx.schemes.forms import Forms
from cahnhilliard_fx.support.arrays import Floats

__all__ = ["Bulk", "Curvature", "bulk_for"]


class Bulk(Protocol):
    def energy(self, phase: Floats) -> float:
        """This rank's share of the integral of F."""

    def force(self, phase: Floats, lagged: Floats | None) -> Floats:
        """(F_c'(phase) + F_e'(lagged), v) over the lumped mass, valid at the owned nodes."""

    def curvature(self, phase: Floats, whole: bool) -> Curvature:
        """The derivative of `force`: its row sums at the owned nodes, and unless it is diagonal
        the entries of those rows, times the mass. Their pattern is the same every time."""


def bulk_for(forms: Forms) -> Bulk:
    if forms.recipe.lumped_potential:
        return _Lumped(forms)
    plain = forms.mesh.ufl_cell().is_simplex and not forms.equation.symmetry
    if forms.equation.density.quartic is not None and plain:
        return Quartic(forms, forms.equation.density.quartic)
    return Assembled(forms)


class _Lumped:
    def __init__(self, forms: Forms) -> None:
        self._graph = forms.graph
        self._density = forms.equation.density

    def energy(self, phase: Floats) -> float:
        owned = self._graph.owned
        return integral(self._graph.mass[:owned], self._density.values(phase[:owned]))

    def force(self, phase: Floats, lagged: Floats | None) -> Floats:
        return self._density.slopes(phase, lagged)

    def curvature(self, phase: Floats, whole: bool) -> Curvature:
        return self._density.curvatures(phase[: self._graph.owned], whole), None
