"""Formulas with their effect on s, of the kinds that every problem has."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.calculus import derivative
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.formulas.tree import Node
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.schemes.forcing.held import Bounded
from cahnhilliard_fx.schemes.forcing.walls import Wall
from cahnhilliard_fx.stepping.drives.drive import Drive, Site, nu_of
from cahnhilliard_fx.support.ranks.parallel import reduce

_NEARLY_PURE = 1e-8
"""A rate with a root at a pure phase is 0 there, and can yet draw a wall away from it."""
SWING = 0.1
"""A fast reaction's rate is the small difference of two large terms. So it is judged against the
rate that it would have, were s this far from equilibrium."""


class Term(NamedTuple):
    key: str
    root: Node
    effect: float
    """About what a unit of the formula does to s, or if it `is_rate`, to ds/dt."""
    is_rate: bool
    site: Site
    leeway: Node = tree.ZERO
    """As for a Drive, before it is scaled."""


def timed_drives(terms: Iterable[Term], inputs: Inputs, fields: Sequence[Node]) -> list[Drive]:
    """For the terms that use t."""
    drives = []
    for key, root, effect, is_rate, site, leeway in terms:
        if "t" in tree.names(root):
            scale = tree.number(effect)
            drives.append(
                Drive(key, root * scale, inputs.values, site, is_rate, fields, leeway * scale)
            )
    return drives


def whole_mesh(graph: Graph, fields: Sequence[Node], margins: np.ndarray) -> Site:
    """`margins` says how near each field may come to each of its ends."""
    weights = graph.mass[: graph.owned] / graph.volume
    limits = {
        s.value: (low, 1.0 - high)
        for s, (low, high) in zip(fields, margins.reshape(-1, 2), strict=True)
    }
    return Site(np.arange(graph.owned), weights, limits)


def cell_size(graph: Graph) -> float:
    return float((graph.volume / graph.halo.total) ** (1.0 / graph.space.mesh.topology.dim))


def of_flow(graph: Graph, formulas: Mapping[str, Formula]) -> Iterator[Term]:
    """`formulas` are the model's."""
    for formula in formulas.values():
        if formula.key.startswith("model.velocity"):
            site = whole_mesh(graph, [], np.empty(0))
            yield Term(formula.key, formula.root, 1.0 / cell_size(graph), True, site)


def on_walls(
    graph: Graph,
    walls: Sequence[Wall],
    equation: Bounded,
    s: Node,
    span: float,
    stiffness: float,
    curvature: Callable[[], float],
) -> Iterator[Term]:
    """`stiffness` is about how much nu changes with s in the longest wave, and `curvature` gives
    the same for a uniform s midway between the wells. Collective."""
    inside = (_NEARLY_PURE, 1.0 - _NEARLY_PURE)
    low, high = np.where(equation.ends, inside, (-math.inf, math.inf)).tolist()
    limits = (low, high)
    for wall in walls:
        timed = {key: f for key, f in wall.condition.formulas.items() if "t" in f.names}
        if not timed:
            continue
        owned = wall.nodes < graph.owned
        area = reduce(graph.comm, [wall.areas[owned].sum()])[0]
        if not area:
            continue
        site = Site(wall.nodes[owned], wall.areas[owned] / area, {s.value: limits})
        effects = {
            "flux": area / (graph.volume * span),
            "phi": 1.0 / span,
            "mu": span / stiffness,
            "contact_angle": math.radians(1.0),
        }
        for key, formula in timed.items():
            term = Term(formula.key, formula.root, effects[key], key == "flux", site)
            if key == "flux" and wall.condition.reacts(equation.inputs):
                root = wall.condition.flux_in(equation.inputs, s, nu_of(s))
                response = tree.apply("abs", derivative(root, nu_of(s)))
                response = response * tree.number(curvature())
                response = response + tree.apply("max", -derivative(root, s), tree.ZERO)
                term = term._replace(root=root, leeway=response * tree.number(SWING))
            yield term
