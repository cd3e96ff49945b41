"""A mixture's constraint: its fractions sum to 1, and change their masses only by trading.

To change the masses a little, each component is given a number t. At each node, a then loses
a b (t_a - t_b) to each partner b. So a pure phase is spared, an absent component stays absent, and
the masses are linear in those numbers.
"""

from collections.abc import Mapping

import numpy as np

from cahnhilliard_fx.schemes.equations import Equations
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.jit import kernel, reduction

_SINGULAR = 1e-12
"""A smaller singular value of the scaled capacities belongs to a sum that no trade changes."""


class Mixture:
    """Sums are this rank's own."""

    def __init__(self, equations: Equations) -> None:
        self.count = count = equations.mixed
        self._mass = equations.graph.mass[: equations.graph.owned]
        partners = np.zeros((count, count), bool)
        for channel in equations.channels:
            if channel.partner is not None:
                partners[channel.column, channel.partner] = True
        if sources := equations.forcing.sources:
            reacts = np.isin(range(count), list(sources.columns))
            partners |= np.outer(reacts, reacts)
        self._partners = (partners | partners.T) * (1.0 - np.eye(count))
        fractions = equations.fields[:count]
        self._is_spared = np.array([[field.spared[0]] for field in fractions])
        self._least = np.array([[equations.epsilon * (not f.exact[0])] for f in fractions])

    def fractions(self, phase: Floats) -> Floats:
        """Return a copy of the fractions at the owned nodes."""
        return phase[: self.count, : len(self._mass), 0].copy()

    def store(self, fractions: Floats, phase: Floats) -> None:
        """Divide the fractions by their sum, and put them into the phase."""
        _store(fractions, phase)

    def shares(self, fractions: Floats) -> Floats:
        """Return what stands for each factor a in a trade. It is 1 if a may have any sign."""
        shares = np.maximum(fractions, self._least)
        return shares if self._is_spared.all() else np.where(self._is_spared, shares, 1.0)

    def capacities(self, shares: Floats) -> Floats:
        """Return the matrix that turns the numbers t into the masses that are lost."""
        pairs = _products(shares, self._mass) * self._partners
        return np.diag(pairs.sum(axis=1)) - pairs

    def effects(self, shares: Floats, slopes: Mapping[int, Floats]) -> Floats:
        """Return how much a sum over the nodes falls with each t, given its slopes by the field."""
        effects = np.zeros(self.count)
        for a in slopes.keys() & range(self.count):
            pairs = self._partners[a] * (shares @ (slopes[a] * shares[a]))
            effects -= pairs
            effects[a] += pairs.sum()
        return effects

    def losses(self, shares: Floats, numbers: Floats) -> Floats:
        """Return what each node loses of each fraction."""
        losses: Floats = (self._partners * (numbers[:, None] - numbers)) @ shares
        losses *= shares
        return losses


def nearest_solution(matrix: Floats, wanted: Floats) -> tuple[Floats, Floats]:
    """Return the numbers that come nearest to the `wanted` masses, and what is still wanted."""
    roots = np.sqrt(np.abs(np.diag(matrix)))
    scales = np.divide(1.0, roots, out=np.zeros_like(roots), where=roots > 0.0)
    scaled = scales[:, None] * matrix * scales
    if not np.isfinite(scaled.sum() + wanted.sum()):
        return np.zeros_like(wanted), np.full_like(wanted, np.inf)
    numbers = scales * np.linalg.lstsq(scaled, scales * wanted, rcond=_SINGULAR)[0]
    return numbers, wanted - matrix @ numbers


@reduction
def _products(rows: Floats, mass: Floats) -> Floats:
    """Return the integral of each row times each other one, and 0 on the diagonal."""
    products = np.zeros((len(rows), len(rows)))
    for a in range(len(rows)):
        for b in range(a):
            total = 0.0
            for i in range(len(mass)):
                total += mass[i] * rows[a, i] * rows[b, i]
            products[a, b] = products[b, a] = total
    return products


@kernel
def _store(fractions: Floats, phase: Floats) -> None:
    """Where a fraction is over a half, 1 less that is the sum of the rest, with all its digits."""
    count, nodes = fractions.shape
    sums = np.zeros(nodes)
    for a in range(count):
        for i in range(nodes):
            sums[i] += fractions[a, i]
    rests = np.zeros(nodes)
    leaders = np.zeros(nodes)
    for a in range(count):
        for i in range(nodes):
            fractions[a, i] /= sums[i]
            leads = fractions[a, i] > 0.5
            rests[i] += 0.0 if leads else fractions[a, i]
            leaders[i] += 1.0 if leads else 0.0
    for a in range(count):
        pairs = phase[a].ravel()
        for i in range(nodes):
            value = fractions[a, i]
            leads = (value > 0.5) & (leaders[i] == 1.0)
            pairs[2 * i] = 1.0 - rests[i] if leads else value
            pairs[2 * i + 1] = rests[i] if leads else 1.0 - value
