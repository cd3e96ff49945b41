"""The source term."""

from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.binding import Binding
from cahnhilliard_fx.physics.formulas.calculus import derivative
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.formulas.poles import short_of_poles
from cahnhilliard_fx.physics.formulas.tree import ONE, PHI, ZERO, Node, P, Q, apply
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.physics.sampling import CLEAR, OUTWARD, from_end
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError

AT_THE_WELL = 1e-250
"""The distance at which a limit is taken, since s log s has no value at 0 itself."""
_PROBES = np.array([0.0, -OUTWARD[0], AT_THE_WELL, 1e-125, 1e-8])
"""At a well, past it, and three distances inside that show whether the rate has a limit there."""
_CONVERGED = 0.1
"""With a limit, the nearer two of those differ by under this share of what the farther two do."""
_STEEP = 1e3
"""A slope that grows by this factor between the farther two is taken to be that of a root."""
LEAST_WIDTH = 1e-12
"""Of a root's chord. A steeper one makes Newton's updates so small that they pass for converged."""

_SAMPLES = 401


class _End(NamedTuple):
    defined: bool
    """The rate and its slope are defined at the well and past it."""
    steep: bool
    """The slope grows without bound towards the well."""
    bounded: bool
    """The rate has a limit at the well."""


class Source:
    """At an end where it is steep or stops being defined, it runs straight from its value at
    epsilon to its limit at the well, so a root still vanishes there. With no limit, it keeps its
    value at epsilon. Where undefined, it stays level. Each branch is judged on its own."""

    def __init__(self, formula: Formula, wells: Wells, epsilon: float, inputs: Inputs) -> None:
        samples = {PHI.value: np.linspace(*wells, _SAMPLES)}
        root = short_of_poles(tree.with_numbers(formula.root, inputs.numbers()), samples)
        self._binding = binding = Binding(formula.key, [root], wells, inputs)
        self._coefficients = binding.coefficients
        self._epsilon = epsilon
        self.uses = binding.coefficients.uses
        per_span = binding.constant(1 / wells.span)
        self._rates = [root * per_span for root in binding.branches]
        rate = binding.joined(self._rates)
        self._raw = self._tape = binding.tape(rate, derivative(rate))
        self._ends: dict[int, list[_End]] = {}

    def refresh(self, comm: MPI.Comm) -> None:
        if not self._coefficients.refresh(comm) and self._ends:
            return
        before = dict(self._ends)
        for k, spread in self._coefficients.spreads.items():
            if k not in before:
                self._check_finite(spread.extremes)
            self._ends[k] = [self._examine(end, spread.extremes) for end in (0, 1)]
        if self._ends != before:
            self.continue_from(self._epsilon)

    def continue_from(self, epsilon: float) -> None:
        self._epsilon = epsilon
        continued = [self._continued(k) for k in range(len(self._rates))]
        self._tape = self._binding.tape(*map(self._binding.joined, zip(*continued, strict=True)))

    def rates(self, phase: Floats) -> tuple[Floats, Floats]:
        """Its share of ds/dt at the nodes, and the derivative of that in s."""
        rates, slopes = self._tape(phase, self._coefficients.table)
        return rates, slopes

    def typical_slopes(self, phase: Floats) -> Floats:
        """The derivative at any phases, for representative inputs: the greatest of any branch."""
        spreads = self._coefficients.spreads.values()
        return np.max([self._tape(phase, spread.typical)[1] for spread in spreads], axis=0)

    def vanishes(self) -> tuple[bool, bool]:
        """Return whether the rate is now 0 at each well, wherever it is."""
        wells = np.array([[0.0, 1.0], [1.0, 0.0]])
        spreads = self._coefficients.spreads.values()
        rates = np.vstack([self._tape.everywhere(wells, each.extremes)[0] for each in spreads])
        low, high = (~rates.any(axis=0)).tolist()
        return low, high

    def _check_finite(self, table: Floats) -> None:
        binding = self._binding
        bad = ~np.isfinite(self._raw.everywhere(CLEAR, table)[0]).all(axis=0)
        if bad.any():
            raise InputError(
                f"{binding.key} is not finite at phi = {binding.wells.phi(CLEAR[bad])[0]:.4g}"
                f"{self._coefficients.when()}: look for a division by zero, or a root or "
                "logarithm of a negative number."
            )

    def _examine(self, end: int, table: Floats) -> _End:
        jet = self._raw.everywhere(from_end(end, _PROBES), table)
        nearest, near, far = jet[0, :, 2:].T
        near_slope, far_slope = np.abs(jet[1, :, 3:].T)
        with np.errstate(all="ignore"):
            settles = np.abs(nearest - near) <= _CONVERGED * np.abs(near - far)
        return _End(
            defined=bool(np.isfinite(jet[:, :, :2]).all()),
            steep=bool((near_slope > _STEEP * np.maximum(far_slope, np.abs(far))).any()),
            bounded=bool((settles & np.isfinite(nearest)).all()),
        )

    def _continued(self, branch: int) -> tuple[Node, Node]:
        """The rate and its slope. A branch that has yet to be taken is left as it is."""
        raw = self._rates[branch]
        rate = raw
        slope = derivative(raw)
        for end, judged in enumerate(self._ends.get(branch, ())):
            if judged.defined and not judged.steep:
                continue
            distance = Q if end else P
            inwards = -ONE if end else ONE
            root_like = judged.steep and judged.bounded
            width = max(self._epsilon, LEAST_WIDTH) if root_like else self._epsilon
            edge = _at(raw, end, width)
            limit = _limit(raw, end, edge) if judged.bounded else edge
            chord = (edge - limit) / tree.number(width)
            straight = limit + chord * apply("max", distance, ZERO)
            tilt = apply("where", apply("<", distance, ZERO), ZERO, chord * inwards)
            within = apply("<", distance, tree.number(width))
            if judged.defined:
                within = tree.both(within, apply("<=", ZERO, distance))
            rate = apply("where", within, straight, rate)
            slope = apply("where", within, tilt, slope)
        return rate, slope


def _limit(root: Node, end: int, edge: Node) -> Node:
    """What is round-off beside the value at the `edge` is 0, or it would seed a pure phase."""
    value = _at(root, end, AT_THE_WELL)
    round_off = tree.number(np.finfo(float).eps) * apply("abs", edge)
    return apply("where", apply("<", apply("abs", value), round_off), ZERO, value)


def _at(root: Node, end: int, distance: float) -> Node:
    p, q = from_end(end, np.array([distance]))[0]
    return tree.substitute(root, {P: tree.number(p), Q: tree.number(q)})
