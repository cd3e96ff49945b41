"""The mesh's boundary as arrays, and the parts of it that have names."""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import basix
import numpy as np

from cahnhilliard_fx.meshes.geometry import bounding_box, exterior_facets, facet_normals, spans
from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.meshes.groups import named_facets
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.symmetry import Symmetry

SIDES = {
    "left": (0, 0),
    "right": (0, 1),
    "bottom": (1, 0),
    "top": (1, 1),
    "back": (2, 0),
    "front": (2, 1),
}
"""The axis that each side of the bounding box is across, and which end of it."""


class Facets:
    """This rank's boundary facets: their `nodes` and `corners`, each corner's share of the area,
    and their outward `normals`. The axis of an axisymmetric mesh is no boundary. Collective."""

    def __init__(self, graph: Graph, symmetry: Symmetry) -> None:
        self._graph = graph
        mesh = graph.space.mesh
        self.symmetry = symmetry
        topology = mesh.topology
        dim = topology.dim
        topology.create_connectivity(dim - 1, dim)
        sides = np.array(basix.topology(mesh.basix_cell())[dim - 1])
        of_cells = topology.connectivity(dim, dim - 1).array.reshape(-1, len(sides))
        cells, side = np.nonzero(np.isin(of_cells, exterior_facets(mesh)))
        vertices = mesh.geometry.x[mesh.geometry.dofmaps[0][cells], : mesh.geometry.dim]
        corners = vertices[np.arange(len(cells))[:, None], sides[side]]
        self._box = bounding_box(mesh)
        self._slack = 1e-7 * (self._box[1] - self._box[0])

        kept = corners[:, :, 0].max(axis=1) > (self._slack[0] if symmetry else -np.inf)
        cells = cells[kept]
        side = side[kept]
        self.corners = corners[kept]
        self._numbers = of_cells[cells, side]
        self.nodes = graph.space.dofmap.list[cells[:, None], sides[side]]
        self.shares = _shares(self.corners, symmetry)
        self.normals = facet_normals(self.corners, vertices[kept].mean(axis=1), dim)

    def named(self) -> dict[str, np.ndarray]:
        """The walls that have facets, as masks. A file's names come before the box's."""
        groups = named_facets(self._graph.space.mesh)
        masks = {name: self.among(facets) for name, facets in groups.items()}
        for name, (axis, end) in SIDES.items():
            if axis < len(self._slack) and name not in masks:
                gaps = np.abs(self.corners[:, :, axis] - self._box[end][axis])
                masks[name] = gaps.max(axis=1) <= self._slack[axis]
        return {name: mask for name, mask in masks.items() if self.any(mask)}

    def among(self, facets: Indices) -> np.ndarray:
        return np.isin(self._numbers, facets)

    def where(self, marker: Callable[[Floats], Any]) -> np.ndarray:
        """The facets at all of whose corners a function of the (3, n) coordinates is true.
        Local."""
        x = self.corners.reshape(-1, self.corners.shape[2]).T
        marked = np.broadcast_to(marker(np.pad(x, ((0, 3 - len(x)), (0, 0)))), x.shape[1:])
        return np.asarray(marked.reshape(self.nodes.shape).all(axis=1))

    def any(self, mask: np.ndarray) -> bool:
        return bool(self._graph.comm.allreduce(bool(mask.any()), MPI.LOR))

    def at_nodes(self, values: Floats) -> Floats:
        """For each node, ghosts too, the sum of a value over the facet corners there."""
        total = np.bincount(self.nodes.ravel(), values.ravel(), self._graph.size).astype(np.float64)
        self._graph.add_ghosts(total)
        self._graph.update_ghosts(total)
        return total


def _shares(corners: Floats, symmetry: Symmetry) -> Floats:
    count = corners.shape[1]
    if count == 1:
        areas = np.ones(len(corners))
    elif count == 4:  # from the diagonals
        areas = 0.5 * spans(corners[:, [3, 2]] - corners[:, [0, 1]])
    else:
        areas = spans(corners[:, 1:] - corners[:, :1]) / (count - 1)
    shares = np.repeat(areas[:, None] / count, count, axis=1)
    if symmetry is Symmetry.SPHERICAL:
        return shares * symmetry.girth(corners[:, :, 0])
    if symmetry:  # the integral of 2 pi r times the corner's hat function
        r = corners[:, :, 0]
        shares *= 2.0 * np.pi * (r + r.sum(axis=1, keepdims=True)) / (count + 1)
    return shares
