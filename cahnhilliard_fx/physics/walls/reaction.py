"""A wall's flux that depends on the field there, or on its chemical potential."""

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.physics.coupled.domain import Domain
from cahnhilliard_fx.physics.coupled.evaluation import Environment, gradient
from cahnhilliard_fx.physics.coupled.singularities import (
    chord,
    continued,
    is_finite,
    rest_of,
    with_plain_gaps,
)
from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.poles import short_of_poles
from cahnhilliard_fx.physics.formulas.tape import Tape
from cahnhilliard_fx.physics.formulas.tree import ONE, ZERO, Node, Q, apply, number
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.physics.source import AT_THE_WELL, LEAST_WIDTH
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.support.arrays import Floats, Indices

MU = tree.name("[mu]")
_ROOT_LIKE = 0.3
"""A rate keeps more than this share at a quarter of the distance if its power is under 0.87."""


class WallReaction:
    """`root` is the flux of the `field`, in its name and in MU. Within epsilon of a well, a root
    runs straight to its limit, as a source's does."""

    def __init__(
        self, key: str, root: Node, field: str, wells: Wells, inputs: Inputs, epsilon: float
    ) -> None:
        domain = Domain([field, MU.value], [wells, Wells(0.0, 1.0 / wells.span)], mixed=0)
        self._around = around = Environment(key, [root / tree.number(wells.span)], domain, inputs)
        s, nu = domain.fields
        own = Domain([field], [wells], mixed=0)  # mu has no wells
        width = max(epsilon, LEAST_WIDTH)
        plain = with_plain_gaps(around.roots[0], own)
        rate = continued(plain, own, width, chord)
        if rate is not plain:
            rate = _released(rate, plain, s, width)
        rate = short_of_poles(rate, {field: own.points[:, 0]})
        # Below a threshold, the slope of sqrt(max(0, mu - 2)) is infinity times 0.
        slopes = [apply("where", is_finite(each), each, ZERO) for each in gradient(rate, [s, nu])]
        jet = [tree.substitute(each, {rest_of(s): Q}) for each in (rate, *slopes)]
        self._tape = Tape(jet, list(around.parts), (s, Q, nu))

    def refresh(self, comm: MPI.Comm) -> None:
        """Follow the inputs. Collective."""
        self._around.refresh(comm)

    def rates(self, phase: Floats, nu: Floats, nodes: Indices) -> Floats:
        """The flux of s at those nodes, and its derivatives in s and in nu."""
        table = self._around.table
        table = table if table.shape[1] == 1 else table.take(nodes, axis=1)
        return self._tape(np.column_stack([phase[nodes], nu[nodes]]), table)


def _released(rate: Node, plain: Node, s: Node, width: float) -> Node:
    """Where a root draws the field away from its well, it keeps the value that it has at `width`.

    A root leaves its well in a finite time, and a straight line never does. A particle that has
    been charged to within round-off of full could then not be discharged.
    """
    for gap, other, inwards in ((s, rest_of(s), ONE), (rest_of(s), s, -ONE)):
        limit, edge, farther = (
            inwards * tree.substitute(plain, {gap: number(d), other: number(1.0 - d)})
            for d in (AT_THE_WELL, width, 4.0 * width)
        )
        vanishes = apply("<", apply("abs", limit), number(_ROOT_LIKE) * edge)
        is_root = tree.both(vanishes, apply("<", number(_ROOT_LIKE) * farther, edge))
        is_held = tree.both(apply("<", gap, number(width)), apply("<", inwards * rate, edge))
        rate = apply("where", tree.both(is_root, is_held), inwards * edge, rate)
    return rate
