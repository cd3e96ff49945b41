"""A lone field's mobility, which may depend on every field."""

import itertools
from functools import partial

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.physics.coupled.domain import Domain, Line
from cahnhilliard_fx.physics.coupled.evaluation import Environment, gradient
from cahnhilliard_fx.physics.coupled.singularities import (
    rest_of,
    with_plain_gaps,
    without_steep_roots,
)
from cahnhilliard_fx.physics.formula_mobility import NEGATIVE, order_of_zero
from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.tape import Tape
from cahnhilliard_fx.physics.formulas.tree import ZERO, Node, P, Q, apply
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.physics.sampling import CLEAR, least
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.errors import InputError

_SETTINGS = 8
"""Of the other fields, at each of which the mobility must vanish at an end to confine it."""


class CoupledMobility:
    """That of the field in this `column`, for s and nu. It is 0 wherever `root` is negative."""

    size = 0.0
    """Its greatest value between the wells."""
    orders = (0.0, 0.0)
    """Of its zeros at the field's own ends."""

    def __init__(
        self, key: str, root: Node, column: int, domain: Domain, inputs: Inputs, epsilon: float
    ) -> None:
        self._around = around = Environment(key, [root], domain, inputs)
        self._column = column
        self._changes = bool(around.uses & inputs.changing)
        self.uses = around.uses
        self._raw = with_plain_gaps(around.roots[0], domain)
        self.is_constant = self._raw.op == "number"
        root = without_steep_roots(self._raw, domain, epsilon)
        self._signed = around.tape([root])
        is_alive = apply("<", ZERO, root)
        jet = [
            apply("where", is_alive, each, ZERO) for each in (root, *gradient(root, domain.fields))
        ]
        self._own = around.tape([jet[0], jet[1 + column]])
        self._whole = around.tape(jet)
        used = tree.names(root)
        self.others = [k for k, name in enumerate(domain.names) if name in used and k != column]
        """The columns of the other fields that it depends on."""
        self._is_examined = False

    def refresh(self, comm: MPI.Comm) -> None:
        if self._around.refresh(comm) or not self._is_examined:
            self.size = self._checked_size()
        if not self._is_examined:
            self.orders = self._least_orders()
            self._is_examined = True

    def at_nodes(self, phase: Floats) -> Floats:
        return self._own(phase, self._around.table)[0]

    def with_slopes(self, phase: Floats) -> Floats:
        """Return a row for M, and then one for its slope in each field."""
        return self._whole(phase, self._around.table)

    def typical(self, points: Floats) -> Floats:
        """For the middle of the inputs' ranges."""
        return self._own(points, self._around.middle)[0]

    def on_edges(self, phase: Floats, edges: Indices) -> Floats:
        """M and its slope in the field's own s, at the mean of each edge's two ends."""
        return self._at_middles(self._own, phase, edges)

    def relative_slopes_on_edges(self, phase: Floats, edges: Indices) -> Floats:
        """Those of ln M, with a row for each of the `others`."""
        values, *slopes = self._at_middles(self._whole, phase, edges)
        return np.take(slopes, self.others, axis=0) / np.where(values > 0.0, values, 1.0)

    def driving_term(self) -> Node:
        return self._around.in_inputs(self._raw)

    def _at_middles(self, tape: Tape, phase: Floats, edges: Indices) -> Floats:
        middles = 0.5 * (phase.take(edges[:, 0], axis=0) + phase.take(edges[:, 1], axis=0))
        table = self._around.table
        if table.shape[1] == 1:
            return tape(middles, table)
        first, second = (tape(middles, table.take(end, axis=1)) for end in edges.T)
        return 0.5 * (first + second)

    def _checked_size(self) -> float:
        around = self._around
        points = around.domain.points
        values = self._signed.everywhere(points, around.extremes)[0]
        around.check_finite(values)
        lowest = values.min(axis=0)
        self._refuse_negative(lowest.min(), points[lowest.argmin()], np.abs(values).max())
        if not (self._is_examined or self.is_constant):
            self._check_between_samples(np.abs(values).max())
        return float(values.max())

    def _check_between_samples(self, largest: float) -> None:
        def values(line: Line, column: Floats, phases: Floats) -> Floats:
            return self._signed(line.at(phases), column[:, None].copy())[0]

        around = self._around
        for line, column in itertools.product(around.domain.crossings, around.extremes.T):
            along = partial(values, line, column)
            samples = along(CLEAR)
            point = line.at(CLEAR)[samples.argmin()]
            self._refuse_negative(least(along, CLEAR, samples), point, largest)

    def _refuse_negative(self, value: float, point: Floats, largest: float) -> None:
        around = self._around
        if value < -NEGATIVE * largest:
            raise InputError(
                f"{around.key} is negative at {around.domain.spelled(point)}{around.when()}: it "
                "must be 0 or more while each field is between its wells. Correct it, or set the "
                "wells to the ranges in which it holds."
            )

    def _least_orders(self) -> tuple[float, float]:
        around = self._around
        domain = around.domain
        own = domain.fields[self._column]
        root = tree.substitute(self._raw, {rest_of(own): Q, own: P})
        tape = Tape([root], [*domain.names, *around.parts])
        inputs = list(around.extremes.T)
        if self._changes:  # it may be switched on later
            inputs.append(np.ones(len(around.parts)))
        orders = []
        for others in domain.scatter(_SETTINGS):
            for parts in inputs:
                table = np.concatenate([others, parts])[:, None]
                if (largest := float(np.nan_to_num(tape(CLEAR, table)).max())) > 0.0:
                    orders.append([order_of_zero(tape, end, table, largest) for end in (0, 1)])
        low, high = np.min(orders or [[0.0, 0.0]], axis=0).tolist()
        if min(low, high) < 0.0:
            raise InputError(
                f"{around.key} grows without bound as {own.value} nears "
                f"{domain.wells[self._column][low >= 0.0]:g}: correct it, or move that well."
            )
        return low, high
