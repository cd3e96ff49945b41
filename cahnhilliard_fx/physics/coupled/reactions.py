"""Components that turn into one another."""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.physics.coupled import simplex
from cahnhilliard_fx.physics.coupled.evaluation import Environment, Evaluator, jacobian
from cahnhilliard_fx.physics.coupled.potential import spelled
from cahnhilliard_fx.physics.coupled.singularities import chord, continued, with_plain_gaps
from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.tree import ZERO, Node
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError

_LEAST_WIDTH = 1e-12
"""Of a root's chord, as for one field."""
_CANCELLED = 1e-10
"""Beside the greatest rate: a sum that is round-off."""


class Reactions:
    """`roots` holds the rate of each of the `fields`."""

    def __init__(
        self, roots: Sequence[Node], fields: Sequence[Node], inputs: Inputs, epsilon: float
    ) -> None:
        self._around = around = Environment("model.source", roots, fields, inputs)
        self.uses = around.uses
        width = max(epsilon, _LEAST_WIDTH)
        plain = [with_plain_gaps(root, fields) for root in around.roots]
        self.roots = [continued(root, fields, width, chord) for root in plain]
        self.involved = np.array([root is not ZERO for root in self.roots])
        self._rates = Evaluator(around, [self.roots])
        self.slopes = Evaluator(around, jacobian(self.roots, fields))
        each = zip(self.roots, fields, strict=True)
        self._when_absent = Evaluator(around, [[tree.substitute(r, {a: ZERO}) for r, a in each]])
        self._is_checked = False

    def refresh(self, comm: MPI.Comm) -> None:
        if self._around.refresh(comm) or not self._is_checked:
            self._check()
            self._is_checked = True

    def rates(self, phase: Floats) -> Floats:
        return self._rates(phase)[:, 0]

    def when_absent(self, phase: Floats) -> Floats:
        """The rate that each component would have if there were none of it."""
        return self._when_absent(phase)[:, 0]

    def typical_slopes(self, point: Floats) -> Floats:
        """The Jacobian, by rows, for the middle of the inputs' ranges."""
        extremes = self._around.extremes
        middle = 0.5 * (extremes.min(axis=1) + extremes.max(axis=1))
        return self.slopes(point[None], middle[:, None])[0, :, : len(self.roots)].T

    def driving_terms(self) -> list[Node]:
        """The rates and their derivatives, in the inputs themselves."""
        around = self._around
        rates = [around.in_inputs(root) for root in around.roots]
        return [*rates, *(root for column in jacobian(rates, around.fields) for root in column)]

    def _check(self) -> None:
        around = self._around
        points = simplex.compositions(len(self.roots))
        rates = self._rates.at_extremes(points)[:, :, 0]
        sums = rates.sum(axis=2)
        if (bad := ~np.isfinite(sums).all(axis=0)).any():
            raise InputError(
                f"{around.key} is not finite at {spelled(around.fields, points[bad][-1])}"
                f"{around.when()}: look for a division by zero, or a root or logarithm of a "
                "negative number."
            )
        column, worst = np.unravel_index(np.abs(sums).argmax(), sums.shape)
        if abs(sums[column, worst]) > _CANCELLED * np.abs(rates).max():
            raise InputError(
                f"the rates of {around.key} sum to {sums[column, worst]:.4g}, not 0, at "
                f"{spelled(around.fields, points[worst])}{around.when()}. The fractions must keep "
                "their sum: give what one component loses to another."
            )
