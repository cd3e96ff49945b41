"""A grid's nodes as a lattice: each rank owns a box of them, and numbers it row by row."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from cahnhilliard_fx.support.arrays import Indices

type Shape = tuple[int, ...]

_THINNEST_BOX = 2
"""In nodes. With one, a box would have no cell of its own."""
_UNEVENNESS = 16
"""A cut may move by a box's width over this, to fall where multigrid can halve the boxes."""


@dataclass(frozen=True)
class Lattice:
    """Axes are in the order x, y, z, and x runs fastest, among the ranks and within a box."""

    cuts: tuple[Shape, ...]
    """Along each axis: 0, the nodes at which further boxes begin, and the count of nodes."""
    wraps: tuple[bool, ...]

    @classmethod
    def shared_out(cls, shape: Shape, wraps: tuple[bool, ...], ranks: int) -> Self | None:
        """With the least surface between the boxes. None if there are too few nodes."""
        fitting = [
            boxes
            for boxes in _factorisations(ranks, len(shape))
            if all(
                count == 1 or n >= _THINNEST_BOX * count
                for n, count in zip(shape, boxes, strict=True)
            )
        ]
        if not fitting:
            return None
        # Of equal surfaces the first is taken, which keeps the rows long.
        boxes = min(fitting, key=lambda boxes: round(float(np.sum(np.divide(boxes, shape))), 12))
        return cls(tuple(map(_cuts, shape, boxes)), wraps)

    @property
    def shape(self) -> Shape:
        return tuple(cuts[-1] for cuts in self.cuts)

    @property
    def boxes(self) -> Shape:
        return tuple(len(cuts) - 1 for cuts in self.cuts)

    def box(self, rank: int) -> tuple[range, ...]:
        """The rank's nodes along each axis."""
        place = np.unravel_index(rank, self.boxes, order="F")
        return tuple(range(cuts[k], cuts[k + 1]) for cuts, k in zip(self.cuts, place, strict=True))

    def beside(self, rank: int, axis: int, side: int) -> int | None:
        """The rank whose box is next along the axis, on the `side` -1 or 1. None at a wall."""
        place = list(np.unravel_index(rank, self.boxes, order="F"))
        place[axis] += side
        if not (self.wraps[axis] or 0 <= place[axis] < self.boxes[axis]):
            return None
        return int(np.ravel_multi_index(place, self.boxes, mode="wrap", order="F"))

    def numbers(self, indices: Sequence[Indices]) -> Indices:
        """The global numbers of the nodes that have these indices along the axes."""
        within = np.zeros(len(indices[0]), np.int64)
        rank = np.zeros_like(within)
        for cuts, index in zip(self.cuts[::-1], indices[::-1], strict=True):
            k = np.searchsorted(cuts, index, side="right") - 1
            within *= np.diff(cuts)[k]
            within += index - np.take(cuts, k)
            rank *= len(cuts) - 1
            rank += k
        return self.firsts[rank] + within

    def indices(self, numbers: Indices) -> list[Indices]:
        """The inverse of `numbers`."""
        ranks = np.searchsorted(self.firsts, numbers, side="right") - 1
        within = numbers - self.firsts[ranks]
        indices: list[Indices] = []
        place = np.unravel_index(ranks, self.boxes, order="F")
        for cuts, k in zip(map(np.array, self.cuts), place, strict=True):
            within, index = np.divmod(within, np.diff(cuts)[k])
            indices.append((cuts[k] + index).astype(np.int32))
        return indices

    @cached_property
    def firsts(self) -> Indices:
        """The number of each rank's first node, and then the count of all."""
        widths = [np.diff(cuts) for cuts in reversed(self.cuts)]
        return np.cumsum([0, *map(math.prod, itertools.product(*widths))])


def _factorisations(number: int, factors: int) -> Iterator[Shape]:
    if factors == 1:
        yield (number,)
        return
    for first in range(1, number + 1):
        if number % first == 0:
            yield from ((first, *rest) for rest in _factorisations(number // first, factors - 1))


def _cuts(nodes: int, boxes: int) -> Shape:
    unit = 2 ** max(nodes // (boxes * _UNEVENNESS), 1).bit_length() // 2
    return (*(unit * ((k * nodes // boxes + unit // 2) // unit) for k in range(boxes)), nodes)
