"""Newton's linear system for several fields, for a change x in them and y in nu. At node i,

    storage x + leak y + sum_j [conductance (y_i - y_j) + drains_ij x_i - drains_ji x_j] = a
    mass y - curvature x - kappa sum_j w (x_i - x_j)                                     = b

The coefficients are matrices, laid out as in `vectors`. They have no units, and the mean mass is 1.

A mixture's first rows sum to mass sum(x) = 0, but in a long step only by cancelling terms that
dwarf the mass. So at each node the row of the most plentiful component gives way to sum(x) = 0
itself. Every smaller fraction keeps its own row, and with it its own digits.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.solvers.linear.block.vectors import Size, add, block_times, put, times, vector
from cahnhilliard_fx.support.arrays import Entries, Floats, Indices
from cahnhilliard_fx.support.compiling.jit import vectorised
from cahnhilliard_fx.support.ranks.halo import Halo


class Drains(NamedTuple):
    """For each end of each edge, the derivative of its outflow in its own fields. If no edge has
    any, the `values` have no ends."""

    values: Floats
    matter: np.ndarray
    """Whether each edge has any."""


class Coefficients(NamedTuple):
    """Those that change from step to step. The nodal ones are over the owned nodes."""

    amounts: Floats
    """Of the components, at each node. A lone field's is 0."""
    storage: Floats
    curvature: Floats
    leak: Floats
    """Its diagonal."""
    conductance: Floats
    """As blocks."""
    drains: Drains


class BlockSystem(NamedTuple):
    """It is in double precision, or the mass would be lost beside a fast reaction's rate."""

    size: Size
    mixed: int
    """So many of the fields, the first ones, are fractions."""
    edges: Indices
    mass: Floats
    weights: Floats
    kappa: Floats
    exact: Coefficients
    upwinded: Drains
    """The drains as a smoother can take them."""
    summable: Coefficients
    """The nodal ones as a coarser level should add them up, with no wall's penalty."""

    @property
    def diffusion_number(self) -> float:
        """As in `System`, but its levels count F'' in their own stiffness."""
        return 0.0

    @property
    def unknowns(self) -> int:
        """At a node."""
        return 2 * len(self.size)

    def times(self, fields: Floats, out: Floats) -> None:
        """Both hold x and y, with their ghosts. `out` is right at the owned nodes."""
        out.fill(0.0)
        fixed = (self.size, self.edges, self.mass, self.weights, self.kappa)
        _product(*fixed, self.exact, fields[0], fields[1], out[0], out[1])

    def times_fields(self, halo: Halo, fields: Floats) -> tuple[Floats, Floats]:
        """The same for the owned x and y. Collective."""
        given = np.array([halo.extend(part) for part in fields])
        product = np.empty_like(given)
        self.times(given, product)
        first, second = product[:, : halo.owned]
        return first, second

    @property
    def replaced(self) -> Indices:
        """The rows of `entries` that say sum(x) = 0."""
        rows = self.unknowns * np.arange(len(self.exact.amounts)) + self._plentiful()
        return rows[: None if self.mixed else 0]

    def flattened(self, parts: Iterable[Floats]) -> Floats:
        """A vector's two parts, in the order of `entries`."""
        return np.hstack([part[:, : len(self.size)] for part in parts]).ravel()

    def fields(self, flat: Floats) -> Floats:
        """x and y, from that order."""
        count = len(self.size)
        fields = np.zeros((2, *self.exact.amounts.shape))
        fields[:, :, :count] = flat.reshape(-1, 2, count).transpose(1, 0, 2)
        return fields

    def entries(self) -> Entries:
        """In local numbers, with each node's x and then its y. Ghost rows are partial."""
        count = len(self.size)
        x, y = slice(count), slice(count, None)
        amounts, storage, curvature, leak, conductance, drains = self.exact
        owned = len(amounts)

        def by_rows(matrices: Floats) -> Floats:
            return np.swapaxes(matrices[..., :count], -1, -2)

        def whole(diagonals: Floats) -> Floats:
            return diagonals[:, :count, None] * np.eye(count)

        # What each end's outflow and pull owe to that end. The other end's rows have the negative.
        ends = np.zeros((len(self.edges), 2, 2 * count, 2 * count))
        if drains.matter.any():
            ends[drains.matter, :, x, x] = by_rows(drains.values[drains.matter])
        ends[:, :, x, y] = (by_rows if self.mixed else whole)(conductance)[:, None]
        ends[:, :, y, x] = -self.weights[:, None, None, None] * by_rows(self.kappa)
        own = np.zeros((len(self.mass), 2 * count, 2 * count))
        own[:owned, x, x] = by_rows(storage)
        own[:owned, x, y] = whole(leak)
        own[:owned, y, x] = -by_rows(curvature)
        own[:, y, y] = self.mass[:, None, None] * np.eye(count)
        np.add.at(own, self.edges, ends)

        nodes = np.arange(len(own))
        rows = np.concatenate([nodes, self.edges[:, ::-1].ravel()])
        columns = np.concatenate([nodes, self.edges.ravel()])
        blocks = np.concatenate([own, -ends.reshape(-1, *own.shape[1:])])
        if self.mixed:
            mine = np.flatnonzero(rows < owned)
            plentiful = self._plentiful()
            blocks[mine, plentiful[rows[mine]]] = 0.0
            blocks[nodes[:owned], plentiful, : self.mixed] = 1.0
        within = np.indices(own.shape[1:])
        rows = 2 * count * rows[:, None, None] + within[0]
        columns = 2 * count * columns[:, None, None] + within[1]
        return rows.ravel(), columns.ravel(), blocks.ravel()

    def _plentiful(self) -> Indices:
        return self.exact.amounts.argmax(axis=1)


@vectorised
def _product(
    size: Size,
    edges: Indices,
    mass: Floats,
    weights: Floats,
    kappa: Floats,
    given: Coefficients,
    x: Floats,
    y: Floats,
    first: Floats,
    second: Floats,
) -> None:
    """In differences across the edges, so that little is lost when x is smooth."""
    drains = given.drains
    for e in range(len(edges)):
        i, j = edges[e, 0], edges[e, 1]
        x_i, x_j = vector(size, x, i), vector(size, x, j)
        flux = block_times(size, given.conductance, e, vector(size, y, i) - vector(size, y, j))
        if drains.matter[e]:
            flux += times(size, drains.values, 2 * e, x_i) - times(
                size, drains.values, 2 * e + 1, x_j
            )
        add(size, first, i, flux)
        add(size, first, j, -flux)
        bend = weights[e] * (x_i - x_j)
        add(size, second, i, bend)
        add(size, second, j, -bend)
    for i in range(len(given.leak)):
        add(size, first, i, vector(size, given.leak, i) * vector(size, y, i))
    for i in range(len(given.amounts)):
        own = vector(size, x, i)
        add(size, first, i, times(size, given.storage, i, own))
        pull = times(size, given.curvature, i, own) + times(size, kappa, 0, vector(size, second, i))
        put(size, second, i, mass[i] * vector(size, y, i) - pull)
