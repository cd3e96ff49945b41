"""From the user's arguments to a discrete problem, with a warning for whatever looks unmeant."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dolfinx.mesh import Mesh

from cahnhilliard_fx.initial.condition import InitialCondition
from cahnhilliard_fx.initial.profiles import Scope
from cahnhilliard_fx.meshes import quality
from cahnhilliard_fx.output.earlier_runs import epsilon_as_it_began, mesh_as_it_began
from cahnhilliard_fx.output.settings import Output
from cahnhilliard_fx.physics import cautions
from cahnhilliard_fx.physics.boundary import Boundary, conditions
from cahnhilliard_fx.physics.implications import implications
from cahnhilliard_fx.physics.inputs import axes_for
from cahnhilliard_fx.physics.model import Model
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.schemes.forcing.drivers import Drivers
from cahnhilliard_fx.schemes.problem import Moment, Problem
from cahnhilliard_fx.schemes.settings import Scheme
from cahnhilliard_fx.stepping.slowdown import slowdown_warning
from cahnhilliard_fx.stepping.timing import Timing
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.ranks.parallel import warn


def as_it_began(mesh: Mesh, scheme: Scheme, output: Output | None) -> tuple[Mesh, Scheme]:
    """A resumed run keeps the choices that were made for it then."""
    if output is None:
        raise InputError("resume=True needs the folder to resume from: give output too.")
    if not checks.given(scheme.epsilon):
        began = epsilon_as_it_began(output, mesh.comm)
        scheme = replace(scheme, epsilon=began or scheme.epsilon)
    return mesh_as_it_began(mesh, output), scheme


def discretised(
    mesh: Mesh,
    model: Model,
    scheme: Scheme,
    boundary: Mapping[str | int, Boundary] | None,
    start: InitialCondition,
) -> Problem:
    drivers = Drivers(conditions(boundary, Wells(*model.wells)), model.flow(), model.fields())
    others = [*start.formulas, *drivers.formulas()]
    equation = model.equation(scheme.epsilon, others)
    formulas = [*equation.formulas.values(), *others]
    warn(mesh.comm, cautions.absent_coordinates(formulas, equation.inputs.axes, mesh.geometry.dim))
    if unused := model.unused_parameters(others):
        names = ", ".join(f"model.parameters.{name}" for name in unused)
        warn(mesh.comm, f"no formula uses {names}: check the spelling.")
    return Problem(mesh, equation, scheme, drivers)


def first_phase(problem: Problem, start: InitialCondition) -> Floats:
    return _phase_of(problem, start, problem.inputs_at(0.0))


def new_phase(problem: Problem, field: InitialCondition, now: Moment) -> Floats:
    """Its formula sees the present phi too."""
    mesh = problem.forms.mesh
    axes = axes_for(problem.equation.inputs.axes, field.formulas)
    warn(mesh.comm, cautions.absent_coordinates(field.formulas, axes, mesh.geometry.dim))
    present = {"phi": problem.equation.wells.phi(now.phase)}
    return _phase_of(problem, field, problem.inputs_at(now.time) | present)


def examined(problem: Problem, model: Model, timing: Timing, first: Moment) -> dict[str, Any]:
    """What the model implies. Warns if the wells, the mesh or a fixed step do not suit it."""
    equation = problem.equation
    comm = problem.graph.comm
    mean = problem.mean(first)
    if model.has_formulas and not checks.given(model.wells):
        warn(comm, cautions.phases_beyond_default_wells(equation, mean))
    physics = implications(equation, equation.wells, mean)
    quality.check_resolution(problem.forms.mesh, physics["width"] or math.inf)
    if timing.tolerance is None and timing.dt:
        low, high = -first.measures.below, 1.0 + first.measures.above
        warn(comm, slowdown_warning(equation, timing.dt, mean, low, high))
    return physics


def _phase_of(problem: Problem, field: InitialCondition, names: dict[str, Any]) -> Floats:
    equation = problem.equation
    scope = Scope(equation.wells, names, equation.inputs.axes)
    return field.phase(problem.numbering, scope, equation.ends_at(problem.graph.owned))
