"""Supplying the formulas' inputs: the nodes' positions, the time, and the user's own fields."""

from collections.abc import Mapping
from typing import Protocol

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem

from cahnhilliard_fx.meshes.graphs.numbering import Numbering
from cahnhilliard_fx.meshes.graphs.spaces import same_nodes
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.physics.parameters import UserField
from cahnhilliard_fx.schemes.variational.quadrature import Quadrature
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.jit import compile_form
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.ranks.parallel import reduce


class Fed(Protocol):
    """An equation."""

    @property
    def inputs(self) -> Inputs: ...

    @property
    def uses(self) -> frozenset[str]: ...

    def refresh(self, comm: MPI.Comm) -> None: ...


class Feed:
    """`needed` are the names that the formulas use. All methods are collective."""

    def __init__(
        self,
        equation: Fed,
        rules: Quadrature,
        numbering: Numbering,
        fields: Mapping[str, UserField],
        needed: frozenset[str],
    ) -> None:
        self._equation = equation
        self._graph = rules.graph
        self.comm = rules.graph.comm
        self.uses_time = "t" in needed
        self.coupled = [each for name, each in fields.items() if name in needed]
        """The user's Functions and Constants that the problem reads."""
        self._constants = {
            name: each for name, each in fields.items() if isinstance(each, fem.Constant)
        }
        self._samplers = {
            name: Sampler(name if name == "source" else f"parameters.{name}", each, rules)
            for name, each in fields.items()
            if name not in self._constants
        }
        axes = equation.inputs.axes
        if needed & axes.keys():
            positions = [*map(self._graph.extend, numbering.coordinates())]
            equation.inputs.update({name: positions[axis] for name, axis in axes.items()})
        self.read()
        self.at(0.0)

    def read(self) -> None:
        """Take the fields as they now are."""
        update = self._equation.inputs.update
        update({name: float(constant.value) for name, constant in self._constants.items()})
        update({name: sampler()[:, 0] for name, sampler in self._samplers.items()})

    def at(self, time: float) -> None:
        self._equation.inputs.update({"t": time})
        if self._equation.uses:
            self._equation.refresh(self._graph.comm)


class Sampler:
    """A user's Function at the nodes. If it is not continuous, its lumped mean round each."""

    def __init__(self, key: str, function: fem.Function, rules: Quadrature) -> None:
        self._key = key
        self._function = function
        self._graph = rules.graph
        if function.function_space.mesh._cpp_object is not rules.mesh._cpp_object:
            raise InputError(
                f"model.{key} must be a Function on the simulation's own mesh: "
                "move it there with its interpolate_nonmatching method."
            )
        shape = function.ufl_shape
        element = function.function_space.ufl_element()
        self._nodal = fem.Function(fem.functionspace(rules.mesh, ("Lagrange", 1, shape or None)))
        self._order = same_nodes(self._nodal.function_space, rules.space)
        self.averages = element.sobolev_space != ufl.H1
        self._means = None
        if self.averages:
            v = ufl.TestFunction(rules.space)
            dx = rules.gauss(element.embedded_superdegree + 1)
            parts = list(function) if shape else [function]
            self._means = [compile_form(part * v * dx, rules.mesh.comm) for part in parts]

    def __call__(self) -> Floats:
        """One column a component."""
        graph = self._graph
        if self._means is None:
            self._nodal.interpolate(self._function)
            given = self._nodal.x.array.reshape(-1, self._nodal.function_space.value_size)
            columns = list(given[self._order].T)
        else:
            columns = list(np.zeros((len(self._means), graph.size)))
            for column, form in zip(columns, self._means, strict=True):
                fem.assemble_vector(column, form)
                graph.add_ghosts(column)
                column /= graph.mass
        values = np.column_stack([graph.extend(column) for column in columns])
        if reduce(graph.comm, maxima=[not np.isfinite(values).all()])[0]:
            raise InputError(
                f"the Function model.{self._key} holds NaN or infinite values: check what fills it."
            )
        return values
