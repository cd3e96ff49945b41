"""One Newton correction of one field: solving for it, and applying it."""

import math

import numpy as np

from cahnhilliard_fx.physics.phase import freedoms
from cahnhilliard_fx.schemes.edge_equations import EdgeEquations
from cahnhilliard_fx.schemes.forcing.overflow import Overflow
from cahnhilliard_fx.schemes.single import SingleField
from cahnhilliard_fx.solvers.newton.parts import (
    LARGEST_UPDATE,
    Allowance,
    Corrector,
    Derivatives,
    Iterate,
    Update,
)
from cahnhilliard_fx.solvers.single.jacobian import Jacobian
from cahnhilliard_fx.solvers.single.leaps import Leaps, leaps_in, settle
from cahnhilliard_fx.solvers.single.residual import Residual
from cahnhilliard_fx.solvers.single.update import Barriers
from cahnhilliard_fx.solvers.step import Step
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.elementary import running_max
from cahnhilliard_fx.support.compiling.jit import reduction
from cahnhilliard_fx.support.compiling.linear import add_multiple
from cahnhilliard_fx.support.ranks.parallel import reduce

_POLISHING_SWEEPS = 2
"""The rows that they serve are all but diagonal, so each gains several digits."""


class SingleCorrector(Corrector):
    jacobian: Jacobian

    def __init__(self, problem: SingleField) -> None:
        super().__init__(problem.graph)
        self._graph = problem.graph
        self._held = problem.forcing.held
        self._ends = problem.equation.spared_ends()
        low, high = problem.equation.density.singular
        exact_low, exact_high = problem.forms.exact
        self._singular = (bool(low and exact_low), bool(high and exact_high))
        """The ends with a logarithm, at which the mobility is 0."""
        self._driven = problem.forcing.driven
        self._feels_nu = self._held.has_reservoir or problem.forcing.reacts
        """Whether what crosses a wall may depend on the level of nu."""
        self._overflow = problem.overflow
        self._entropic = problem.equations.entropic
        self.units = problem.equations.units
        self._barriers = Barriers(problem.forms)
        self.has_soft_barriers = self._barriers.soft

    def residual(
        self,
        equations: EdgeEquations,
        step: Step,
        at: Iterate,
        allowance: Allowance,
        then: Derivatives | None,
    ) -> Residual:
        return Residual(equations, step, at, allowance, then.least_drain if then else None)

    def linearised(
        self, at: Residual, derivatives: Derivatives, least: Floats | None = None
    ) -> Jacobian:
        return Jacobian(at, derivatives, least)

    def overflow(self, phase: Floats) -> Overflow | None:
        return self._overflow(phase)

    def correct(self, at: Residual, rtol: float, patient: bool) -> Update | None:
        graph = self._graph
        units = self.units
        size = at.norm or 1.0
        if self._driven and not self._feels_nu:
            self._level(at)
        if (direction := self.linear.solve(at.right_side, size, rtol, patient)) is None:
            return None
        ds, dnu = direction
        if self._entropic and patient and not self.linear.direct:
            self._polish(direction, at.rows)
        self._held.pin(ds, dnu)
        if self.jacobian.storage is not None and not self._feels_nu:
            self._keep_mass(ds, at, self.jacobian.storage)

        squares, largest = _extent(ds, graph.mass)
        squares, largest = reduce(graph.comm, [squares], [largest])
        if not math.isfinite(squares):
            return None
        overflow = self._overflow(at.phase, ds)
        if largest > LARGEST_UPDATE:
            direction *= LARGEST_UPDATE / largest
        add_multiple(units.nu, dnu, at.nu)
        flows = self.jacobian.flows_at if self._entropic else None
        leaps = self._leaps(at, ds)
        self._barriers.move(at.phase, ds, flows, at.equations.epsilon)
        update = Update(np.sqrt([squares / graph.volume]), largest, self.linear.error, overflow)
        return update._replace(unforeseen=settle(at, leaps)) if leaps else update

    def _leaps(self, at: Residual, ds: Floats) -> Leaps | None:
        """None if they cannot matter to the stopping rule."""
        graph = self._graph
        if at.step.accuracy is None or not any(self._singular):
            return None
        leaps = leaps_in(at.phase, ds, self._singular, at.equations.epsilon)
        (squares,) = reduce(graph.comm, [leaps.squares(graph.mass)])
        return leaps if squares > at.step.accuracy**2 * graph.volume else None

    def _level(self, at: Residual) -> None:
        """Make up the mean of nu's lag exactly, which changes no flux. A drive shifts all of nu at
        every step, and multigrid's error in that one mode would swamp a faint pattern."""
        if not at.has_lag:
            return
        graph = self._graph
        held = self._held.phase.owned
        lags = at.right_side[1]
        weights = self.units.owned_masses
        lag, free = reduce(graph.comm, [lags.sum(), weights.sum() - weights[held].sum()])
        offset = lag / free if lag else 0.0
        at.nu += self.units.nu * offset
        lags -= offset * weights
        lags[held] = 0.0

    def _keep_mass(self, ds: Floats, at: Residual, storage: Floats) -> None:
        """The iterate has the step's mass, so whatever mass the update adds is round-off."""
        graph = self._graph
        shape = freedoms(at.phase[: graph.owned], self._ends)
        shape[self._held.phase.owned] = 0.0
        stored, capacity = reduce(graph.comm, [storage @ ds, storage @ shape])
        if capacity > 0.0:
            ds -= stored / capacity * shape

    def _polish(self, direction: Floats, rows: Floats) -> None:
        """Krylov methods see only absolute errors, but a nearly pure node needs a small relative
        one. Jacobi sweeps give it that."""
        graph = self._graph
        jacobian = self.jacobian
        if reduce(graph.comm, maxima=[jacobian.pure.any()])[0]:
            weights = jacobian.pure / jacobian.diagonal
            mass = self.units.masses[: graph.owned]
            weights[self._held.nu.owned] = 0.0
            for _ in range(_POLISHING_SWEEPS):
                product = self.linear.times(direction)[0]
                direction[0] -= weights * (rows + product / mass)


@reduction
def _extent(values: Floats, mass: Floats) -> tuple[float, float]:
    """Their weighted sum of squares, and the largest of them."""
    squares = largest = 0.0
    for i in range(len(values)):
        squares += mass[i] * values[i] ** 2
        largest = running_max(largest, abs(values[i]))
    return squares, largest
