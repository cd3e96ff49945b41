"""A mixture, discretised on a mesh that has been checked for it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from dolfinx.mesh import Mesh

from cahnhilliard_fx.meshes import quality
from cahnhilliard_fx.physics.coupled.equation import Mixture
from cahnhilliard_fx.physics.epsilon import lowered
from cahnhilliard_fx.physics.parameters import UserField
from cahnhilliard_fx.physics.phase import BOLDEST_GUESS
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.schemes.coupled import diagnostics
from cahnhilliard_fx.schemes.coupled.equations import CoupledEquations
from cahnhilliard_fx.schemes.forcing.driving import Driving
from cahnhilliard_fx.schemes.forcing.feed import Feed
from cahnhilliard_fx.schemes.measures import Measures
from cahnhilliard_fx.schemes.problem import Moment, Problem
from cahnhilliard_fx.schemes.settings import Scheme
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.elementary import larger
from cahnhilliard_fx.support.compiling.jit import vectorised
from cahnhilliard_fx.support.compiling.lanes import where
from cahnhilliard_fx.support.compiling.vectors import Size, put, vector
from cahnhilliard_fx.support.errors import InputError

_LEAST_EPSILON = 1e-20
"""A logarithm's curvature is its inverse, and the linear solver must hold that in singles."""


def for_a_mixture(scheme: Scheme) -> Scheme:
    """With its name settled."""
    if checks.given(scheme.name) and scheme.name != "U":
        raise InputError(
            f"the {scheme.name} scheme is for one field, not for model.components: use "
            'scheme.name = "U", or remove that key.'
        )
    if scheme.epsilon < _LEAST_EPSILON:
        raise InputError(f"with model.components, scheme.epsilon must be {_LEAST_EPSILON} or more.")
    if scheme.mu_degree > 1:
        raise InputError("model.components need scheme.mu_degree = 1: remove that key.")
    return replace(scheme, name="U")


class CoupledFields(Problem):
    """`fields` are the user's own Functions and Constants."""

    def __init__(
        self, mesh: Mesh, mixture: Mixture, scheme: Scheme, fields: Mapping[str, UserField]
    ) -> None:
        scheme = for_a_mixture(scheme)
        super().__init__(mesh, lumped=True, axisymmetric=mixture.axisymmetric)
        if mixture.degenerate:
            quality.check_rectangular(mesh)
        self.mixture = mixture
        self.inputs = mixture.inputs
        self.names = mixture.names
        feed = Feed(mixture, self.rules, self.numbering, fields, mixture.uses)
        if not (checks.given(scheme.epsilon) or mixture.degenerate):
            potential = mixture.potential
            epsilon = lowered(
                float(scheme.epsilon), potential.leak, potential.continue_from, _LEAST_EPSILON
            )
            scheme = replace(scheme, epsilon=epsilon)
        self.scheme = replace(scheme, epsilon=float(scheme.epsilon))
        self.wells = [Wells(0.0, 1.0)] * len(self.names)
        self.ends = [(bool(low), False) for low in mixture.confined]

        coupled = [each for name, each in fields.items() if name in mixture.uses]
        has_source = mixture.reactions is not None
        self.forcing = Driving(feed, coupled, mesh.comm, "t" in mixture.uses, has_source)
        self.forcing.has_source = has_source
        self.equations = CoupledEquations(self.graph, mixture, self.forcing, self.scheme.epsilon)
        self._confined = self.equations.padded(mixture.confined)

    def moment(self, time: float, phase: Floats) -> Moment:
        self.forcing.at(time)
        phase = self._extended(phase)
        return self._anew(time, phase, self.graph.extend(self.equations.nu(phase, None)))

    def measure(self, phase: Floats) -> Measures:
        return diagnostics.measure(self.equations, phase)

    def amounts(self, each: Sequence[float]) -> Floats:
        return np.array(each)

    def differences(self, phase: Floats, other: Floats) -> Floats:
        return phase - other

    def shifted(self, phase: Floats, change: Floats) -> Floats:
        return phase + change

    def extrapolated(self, phase: Floats, change: Floats) -> Floats:
        out = np.empty_like(phase)
        _extrapolate(self.equations.size, phase, change, self._confined, out)
        return out

    def moments(self, change: Floats) -> list[tuple[float, float]]:
        equations = self.equations
        volume = self.graph.volume
        means = np.zeros(equations.width)
        if self.forcing.driven:
            means = diagnostics.integrals(equations, change) / volume
            change = change - means
        squares = diagnostics.integrals(equations, change * change)
        return [(float(means[k]), math.sqrt(squares[k] / volume)) for k in equations.size]

    def rates(self, phase: Floats) -> Floats:
        return self.equations.rates(phase)

    def stiffness(self, dt: float) -> float:
        return self.equations.stiffness(dt)

    def physical(self, moment: Moment) -> dict[str, Floats]:
        fields = {"phi": moment.phase[:, 0], "mu": moment.nu[:, 0]}
        for k, name in enumerate(self.names):
            fields |= {name: moment.phase[:, k], f"mu_{name}": moment.nu[:, k]}
        return fields

    def packed(self, moment: Moment, changes: Sequence[Floats]) -> list[Floats]:
        """Every fraction comes first, and then every nu."""
        arrays = (moment.phase, moment.nu, *changes)
        return [array[: self.graph.owned, k] for array in arrays for k in self.equations.size]

    def unpacked(self, time: float, arrays: Sequence[Floats]) -> tuple[Moment, list[Floats]]:
        count = len(self.names)
        groups = (np.column_stack(arrays[k : k + count]) for k in range(0, len(arrays), count))
        phase, nu, *changes = map(self._extended, groups)
        self.forcing.at(time)
        return self._anew(time, phase, nu), changes

    def _extended(self, columns: Floats) -> Floats:
        return self.graph.extend(self.equations.padded(columns))

    def _anew(self, time: float, phase: Floats, nu: Floats) -> Moment:
        measures = self.measure(phase)
        amounts = np.array([field.amount for field in measures.fields])
        self.equations.present = self.mixture.may_appear(amounts)
        return Moment(time, phase, nu, measures, np.zeros(len(amounts)))


@vectorised
def _extrapolate(size: Size, phase: Floats, change: Floats, confined: Floats, out: Floats) -> None:
    is_confined = vector(size, confined, 0) > 0.0
    for i in range(len(phase)):
        values = vector(size, phase, i)
        least = where(is_confined, -BOLDEST_GUESS * abs(values), -np.inf)
        put(size, out, i, values + larger(vector(size, change, i), least))
