"""Setting up one field."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from dolfinx.mesh import Mesh

from cahnhilliard_fx.initial.condition import InitialCondition
from cahnhilliard_fx.initial.profiles import Scope
from cahnhilliard_fx.meshes import quality
from cahnhilliard_fx.physics.analysis import cautions
from cahnhilliard_fx.physics.analysis.confinement import RangeWatch
from cahnhilliard_fx.physics.analysis.implications import describe, implications, phases
from cahnhilliard_fx.physics.inputs import axes_for
from cahnhilliard_fx.physics.model import Model
from cahnhilliard_fx.physics.phase import two_sided
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.physics.walls.boundary import Walls, by_field, conditions
from cahnhilliard_fx.results.phases import Phases
from cahnhilliard_fx.schemes.discretising import discretise
from cahnhilliard_fx.schemes.forcing.drivers import Drivers
from cahnhilliard_fx.schemes.problem import Moment
from cahnhilliard_fx.schemes.settings import Scheme
from cahnhilliard_fx.simulation.setup import Setup, check_names
from cahnhilliard_fx.stepping.timing import Timing
from cahnhilliard_fx.stepping.waves.slowdown import slowdown_warning
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.ranks.parallel import warn

_SAMPLES_OF_F = np.linspace(0.1, 0.9, 5)


class SingleSetup(Setup):
    def __init__(
        self,
        mesh: Mesh,
        model: Model,
        scheme: Scheme,
        boundary: Walls | None,
        initial: Any,
        drivers: Drivers,
    ) -> None:
        self._model = model
        self._start = start = InitialCondition(_of_phi(initial))
        self.initial_settings = start.settings
        walls = conditions(by_field(boundary, ["phi"])["phi"], Wells(*model.wells))
        drivers = drivers._replace(conditions=walls)
        others = [*start.formulas, *drivers.formulas()]
        self._equation = equation = model.equation(scheme.epsilon, others)
        formulas = [*equation.formulas.values(), *others]
        check_names(mesh, formulas, equation.inputs.axes, model.unused_parameters(others))
        self.problem = discretise(mesh, equation, scheme, drivers)
        self.potential_changes = equation.potential_changes
        self._range = RangeWatch(equation, equation.wells, mesh.comm)

    def first_phase(self) -> Floats:
        return self._phase_of(self._start, self.problem.inputs_at(0.0))

    def new_phase(self, given: Any, now: Moment) -> Floats:
        field = InitialCondition(_of_phi(given))
        axes = axes_for(self._equation.inputs.axes, field.formulas)
        check_names(self.problem.mesh, field.formulas, axes)
        present = {"phi": self._equation.wells.phi(now.phase[0])}
        return self._phase_of(field, self.problem.inputs_at(now.time) | present)

    def examined(self, timing: Timing, first: Moment) -> dict[str, Any]:
        equation = self._equation
        model = self._model
        mesh = self.problem.mesh
        (mean,) = self.problem.means(first)
        if model.has_formulas and not checks.given(model.wells):
            warn(mesh.comm, cautions.phases_beyond_default_wells(equation, mean))
        physics = implications(equation, equation.wells, mean)
        quality.check_resolution(mesh, physics["width"] or math.inf)
        if timing.tolerance is None and timing.dt:
            (field,) = first.measures.fields
            low, high = -field.below, 1.0 + field.above
            warn(mesh.comm, slowdown_warning(equation, timing.dt, mean, low, high))
        self.introduction = describe(physics) if model.has_formulas else None
        return physics

    def check_range(self, now: Moment) -> None:
        (field,) = now.measures.fields
        self._range.check(now.time, now.phase[0], (field.below, field.above))

    def curvatures(self, means: list[float]) -> Floats:
        density = self._equation.density.representative()
        return density.curvatures(two_sided(np.array(means)), whole=True)

    def fingerprint(self) -> Iterable[float]:
        """A potential that varies is known by its formula alone."""
        density = self._equation.density
        return density.samples(_SAMPLES_OF_F[:0] if density.uses else _SAMPLES_OF_F)

    def phases(self, now: Moment) -> Phases:
        self.problem.forcing.at(now.time)
        return phases(self._equation, self._equation.wells, *self.problem.means(now))

    def _phase_of(self, field: InitialCondition, names: dict[str, Any]) -> Floats:
        equation = self._equation
        problem = self.problem
        scope = Scope(equation.wells, names, equation.inputs.axes)
        return field.phase(problem.numbering, scope, equation.ends_at(problem.graph.owned))[None]


def _of_phi(given: Any) -> Any:
    """It may come under its name, as it does beside further fields."""
    return given["phi"] if isinstance(given, Mapping) and list(given) == ["phi"] else given
