"""Setting up several fields: a mixture, further fields, or a phi that is not conserved."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from dolfinx.mesh import Mesh

from cahnhilliard_fx.initial.profiles import Scope
from cahnhilliard_fx.initial.several import Several
from cahnhilliard_fx.meshes import quality
from cahnhilliard_fx.physics.analysis.cautions import slowed_by_splitting
from cahnhilliard_fx.physics.coupled import cautions
from cahnhilliard_fx.physics.coupled.implications import describe, implications, split_e_folds
from cahnhilliard_fx.physics.coupled.walls import checked_conditions
from cahnhilliard_fx.physics.inputs import axes_for
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.physics.walls.boundary import Walls
from cahnhilliard_fx.physics.whole import WholeModel
from cahnhilliard_fx.schemes.discretising import discretise_jointly
from cahnhilliard_fx.schemes.forcing.drivers import Drivers
from cahnhilliard_fx.schemes.problem import Moment
from cahnhilliard_fx.schemes.settings import Scheme
from cahnhilliard_fx.schemes.suitability import for_several_fields
from cahnhilliard_fx.simulation.setup import Setup, check_names
from cahnhilliard_fx.stepping.timing import Timing
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.ranks.parallel import warn


class CoupledSetup(Setup):
    def __init__(
        self,
        mesh: Mesh,
        whole: WholeModel,
        scheme: Scheme,
        boundary: Walls | None,
        initial: Any,
        drivers: Drivers,
    ) -> None:
        scheme = for_several_fields(scheme, whole.coupling)
        self._names = (whole.components, list(whole.lone))
        conditions = checked_conditions(boundary, whole)
        self._start = start = Several(initial, *self._names)
        self.initial_settings = start.settings
        walls = [condition for each in conditions.values() for condition in each]
        drivers = drivers._replace(conditions=walls)
        others = [*start.formulas, *drivers.formulas()]
        self._equation = equation = whole.equation(scheme.epsilon, others)
        formulas = [*equation.formulas.values(), *others]
        check_names(mesh, formulas, equation.inputs.axes, whole.model.unused_parameters(formulas))
        self.problem = discretise_jointly(mesh, equation, scheme, drivers, conditions)
        self._unwarned = set(equation.names)

    def first_phase(self) -> Floats:
        phase = np.empty((len(self.problem.names), self.problem.graph.owned, 2))
        return self._filled(phase, self._start, self.problem.inputs_at(0.0))

    def new_phase(self, given: Any, now: Moment) -> Floats:
        problem = self.problem
        new = Several(given, *self._names, whole=not self._equation.lone)
        check_names(problem.mesh, new.formulas, axes_for(problem.inputs.axes, new.formulas))
        fields = problem.physical(now)
        present = {name: fields[name] for name in problem.names}
        phase = now.phase[:, : problem.graph.owned].copy()
        return self._filled(phase, new, problem.inputs_at(now.time) | present)

    def examined(self, timing: Timing, first: Moment) -> dict[str, Any]:
        equation = self._equation
        mesh = self.problem.mesh
        means = np.array(self.problem.means(first))
        physics = implications(equation, means)
        quality.check_resolution(mesh, physics["width"] or math.inf, "the interface's width")
        if timing.tolerance is None and timing.dt:
            slowed = next(cautions.slowed_fields(equation, means, timing.dt), None)
            if physics["wavelength"] and not slowed:
                exact = timing.dt / physics["growth_time"]
                split = split_e_folds(equation, means, physics["wavelength"], timing.dt)
                slowed = slowed_by_splitting(timing.dt, exact, split)
            warn(mesh.comm, slowed)
        for caution in cautions.at_the_start(equation, means, self.problem.scheme.epsilon):
            warn(mesh.comm, caution)
        self.check_range(first)
        self.introduction = describe(physics)
        return physics

    def check_range(self, now: Moment) -> None:
        equation = self._equation
        for k, (name, field) in enumerate(zip(equation.names, now.measures.fields, strict=True)):
            if name not in self._unwarned:
                continue
            if caution := cautions.out_of_range(
                equation, k, -field.below, field.greatest, now.time
            ):
                # One fraction speaks for the mixture.
                self._unwarned -= set(
                    equation.names[: equation.mixed] if k < equation.mixed else [name]
                )
                warn(self.problem.graph.comm, caution)

    def curvatures(self, means: list[float]) -> Floats:
        return self._equation.potential.typical_curvatures(np.array([means]))[0].diagonal()

    def fingerprint(self) -> Iterable[float]:
        return ()

    def _filled(self, phase: Floats, given: Several, names: dict[str, Any]) -> Floats:
        problem = self.problem
        scope = Scope(Wells(0.0, 1.0), names, problem.inputs.axes)
        given.fill(phase, problem.numbering, scope, problem.wells, self._equation.ends)
        return phase
