"""The solution as the DOLFINx Functions that users see, numbered as DOLFINx numbers them."""

from functools import cached_property

import ufl
from dolfinx import fem

from cahnhilliard_fx.meshes.graphs.spaces import same_nodes
from cahnhilliard_fx.schemes.problem import Moment, Problem
from cahnhilliard_fx.support.errors import InputError


class Functions:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        space = fem.functionspace(problem.mesh, ("Lagrange", 1))
        self._nodes = same_nodes(problem.rules.space, space)
        mu_space = problem.forms.mu_space if problem.forms and not problem.is_nu_nodal else space
        self._fields = [fem.Function(space, name=field.name) for field in problem.fields]
        names = [f"mu_{name}" for name in problem.names] or ["mu"]
        self._potentials = [fem.Function(mu_space, name=name) for name in names]
        self.named = {"phi": self._fields[0], "mu": self._potentials[0]}
        for field, mu in zip(self._fields, self._potentials, strict=True):
            self.named |= {field.name: field, mu.name: mu}

    def show(self, now: Moment) -> None:
        problem = self._problem
        for k, wells in enumerate(problem.wells):
            wells.phi(now.phase[k]).take(self._nodes, out=self._fields[k].x.array, mode="clip")
            mu = problem.mu(k, now.nu[k])
            self._potentials[k].x.array[:] = mu[self._nodes] if problem.is_nu_nodal else mu

    def mobility(self, now: Moment) -> fem.Function:
        if (forms := self._problem.forms) is None:
            raise InputError(
                "sim.mobility is for one conserved field, not for model.components, further fields "
                "or model.conserved = false: form it from the fields, which sim.field gives."
            )
        if forms.tensor is not None:
            forms.tensor.update(now.phase[0], now.nu[0])
            return forms.tensor.function
        forms.load(now.phase[0])
        function, form = self._cell_means
        function.x.array[:] = 0.0
        fem.assemble_vector(function.x.array, form)
        function.x.scatter_forward()
        return function

    @cached_property
    def _cell_means(self) -> tuple[fem.Function, fem.Form]:
        forms = self._problem.forms
        assert forms is not None
        space = fem.functionspace(forms.mesh, ("DG", 0))
        volume = fem.Function(space)
        cell = ufl.TestFunction(space)
        fem.assemble_vector(volume.x.array, forms.compile(cell * forms.dx_flux))
        mean = forms.mobility / volume * cell * forms.dx_flux
        return fem.Function(space, name="mobility"), forms.compile(mean)
