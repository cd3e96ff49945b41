"""One Newton correction of a mixture: solving for it, and applying it."""

import math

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
from cahnhilliard_fx.support.compiling.elementary import larger
from cahnhilliard_fx.support.compiling.jit import vectorised
from cahnhilliard_fx.support.compiling.lanes import filled, where
from cahnhilliard_fx.support.compiling.vectors import Size, add, greatest, put, vector
from cahnhilliard_fx.support.ranks.parallel import reduce

_BEYOND_SINGLES = 1e8
"""A step's stiffness. Past it, multigrid in single precision may lose the slow modes of liquids
that seal each other off, and yet seem to converge."""


class CoupledCorrector(Corrector):
    def __init__(self, equations: CoupledEquations) -> None:
        super().__init__(equations.graph)
        self._equations = equations
        self._constants = Constants(equations)
        mixture = equations.mixture
        # Above these, a fraction is held back on its way to 0. A parabola has no such barrier.
        margins = np.where(mixture.potential.singular, equations.epsilon, np.inf)
        self._margins = equations.padded(np.where(mixture.degenerate, -np.inf, margins))
        singular = mixture.potential.singular
        self._has_logarithms = bool(singular.any())
        self._is_delicate = self._has_logarithms and not mixture.degenerate
        """A scarce component's mean nu then hangs on digits of its mass that singles lack."""
        self._trades = Trades(equations)
        self._logarithmic = equations.padded(np.where(singular, equations.epsilon, np.inf))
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
        if self._is_delicate:
            level_lags(at)
        if (direction := self.linear.solve(at.right_side, at.norm or 1.0, rtol, patient)) is None:
            return None
        dx, dy = direction
        dx[:, np.flatnonzero(~equations.present)] = 0.0  # LU leaves round-off there
        if self._is_delicate:
            keep_masses(at, self._trades, dx)
        squares = np.empty(equations.width)
        largest = _extent(size, dx, graph.mass, squares)
        *sums, largest = reduce(graph.comm, squares[: equations.count].tolist(), [largest])
        if not math.isfinite(sum(sums)):
            return None
        overflow = self._depletion(at.phase, dx)
        share = LARGEST_UPDATE / max(largest, LARGEST_UPDATE)
        has_leapt = np.zeros(at.phase.shape)
        limits = (self._margins, self._logarithmic)
        leaps = _move(size, share, dx, equations.units.nu, dy, *limits, at.phase, at.nu, has_leapt)
        rms = np.sqrt(np.divide(sums, graph.volume))
        update = Update(
            rms.max(), largest, self.linear.error, overflow, max(rms * at.step.emphasis)
        )
        if self._has_logarithms and reduce(graph.comm, maxima=[leaps])[0]:
            to_come = settle_leaps(at, has_leapt[: graph.owned] > 0.0)
            return update._replace(unforeseen=max(to_come * at.step.emphasis))
        return update

    def give_up(self, step: Step) -> None:
        super().give_up(step)
        if step.accuracy is None and self._equations.stiffness(step.dt) > _BEYOND_SINGLES:
            self.linear.prefers_lu = True

    def overflow(self, phase: Floats) -> Overflow | None:
        return self._depletion(phase)


@vectorised
def _extent(size: Size, change: Floats, mass: Floats, squares: Floats) -> float:
    """Find each component's weighted sum of `squares`. Returns the largest entry."""
    total = largest = filled(vector(size, squares, 0), 0.0)
    for i in range(len(change)):
        values = vector(size, change, i)
        total += mass[i] * values * values
        largest = larger(abs(values), largest)
    put(size, squares, 0, total)
    return greatest(size, largest)


@vectorised
def _move(
    size: Size,
    share: float,
    dx: Floats,
    nu_unit: float,
    dy: Floats,
    margins: Floats,
    epsilons: Floats,
    phase: Floats,
    nu: Floats,
    has_leapt: Floats,
) -> bool:
    """By this `share` of the update. Returns whether any fraction `has_leapt`."""
    margin = vector(size, margins, 0)
    epsilon = vector(size, epsilons, 0)
    any_leapt = False
    for i in range(len(dx)):
        values = vector(size, phase, i)
        change = share * vector(size, dx, i)
        least = where(values > margin, NEAREST * values, -np.inf)
        put(size, phase, i, larger(values + change, least))
        add(size, nu, i, share * nu_unit * vector(size, dy, i))
        # Within epsilon, the logarithm is a straight line.
        leaps = (abs(change) > LEAP * larger(values, epsilon)) & (
            (larger(values, values + change) > epsilon) | (values + change < least)
        )
        flags = where(leaps, 1.0, 0.0)
        if greatest(size, flags) > 0.0:
            put(size, has_leapt, i, flags)
            any_leapt = True
    return any_leapt
