"""One Newton correction of several fields: solving for it, and applying it."""

import math
from typing import Any

import numpy as np

from cahnhilliard_fx.schemes.coupled.depletion import DepletionWatch
from cahnhilliard_fx.schemes.coupled.equations import CoupledEquations
from cahnhilliard_fx.schemes.coupled.trades import Trades
from cahnhilliard_fx.schemes.forcing.overflow import Overflow
from cahnhilliard_fx.solvers.coupled.jacobian import Constants, CoupledJacobian
from cahnhilliard_fx.solvers.coupled.logarithms import (
    keep_masses,
    level_lags,
    settle_leaps,
)
from cahnhilliard_fx.solvers.coupled.residual import CoupledResidual
from cahnhilliard_fx.solvers.newton.parts import (
    LARGEST_UPDATE,
    LEAP,
    NEAREST,
    Allowance,
    Corrector,
    Derivatives,
    Iterate,
    Update,
)
from cahnhilliard_fx.solvers.step import Step
from cahnhilliard_fx.support.arrays import Floats, Singles
from cahnhilliard_fx.support.compiling.elementary import larger, smaller
from cahnhilliard_fx.support.compiling.jit import inline, vectorised
from cahnhilliard_fx.support.compiling.lanes import filled, where
from cahnhilliard_fx.support.compiling.vectors import Size, add, greatest, padded, put, vector
from cahnhilliard_fx.support.ranks.parallel import reduce

_BEYOND_SINGLES = 1e8
"""A step's stiffness. Past it, multigrid in single precision may lose the slow modes of liquids
that seal each other off, and yet seem to converge."""


class CoupledCorrector(Corrector):
    def __init__(self, equations: CoupledEquations) -> None:
        super().__init__(equations.graph)
        self._equations = equations
        self._constants = Constants(equations)
        equation = equations.equation
        singular = equation.potential.singular.T
        # Further than these from an end, a field is held back on its way there. A parabola has no
        # such barrier.
        margins = np.where(singular, equations.epsilon, np.inf)
        self._margins = padded(np.where(equation.immobile.T, -np.inf, margins))
        self._logarithmic = padded(np.where(singular, equations.epsilon, np.inf))
        self._has_logarithms = bool(singular.any())
        is_delicate = singular[0, : equation.mixed].any() and not equation.degenerate
        self._trades = Trades(equations) if is_delicate else None
        """A scarce component's mean nu then hangs on digits of its mass that singles lack."""
        self._depletion = DepletionWatch(equations)

    def residual(
        self,
        equations: CoupledEquations,
        step: Step,
        at: Iterate,
        allowance: Allowance,
        then: Derivatives | None,
    ) -> CoupledResidual:
        return CoupledResidual(equations, step, at, allowance, then)

    def linearised(
        self, at: CoupledResidual, derivatives: Derivatives, least: Singles | None = None
    ) -> CoupledJacobian:
        return CoupledJacobian(at, self._constants, derivatives, least)

    def correct(self, at: CoupledResidual, rtol: float, patient: bool) -> Update | None:
        equations = self._equations
        graph = equations.graph
        size = equations.size
        if self._trades:
            level_lags(at)
        if (direction := self.linear.solve(at.right_side, at.norm or 1.0, rtol, patient)) is None:
            return None
        dx, dy = direction
        dx[:, np.flatnonzero(~equations.present)] = 0.0  # LU leaves round-off there
        for each in equations.forcing.held:
            each.held.pin(dx[:, each.column], dy[:, each.column])
        if self._trades:
            keep_masses(at, self._trades, dx)
        squares = np.empty(equations.width)
        largest = _extent(size, dx, at.phase, graph.mass, squares)
        *sums, largest = reduce(graph.comm, squares[: equations.count].tolist(), [largest])
        if not math.isfinite(sum(sums)):
            return None
        overflow = self._depletion(at.phase, dx)
        share = LARGEST_UPDATE / max(largest, LARGEST_UPDATE)
        has_leapt = np.zeros((graph.owned * self._has_logarithms, equations.width))
        limits = (self._margins, self._logarithmic)
        leaps = _move(size, share, dx, equations.units.nu, dy, *limits, at.phase, at.nu, has_leapt)
        rms = np.sqrt(np.divide(sums, graph.volume))
        update = Update(rms, largest, self.linear.error, overflow)
        if self._has_logarithms and reduce(graph.comm, maxima=[leaps])[0]:
            return update._replace(unforeseen=settle_leaps(at, has_leapt > 0.0))
        return update

    def give_up(self, step: Step) -> None:
        super().give_up(step)
        if step.accuracy is None and self._equations.stiffness(step.dt) > _BEYOND_SINGLES:
            self.linear.prefers_lu = True

    def overflow(self, phase: Floats) -> Overflow | None:
        return self._depletion(phase)


@vectorised
def _extent(size: Size, change: Floats, phase: Floats, mass: Floats, squares: Floats) -> float:
    """Find each field's weighted sum of `squares`. Returns the largest entry, which counts for less
    where a field is far beyond its wells."""
    total = largest = filled(vector(size, squares, 0), 0.0)
    for i in range(len(change)):
        values = vector(size, change, i)
        total += mass[i] * values * values
        largest = larger(abs(values) / larger(abs(vector(size, phase, i)), 1.0), largest)
    put(size, squares, 0, total)
    return greatest(size, largest)


@vectorised
def _move(
    size: Size,
    share: float,
    dx: Floats,
    nu_units: Floats,
    dy: Floats,
    margins: Floats,
    epsilons: Floats,
    phase: Floats,
    nu: Floats,
    has_leapt: Floats,
) -> bool:
    """By this `share` of the update. Returns whether any field `has_leapt`."""
    any_leapt = False
    for i in range(len(dx)):
        values = vector(size, phase, i)
        change = share * vector(size, dx, i)
        rests = 1.0 - values
        least = where(values > vector(size, margins, 0), NEAREST * values, -np.inf)
        most = where(rests > vector(size, margins, 1), 1.0 - NEAREST * rests, np.inf)
        put(size, phase, i, smaller(larger(values + change, least), most))
        add(size, nu, i, share * vector(size, nu_units, 0) * vector(size, dy, i))
        if len(has_leapt):
            leaps = _leaps(values, change, vector(size, epsilons, 0), values + change < least)
            leaps = leaps | _leaps(
                rests, -change, vector(size, epsilons, 1), values + change > most
            )
            flags = where(leaps, 1.0, 0.0)
            if greatest(size, flags) > 0.0:
                put(size, has_leapt, i, flags)
                any_leapt = True
    return any_leapt


@inline
def _leaps(distance: Any, change: Any, epsilon: Any, is_held_back: Any) -> Any:
    """Towards one end or away from it. Within epsilon, the logarithm is a straight line."""
    is_curved = (larger(distance, distance + change) > epsilon) | is_held_back
    return (abs(change) > LEAP * larger(distance, epsilon)) & is_curved
