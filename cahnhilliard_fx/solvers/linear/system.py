"""Newton's linear system, for a change x in s and y in nu together. At node i,

    storage x + leak y + sum_j [conductance (y_i - y_j) + drains_ij x_i - drains_ji x_j] = a
    mass y - curvature x - sum_j stiffness (x_i - x_j) - sum_j bends_ij (x_j - x_i)      = b

A vector is an (n, 2) array, and its fields are the two columns. The coefficients have no units,
and the mean mass is 1.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.support.arrays import Entries, Floats, Indices, Singles
from cahnhilliard_fx.support.compiling.jit import kernel
from cahnhilliard_fx.support.ranks.halo import Halo

STORAGE, LEAK, CURVATURE = range(3)


class Nodal(NamedTuple):
    """Over the owned nodes. A later system may share an array, but none is ever changed."""

    storage: Floats
    leak: Floats
    curvature: Floats


class System(NamedTuple):
    edges: Indices
    mass: Floats
    weights: Floats
    kappa: float
    """An edge's stiffness is this times its weight."""
    nodal: Nodal
    conductance: Floats
    drains: Singles
    """For each end of each edge, the derivative of its outflow with respect to its s."""
    upwinded: Singles
    """The drains as a smoother can take them, once their negative entries are dropped."""
    is_upwinded: bool
    """Whether that leaves them as they are."""
    couplings: Entries | None = None
    """Rows, columns and values, for a potential that is not lumped."""
    summable: Nodal | None = None
    """`nodal` as coarser levels should add it up, where that differs."""
    diffusion_number: float = 0.0
    """The most that any row, on any rank, has its couplings through a convex F exceed its mass
    by. With hardly any kappa, that alone makes the system stiff."""

    @property
    def unknowns(self) -> int:
        """At a node."""
        return 2

    @property
    def replaced(self) -> Indices:
        """The rows of `entries` whose right-hand side is always 0."""
        return np.empty(0, np.int64)

    def flattened(self, parts: Iterable[Floats]) -> Floats:
        """A vector's two parts, in the order of `entries`."""
        return np.column_stack(list(parts)).ravel()

    def fields(self, flat: Floats) -> Floats:
        """x and y, from that order."""
        return np.array(flat.reshape(-1, 2).T, order="C")

    def times(self, vector: np.ndarray, out: Floats) -> None:
        """`vector` needs its ghosts. `out` is right at the owned nodes."""
        edge = (self.edges, self.weights, self.kappa, self.conductance, self.drains)
        _product(self.mass, self.nodal, *edge, vector, out)
        if self.couplings is not None:
            _couple(*self.couplings, vector, out)

    def times_fields(self, halo: Halo, fields: Floats) -> tuple[Floats, Floats]:
        """The same for the (2, owned) fields. Collective."""
        product = np.empty((halo.size, 2))
        self.times(halo.extend(fields.T), product)
        first, second = product[: halo.owned].T.copy()
        return first, second

    def entries(self) -> Entries:
        """In local numbers, with x_i at 2 i and y_i at 2 i + 1. Ghost rows are partial."""
        edge = (self.edges, self.weights, self.kappa, self.conductance, self.drains)
        rows, columns, values = _entries(self.mass, self.nodal, *edge)
        if self.couplings is None:
            return rows, columns, values
        i = 2 * self.couplings[0]
        j = 2 * self.couplings[1]
        couplings = self.couplings[2]
        rows, columns = np.concatenate([rows, i + 1, i + 1]), np.concatenate([columns, j, i])
        return rows, columns, np.concatenate([values, -couplings, couplings])


@kernel
def _entries(
    mass: Floats,
    nodal: Nodal,
    edges: Indices,
    weights: Floats,
    kappa: float,
    conductance: Floats,
    drains: Singles,
) -> Entries:
    """Each node's block, and then three entries for each end of each edge."""
    storage, leak, curvature = nodal
    nodes = len(mass)
    count = 4 * nodes + 6 * len(edges)
    rows = np.empty(count, np.int64)
    columns = np.empty(count, np.int64)
    values = np.zeros(count)
    for k in range(4 * nodes):
        rows[k] = k // 2
        columns[k] = 2 * (k // 4) + k % 2
    for n in range(len(storage)):
        values[4 * n], values[4 * n + 1] = storage[n], leak[n]
        values[4 * n + 2], values[4 * n + 3] = -curvature[n], mass[n]
    for e in range(len(edges)):
        for end in range(2):
            i = 2 * np.int64(edges[e, end])
            j = 2 * np.int64(edges[e, 1 - end])
            k = 4 * nodes + 6 * e + 3 * end
            values[2 * i] += drains[e, end]
            values[2 * i + 1] += conductance[e]
            values[2 * i + 2] -= kappa * weights[e]
            rows[k] = i
            columns[k] = j
            values[k] = -drains[e, 1 - end]
            rows[k + 1] = i
            columns[k + 1] = j + 1
            values[k + 1] = -conductance[e]
            rows[k + 2] = i + 1
            columns[k + 2] = j
            values[k + 2] = kappa * weights[e]
    return rows, columns, values


@kernel
def _product(
    mass: Floats,
    nodal: Nodal,
    edges: Indices,
    weights: Floats,
    kappa: float,
    conductance: Floats,
    drains: Singles,
    vector: np.ndarray,
    out: Floats,
) -> None:
    storage, leak, curvature = nodal
    v = vector.ravel()
    r = out.ravel()
    ends = edges.ravel()
    drain = drains.ravel()
    r[2 * len(storage) :] = 0.0
    for n in range(len(storage)):
        r[2 * n] = storage[n] * v[2 * n] + leak[n] * v[2 * n + 1]
        r[2 * n + 1] = mass[n] * v[2 * n + 1] - curvature[n] * v[2 * n]
    for e in range(len(edges)):
        i, j = 2 * np.int64(ends[2 * e]), 2 * np.int64(ends[2 * e + 1])
        xi, xj = np.float64(v[i]), np.float64(v[j])
        flux = conductance[e] * (np.float64(v[i + 1]) - v[j + 1])
        flux += drain[2 * e] * xi - drain[2 * e + 1] * xj
        pull = kappa * weights[e] * (xi - xj)
        r[i] += flux
        r[i + 1] -= pull
        r[j] -= flux
        r[j + 1] += pull


@kernel
def _couple(
    rows: Indices, columns: Indices, values: Floats, vector: np.ndarray, out: Floats
) -> None:
    for k in range(len(values)):
        out[rows[k], 1] -= values[k] * (vector[columns[k], 0] - vector[rows[k], 0])
