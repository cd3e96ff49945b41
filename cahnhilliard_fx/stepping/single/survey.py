"""Finding every formula in t of one field, and scaling each to its effect on s."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.calculus import derivatives
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.formulas.tree import PHI, Node, P
from cahnhilliard_fx.schemes.single import SingleField
from cahnhilliard_fx.stepping.drives.drive import CLEARANCE, Drive
from cahnhilliard_fx.stepping.drives.terms import (
    Term,
    cell_size,
    curvature_midway,
    of_flow,
    on_walls,
    timed_drives,
    whole_mesh,
)


def drives_of(problem: SingleField) -> list[Drive]:
    """Collective."""
    graph = problem.graph
    equation = problem.equation
    scales = (equation.wells.span, _stiffness(problem), partial(curvature_midway, problem, 2, 0))
    walls = on_walls(graph, problem.forcing.walls, equation, P, *scales)
    terms = (*_in_the_bulk(problem), *of_flow(graph, equation.formulas), *walls)
    return timed_drives(terms, equation.inputs, [P])


def _in_the_bulk(problem: SingleField) -> Iterator[Term]:
    """A derivative in s is followed too, since it decides whether a faint pattern grows."""
    equation = problem.equation
    graph = problem.graph
    wells = equation.wells
    timed = {key: formula for key, formula in equation.formulas.items() if "t" in formula.names}
    if not timed:
        return

    def in_s(formula: Formula) -> Node:
        phi = tree.number(wells.low) + tree.number(wells.span) * P
        return tree.substitute(formula.root, {PHI: phi})

    margins = np.where(equation.ends, 0.0, -math.inf)
    site = whole_mesh(graph, [P], margins)
    if source := timed.get("source"):
        for root in derivatives(in_s(source))[:2]:
            yield Term(source.key, root, 1.0 / wells.span, True, site)
    if mobility := timed.get("mobility"):
        fastest = equation.mobility_scale * equation.kappa / cell_size(graph) ** 4
        yield Term(mobility.key, in_s(mobility), fastest, True, site)
    if potential := timed.get("potential"):
        clear = whole_mesh(graph, [P], np.where(equation.density.singular, CLEARANCE, margins))
        for root in derivatives(in_s(potential))[1:]:
            yield Term(potential.key, root, 1.0 / _stiffness(problem), False, clear)


def _stiffness(problem: SingleField) -> float:
    """About how much nu changes with s, in the longest wave."""
    graph = problem.graph
    side = graph.volume ** (1.0 / graph.space.mesh.topology.dim)
    return problem.equations.curvature + problem.equation.kappa / side**2
