"""The connected regions of the upper phase, joined across periodic seams."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse, spatial

from cahnhilliard_fx.results.level_set import LevelSet, graph_of, simplices_of
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.symmetry import Symmetry


class Drop(NamedTuple):
    size: float
    """Its length, area or volume."""
    centre: tuple[float, ...]


class Regions:
    """`drops`, largest first. Each point has the index of its `drop` there, or -1, and the `shift`
    by whole periods that puts it beside the rest of that drop."""

    def __init__(self, field: LevelSet, periodic: Sequence[bool], symmetry: Symmetry) -> None:
        self._field = field
        self._inside = field.excess > 0
        self._low = field.points.min(axis=0)
        self._sides = np.ptp(field.points, axis=0)
        self._periodic = np.flatnonzero(periodic).tolist()
        self.drop = np.full(len(field.points), -1)
        self.shift = np.zeros_like(field.points)
        self.drops: list[Drop] = []
        if not self._inside.any():
            return
        piece = self._pieces()
        owner, shifts = self._join(piece)
        sizes, moments = self._integrals(piece, symmetry)
        moments += sizes[:, None] * shifts
        sizes = _sums(owner, sizes)
        moments = _sums(owner, moments)
        # A region that only grazes the level can be too small for any cell to register.
        order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
        rank = np.full(len(sizes), -1)
        rank[order] = np.arange(len(order))
        self.drop[self._inside] = rank[owner[piece[self._inside]]]
        self.shift[self._inside] = shifts[piece[self._inside]]

        centres = moments[order] / sizes[order, None]
        for axis in self._periodic:
            low = self._low[axis]
            centres[:, axis] = low + (centres[:, axis] - low) % self._sides[axis]
        if symmetry:  # a ring keeps its mean radius
            centres[self.drop[(self.drop >= 0) & (field.points[:, 0] < field.round_off)], 0] = 0.0
        rows = zip(sizes[order].tolist(), centres[:, : field.axes].tolist(), strict=True)
        self.drops = [Drop(size, tuple(centre)) for size, centre in rows]

    def _pieces(self) -> Indices:
        """Each point's region, with the seams still cut, or -1."""
        cells = self._field.simplices
        count = len(self._inside)
        pairs = cells[:, np.transpose(np.triu_indices(cells.shape[1], 1))].reshape(-1, 2)
        graph = graph_of(pairs[self._inside[pairs].all(axis=1)], count)
        labels = sparse.csgraph.connected_components(graph, directed=False)[1]
        piece = np.full(count, -1)
        piece[self._inside] = np.unique(labels[self._inside], return_inverse=True)[1]
        return piece

    def _join(self, piece: Indices) -> tuple[Indices, Floats]:
        """Each piece's drop, and its shift. A drop that meets itself round an axis has no side to
        be moved to, and stays as it lies along that one."""
        links: dict[int, list[tuple[int, Floats]]] = defaultdict(list)
        for axis in self._periodic:
            for low, high in self._seam(piece, axis).tolist():
                links[high].append((low, np.eye(3)[axis]))
                links[low].append((high, -np.eye(3)[axis]))
        owner = np.arange(piece.max() + 1)
        turns = np.zeros((piece.max() + 1, 3))
        while links:
            members = [next(iter(links))]
            endless = np.zeros(3, bool)
            for here in members:  # breadth first
                for there, step in links.pop(here):
                    if owner[there] != members[0]:
                        owner[there] = members[0]
                        turns[there] = turns[here] + step
                        members.append(there)
                    endless |= turns[there] != turns[here] + step
            turns[np.ix_(members, np.flatnonzero(endless))] = 0.0
        return owner, turns * self._sides

    def _seam(self, piece: Indices, axis: int) -> Indices:
        """The pairs of pieces that meet there, the one on the low side first."""
        points = self._field.points
        near = self._field.round_off
        along = points[:, axis] - self._low[axis]
        low = np.flatnonzero(along < near)
        high = np.flatnonzero(along > self._sides[axis] - near)
        across = points[low] + self._sides * np.eye(3)[axis]
        twins = high[spatial.KDTree(points[high]).query(across)[1]]
        pairs = np.column_stack([piece[low], piece[twins]])
        return np.unique(pairs[(pairs >= 0).all(axis=1)], axis=0)

    def _integrals(self, piece: Indices, symmetry: Symmetry) -> tuple[Floats, Floats]:
        """Of 1 and of x over each piece, exactly, with the cells cut along the level."""
        field = self._field
        dim = field.dim
        labels = piece[field.simplices].max(axis=1)
        grid = field.to_pyvista(field.simplices[labels >= 0])
        grid.cell_data["piece"] = labels[labels >= 0]
        grid = grid.clip_scalar(scalars="excess", value=0.0, invert=False).triangulate()
        corners = np.asarray(grid.points)[simplices_of(grid, dim)]
        sides = corners[:, 1:] - corners[:, :1]
        measures = np.sqrt(abs(np.linalg.det(sides @ sides.transpose(0, 2, 1)))) / math.factorial(
            dim
        )
        weights = np.ones(corners.shape[:2]) * symmetry.girth(corners[..., 0])
        if symmetry is Symmetry.SPHERICAL:  # the linear weight with the same two moments
            weights -= symmetry.girth(measures)[:, None] / 6
        # The integral of a linear weight times each corner's hat function.
        shares = measures[:, None] * (weights + weights.sum(axis=1, keepdims=True))
        shares /= (dim + 1) * (dim + 2)
        labels = np.asarray(grid.cell_data["piece"])
        count = piece.max() + 1
        moments = np.einsum("ck,ckx->cx", shares, corners)
        return _sums(labels, shares.sum(axis=1), count), _sums(labels, moments, count)


def _sums(labels: Indices, values: Floats, count: int = 0) -> Floats:
    totals = np.zeros((count or len(labels), *values.shape[1:]))
    np.add.at(totals, labels, values)
    return totals
