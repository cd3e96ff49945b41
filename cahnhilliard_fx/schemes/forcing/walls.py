"""Finding each wall on the mesh, and its values at its nodes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.meshes.facets import SIDES, Facets
from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.meshes.groups import named_facets
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.physics.walls.boundary import Condition
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.ranks.parallel import collectively


class Wall(NamedTuple):
    condition: Condition
    facets: np.ndarray
    """A mask over this rank's boundary facets."""
    nodes: Indices
    """Ghosts too."""
    areas: Floats


def locate(conditions: Sequence[Condition], facets: Facets, graph: Graph) -> list[Wall]:
    """Collective. The wall "all" is whatever the others leave."""
    named = facets.named()
    masks = dict[str, np.ndarray]()
    rest = [each for each in conditions if each.where is None and _is_the_rest(each.name, named)]
    for condition in (each for each in conditions if each not in rest):
        mask = _mask(condition, named, facets, graph)
        for other, taken in masks.items():
            if facets.any(mask & taken):
                raise InputError(
                    f"the walls {other!r} and {condition.name!r} overlap: give each part of the "
                    'boundary once. "all" stands for whatever the others leave.'
                )
        masks[condition.name] = mask
    for condition in rest:
        masks[condition.name] = ~np.any(
            [np.zeros(len(facets.nodes), bool), *masks.values()], axis=0
        )
        if len(conditions) == 1 and not facets.any(masks[condition.name]):
            raise InputError(
                "the mesh is periodic or closed, and has no wall: remove boundary.all."
            )

    walls = []
    for condition in conditions:
        areas = facets.at_nodes(facets.shares * masks[condition.name][:, None])
        walls.append(
            Wall(condition, masks[condition.name], np.flatnonzero(areas), areas[areas != 0])
        )
    return walls


def with_key(walls: Sequence[Wall], key: str) -> list[Wall]:
    return [wall for wall in walls if key in wall.condition.formulas]


def reacting(walls: Sequence[Wall], inputs: Inputs) -> list[Wall]:
    return [wall for wall in walls if wall.condition.reacts(inputs)]


def varies(walls: Sequence[Wall], key: str, inputs: Inputs) -> bool:
    """Whether any wall's value for `key` may change during the run."""
    formulas = (wall.condition.formulas[key] for wall in with_key(walls, key))
    return any(formula.names & inputs.changing for formula in formulas)


def integrated(walls: Sequence[Wall], values: Sequence[Floats]) -> tuple[Indices, Floats]:
    """The walls' nodes, and the integral of their `values` over each node's share of them."""
    return _weighted(walls, values, normalised=False)


def averaged(walls: Sequence[Wall], values: Sequence[Floats]) -> tuple[Indices, Floats]:
    """The walls' nodes, and their `values`. Where walls meet, those are averaged by area."""
    return _weighted(walls, values, normalised=True)


def _weighted(
    walls: Sequence[Wall], values: Sequence[Floats], normalised: bool
) -> tuple[Indices, Floats]:
    if not walls:
        return np.empty(0, dtype=np.int64), np.empty(0)
    nodes, places = np.unique(np.concatenate([wall.nodes for wall in walls]), return_inverse=True)
    weights = np.concatenate([wall.areas for wall in walls])
    if normalised:
        weights /= np.bincount(places, weights)[places]
    given = np.concatenate(values)
    out = np.zeros((len(nodes), *given.shape[1:]))
    np.add.at(out, places, (weights * given.T).T)
    return nodes, out


def _is_the_rest(name: str, named: dict[str, np.ndarray]) -> bool:
    return name.lower() == "all" and name not in named


def _mask(
    condition: Condition, named: dict[str, np.ndarray], facets: Facets, graph: Graph
) -> np.ndarray:
    name = condition.name
    where = condition.where
    if where is not None:
        with collectively(graph.comm):
            mask = facets.where(where) if callable(where) else facets.among(np.asarray(where))
        if not facets.any(mask):
            raise InputError(f"the wall {name!r} has no boundary facet: check its where.")
        return mask
    for known in (name, *(each for each in named if each.lower() == name.lower())):
        if known in named:
            return named[known]

    problem = f"the mesh has no wall {name!r}.{checks.suggestion(name, named)}"
    axis = SIDES.get(name.lower(), (3, 0))[0]
    if axis < len(graph.periods) and graph.periods[axis]:
        problem = f"the side {name!r} is periodic, so it is no wall: remove one or the other."
    elif name in named_facets(graph.space.mesh):
        problem = (
            f"the group {name!r} lies inside the mesh or on a periodic seam, so it is no wall."
        )
    elif name.lower() == "left" and facets.symmetry:
        problem = "the side 'left' is the axis, or is not flat, so it takes no condition."
    listed = f"Its walls are {', '.join(named)} and all." if named else 'It has only "all".'
    raise InputError(f"boundary.{name}: {problem} {listed}")
