"""Finding every formula in t of one field, and scaling each to its effect on s."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.calculus import derivatives
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.formulas.tree import PHI, Node, P
from cahnhilliard_fx.schemes.single import SingleField
from cahnhilliard_fx.stepping.drives.drive import CLEARANCE, Drive, Site
from cahnhilliard_fx.support.ranks.parallel import reduce


class _Term(NamedTuple):
    key: str
    root: Node
    effect: float
    """About what a unit of the formula does to s, or if it `is_rate`, to ds/dt."""
    is_rate: bool
    site: Site


def drives_of(problem: SingleField) -> list[Drive]:
    """Collective."""
    inputs = problem.equation.inputs.values
    return [
        Drive(key, root * tree.number(effect), inputs, site, is_rate, [P])
        for key, root, effect, is_rate, site in (*_in_the_bulk(problem), *_on_walls(problem))
        if "t" in tree.names(root)
    ]


def _in_the_bulk(problem: SingleField) -> Iterator[_Term]:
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
    site = _whole_mesh(problem, margins)
    cell = (graph.volume / graph.halo.total) ** (1.0 / graph.space.mesh.topology.dim)
    if source := timed.get("source"):
        for root in derivatives(in_s(source))[:2]:
            yield _Term(source.key, root, 1.0 / wells.span, True, site)
    if mobility := timed.get("mobility"):
        fastest = equation.mobility_scale * equation.kappa / cell**4
        yield _Term(mobility.key, in_s(mobility), fastest, True, site)
    if potential := timed.get("potential"):
        clear = _whole_mesh(problem, np.where(equation.density.singular, CLEARANCE, margins))
        for root in derivatives(in_s(potential))[1:]:
            yield _Term(potential.key, root, 1.0 / _stiffness(problem), False, clear)
    for key, formula in timed.items():
        if key.startswith("velocity"):
            yield _Term(formula.key, formula.root, 1.0 / cell, True, site)


def _on_walls(problem: SingleField) -> Iterator[_Term]:
    graph = problem.graph
    span = problem.equation.wells.span
    for wall in problem.forcing.walls:
        timed = {key: f for key, f in wall.condition.formulas.items() if "t" in f.names}
        if not timed:
            continue
        owned = wall.nodes < graph.owned
        area = reduce(graph.comm, [wall.areas[owned].sum()])[0]
        if not area:
            continue
        site = Site(wall.nodes[owned], wall.areas[owned] / area)
        effects = {
            "flux": area / (graph.volume * span),
            "phi": 1.0 / span,
            "mu": span / _stiffness(problem),
            "contact_angle": math.radians(1.0),
        }
        for key, formula in timed.items():
            yield _Term(formula.key, formula.root, effects[key], key == "flux", site)


def _whole_mesh(problem: SingleField, margins: np.ndarray) -> Site:
    graph = problem.graph
    weights = graph.mass[: graph.owned] / graph.volume
    return Site(np.arange(graph.owned), weights, (margins[0], 1.0 - margins[1]))


def _stiffness(problem: SingleField) -> float:
    """About how much nu changes with s, in the longest wave."""
    graph = problem.graph
    side = graph.volume ** (1.0 / graph.space.mesh.topology.dim)
    return problem.equations.curvature + problem.equation.kappa / side**2
