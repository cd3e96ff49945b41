"""Finding every formula in t of several fields, and scaling each to its effect on their s."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.schemes.coupled.problem import CoupledFields
from cahnhilliard_fx.stepping.drives.drive import CLEARANCE, Drive
from cahnhilliard_fx.stepping.drives.terms import (
    Term,
    curvature_midway,
    of_flow,
    on_walls,
    timed_drives,
    whole_mesh,
)
from cahnhilliard_fx.support.arrays import Floats


def drives_of(problem: CoupledFields) -> list[Drive]:
    """Collective."""
    graph = problem.graph
    fields = problem.equation.domain.fields
    units = problem.equations.units
    side = graph.volume ** (1.0 / problem.mesh.topology.dim)
    stiffnesses = units.curvatures + units.kappas / side**2
    stiffnesses[stiffnesses == 0.0] = 1.0
    terms = [*_in_the_bulk(problem, stiffnesses), *of_flow(graph, problem.equation.formulas)]
    for each in problem.forcing.lone:
        k = each.column
        curvature = partial(curvature_midway, problem, problem.equations.width, k)
        scales = (each.field.wells.span, stiffnesses[k], curvature)
        terms += on_walls(graph, each.walls, each.field, fields[k], *scales)
    return timed_drives(terms, problem.inputs, fields)


def _in_the_bulk(problem: CoupledFields, stiffnesses: Floats) -> Iterator[Term]:
    """A derivative in the fields is followed too, since it decides what grows."""
    equation = problem.equation
    margins = np.where(equation.ends, 0.0, -math.inf)
    site = whole_mesh(problem.graph, equation.domain.fields, margins)
    clearances = np.where(equation.potential.singular, CLEARANCE, margins)
    clear = whole_mesh(problem.graph, equation.domain.fields, clearances)
    for k in range(equation.domain.count):
        for root in equation.potential.driving_terms(k):
            yield Term("model.potential", root, 1.0 / stiffnesses[k], False, clear)
        if reactions := equation.reactions:
            key = reactions.keys[k] if k >= equation.mixed else "model.source"
            yield from (Term(key, root, 1.0, True, site) for root in reactions.driving_terms(k))
    units = problem.equations.units
    for field in equation.lone:
        root = field.mobility.driving_term()
        if "t" in tree.names(root):
            fastest = units.nu[field.column] * (units.bending if field.conserved else 1.0)
            yield Term(f"{field.section}.mobility", root, fastest, True, site)
