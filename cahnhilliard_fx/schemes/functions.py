"""The solution as the DOLFINx Functions that users see, numbered as DOLFINx numbers them."""

from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem

from cahnhilliard_fx.meshes.spaces import same_nodes
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.schemes.forms import Forms
from cahnhilliard_fx.schemes.problem import Moment


class Functions:
    def __init__(self, forms: Forms, wells: Wells) -> None:
        self._forms = forms
        self._wells = wells
        space = fem.functionspace(forms.mesh, ("Lagrange", 1))
        is_linear = forms.mu_space is forms.space
        self._phi = fem.Function(space, name="phi")
        self._mu = fem.Function(space if is_linear else forms.mu_space, name="mu")
        self.named = {"phi": self._phi, "mu": self._mu}
        self._nodes = same_nodes(forms.space, space)
        self._mu_nodes = self._nodes if is_linear else np.arange(len(self._mu.x.array))

    def show(self, now: Moment) -> None:
        self._wells.phi(now.phase).take(self._nodes, out=self._phi.x.array, mode="clip")
        self._wells.mu(now.nu).take(self._mu_nodes, out=self._mu.x.array, mode="clip")

    def mobility(self, now: Moment) -> fem.Function:
        forms = self._forms
        if forms.tensor is not None:
            forms.tensor.update(now.phase, now.nu)
            return forms.tensor.function
        forms.load(now.phase)
        function, form = self._cell_means
        function.x.array[:] = 0.0
        fem.assemble_vector(function.x.array, form)
        function.x.scatter_forward()
        return function

    @cached_property
    def _cell_means(self) -> tuple[fem.Function, fem.Form]:
        forms = self._forms
        space = fem.functionspace(forms.mesh, ("DG", 0))
        volume = fem.Function(space)
        cell = ufl.TestFunction(space)
        fem.assemble_vector(volume.x.array, forms.compile(cell * forms.dx_flux))
        mean = forms.mobility / volume * cell * forms.dx_flux
        return fem.Function(space, name="mobility"), forms.compile(mean)
