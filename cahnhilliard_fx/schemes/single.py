"""One field: an equation and a scheme, discretised on a mesh that has been checked for them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from dolfinx.mesh import Mesh

from cahnhilliard_fx.meshes.sums import integral
from cahnhilliard_fx.physics.epsilon import suit_epsilon
from cahnhilliard_fx.physics.equation import Equation
from cahnhilliard_fx.physics.phase import differences, extrapolated, shifted
from cahnhilliard_fx.schemes.bulk import bulk_for
from cahnhilliard_fx.schemes.diagnostics import Diagnostics
from cahnhilliard_fx.schemes.edge_equations import EdgeEquations
from cahnhilliard_fx.schemes.forcing.drivers import Drivers
from cahnhilliard_fx.schemes.forcing.forcing import Forcing
from cahnhilliard_fx.schemes.forcing.overflow import OverflowWatch
from cahnhilliard_fx.schemes.forcing.wetting import WettedBulk
from cahnhilliard_fx.schemes.forms import Forms
from cahnhilliard_fx.schemes.measures import Measures
from cahnhilliard_fx.schemes.problem import FLATTEST, Moment, Problem
from cahnhilliard_fx.schemes.settings import RECIPES, Scheme
from cahnhilliard_fx.schemes.suitability import suited
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.jit import reduction
from cahnhilliard_fx.support.ranks.parallel import reduce


class SingleField(Problem):
    forcing: Forcing

    def __init__(
        self, mesh: Mesh, equation: Equation, scheme: Scheme, drivers: Drivers = Drivers()
    ) -> None:
        super().__init__(mesh, RECIPES[scheme.name].lumped, equation.symmetry)
        rules = self.rules
        self.equation = equation
        self.inputs = equation.inputs
        feed = drivers.feed(equation, rules, self.numbering)

        if not checks.given(scheme.epsilon):
            scheme = replace(scheme, epsilon=suit_epsilon(equation, float(scheme.epsilon)))
        self.scheme = suited(scheme, self.graph, equation, drivers)
        self.wells = [equation.wells]
        self.ends = [equation.ends]
        self.forms = forms = Forms(rules, equation, self.scheme)
        self.is_nu_nodal = forms.mu_space is forms.space
        self.forcing = forcing = Forcing(forms, rules, feed, drivers, self._thermal(drivers.bath))
        self.overflow = OverflowWatch(forms, forcing)
        bulk = WettedBulk(bulk_for(forms), forcing.wetting) if forcing.wetting else bulk_for(forms)
        self.equations = EdgeEquations(forms, bulk, forcing)
        self._diagnostics = Diagnostics(forms, bulk, closed=not forcing.driven)

    def moment(self, time: float, phase: Floats) -> Moment:
        self.forcing.at(time)
        phase = self.graph.extend(phase)
        self.forcing.held.impose(phase)
        nu = self.equations.nu(phase, None)
        self.forcing.held.impose_nu(nu)
        self.forcing.check(phase, nu)
        return self._anew(time, phase, nu)

    def measure(self, phase: Floats) -> Measures:
        return self._diagnostics.measure(phase)

    def amounts(self, each: Sequence[float]) -> float:
        return each[0]

    def differences(self, phase: Floats, other: Floats) -> Floats:
        return differences(phase, other)

    def shifted(self, phase: Floats, change: Floats) -> Floats:
        return shifted(phase, change)

    def extrapolated(self, phase: Floats, change: Floats) -> Floats:
        return extrapolated(phase, change, self.ends[0])

    def moments(self, change: Floats) -> list[tuple[float, float]]:
        graph = self.graph
        mass = graph.mass[: graph.owned]
        mean = 0.0
        if self.forcing.driven:
            mean = reduce(graph.comm, [integral(mass, change)])[0] / graph.volume
        squares = reduce(graph.comm, [_squares(mass, change, mean)])[0]
        return [(mean, math.sqrt(squares / graph.volume))]

    def rates(self, phase: Floats) -> Floats:
        return self.equations.rates(phase)

    def stiffness(self, dt: float) -> float:
        return self.equations.stiffness(dt)

    def curvatures(self, phase: Floats) -> Floats:
        graph = self.graph
        sizes = np.abs(self.equation.density.curvatures(phase, True))
        (total,) = reduce(graph.comm, [integral(graph.mass[: graph.owned], sizes)])
        least = self.equations.curvature + FLATTEST * self.equations.units.nu
        return np.array([total / graph.volume + least])

    def physical(self, moment: Moment) -> dict[str, Floats]:
        wells = self.equation.wells
        return {"phi": wells.phi(moment.phase), "mu": wells.mu(self.forms.at_vertices(moment.nu))}

    def packed(self, moment: Moment, changes: Sequence[Floats]) -> list[Floats]:
        """s, 1 - s and nu come first."""
        arrays = [*moment.phase.T, self.forms.at_vertices(moment.nu), *changes]
        return [array[: self.graph.owned] for array in arrays]

    def unpacked(self, time: float, arrays: Sequence[Floats]) -> tuple[Moment, list[Floats]]:
        extend = self.graph.extend
        p, q, nu, *changes = arrays
        self.forcing.at(time)
        moment = self._anew(time, extend(np.column_stack([p, q])), nu)
        return moment, [*map(extend, changes)]

    def _anew(self, time: float, phase: Floats, nu: Floats) -> Moment:
        self._diagnostics.forget_mass()
        nu = self.forms.from_vertices(self.graph.extend(nu))
        return Moment(time, phase, nu, self.measure(phase), 0.0)


@reduction
def _squares(mass: Floats, values: Floats, mean: float) -> float:
    total = 0.0
    for i in range(len(mass)):
        total += mass[i] * (values[i] - mean) ** 2
    return total
