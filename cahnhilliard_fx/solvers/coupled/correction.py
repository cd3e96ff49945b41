"""One Newton correction of a mixture: solving for it, and applying it."""

import math

import numpy as np

from cahnhilliard_fx.meshes.geometry import place
from cahnhilliard_fx.schemes.coupled.equations import CoupledEquations
from cahnhilliard_fx.schemes.forcing.overflow import Overflow
from cahnhilliard_fx.solvers.coupled.jacobian import Constants, CoupledJacobian
from cahnhilliard_fx.solvers.coupled.residual import CoupledResidual
from cahnhilliard_fx.solvers.newton.parts import (
    LARGEST_UPDATE,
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

_EXACT_SLACK = 1e-14
"""How far a fraction may seem to pass 0 by round-off."""


class CoupledCorrector(Corrector):
    def __init__(self, equations: CoupledEquations) -> None:
        super().__init__(equations.graph)
        self._equations = equations
        self._constants = Constants(equations)
        mixture = equations.mixture
        # Above these, a fraction is held back on its way to 0. A parabola has no such barrier.
        margins = np.where(mixture.potential.singular, equations.epsilon, np.inf)
        self._margins = equations.padded(np.where(mixture.degenerate, -np.inf, margins))
        slack = _EXACT_SLACK if mixture.degenerate else math.sqrt(equations.epsilon)
        self._lowest = equations.padded(np.where(mixture.confined, -slack, -np.inf))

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
        if (direction := self.linear.solve(at.right_side, at.norm or 1.0, rtol, patient)) is None:
            return None
        dx, dy = direction
        dx[:, np.flatnonzero(~equations.present)] = 0.0  # LU leaves round-off there
        squares = np.empty(equations.width)
        largest = _extent(size, dx, graph.mass, squares)
        *sums, largest = reduce(graph.comm, squares[: equations.count].tolist(), [largest])
        if not math.isfinite(sum(sums)):
            return None
        overflow = self.overflow(at.phase, dx)
        share = LARGEST_UPDATE / max(largest, LARGEST_UPDATE)
        _move(size, share, dx, share * equations.units.nu, dy, self._margins, at.phase, at.nu)
        rms = (np.sqrt(np.divide(sums, graph.volume)) * at.step.emphasis).max()
        return Update(rms, largest, self.linear.error, overflow)

    def overflow(self, phase: Floats, change: Floats | None = None) -> Overflow | None:
        """The worst node at which a reaction would use up a component, and go on using it."""
        mixture = self._equations.mixture
        graph = self._equations.graph
        if mixture.reactions is None:
            return None
        mine = phase[: graph.owned]
        depths = self._lowest - (mine if change is None else mine + change)
        if depths.max(initial=0.0) > 0.0:
            depths[mixture.reactions.when_absent(mine) >= 0.0] = 0.0
        deepest = depths.max(initial=0.0)
        if not reduce(graph.comm, maxima=[deepest])[0] > 0.0:
            return None
        positions = graph.positions
        found = None
        if deepest > 0.0:
            node, k = np.unravel_index(depths.argmax(), depths.shape)
            name = mixture.names[k]
            found = Overflow(f"model.source.{name}", place(positions[node]), 0, name)
        return max(graph.comm.allgather((deepest, found)), key=lambda each: each[0])[1]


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
    x_share: float,
    dx: Floats,
    y_share: float,
    dy: Floats,
    margins: Floats,
    phase: Floats,
    nu: Floats,
) -> None:
    margin = vector(size, margins, 0)
    for i in range(len(dx)):
        values = vector(size, phase, i)
        least = where(values > margin, NEAREST * values, -np.inf)
        put(size, phase, i, larger(values + x_share * vector(size, dx, i), least))
        add(size, nu, i, y_share * vector(size, dy, i))
