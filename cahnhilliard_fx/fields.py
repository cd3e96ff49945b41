"""The solution as the DOLFINx Functions that users see."""

from functools import cached_property

import ufl
from dolfinx import fem

from cahnhilliard_fx.arrays import Floats
from cahnhilliard_fx.forms import Forms


class Fields:
    def __init__(self, forms: Forms) -> None:
        self._forms = forms
        self.phi = fem.Function(forms.space, name="phi")
        self.mu = fem.Function(forms.mu_space, name="mu")

    def show(self, phase: Floats, nu: Floats) -> None:
        phi, mu = self.phi.x.array, self.mu.x.array
        phi[:], mu[:] = self.physical(phase[: len(phi), 0], nu[: len(mu)])

    def physical(self, s: Floats, nu: Floats) -> tuple[Floats, Floats]:
        """phi and mu, in the user's units."""
        equation = self._forms.equation
        return equation.wells[0] + equation.span * s, nu / equation.span

    def mobility(self, phase: Floats) -> fem.Function:
        forms = self._forms
        if forms.tensor is not None:
            forms.tensor.update(phase)
            return forms.tensor.function
        forms.load(phase)
        function, form = self._cell_means
        function.x.array[:] = 0.0
        fem.assemble_vector(function.x.array, form)
        function.x.scatter_forward()
        return function

    def at_vertices(self, nu: Floats) -> Floats:
        """The nodal values of a function in mu's space."""
        return self._convert(nu, self._forms.mu_space, self._forms.space)

    def from_vertices(self, nu: Floats) -> Floats:
        return self._convert(nu, self._forms.space, self._forms.mu_space)

    @cached_property
    def _cell_means(self) -> tuple[fem.Function, fem.Form]:
        forms = self._forms
        space = fem.functionspace(forms.mesh, ("DG", 0))
        volume, cell = fem.Function(space), ufl.TestFunction(space)
        fem.assemble_vector(volume.x.array, forms.compile(cell * forms.dx_flux))
        mean = forms.mobility / volume * cell * forms.dx_flux
        return fem.Function(space, name="mobility"), forms.compile(mean)

    @staticmethod
    def _convert(values: Floats, source: fem.FunctionSpace, target: fem.FunctionSpace) -> Floats:
        if source is target:
            return values
        given, wanted = fem.Function(source), fem.Function(target)
        given.x.array[:] = values[: len(given.x.array)]
        wanted.interpolate(given)
        wanted.x.scatter_forward()
        return wanted.x.array.copy()
