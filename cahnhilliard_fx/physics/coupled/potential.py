"""The bulk free energy of several fields, and what it does at their ends."""

from functools import partial

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.physics.coupled.convexity import Convexity
from cahnhilliard_fx.physics.coupled.domain import Domain, Line
from cahnhilliard_fx.physics.coupled.evaluation import (
    Environment,
    Evaluator,
    Named,
    gradient,
    hessian,
)
from cahnhilliard_fx.physics.coupled.singularities import (
    continued,
    parabola,
    rest_of,
    with_plain_gaps,
)
from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.calculus import derivative
from cahnhilliard_fx.physics.formulas.tree import ZERO, Node, Q
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.physics.potentials.ends import behaviour
from cahnhilliard_fx.physics.sampling import APPROACH, CLEAR, from_end, poles
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError

_MIXED = 0.05
"""With this much of every component, the slopes of F span the values that nu takes."""


class CoupledPotential:
    """F, continued by a parabola within epsilon of where it ends."""

    singular: np.ndarray
    """For each field and each of its two ends, whether F' grows without bound there."""

    def __init__(self, root: Node, domain: Domain, inputs: Inputs, epsilon: float) -> None:
        self._around = around = Environment("model.potential", [root], domain, inputs)
        self._domain = domain
        self.uses = around.uses
        self._raw = with_plain_gaps(around.roots[0], domain)
        self._convexities: dict[bytes, Convexity] = {}
        self._is_examined = False
        self.continue_from(epsilon)

    def continue_from(self, epsilon: float) -> None:
        around = self._around
        fields = self._domain.fields
        self.root = continued(self._raw, self._domain, epsilon, parabola)
        slopes = gradient(self.root, fields)
        self._values = around.tape([self.root])
        self._slopes = Evaluator(around, [slopes])
        self._gradient = around.tape(slopes)
        table = hessian(slopes, fields)
        self.curvatures = Evaluator(around, table)
        entries = {(a, b): root for a, row in enumerate(table) for b, root in enumerate(row)}
        kept = {(a, b): root for (a, b), root in entries.items() if a == b or root is not ZERO}
        self.hessian = Named(around, kept)
        """It gives the diagonal, and every other entry that is not 0."""

    def refresh(self, comm: MPI.Comm) -> None:
        if self._around.refresh(comm) or not self._is_examined:
            self._convexities.clear()
            points = self._domain.points
            values = self._values.everywhere(points, self._around.extremes)[0]
            with np.errstate(invalid="ignore"):  # infinities of both signs give NaN, as wanted
                terms = values + self._slopes.at_extremes(points).sum(axis=(2, 3))
            self._around.check_finite(terms)
        if not self._is_examined:
            self._check_poles()
            self._examine_ends()
            self._is_examined = True

    def has(self, column: int) -> bool:
        return self._domain.names[column] in tree.names(self._raw)

    def values(self, phase: Floats) -> Floats:
        return self._values(phase, self._around.table)[0]

    def slopes(self, phase: Floats) -> Floats:
        """Return a row for each field."""
        return self._gradient(phase, self._around.table)

    def driving_terms(self, column: int) -> list[Node]:
        """The derivative in that field, and its own derivatives, in the inputs themselves."""
        fields = self._domain.fields
        slopes = gradient(self._around.in_inputs(self._raw), fields)
        return [slopes[column], *(derivative(slopes[column], field) for field in fields[column:])]

    def typical_curvatures(self, points: Floats) -> Floats:
        """The Hessians, for the middle of the inputs' ranges."""
        return self.curvatures(points, self._around.middle)[:, :, : self._domain.count]

    def convexity(self, present: np.ndarray) -> Convexity:
        """Among the fields that are `present`, for the inputs as they now are."""
        key = present.tobytes()
        if key not in self._convexities:
            self._convexities[key] = Convexity(self.curvatures.at_extremes, self._domain, present)
        return self._convexities[key]

    def leak(self, ends: np.ndarray) -> float:
        """About how far a field may pass one of these `ends`, if only its logarithm holds it."""
        domain = self._domain
        inside = domain.drawn_in(domain.points, _MIXED / (domain.mixed or 1))
        slopes = self._slopes.at_extremes(inside)[:, :, 0]
        leaks = [0.0]
        for k, end in np.argwhere(self.singular & ends):
            push = np.ptp(slopes[..., k])
            if k < domain.mixed:
                push = np.ptp(slopes[..., : domain.mixed], axis=2).max()
            curvature = self.curvatures.at_extremes(self._at_end(k, end)[None])[:, 0, k, k].min()
            leaks.append(push / curvature if curvature > 0.0 else np.inf)
        return float(max(leaks))

    def _at_end(self, column: int, end: int) -> Floats:
        """With the other fields in the middle of what is left to them."""
        domain = self._domain
        point = domain.centre.copy()
        if column < domain.mixed:
            point[: domain.mixed] = 1.0 / (domain.mixed - 1)
        point[column] = end
        return point

    def _check_poles(self) -> None:
        around = self._around
        column = around.extremes[:, :1].copy()

        def values(line: Line, phases: Floats) -> Floats:
            return self._values(line.at(phases), column)[0]

        lines = self._domain.crossings
        greatest = max(np.abs(np.nan_to_num(values(line, CLEAR))).max() for line in lines)
        for line in lines:
            points = line.at(CLEAR)
            direction = line.end - line.start
            curvatures = np.nan_to_num(self.curvatures(points, column)) @ direction @ direction
            around.refuse_infinities(points[poles(partial(values, line), curvatures, greatest)])

    def _examine_ends(self) -> None:
        around = self._around
        domain = self._domain
        self.singular = np.zeros((domain.count, 2), bool)
        for k, field in enumerate(domain.fields):
            curvature = derivative(derivative(self._raw, field), field)
            curvature = tree.substitute(curvature, {rest_of(field): Q})
            for end in range(1 + (k in domain.lone)):
                values = dict(zip(domain.names, self._at_end(k, end), strict=True))
                values |= dict(zip(around.parts, around.extremes, strict=True))
                singular, collapses = behaviour(
                    tree.evaluate(curvature, values | {field.value: p, Q.value: q})
                    for p, q in from_end(end, APPROACH)
                )
                self.singular[k, end] = singular.all()
                if collapses.any():
                    raise InputError(
                        f"{around.key} has no lower bound, in its value or its curvature, as "
                        f"{field.value} nears {domain.wells[k][end]:g}: check the signs of its "
                        "singular terms, or add a repulsive one."
                    )
