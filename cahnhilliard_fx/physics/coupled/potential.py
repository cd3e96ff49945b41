"""A mixture's bulk free energy, and what is found out about it by looking."""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.physics.coupled import simplex, tables
from cahnhilliard_fx.physics.coupled.evaluation import Environment, Evaluator, gradient, hessian
from cahnhilliard_fx.physics.coupled.singularities import continued, parabola, with_plain_gaps
from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.tape import Tape
from cahnhilliard_fx.physics.formulas.tree import Node
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.physics.potentials.ends import behaviour
from cahnhilliard_fx.physics.sampling import APPROACH
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError

_CLEARANCE = 1e-6
"""Nearer a pure phase, a logarithm's curvature would drown the rest in round-off."""
_MIXED = 0.05
"""With this much of every component, the slopes of F span the values that nu takes."""


class MixturePotential:
    """F of the `fields`, continued by a parabola within epsilon of where it ends.

    A fixed step splits it: it adds L |u|^2 / 2 to make it convex, and takes the same away at the
    last step's fields.
    """

    singular: np.ndarray
    """For each component, whether F' grows without bound as it vanishes."""

    def __init__(self, root: Node, fields: Sequence[Node], inputs: Inputs, epsilon: float) -> None:
        self._around = around = Environment("model.potential", [root], fields, inputs)
        self.uses = around.uses
        self._count = len(fields)
        self._raw = with_plain_gaps(around.roots[0], fields)
        self._splits: dict[bytes, float] = {}
        self._is_examined = False
        self.continue_from(epsilon)

    def continue_from(self, epsilon: float) -> None:
        around = self._around
        self.root = continued(self._raw, around.fields, epsilon, parabola)
        slopes = gradient(self.root, around.fields)
        self._values = Tape([self.root], list(around.parts), around.fields)
        self._slopes = Evaluator(around, [slopes])
        self.curvatures = Evaluator(around, hessian(slopes, around.fields))

    def refresh(self, comm: MPI.Comm) -> None:
        if self._around.refresh(comm) or not self._is_examined:
            self._splits.clear()
            self._check_finite()
        if not self._is_examined:
            self._examine_ends()
            self._is_examined = True

    def values(self, phase: Floats) -> Floats:
        return self._values(phase, self._around.table)[0]

    def slopes(self, phase: Floats) -> Floats:
        return self._slopes(phase)[:, 0]

    def driving_terms(self) -> list[Node]:
        """The first two derivatives, in the inputs themselves."""
        fields = self._around.fields
        slopes = gradient(self._around.in_inputs(self._raw), fields)
        return [*slopes, *dict.fromkeys(root for row in hessian(slopes, fields) for root in row)]

    def typical_curvatures(self, points: Floats) -> Floats:
        """The Hessians, for the middle of the inputs' ranges."""
        extremes = self._around.extremes
        middle = 0.5 * (extremes.min(axis=1) + extremes.max(axis=1))
        return self.curvatures(points, middle[:, None])[:, :, : self._count]

    def split(self, present: np.ndarray) -> float:
        """L, for a mixture of the components that are `present`. Half of it would keep the energy
        law, which leaves room for what the search may miss."""
        key = present.tobytes()
        if key not in self._splits:
            self._splits[key] = self.concavity(present, np.eye(self._count))
        return self._splits[key]

    def concavity(self, present: np.ndarray, metric: Floats) -> float:
        """The greatest -v.F''v / v.metric v, among those components; 0 if F is convex."""
        some = np.flatnonzero(present)
        if len(some) < 2:
            return 0.0
        basis = np.zeros((self._count, len(some) - 1))
        basis[some] = tables.exchanges(len(some))
        basis = basis @ np.linalg.inv(np.linalg.cholesky(basis.T @ metric @ basis)).T

        def concavities(blends: Floats) -> Floats:
            points = np.zeros((len(blends), self._count))
            points[:, some] = simplex.drawn_in(blends, _CLEARANCE)
            hessians = self.curvatures.at_extremes(points)[..., : self._count]
            return -np.linalg.eigvalsh(basis.T @ np.nan_to_num(hessians) @ basis).min(axis=(0, 2))

        return max(simplex.greatest(concavities, len(some)), 0.0)

    def leak(self) -> float:
        """About how far a fraction may fall below 0, where only its logarithm holds it."""
        mixed = simplex.drawn_in(simplex.compositions(self._count), _MIXED / self._count)
        pushes = self._slopes.at_extremes(mixed)[:, :, 0, : self._count]
        push = np.ptp(pushes, axis=2).max()
        absent = (1.0 - np.eye(self._count)) / (self._count - 1)
        own = np.flatnonzero(self.singular)
        curvatures = self.curvatures.at_extremes(absent)[:, own, own, own]
        with np.errstate(divide="ignore"):
            return float((push / np.maximum(curvatures, 0.0)).max(initial=0.0))

    def _check_finite(self) -> None:
        around = self._around
        points = simplex.compositions(self._count)
        values = self._values.everywhere(points, around.extremes)[0]
        slopes = self._slopes.at_extremes(points).sum(axis=(2, 3))
        bad = ~(np.isfinite(values) & np.isfinite(slopes)).all(axis=0)
        if bad.any():
            middlemost = points[bad][points[bad].min(axis=1).argmax()]
            raise InputError(
                f"{around.key} is not finite at {spelled(around.fields, middlemost)}"
                f"{around.when()}: look for a division by zero, or a root or logarithm of a "
                "negative number."
            )

    def _examine_ends(self) -> None:
        around = self._around
        slopes = gradient(self._raw, around.fields)
        diagonal = [row[k] for k, row in enumerate(hessian(slopes, around.fields))]
        self.singular = np.zeros(self._count, bool)
        for k, field in enumerate(around.fields):
            values = {other.value: 1.0 / (self._count - 1) for other in around.fields}
            values |= dict(zip(around.parts, around.extremes, strict=True))
            curvatures = (tree.evaluate(diagonal[k], values | {field.value: d}) for d in APPROACH)
            singular, collapses = behaviour(curvatures)
            self.singular[k] = singular.all()
            if collapses.any():
                raise InputError(
                    f"{around.key} has no lower bound, in its value or its curvature, as "
                    f"{field.value} nears 0: check the signs of its singular terms, or add a "
                    "repulsive one."
                )


def spelled(fields: Sequence[Node], point: Floats) -> str:
    return ", ".join(f"{a.value} = {value:.3g}" for a, value in zip(fields, point, strict=False))
