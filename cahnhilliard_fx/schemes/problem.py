"""A discrete problem, as the step control and the time loop know it.

A *phase* is indexed by field and node, and holds s and 1 - s. A *change* to it has one number for
each field and node, and so does nu.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cahnhilliard_fx.meshes.graphs.numbering import Numbering
from cahnhilliard_fx.meshes.graphs.sums import integral
from cahnhilliard_fx.physics.phase import differences, extrapolated, shifted
from cahnhilliard_fx.schemes.diagnostics import Diagnostics
from cahnhilliard_fx.schemes.equations import Equations
from cahnhilliard_fx.schemes.measures import Measures
from cahnhilliard_fx.schemes.mixture import Mixture
from cahnhilliard_fx.schemes.settings import RECIPES, Scheme
from cahnhilliard_fx.schemes.variational.forms import Forms
from cahnhilliard_fx.schemes.variational.quadrature import Quadrature
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.jit import reduction
from cahnhilliard_fx.support.nodal import stacked
from cahnhilliard_fx.support.ranks.parallel import reduce

_FLATTEST = 1e-3
"""Where F is flat, its curvature is taken as this share of the shortest wave's."""
_ENERGY_ROUND_OFF = 1e-13


class Moment(NamedTuple):
    """The solution at one time, and the step that led to it."""

    time: float
    phase: Floats
    nu: Floats
    measures: Measures
    supplied: Floats
    """The mass of each field's s that has come from outside so far."""
    dt: float = 0.0
    order: int = 0
    splits: int = 0


class Problem:
    """The methods that take a Moment or give one are collective, as are those that sum.

    `scheme` is the one in force, with its name and its epsilon settled. `equation` is the physics
    that was discretised. `forms` are the paper's, if the problem is one that they state.
    """

    def __init__(
        self,
        rules: Quadrature,
        numbering: Numbering,
        scheme: Scheme,
        equation: Any,
        equations: Equations,
        forms: Forms | None,
    ) -> None:
        self.mesh = rules.mesh
        self.rules = rules
        self.graph = rules.graph
        self.numbering = numbering
        self.scheme = scheme
        self.equation = equation
        self.equations = equations
        self.forms = forms
        self.forcing = equations.forcing
        self.fields = fields = equations.fields
        self.inputs = fields[0].inputs
        self.names = () if forms else tuple(field.name for field in fields)
        """Those of the fields, unless phi is the only one and is conserved."""
        self.wells = [field.wells for field in fields]
        self.ends = [field.ends for field in fields]
        self.mixed = equations.mixed
        self.mixture = Mixture(equations) if self.mixed else None
        self.is_lumped = RECIPES[scheme.name].lumped
        self.drivers: Sequence[int] = equation.drivers
        """The fields, fractions apart, on which another's source or mobility depends."""
        self.is_nu_nodal = forms is None or forms.mu_space is forms.space
        self.keeps_means = all(field.conserved for field in fields) and not self.forcing.driven
        entropy = RECIPES[scheme.name].entropy(scheme.epsilon)
        self._diagnostics = Diagnostics(equations, entropy, self.keeps_means)

    def inputs_at(self, time: float) -> dict[str, float | Floats]:
        """Return what a formula may name, with the user's Functions as they now are, whether or not
        the equation uses them. Collective."""
        self.forcing.read_all()
        self.forcing.at(time)
        return self.inputs.visible() | {"t": time}

    def moment(self, time: float, phase: Floats) -> Moment:
        """Start from values at the owned nodes. nu is taken from the lumped equation, and the
        walls' fixed values are put in."""
        self.forcing.at(time)
        phase = self.equations.extend(phase)
        self.forcing.impose(phase)
        nu = self.equations.nu(phase)
        self.forcing.impose_nu(nu)
        self.forcing.check(phase, nu)
        return self._anew(time, phase, nu)

    def measure(self, phase: Floats) -> Measures:
        return self._diagnostics.measure(phase)

    def gains_energy(self, before: Measures, after: Measures) -> bool:
        """Return whether a split step has broken the energy law, where no proof rules that out."""
        if self.forcing.driven or self.equations.bulk.is_split_proved:
            return False
        size = abs(before.energy) + self.graph.volume * sum(f.curvature for f in self.fields)
        return after.energy > before.energy + _ENERGY_ROUND_OFF * size

    def means(self, moment: Moment) -> list[float]:
        """Return the mean of each field's s."""
        return [field.amount / self.graph.volume for field in moment.measures.fields]

    def differences(self, phase: Floats, other: Floats) -> Floats:
        """Return the change that leads from the `other` phase to this one."""
        return differences(phase.reshape(-1, 2), other.reshape(-1, 2)).reshape(phase.shape[:2])

    def shifted(self, phase: Floats, change: Floats) -> Floats:
        return shifted(phase.reshape(-1, 2), change.ravel()).reshape(phase.shape)

    def extrapolated(self, phase: Floats, change: Floats) -> Floats:
        """Return the same as a first guess, which stops short of the ends."""
        return stacked(
            [extrapolated(phase[k], change[k], ends) for k, ends in enumerate(self.ends)]
        )

    def integrals(self, values: Sequence[Floats] | Floats) -> Sequence[float]:
        """Return the integral of each row."""
        mass = self.graph.mass[: self.graph.owned]
        return reduce(self.graph.comm, [integral(mass, row) for row in values])

    def moments(self, change: Floats) -> list[tuple[float, float]]:
        """Return each field's mean, and its root mean square about that."""
        graph = self.graph
        mass = graph.mass[: graph.owned]
        means = [0.0] * len(change)
        if not self.keeps_means:
            means = [total / graph.volume for total in self.integrals(change)]
        squares = reduce(graph.comm, [_squares(mass, change[k], m) for k, m in enumerate(means)])
        return [(mean, math.sqrt(squares[k] / graph.volume)) for k, mean in enumerate(means)]

    def curvatures(self, phase: Floats) -> Floats:
        """Return, for each field, about how much its nu changes with a uniform s."""
        equations = self.equations
        hessian = equations.bulk.hessian(phase)
        totals = self.integrals([np.abs(hessian[k, k]) for k in range(len(phase))])
        each = zip(self.fields, equations.scales, strict=True)
        least = [field.curvature + _FLATTEST * scales.nu for field, scales in each]
        return np.divide(totals, self.graph.volume) + least

    def nodal_nu(self, moment: Moment) -> Floats:
        """Return nu at the nodes, whatever its degree."""
        return self.forms.at_vertices(moment.nu[0])[None] if self.forms else moment.nu

    def mu(self, column: int, nu: Floats) -> Floats:
        """Return a field's chemical potential in the user's units, given its nu."""
        mu = self.wells[column].mu(nu)
        if not self.fields[column].conserved:  # the equation for nu would count the wall's pull
            mu[self.forcing.fields[column].held.phase.nodes] = 0.0
        return mu

    def physical(self, moment: Moment) -> dict[str, Floats]:
        """Return each field and each chemical potential at the nodes, in the user's units."""
        named = {}
        for k, (field, nu) in enumerate(zip(self.fields, self.nodal_nu(moment), strict=True)):
            named[field.name] = field.wells.phi(moment.phase[k])
            named[f"mu_{field.name}"] = self.mu(k, nu)
        first = self.fields[0].name
        plain = {"phi": named[first], "mu": named[f"mu_{first}"]}
        return plain | {name: values for name, values in named.items() if name != "mu_phi"}

    def packed(self, moment: Moment, changes: Sequence[Floats]) -> list[Floats]:
        """Return a checkpoint's arrays over the owned nodes: each field's s, each one's 1 - s, each
        one's nu, and then the changes in the same way."""
        groups = [moment.phase[..., 0], moment.phase[..., 1], self.nodal_nu(moment), *changes]
        return [row[: self.graph.owned] for group in groups for row in group]

    def unpacked(self, time: float, arrays: Sequence[Floats]) -> tuple[Moment, list[Floats]]:
        """Invert that, as far as the arrays go."""
        extend = self.equations.extend
        shape = (len(arrays) // len(self.fields), len(self.fields), self.graph.owned)
        p, q, nu, *changes = np.reshape(arrays, shape)
        self.forcing.at(time)
        return self._anew(time, extend(np.stack([p, q], axis=2)), nu), [*map(extend, changes)]

    def _anew(self, time: float, phase: Floats, nu: Floats) -> Moment:
        self._diagnostics.forget_masses()
        measures = self.measure(phase)
        self.equations.restart([field.amount for field in measures.fields])
        nu = self.equations.extend(nu)
        if self.forms:
            nu = self.forms.from_vertices(nu[0])[None]
        return Moment(time, phase, nu, measures, np.zeros(len(phase)))


@reduction
def _squares(mass: Floats, values: Floats, mean: float) -> float:
    total = 0.0
    for i in range(len(mass)):
        total += mass[i] * (values[i] - mean) ** 2
    return total
