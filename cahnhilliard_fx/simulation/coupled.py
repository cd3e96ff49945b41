"""Setting up a mixture."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from dolfinx.mesh import Mesh

from cahnhilliard_fx.initial.composition import Composition
from cahnhilliard_fx.initial.profiles import Scope
from cahnhilliard_fx.meshes import quality
from cahnhilliard_fx.physics.boundary import refuse_walls_for_a_mixture
from cahnhilliard_fx.physics.cautions import slowed_by_splitting
from cahnhilliard_fx.physics.coupled.implications import describe, implications, split_e_folds
from cahnhilliard_fx.physics.inputs import axes_for
from cahnhilliard_fx.physics.model import Model
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.schemes.coupled.functions import CoupledFunctions
from cahnhilliard_fx.schemes.coupled.problem import CoupledFields
from cahnhilliard_fx.schemes.problem import Moment
from cahnhilliard_fx.schemes.settings import Scheme
from cahnhilliard_fx.simulation.setup import Setup, check_names
from cahnhilliard_fx.stepping.timing import Timing
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.ranks.parallel import warn

_RESOLVED = 30.0
"""In epsilons: a smaller mean is likely to have nodes within epsilon of 0."""
_LEAKED = 0.01
"""A fraction that something should hold above 0 is worth a warning this far below it."""
_STRAYED = 0.1
"""So is any other. A curved interface alone takes one a little way below."""


class MixtureSetup(Setup):
    problem: CoupledFields

    def __init__(
        self,
        mesh: Mesh,
        model: Model,
        scheme: Scheme,
        boundary: Mapping[Any, Any] | None,
        initial: Any,
    ) -> None:
        refuse_walls_for_a_mixture(boundary)
        self._start = start = Composition(initial, model.components or ())
        self.initial_settings = start.settings
        self._mixture = mixture = model.mixture(scheme.epsilon, start.formulas)
        formulas = [*mixture.formulas.values(), *start.formulas]
        check_names(mesh, formulas, mixture.inputs.axes, model.unused_parameters(start.formulas))
        self.problem = CoupledFields(mesh, mixture, scheme, model.fields())
        self.functions = CoupledFunctions(self.problem)
        self._has_warned = False

    def first_phase(self) -> Floats:
        return self._fractions(self._start, self.problem.inputs_at(0.0))

    def new_phase(self, given: Any, now: Moment) -> Floats:
        problem = self.problem
        new = Composition(given, problem.names)
        check_names(problem.mesh, new.formulas, axes_for(problem.inputs.axes, new.formulas))
        present = dict(zip(problem.names, now.phase.T, strict=False))
        return self._fractions(new, problem.inputs_at(now.time) | present)

    def examined(self, timing: Timing, first: Moment) -> dict[str, Any]:
        mesh = self.problem.mesh
        physics = implications(self._mixture, np.array(self.problem.means(first)))
        quality.check_resolution(mesh, physics["width"] or math.inf, "the interface's width")
        if timing.tolerance is None and timing.dt and physics["wavelength"]:
            exact = timing.dt / physics["growth_time"]
            split = split_e_folds(self._mixture, physics, timing.dt)
            warn(mesh.comm, slowed_by_splitting(timing.dt, exact, split))
        self._warn_of_traces(physics["mean"])
        self.introduction = describe(physics)
        return physics

    def _warn_of_traces(self, means: list[float]) -> None:
        problem = self.problem
        epsilon = problem.scheme.epsilon
        singular = self._mixture.potential.singular
        for name, mean, is_singular in zip(problem.names, means, singular, strict=True):
            if is_singular and 0.0 < mean < _RESOLVED * epsilon:
                warn(
                    problem.graph.comm,
                    f"the fraction {name} averages {mean:.3g}, but its logarithm is followed only "
                    f"down to scheme.epsilon = {epsilon:g}, so it may diffuse too slowly. Lower "
                    "scheme.epsilon to well under that fraction.",
                )

    def check_range(self, now: Moment) -> None:
        problem = self.problem
        for name, field, (is_held, _) in zip(
            problem.names, now.measures.fields, problem.ends, strict=True
        ):
            if self._has_warned or field.below <= (_LEAKED if is_held else _STRAYED):
                continue
            self._has_warned = True
            cause = 'A constant mobility does not hold it above 0: use mobility = "degenerate".'
            if is_held:
                cause = "Its logarithm is followed only to within scheme.epsilon of 0: lower that."
            message = f"the fraction {name} has reached {-field.below:.6g} at t = {now.time:.6g}."
            warn(problem.graph.comm, f"{message} {cause}")

    def fingerprint(self) -> Iterable[float]:
        return ()

    def _fractions(self, given: Composition, names: dict[str, Any]) -> Floats:
        scope = Scope(Wells(0.0, 1.0), names, self.problem.inputs.axes)
        return given.fractions(self.problem.numbering, scope)
