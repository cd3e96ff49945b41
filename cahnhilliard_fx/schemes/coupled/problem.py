"""Several fields, discretised on a mesh that has been checked for them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from dolfinx.mesh import Mesh

from cahnhilliard_fx.meshes import quality
from cahnhilliard_fx.physics.boundary import Condition
from cahnhilliard_fx.physics.coupled.equation import CoupledEquation
from cahnhilliard_fx.physics.epsilon import lowered
from cahnhilliard_fx.physics.phase import BOLDEST_GUESS, two_sided
from cahnhilliard_fx.schemes.coupled import diagnostics
from cahnhilliard_fx.schemes.coupled.equations import CoupledEquations
from cahnhilliard_fx.schemes.coupled.forcing import CoupledForcing
from cahnhilliard_fx.schemes.forcing.drivers import Drivers
from cahnhilliard_fx.schemes.measures import Measures
from cahnhilliard_fx.schemes.problem import FLATTEST, Moment, Problem
from cahnhilliard_fx.schemes.settings import Scheme
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.elementary import larger, smaller
from cahnhilliard_fx.support.compiling.jit import vectorised
from cahnhilliard_fx.support.compiling.lanes import where
from cahnhilliard_fx.support.compiling.vectors import Size, padded, put, vector
from cahnhilliard_fx.support.errors import InputError

_LEAST_EPSILON = 1e-20
"""A logarithm's curvature is its inverse, and the linear solver must hold that in singles."""
_LEAST_UPPER_EPSILON = 1e-13
"""A lone field's 1 - s has only the digits of s."""
_ENERGY_ROUND_OFF = 1e-13


def for_several_fields(scheme: Scheme, coupling: str) -> Scheme:
    """With its name settled. `coupling` is what the user gave that makes them several."""
    if checks.given(scheme.name) and scheme.name != "U":
        raise InputError(
            f"the {scheme.name} scheme is for one field, not for {coupling}: use "
            'scheme.name = "U", or remove that key.'
        )
    if scheme.epsilon < _LEAST_EPSILON:
        raise InputError(f"with {coupling}, scheme.epsilon must be {_LEAST_EPSILON} or more.")
    if scheme.mu_degree > 1:
        raise InputError(f"with {coupling}, scheme.mu_degree must be 1: remove that key.")
    return replace(scheme, name="U")


class CoupledFields(Problem):
    """`scheme` is one `for_several_fields`, and `conditions` are each lone field's."""

    forcing: CoupledForcing

    def __init__(
        self,
        mesh: Mesh,
        equation: CoupledEquation,
        scheme: Scheme,
        drivers: Drivers,
        conditions: Mapping[str, Sequence[Condition]],
    ) -> None:
        super().__init__(mesh, lumped=True, symmetry=equation.symmetry)
        diffusing = [field.mobility for field in equation.lone if field.conserved]
        if equation.degenerate or drivers.bath or not all(each.is_constant for each in diffusing):
            quality.check_rectangular(mesh)
        self.equation = equation
        self.inputs = equation.inputs
        self.names = equation.names
        feed = drivers.feed(equation, self.rules, self.numbering)
        self.scheme = replace(scheme, epsilon=_suited_epsilon(equation, scheme.epsilon))
        self.wells = equation.domain.wells
        self.ends = [(low, high) for low, high in equation.ends.tolist()]
        self.mixed = equation.mixed
        self.conserved = equation.conserved.tolist()
        outside = (conditions, drivers.velocity, self._thermal(drivers.bath))
        self.forcing = CoupledForcing(equation, self.rules, feed, *outside, self.scheme.epsilon)
        self.equations = CoupledEquations(self.graph, equation, self.forcing, self.scheme.epsilon)
        self._ends = padded(equation.ends.T)

    def moment(self, time: float, phase: Floats) -> Moment:
        self.forcing.at(time)
        phase = self._extended(phase)
        self.forcing.impose(phase)
        nu = self.graph.extend(self.equations.nu(phase))
        self.forcing.impose_nu(nu)
        for each in self.forcing.supplied:
            each.check(*each.own(phase, nu))
        return self._anew(time, phase, nu)

    def gains_energy(self, before: Measures, after: Measures) -> bool:
        """L is found between the wells, and a lone field may have left them."""
        if self.forcing.driven or not self.equation.lone:
            return False
        size = abs(before.energy) + self.graph.volume * self.equations.units.curvatures.sum()
        return after.energy > before.energy + _ENERGY_ROUND_OFF * size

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
        _extrapolate(self.equations.size, phase, change, self._ends, out)
        return out

    def moments(self, change: Floats) -> list[tuple[float, float]]:
        equations = self.equations
        volume = self.graph.volume
        means = np.zeros(equations.width)
        if not self.keeps_means:
            means = diagnostics.integrals(equations, change) / volume
            change = change - means
        squares = diagnostics.integrals(equations, change * change)
        return [(float(means[k]), math.sqrt(squares[k] / volume)) for k in equations.size]

    def rates(self, phase: Floats) -> Floats:
        return self.equations.rates(phase)

    def stiffness(self, dt: float) -> float:
        return self.equations.stiffness(dt)

    def curvatures(self, phase: Floats) -> Floats:
        equations = self.equations
        hessians = self.equation.potential.curvatures(phase[: self.graph.owned])
        sizes = padded(np.abs(np.diagonal(hessians, axis1=1, axis2=2)))
        means = diagnostics.integrals(equations, sizes) / self.graph.volume
        least = equations.units.curvatures + FLATTEST * equations.units.nu
        return (means + least)[: equations.count]

    def physical(self, moment: Moment) -> dict[str, Floats]:
        fields = {}
        for k, (name, wells) in enumerate(zip(self.names, self.wells, strict=True)):
            s = moment.phase[:, k]
            fields[name] = s if k < self.mixed else wells.phi(two_sided(s))
            fields[f"mu_{name}"] = wells.mu(moment.nu[:, k])
        for each in self.forcing.held:
            if not each.field.conserved:  # the equation for nu would count the wall's pull
                fields[f"mu_{each.field.name}"][each.held.phase.nodes] = 0.0
        first = self.names[0]
        plain = {"phi": fields[first], "mu": fields[f"mu_{first}"]}
        return plain | {name: values for name, values in fields.items() if name != "mu_phi"}

    def packed(self, moment: Moment, changes: Sequence[Floats]) -> list[Floats]:
        """Every field comes first, and then every nu."""
        arrays = (moment.phase, moment.nu, *changes)
        return [array[: self.graph.owned, k] for array in arrays for k in self.equations.size]

    def unpacked(self, time: float, arrays: Sequence[Floats]) -> tuple[Moment, list[Floats]]:
        count = len(self.names)
        groups = (np.column_stack(arrays[k : k + count]) for k in range(0, len(arrays), count))
        phase, nu, *changes = map(self._extended, groups)
        self.forcing.at(time)
        return self._anew(time, phase, nu), changes

    def _extended(self, columns: Floats) -> Floats:
        return self.graph.extend(padded(columns))

    def _anew(self, time: float, phase: Floats, nu: Floats) -> Moment:
        measures = self.measure(phase)
        amounts = np.array([field.amount for field in measures.fields])
        self.equations.present = self.equation.may_appear(amounts)
        return Moment(time, phase, nu, measures, np.zeros(len(amounts)))


def _suited_epsilon(equation: CoupledEquation, epsilon: float) -> float:
    potential = equation.potential
    least = _LEAST_UPPER_EPSILON if potential.singular[:, 1].any() else _LEAST_EPSILON
    if not checks.given(epsilon):
        leak = partial(potential.leak, ~equation.immobile)
        return lowered(float(epsilon), leak, potential.continue_from, least)
    if epsilon < least:
        raise InputError(
            "with further fields or model.conserved = false, a logarithm is followed only to "
            f"within {least} of an upper well: raise scheme.epsilon to that."
        )
    return float(epsilon)


@vectorised
def _extrapolate(size: Size, phase: Floats, change: Floats, ends: Floats, out: Floats) -> None:
    for i in range(len(phase)):
        values = vector(size, phase, i)
        least = where(vector(size, ends, 0) > 0.0, -BOLDEST_GUESS * abs(values), -np.inf)
        most = where(vector(size, ends, 1) > 0.0, BOLDEST_GUESS * abs(1.0 - values), np.inf)
        put(size, out, i, values + smaller(larger(vector(size, change, i), least), most))
