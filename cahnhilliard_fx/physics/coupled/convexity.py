"""How far a free energy of several fields is from convex, found by looking.

Fields in different units cannot be compared until each is weighed by its own typical curvature.
The fractions of a mixture count as one group, and each lone field as another.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from cahnhilliard_fx.physics.coupled import tables
from cahnhilliard_fx.physics.coupled.domain import Domain
from cahnhilliard_fx.support.arrays import Floats

_CLEARANCE = 1e-6
"""Nearer a pure phase, a logarithm's curvature would drown the rest in round-off."""
_ALONG = np.linspace(0.0, 1.0, 65)
_LINES = 9
_ROUND_OFF = 1e-10
"""Beside a typical curvature: a concavity that is none."""


class Convexity:
    """`hessians` gives those at some points, indexed first by the setting of the inputs. `present`
    marks the fields that can be met with."""

    def __init__(
        self, hessians: Callable[[Floats], Floats], domain: Domain, present: np.ndarray
    ) -> None:
        self._all_hessians = hessians
        self._whole = domain
        self._present = present
        self._domain = domain.among(present)
        mixed = self._domain.mixed
        trades = max(mixed - 1, 0)
        self._basis = np.zeros((self._domain.count, trades + len(domain.lone)))
        """Orthonormal changes: the trades among the components, and then each lone field."""
        if trades:
            self._basis[:mixed, :trades] = tables.exchanges(mixed) / np.sqrt(2.0)
        self._basis[mixed:, trades:] = np.eye(len(domain.lone))
        self._trades = slice(trades)
        self._groups = [self._trades] * bool(trades)
        self._groups += [slice(k, k + 1) for k in range(trades, self._basis.shape[1])]

    @cached_property
    def splits(self) -> Floats:
        """For each field an L, such that F'' + diag(L) is semi-definite between the wells. A field
        that has no part in any concave direction gets 0."""
        shares = [self._domain.greatest(partial(self._concavities, g)) for g in self._groups]
        return self._by_field(np.where(np.greater(shares, _ROUND_OFF), shares, 0.0) * self._sizes)

    @cached_property
    def curvatures(self) -> Floats:
        """For each field, about the size of F'' in its wells."""
        typical = np.maximum(2.0 * self.own_concavities, self._by_field(self._sizes))
        if self.separates:  # two components then have one field's value
            typical[: self._whole.mixed] = 4.0 * self._concavity_of_trades
        return typical

    @property
    def separates(self) -> bool:
        """Whether F may part a mixture into phases."""
        return self._concavity_of_trades > 0.0

    @cached_property
    def _concavity_of_trades(self) -> float:
        return self.concavity(np.eye(self._whole.count))

    @cached_property
    def own_concavities(self) -> Floats:
        """For each lone field, the greatest -F'' along its own axis, for typical other fields."""
        domain = self._domain
        found = np.zeros(self._whole.count)
        for k, column in zip(domain.lone, self._whole.lone, strict=True):
            lines = np.repeat(domain.scatter(_LINES), len(_ALONG), axis=0)
            lines[:, k] = np.tile(_ALONG, _LINES)
            own = self._hessians(lines)[:, :, k, k].reshape(-1, _LINES, len(_ALONG))
            found[column] = max(-np.median(own.min(axis=(0, 2))), 0.0)
        return found

    def concavity(self, metric: Floats) -> float:
        """The greatest -v.F''v / v.metric v, over the trades v; 0 if F is convex in them."""
        if not self._trades.stop:
            return 0.0
        basis = self._basis[:, self._trades]
        metric = metric[self._present][:, self._present]
        basis = basis @ np.linalg.inv(np.linalg.cholesky(basis.T @ metric @ basis)).T

        def concavities(points: Floats) -> Floats:
            return -np.linalg.eigvalsh(basis.T @ self._hessians(points) @ basis).min(axis=(0, 2))

        return max(self._domain.greatest(concavities), 0.0)

    @cached_property
    def _sizes(self) -> Floats:
        """Each group's typical curvature. One in which F is linear takes that of its couplings."""
        hessians = np.abs(self._basis.T @ self._hessians(self._domain.points) @ self._basis)
        sizes = []
        for group in self._groups:
            own = hessians[..., group, group].max(axis=(0, 2, 3))
            sizes.append(np.median(own) or own.max() or hessians[..., group, :].max())
        return np.array(sizes)

    def _concavities(self, group: slice, points: Floats) -> Floats:
        """The group's share of the concave part of F'', by Gershgorin's theorem for blocks."""
        widths = [each.stop - (each.start or 0) for each in self._groups]
        sizes = np.repeat(self._sizes, widths)
        basis = self._basis / np.sqrt(np.where(sizes > 0.0, sizes, 1.0))
        values, vectors = np.linalg.eigh(basis.T @ self._hessians(points) @ basis)
        rows = vectors[..., group, :] * np.minimum(values, 0.0)[..., None, :]
        concave = rows @ np.swapaxes(vectors, -1, -2)
        norms = (np.linalg.norm(concave[..., each], 2, axis=(2, 3)) for each in self._groups)
        return np.sum(list(norms), axis=0).max(axis=0)

    def _hessians(self, points: Floats) -> Floats:
        """Among the fields that are present."""
        everywhere = np.zeros((len(points), self._whole.count))
        everywhere[:, self._present] = self._domain.drawn_in(points, _CLEARANCE)
        some = np.flatnonzero(self._present)
        return np.nan_to_num(self._all_hessians(everywhere)[..., some[:, None], some])

    def _by_field(self, by_group: Floats) -> Floats:
        lone = len(self._whole.lone)
        out = np.zeros(self._whole.count)
        out[: self._whole.mixed] = by_group[0] if self._trades.stop else 0.0
        out[self._whole.mixed :] = by_group[len(by_group) - lone :]
        return out
