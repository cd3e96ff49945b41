"""What G_eps and J_eps have in common.

Each is an entropy H with H'' = M_eps^(-1/power): power is 1 for G and 2 for J. The mobility of an
edge whose ends hold a and b is ((a - b) / (H'(a) - H'(b)))^power.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cahnhilliard_fx.meshes.graphs.edges import Four, drop_along
from cahnhilliard_fx.physics.phase import difference
from cahnhilliard_fx.schemes.mobility.rule import Conduction, EdgeRule, record
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.elementary import larger, smaller
from cahnhilliard_fx.support.compiling.jit import inline
from cahnhilliard_fx.support.compiling.lanes import where

type Pair = tuple[float, float]
"""s and 1 - s."""

_CLOSE = 1e-5
"""Ends this close, beside their distance from a pure phase, cancel in a difference quotient."""


@dataclass(frozen=True)
class Entropy(EdgeRule):
    epsilon: float
    power: ClassVar[int]

    @abstractmethod
    def values(self, phase: Floats) -> Floats:
        """H_eps at each node."""

    @abstractmethod
    def slopes(self, phase: Floats) -> Floats:
        """H_eps' at each node."""

    def curvatures(self, phase: Floats) -> Floats:
        """H_eps'' at each node."""
        return self.nodal_mobility(phase) ** (-1.0 / self.power)

    def nodal_mobility(self, phase: Floats) -> Floats:
        """M_eps at each node."""
        near = np.maximum(np.minimum(phase[:, 0], phase[:, 1]), self.epsilon)
        return near * (1.0 - near)


@inline
def truncate(p: float, q: float, epsilon: float) -> Pair:
    """The pair for the nearest s in [epsilon, 1 - epsilon]."""
    return larger(smaller(p, 1.0 - epsilon), epsilon), larger(smaller(q, 1.0 - epsilon), epsilon)


@inline
def split_edge(a: Pair, b: Pair, epsilon: float) -> tuple[float, ...]:
    """Cut an edge at epsilon and 1 - epsilon.

    Returns its lengths outside and inside the cuts, and p and q at the low and the high end of
    the inside part. H'(b) - H'(a) is then a sum of positive terms, in which nothing cancels.
    """
    pa, qa = a
    pb, qb = b
    outside = abs(smaller(pa, epsilon) - smaller(pb, epsilon)) + abs(
        smaller(qa, epsilon) - smaller(qb, epsilon)
    )
    p_low, q_low = truncate(smaller(pa, pb), larger(qa, qb), epsilon)
    p_high, q_high = truncate(larger(pa, pb), smaller(qa, qb), epsilon)
    return outside, difference(p_high, q_high, p_low, q_low), p_low, q_low, p_high, q_high


@inline
def _slope(own: Pair, gap: float, mobility: float, epsilon: float, power: int) -> float:
    """Of the mobility, in the s of one end, which is `gap` above the other's."""
    p, q = truncate(own[0], own[1], epsilon)
    ratio = mobility * (1.0 / (p * q))  # with reciprocals, no division waits for the mobility
    if power == 2:
        ratio = np.sqrt(ratio)
    quotient = power * mobility * (1.0 - ratio) * (1.0 / gap)
    limit = where(smaller(p, q) > epsilon, 0.5 * (q - p), 0.0)  # half of M_eps'
    return where(abs(gap) > _CLOSE * smaller(p, q), quotient, limit)


@inline
def record_with_slopes(
    four: Four,
    out: Conduction,
    nu: Floats,
    ends: tuple[Pair, Pair],
    mobility: float,
    epsilon: float,
    power: int,
) -> None:
    a, b = ends
    drop = by_a = by_b = mobility  # unused, unless the drains are wanted
    if len(out.drains):
        gap = difference(a[0], a[1], b[0], b[1])
        by_a = _slope(a, gap, mobility, epsilon, power)
        by_b = _slope(b, -gap, mobility, epsilon, power)
        drop = drop_along(four, nu)
    record(four, out, drop, mobility, (by_a, by_b))
