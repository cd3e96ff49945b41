"""A mobility that is given as a formula."""

import math
import warnings
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.binding import FAR, Binding, Margins
from cahnhilliard_fx.physics.formulas.calculus import derivative
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.formulas.tape import Tape
from cahnhilliard_fx.physics.formulas.tree import ZERO, Node, P, Q, apply
from cahnhilliard_fx.physics.inputs import Expr, Inputs, Symbols
from cahnhilliard_fx.physics.mobility import Constant, Degenerate, Mobility
from cahnhilliard_fx.physics.sampling import APPROACH, INSIDE, OUTWARD, from_end, least
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.errors import InputError

_MARGIN = 1e-100  # keeps s log s, and the slope of a root, finite in a pure phase
NEGATIVE = 1e-13
"""Of the greatest value. A mobility that dips less far below 0 does so by round-off."""
_JUST_PAST = np.append(0.0, -OUTWARD[OUTWARD < 0.1])
"""Distances from a well, as far beyond it as an unconfined phase usually overshoots."""
_UNDERFLOW = 1e-290
"""A smaller value is about to lose its digits, and says nothing of a zero's order."""
_LEVEL = 1e-3
"""The mobility has levelled off if its two values nearest a well agree to this share."""
_ROUND_OFF = 1e-15
"""Of the greatest value. A mobility that levels off below this has a zero there."""
_TRUSTED_DISTANCE = 1e-9
"""Nearer a well than this, the values of such a mobility are mostly round-off."""


def mobility_of(formula: Formula, wells: Wells, inputs: Inputs) -> Mobility:
    """A multiple of a named mobility is that mobility, which every scheme knows."""
    binding = Binding(formula.key, [formula.root], wells, inputs)
    (polynomial,) = binding.polynomials
    if polynomial and polynomial.degree == 0 and polynomial.terms[0] > 0:
        return Constant(float(polynomial.terms[0]))
    quadratic = polynomial and polynomial.degree == 2 and polynomial.zeros() == (1, 1)
    if polynomial and quadratic and polynomial.terms[1] > 0:
        return Degenerate(float(polynomial.terms[1]))
    return FormulaMobility(binding)


class _Shape(NamedTuple):
    """What one branch does at the two ends."""

    orders: tuple[float, float]
    margins: Margins
    off: bool
    """It is 0 for every phi."""


_UNSEEN = _Shape((0.0, 0.0), (None, None), off=True)


class FormulaMobility(Mobility):
    """Its greatest value between the wells is 1 at first. Past an end where it vanishes it is 0.

    Each branch is judged on its own. `orders` are the least among those taken at the start.
    """

    orders = (0.0, 0.0)

    def __init__(self, binding: Binding) -> None:
        super().__init__()
        self._binding = binding
        self._coefficients = binding.coefficients
        self.uses = binding.coefficients.uses
        self._raw = binding.tape(binding.joined(binding.branches))
        self._shapes: dict[int, _Shape] = {}
        self._warned = False

    def refresh(self, comm: MPI.Comm) -> None:
        first = not self._shapes
        if not (self._coefficients.refresh(comm) or first):
            return
        largest = self._check()
        new = {k: self._shape(k) for k in self._coefficients.spreads if k not in self._shapes}
        if not new:
            return
        self._shapes |= new
        if first:
            self.size = largest or 1.0
            self._per_size = self._binding.constant(1 / self.size)
            self.orders = self._least_orders()
        elif comm.rank == 0:
            self._warn_if_released()
        cut = [self._cut_off(k) for k in range(len(self._binding.branches))]
        self._roots, slopes = zip(*cut, strict=True)
        self._tape = self._binding.tape(*map(self._binding.joined, (self._roots, slopes)))

    def vanishes(self, end: int) -> bool | np.ndarray:
        if self.orders[end]:
            return True
        shapes = {k: self._shapes[k] for k in self._coefficients.spreads}
        chosen = [k for k, shape in shapes.items() if shape.orders[end] and not shape.off]
        return np.any([*map(self._coefficients.taken, chosen)], axis=0) if chosen else False

    def on_edges(self, middles: Floats, edges: Indices) -> tuple[Floats, Floats]:
        table = self._coefficients.table
        if table.shape[1] == 1:
            values, slopes = self._tape(middles, table)
        else:
            first, second = (self._tape(middles, table.take(end, axis=1)) for end in edges.T)
            values, slopes = 0.5 * (first + second)
        return values, slopes

    def at_nodes(self, phase: Floats) -> Floats:
        return self._tape(phase, self._coefficients.table)[0]

    def samples(self, phase: Floats) -> Floats:
        spreads = self._coefficients.spreads.values()
        return np.max([self._tape(phase, spread.typical)[0] for spread in spreads], axis=0)

    def form(self, p: Expr, q: Expr, symbols: Symbols) -> Expr:
        return self._binding.blend(self._roots, p, q, symbols)

    def _check(self) -> float:
        """Returns its greatest value."""
        table = self._coefficients.extremes
        values = self._raw.everywhere(INSIDE, table)[0]
        finite = np.isfinite(values).all(axis=0)
        if not finite.all():
            raise self._refusal("is not finite", self._middlemost(~finite))
        largest = float(np.abs(values).max())
        worst = int(values.min(axis=1).argmin())
        column = table[:, [worst]].copy()
        smallest = least(lambda at: self._raw(at, column)[0], INSIDE, values[worst])
        if smallest < -NEGATIVE * largest:
            raise self._refusal("is negative", INSIDE[[values[worst].argmin()]])
        if not (largest or self.uses):
            raise InputError(f"{self._binding.key} is 0 for every phi: check its parameters.")
        return largest

    def _shape(self, branch: int) -> _Shape:
        raw = self._binding.tape(self._binding.branches[branch])
        spread = self._coefficients.spreads.get(branch)
        # A mobility that has yet to be switched on shows its shape only with other coefficients.
        table = np.ones((len(self._coefficients.names), 1))
        if spread and raw.everywhere(INSIDE, spread.extremes).any():
            table = spread.typical
        largest = float(np.nan_to_num(raw(INSIDE, table)).max())
        orders = [order_of_zero(raw, end, table, largest) for end in (0, 1)]
        low, high = orders
        if spread and min(orders) < 0:
            raise self._refusal("is not finite", from_end(int(low >= 0), np.zeros(1)))
        defined = [np.isfinite(raw(from_end(end, _JUST_PAST), table)).all() for end in (0, 1)]
        margins = [None if defined[end] and not orders[end] else _MARGIN for end in (0, 1)]
        return _Shape((max(low, 0.0), max(high, 0.0)), margins, off=largest <= 0)

    def _least_orders(self) -> tuple[float, float]:
        """If no branch is on yet, those that may come on decide."""
        shapes = list(self._shapes.values())
        if all(shape.off for shape in shapes):
            shapes = [*map(self._shape, range(len(self._binding.branches)))]
        on = [shape for shape in shapes if not shape.off] or shapes
        low, high = (min(shape.orders[end] for shape in on) for end in (0, 1))
        return low, high

    def _warn_if_released(self) -> None:
        on = [shape for shape in self._shapes.values() if not shape.off]
        for end, well in enumerate(self._binding.wells):
            if self.orders[end] and not all(shape.orders[end] for shape in on) and not self._warned:
                self._warned = True
                warnings.warn(
                    f"{self._binding.key} vanished at phi = {well:g} at the start, and no longer "
                    f"does{self._coefficients.when()}, but the scheme goes on confining phi there. "
                    "To free it, start a new run from the present field.",
                    stacklevel=2,
                )

    def _cut_off(self, branch: int) -> tuple[Node, Node]:
        """M and its slope, which are 0 where M is negative and past an end at which it vanishes."""
        binding = self._binding
        shape = self._shapes.get(branch, _UNSEEN)
        held, _ = binding.clamp(shape.margins, branch)
        scaled = binding.branches[branch] * self._per_size
        value, slope = (tree.substitute(root, held) for root in (scaled, derivative(scaled)))
        least_of = value
        for end, distance in enumerate((P, Q)):
            if binding.branched:
                room = binding.dial(f"room {branch} {end}", 0.0 if shape.orders[end] else FAR)
                least_of = apply("min", least_of, distance + room)
            elif shape.orders[end]:
                least_of = apply("min", least_of, distance)
        alive = apply("<", ZERO, least_of)
        return apply("where", alive, value, ZERO), apply("where", alive, slope, ZERO)

    @staticmethod
    def _middlemost(chosen: np.ndarray) -> Floats:
        return INSIDE[chosen][[INSIDE[chosen].min(axis=1).argmax()]]

    def _refusal(self, problem: str, phase: Floats) -> InputError:
        return InputError(
            f"{self._binding.key} {problem} at phi = {self._binding.wells.phi(phase)[0]:.4g}"
            f"{self._coefficients.when()}: it must be finite and 0 or more between model.wells. "
            "Correct it, or set model.wells to the range where it holds."
        )


def order_of_zero(raw: Tape, end: int, table: Floats, largest: float) -> float:
    """Of the zero at that end. It is negative for a pole."""
    values = raw(from_end(end, APPROACH), table)[0]
    seen = values > _UNDERFLOW
    # Round-off, as in sin(pi*phi) or 1 - exp(-phi), hides the last stretch of some zeros.
    if not seen.all() or math.isclose(values[-2], values[-1], rel_tol=_LEVEL):
        if values[-1] > _ROUND_OFF * largest:
            return 0.0
        seen &= APPROACH > _TRUSTED_DISTANCE
    if seen.sum() < 2:
        return 1.0
    far, near = APPROACH[seen][-2:]
    outer, inner = values[seen][-2:]
    order = round((math.log(outer) - math.log(inner)) / math.log(far / near), 2)
    return order if order < 0 and seen[-1] else max(0.0, order)
