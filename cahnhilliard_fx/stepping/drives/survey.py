"""Finding every formula in t, and scaling each to its effect on s."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from cahnhilliard_fx.physics.coupled.equation import CoupledEquation
from cahnhilliard_fx.physics.equation import Equation
from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.calculus import derivatives
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.formulas.tree import PHI, Node, P
from cahnhilliard_fx.schemes.problem import Problem
from cahnhilliard_fx.stepping.drives.drive import CLEARANCE, Drive, Site, has_moving_threshold
from cahnhilliard_fx.stepping.drives.terms import (
    SWING,
    Term,
    cell_size,
    of_flow,
    on_walls,
    timed_drives,
    whole_mesh,
)


def drives_of(problem: Problem) -> list[Drive]:
    """A derivative in the fields is followed too, since it decides what grows. Collective."""
    graph = problem.graph
    equation = problem.equation
    names = [P] if isinstance(equation, Equation) else equation.domain.fields
    side = graph.volume ** (1.0 / problem.mesh.topology.dim)
    # About how much each nu changes with its s, in the longest wave.
    stiffnesses = [field.curvature + field.kappa / side**2 or 1.0 for field in problem.fields]
    margins = np.where(problem.ends, 0.0, -math.inf)
    clearances = np.where([field.singular for field in problem.fields], CLEARANCE, margins)
    sites = (whole_mesh(graph, names, margins), whole_mesh(graph, names, clearances))
    if isinstance(equation, Equation):
        terms = [*_of_phi(problem, equation, stiffnesses[0], *sites)]
    else:
        terms = [*_of_joint_formulas(problem, equation, stiffnesses, *sites)]
    terms += of_flow(graph, equation.formulas)
    for k, field in enumerate(problem.fields):
        scales = (field.wells.span, stiffnesses[k], partial(_curvature_midway, problem, k))
        terms += on_walls(graph, problem.forcing.fields[k].walls, field, names[k], *scales)
    return timed_drives(terms, problem.inputs, names)


def _curvature_midway(problem: Problem, column: int) -> float:
    midway = np.full((len(problem.fields), problem.graph.size, 2), 0.5)
    return float(problem.curvatures(midway)[column])


def _of_source(
    key: str,
    rate: Node,
    slopes: Sequence[Node],
    dampings: Sequence[Node],
    effect: float,
    site: Site,
) -> Iterator[Term]:
    """The `slopes` are this rate's in each field, and the `dampings` each field's own rate's. A
    field that its source holds fast takes up a change in this rate, whichever field receives it."""
    leeway = tree.ZERO
    for slope, damping in zip(slopes, dampings, strict=True):
        if slope is tree.ZERO:
            continue
        held = tree.apply("min", tree.apply("abs", slope), tree.apply("max", -damping, tree.ZERO))
        leeway = leeway + tree.number(SWING) * held
    yield Term(key, rate, effect, True, site, leeway)
    if not has_moving_threshold(rate, [tree.name(name) for name in site.limits]):
        yield from (Term(key, slope, effect, True, site) for slope in slopes)


def _of_phi(
    problem: Problem, equation: Equation, stiffness: float, site: Site, clear: Site
) -> Iterator[Term]:
    wells = equation.wells
    timed = {key: formula for key, formula in equation.formulas.items() if "t" in formula.names}

    def in_s(formula: Formula) -> Node:
        phi = tree.number(wells.low) + tree.number(wells.span) * P
        return tree.substitute(formula.root, {PHI: phi})

    if source := timed.get("source"):
        rate, slope, _ = derivatives(in_s(source))
        yield from _of_source(source.key, rate, [slope], [slope], 1.0 / wells.span, site)
    if mobility := timed.get("mobility"):
        fastest = equation.mobility_scale * equation.kappa / cell_size(problem.graph) ** 4
        yield Term(mobility.key, in_s(mobility), fastest, True, site)
    if potential := timed.get("potential"):
        for root in derivatives(in_s(potential))[1:]:
            yield Term(potential.key, root, 1.0 / stiffness, False, clear)


def _of_joint_formulas(
    problem: Problem,
    equation: CoupledEquation,
    stiffnesses: Sequence[float],
    site: Site,
    clear: Site,
) -> Iterator[Term]:
    reactions = equation.reactions
    jets = [reactions.driving_terms(k) for k in range(len(stiffnesses))] if reactions else []
    dampings = [jet[1 + k] for k, jet in enumerate(jets)]
    for k, stiffness in enumerate(stiffnesses):
        for root in equation.potential.driving_terms(k):
            yield Term("model.potential", root, 1.0 / stiffness, False, clear)
        if reactions:
            key = reactions.keys[k] if k >= equation.mixed else "model.source"
            rate, *slopes = jets[k]
            yield from _of_source(key, rate, slopes, dampings, 1.0, site)
    for field in equation.lone:
        fastest = problem.equations.scales[field.column].fastest_rate
        yield Term(f"{field.section}.mobility", field.mobility.driving_term(), fastest, True, site)
