"""Several fields as the DOLFINx Functions that users see, numbered as DOLFINx numbers them."""

from dolfinx import fem

from cahnhilliard_fx.meshes.spaces import same_nodes
from cahnhilliard_fx.schemes.coupled.problem import CoupledFields
from cahnhilliard_fx.schemes.problem import Moment
from cahnhilliard_fx.support.errors import InputError


class CoupledFunctions:
    def __init__(self, problem: CoupledFields) -> None:
        self._problem = problem
        space = fem.functionspace(problem.mesh, ("Lagrange", 1))
        self._nodes = same_nodes(problem.rules.space, space)
        names = [each for name in problem.names for each in (name, f"mu_{name}")]
        self._own = {name: fem.Function(space, name=name) for name in names}
        self.named = {"phi": self._own[names[0]], "mu": self._own[names[1]], **self._own}

    def show(self, now: Moment) -> None:
        values = self._problem.physical(now)
        for name, function in self._own.items():
            function.x.array[:] = values["mu" if name == "mu_phi" else name][self._nodes]

    def mobility(self, now: Moment) -> fem.Function:
        raise InputError(
            "sim.mobility is for one conserved field, not for model.components, further fields or "
            "model.conserved = false: form it from the fields, which sim.field gives."
        )
