"""A velocity that is given by formulas or by a Function, followed through time."""

from collections.abc import Sequence

import numpy as np
from dolfinx import fem

from cahnhilliard_fx.meshes.facets import Facets
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.schemes.forcing.currents import Currents, Projection
from cahnhilliard_fx.schemes.forcing.feed import Sampler
from cahnhilliard_fx.schemes.forcing.walls import Wall
from cahnhilliard_fx.schemes.variational.quadrature import Quadrature
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.ranks.parallel import collectively, reduce

type Velocity = Sequence[Formula] | fem.Function


class Flow:
    """All methods are collective."""

    currents: Currents

    def __init__(
        self,
        velocity: Velocity,
        rules: Quadrature,
        facets: Facets,
        walls: Sequence[Wall],
        inputs: Inputs,
    ) -> None:
        self._graph = rules.graph
        self._inputs = inputs
        axes = rules.mesh.geometry.dim
        shape = velocity.ufl_shape if isinstance(velocity, fem.Function) else (len(velocity),)
        if shape != (axes,) and (shape or axes > 1):
            raise InputError(
                f"model.velocity has {int(np.prod(shape))} component(s), and the mesh has {axes} "
                "axes: give one for each."
            )
        self._sampler = (
            Sampler("velocity", velocity, rules) if isinstance(velocity, fem.Function) else None
        )
        self.coupled = [velocity] if isinstance(velocity, fem.Function) else []
        self._formulas = () if self._sampler else tuple(velocity)
        averaged = self._sampler is not None and self._sampler.averages
        self._projection = Projection(self._graph, facets, walls, averaged)
        self._velocity: Floats | None = None
        self.read()
        self.update()

    def read(self) -> None:
        """Take the user's Function as it now is."""
        if self._sampler:
            self._follow(self._sampler())

    def update(self) -> None:
        inputs = self._inputs
        changes = any(formula.names & inputs.changing for formula in self._formulas)
        if self._formulas and (changes or self._velocity is None):
            nodes = np.arange(self._graph.size)
            with collectively(self._graph.comm):
                velocity = np.column_stack(
                    [inputs.evaluate(part, nodes) for part in self._formulas]
                )
            self._follow(velocity)

    def _follow(self, velocity: Floats) -> None:
        new = self._velocity is None or not np.array_equal(velocity, self._velocity)
        if reduce(self._graph.comm, maxima=[new])[0]:
            self.currents = self._projection(velocity)
            self._velocity = velocity
