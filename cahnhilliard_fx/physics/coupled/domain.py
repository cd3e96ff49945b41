"""The values that the fields may take, and points among them at which to look at a formula."""

import itertools
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.tree import Node
from cahnhilliard_fx.physics.phase import two_sided
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.support.arrays import Floats

_ALONG = two_sided(np.linspace(0.0, 1.0, 17))
_SCATTERED = 300
_LINES = 3
"""Along each lone field's axis, between corners."""
_ZOOMS = 0.3 ** np.arange(1, 6)
_PER_ZOOM = 60


class Line(NamedTuple):
    """A straight line among the fields, along which a formula is examined as one field's is."""

    start: Floats
    end: Floats

    def at(self, phases: Floats) -> Floats:
        """Return the points that lie the share s of the way along, given each s and 1 - s."""
        return phases[:, 1:] * self.start + phases[:, :1] * self.end


class Domain:
    """The first `mixed` fields are fractions that sum to 1. Each of the rest is *lone*, and its s
    runs from 0 to 1 between its wells. A point is a row with an entry for each field."""

    def __init__(self, names: Sequence[str], wells: Sequence[Wells], mixed: int) -> None:
        self.names = tuple(names)
        self.wells = wells
        self.mixed = mixed
        self.count = len(names)
        self.fields = [tree.name(name) for name in names]
        self.lone = range(mixed, self.count)

    def scaled(self, root: Node) -> Node:
        """From a formula in the user's units to one in which each name stands for its s."""
        each = zip(self.fields, self.wells, strict=True)
        values = {s: tree.number(wells.low) + tree.number(wells.span) * s for s, wells in each}
        return tree.substitute(root, values)

    def spelled(self, point: Floats) -> str:
        each = zip(self.names, self.wells, point, strict=False)
        return ", ".join(f"{name} = {w.low + w.span * s:.3g}" for name, w, s in each)

    @cached_property
    def centre(self) -> Floats:
        return np.array([1.0 / self.mixed if k < self.mixed else 0.5 for k in range(self.count)])

    @cached_property
    def points(self) -> Floats:
        """Some on the edges, the centre, and a fixed scatter."""
        along = (line.at(_ALONG) for line in self.lines)
        return np.vstack([*along, self.centre, self.scatter(_SCATTERED)])

    @cached_property
    def lines(self) -> list[Line]:
        """One joins each pair of pure components, and several run along each other field's axis."""
        pure = np.tile(self.centre, (self.mixed, 1))
        pure[:, : self.mixed] = np.eye(self.mixed)
        lines = [Line(a, b) for b, a in itertools.combinations(pure, 2)]
        corners = self.scatter(_LINES * len(self.lone))
        corners[:, self.mixed :] = corners[:, self.mixed :].round()
        for corner, k in zip(corners, itertools.cycle(self.lone), strict=False):
            lines.append(self._along(k, corner))
        return lines

    @cached_property
    def crossings(self) -> list[Line]:
        """These are the `lines`, and one more through the centre for each field."""
        return [*self.lines, *(self._along(k, self.centre) for k in range(self.count))]

    def scatter(self, size: int) -> Floats:
        generator = np.random.default_rng(0)
        fractions = generator.dirichlet(np.full(self.mixed, 0.5), size)
        return np.hstack([fractions, generator.random((size, len(self.lone)))])

    def drawn_in(self, points: Floats, clearance: float) -> Floats:
        """Towards the centre, so that no field is within `clearance` of an end."""
        return clearance + (1.0 - clearance / self.centre) * points

    def among(self, kept: np.ndarray) -> "Domain":
        """With only the `kept` fields."""
        names = list(itertools.compress(self.names, kept))
        wells = list(itertools.compress(self.wells, kept))
        return Domain(names, wells, int(kept[: self.mixed].sum()))

    def greatest(self, function: Callable[[Floats], Floats]) -> float:
        """By looking everywhere, and then ever more closely round the best place."""
        points = self.points
        values = function(points)
        for reach in _ZOOMS:
            best = points[values.argmax()]
            points = np.vstack([best, best + reach * (self.scatter(_PER_ZOOM) - best)])
            values = function(points)
        return float(values.max())

    def _along(self, column: int, point: Floats) -> Line:
        """Return the line through that point on which one field rises from 0 to 1. If that is a
        fraction, the others keep their proportions."""
        start, end = point.copy(), point.copy()
        start[column] = 0.0
        if column < self.mixed:
            start[: self.mixed] /= start[: self.mixed].sum()
            end[: self.mixed] = 0.0
        end[column] = 1.0
        return Line(start, end)
