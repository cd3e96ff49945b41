"""One Newton correction: solving for it, and applying it."""

import math
from collections.abc import Hashable
from typing import NamedTuple

from cahnhilliard_fx.physics.phase import freedoms
from cahnhilliard_fx.schemes.forcing.overflow import Overflow
from cahnhilliard_fx.schemes.problem import Problem
from cahnhilliard_fx.solvers.linear.solver import LinearSolver
from cahnhilliard_fx.solvers.newton.jacobian import Jacobian
from cahnhilliard_fx.solvers.newton.residual import Residual
from cahnhilliard_fx.solvers.update import Barriers
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.elementary import running_max
from cahnhilliard_fx.support.compiling.jit import kernel, reduction
from cahnhilliard_fx.support.ranks.parallel import reduce

_LARGEST = 0.5
"""No node's s moves by more at once."""
_POLISHING_SWEEPS = 2
"""The rows that they serve are all but diagonal, so each gains several digits."""


class Update(NamedTuple):
    """What Newton asked for, in s, before any of it was held back."""

    rms: float
    largest: float
    linear_error: float
    """That of the linear solve, relative, as far as it is known."""
    overflow: Overflow | None


class Corrector:
    """It keeps one Jacobian, and the linear solver's work on it."""

    jacobian: Jacobian

    def __init__(self, problem: Problem) -> None:
        self._graph = problem.graph
        self._held = problem.forcing.held
        self._ends = problem.equation.ends
        self._driven = problem.forcing.driven
        self._overflow = problem.overflow
        self._entropic = problem.equations.entropic
        self.units = problem.equations.units
        self.barriers = Barriers(problem.forms)
        self.linear = LinearSolver(problem.graph)
        self.serves: Hashable = None
        """What its maker said that the Jacobian may be used again for."""

    def use(
        self, jacobian: Jacobian, serves: Hashable = None, keep_coarse_levels: bool = False
    ) -> None:
        self.jacobian = jacobian
        self.serves = serves
        self.linear.use(jacobian.system, keep_coarse_levels)

    def release(self) -> None:
        """Let go of the Jacobian, so that its memory can serve the next."""
        vars(self).pop("jacobian", None)
        self.serves = None
        self.linear.release()

    def correct(self, at: Residual, rtol: float, patient: bool, epsilon: float) -> Update | None:
        """Changes the residual's phase and nu in place. None if the linear solve fails."""
        graph = self._graph
        units = self.units
        size = at.norm or 1.0
        if self._driven and not self._held.has_reservoir:
            self._level(at)
        if (direction := self.linear.solve(at.right_side, size, rtol, patient)) is None:
            return None
        ds, dnu = direction
        if self._entropic and patient and not self.linear.direct:
            self._polish(direction, at.rows)
        self._held.pin(ds, dnu)
        if self.jacobian.storage is not None and not self._held.has_reservoir:
            self._keep_mass(ds, at, self.jacobian.storage)

        squares, largest = _extent(ds, graph.mass)
        squares, largest = reduce(graph.comm, [squares], [largest])
        if not math.isfinite(squares):
            return None
        overflow = self._overflow(at.phase, ds)
        if largest > _LARGEST:
            direction *= _LARGEST / largest
        _add_multiple(units.nu, dnu, at.nu)
        flows = self.jacobian.flows_at if self._entropic else None
        self.barriers.move(at.phase, ds, flows, epsilon)
        return Update(math.sqrt(squares / graph.volume), largest, self.linear.error, overflow)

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


@kernel
def _add_multiple(factor: float, terms: Floats, sums: Floats) -> None:
    for i in range(len(terms)):
        sums[i] += factor * terms[i]


@reduction
def _extent(values: Floats, mass: Floats) -> tuple[float, float]:
    """Their weighted sum of squares, and the largest of them."""
    squares = largest = 0.0
    for i in range(len(values)):
        squares += mass[i] * values[i] ** 2
        largest = running_max(largest, abs(values[i]))
    return squares, largest
