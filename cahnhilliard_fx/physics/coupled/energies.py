"""The free energies of mixtures that have names, as trees."""

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from cahnhilliard_fx.physics.formulas.tree import ONE, TWO, ZERO, Node, apply, number
from cahnhilliard_fx.support.arrays import Floats

_THICKNESS = 4.0 * math.sqrt(2.0)
"""Boyer and Lapuerta's epsilon, over eta."""
_CROWDING = 3.0
"""Times their mean tension: the cost of four liquids in one place. With under 2, a blend of many
would be metastable."""


def flory_huggins(fractions: Sequence[Node], chi: Floats) -> Node:
    mixing = _sum(a * apply("log", a) for a in fractions)
    pairs = itertools.combinations(range(len(fractions)), 2)
    return mixing + _sum(number(chi[i, j]) * fractions[i] * fractions[j] for i, j in pairs)


def immiscible(fractions: Sequence[Node], tensions: Floats, eta: float) -> Node:
    """For two or three liquids, that of Boyer and Lapuerta (ESAIM: M2AN 40, 2006)."""
    if len(fractions) > 3:
        return number(12.0 / (_THICKNESS * eta)) * _of_many(fractions, tensions)
    wells = zip(spreading(tensions), fractions, strict=True)
    scale = 6.0 / (_THICKNESS * eta)
    return _sum(number(scale * each) * (a * (ONE - a)) ** TWO for each, a in wells)


def immiscible_kappa(tensions: Floats, eta: float) -> Floats:
    """The two forms are the same where the changes sum to 0."""
    scale = 0.75 * _THICKNESS * eta
    return -scale * tensions if len(tensions) > 3 else scale * np.diag(spreading(tensions))


def spreading(tensions: Floats) -> Floats:
    """S_a = s_ab + s_ac - s_bc, for two or three liquids."""
    return 2.0 * tensions.sum(axis=1) - 0.5 * tensions.sum()


def _of_many(fractions: Sequence[Node], tensions: Floats) -> Node:
    """The same energy wherever only three meet, as terms that are never negative."""
    everyone = range(len(fractions))

    def product(some: Iterable[int]) -> Node:
        return reduce(Node.__mul__, (fractions[k] for k in some))

    def of_triple(triple: tuple[int, ...]) -> Node:
        each = zip(spreading(tensions[np.ix_(triple, triple)]), triple, strict=True)
        return product(triple) * _sum(number(size) * fractions[k] for size, k in each)

    pairs = itertools.combinations(everyone, 2)
    binary = _sum(number(tensions[pair]) * product(pair) ** TWO for pair in pairs)
    ternary = _sum(map(of_triple, itertools.combinations(everyone, 3)))
    crowding = _CROWDING * tensions[tensions > 0].mean()
    return binary + ternary + number(crowding) * _products_of_four(fractions)


def _products_of_four(fractions: Sequence[Node]) -> Node:
    """Their sum, by the recurrence for elementary symmetric polynomials."""
    sums = [ONE, ZERO, ZERO, ZERO, ZERO]
    for a in fractions:
        sums[1:] = [higher + a * lower for lower, higher in itertools.pairwise(sums)]
    return sums[4]


def _sum(terms: Iterable[Node]) -> Node:
    return sum(terms, ZERO)
