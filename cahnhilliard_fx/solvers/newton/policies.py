"""Which Jacobian an iteration of Newton's method uses, and how well it solves with it.

A policy serves one solve.
"""

import math
from abc import ABC, abstractmethod

from cahnhilliard_fx.schemes.equations import Equations
from cahnhilliard_fx.solvers.balance import Balance
from cahnhilliard_fx.solvers.newton.correction import Corrector
from cahnhilliard_fx.solvers.newton.jacobian import Jacobian
from cahnhilliard_fx.solvers.newton.parts import Derivatives, Update
from cahnhilliard_fx.solvers.newton.residual import Residual
from cahnhilliard_fx.solvers.step import Step
from cahnhilliard_fx.support.arrays import Floats

_NEAR = 1e-2
"""Until the updates are this small, the mobility's whole derivative misleads U, and multigrid."""
_STEADY = 1e-4
"""This near a steady flow's root, damping the Jacobian would only make a long step diverge."""
_DIVERGED = 30.0
"""An iterate from which Newton asks for this much is not on its way to a root."""


class JacobianPolicy(ABC):
    most_iterations: int
    eliminates_nu = False
    """Whether nu is taken from s after an update, rather than being an unknown of its own."""

    def __init__(self, corrector: Corrector, equations: Equations, step: Step) -> None:
        self.equations = equations
        self.step = step
        self._corrector = corrector

    @abstractmethod
    def correct(
        self, iteration: int, at: Residual, last: Update | None, balance: Balance
    ) -> Update | None:
        """Update the residual's phase and nu in place. None if the linear solve fails."""

    def next_derivatives(self, last: Update | None, balance: Balance) -> Derivatives | None:
        """Those of the next Jacobian, if there is all but sure to be one."""
        return None

    def has_diverged(self, update: Update) -> bool:
        return update.largest > _DIVERGED

    def diagonal(self) -> Floats | None:
        """That of a Jacobian which is at hand for this step."""
        return None

    def _fullest(self, distance: float) -> Derivatives:
        """The most of the mobility's derivative that is safe, at this distance from the root."""
        equations = self.equations
        steady = equations.forcing.has_throughput and distance < _STEADY
        return Derivatives.EXACT if steady and not equations.entropy else Derivatives.DAMPED


class InexactNewton(JacobianPolicy):
    """A new Jacobian and a loose linear solve each time (Dembo, Eisenstat and Steihaug, 1982).

    It is for adaptive steps, where giving up early and shortening the step is cheap.
    """

    most_iterations = 12
    _RTOL = 0.25
    """For the preconditioned residual. That is then added, so the error falls by about its
    square."""
    _LOOSE_ITERATIONS = 3
    _TIGHT_RTOL = 1e-3
    """If that many iterations have not sufficed, the loose solves may be what holds Newton back, as
    in a very long step with a flow. The rest are then solved to this."""

    def correct(
        self, iteration: int, at: Residual, last: Update | None, balance: Balance
    ) -> Update | None:
        corrector = self._corrector
        corrector.use(
            Jacobian(at, self.next_derivatives(last, balance)),
            keep_coarse_levels=iteration % 2 == 1
            or (iteration == 0 and self.step.follows_one_like_it),
        )
        rtol = self._RTOL / self.step.understatement
        if iteration >= self._LOOSE_ITERATIONS:
            rtol = min(rtol, self._TIGHT_RTOL)
        update = corrector.correct(at, rtol, patient=False)
        corrector.release()
        return update

    def next_derivatives(self, last: Update | None, balance: Balance) -> Derivatives:
        distance = last.largest if last else balance.change
        # What DRAINING leaves out vanishes at rest, unless fluxes go on there.
        if self.equations.forcing.has_throughput and distance < _NEAR:
            return self._fullest(distance)
        return Derivatives.DRAINING


class LaggedJacobian(JacobianPolicy):
    """The last step's Jacobian serves while the guess is close and converges fast.

    With no rescue to fall back on, it goes on from a wild iterate if the scheme can recover.
    """

    most_iterations = 40
    _MOST_REUSES = 2
    _CLOSE = 1e3
    _FAST = 1e-2
    """It serves that many iterations, while the residual is within that many allowances and falls
    to this share at each."""
    _FAR_RTOL = 3e-2
    _RTOLS = (1e-3, 1e-2)
    _AIM = 0.1
    """Near the root, a linear solve aims for this share of the allowance, within those limits."""
    _CYCLING_AFTER = 3
    """Iterations, after which one that has not converged may be leaping to and fro."""

    def __init__(
        self, corrector: Corrector, equations: Equations, step: Step, has_rescue: bool = False
    ) -> None:
        super().__init__(corrector, equations, step)
        safeguards = equations.safeguards
        # An error in s is 1 / h^2 times as large in nu, so this needs an exact solve.
        self.eliminates_nu = corrector.linear.direct and safeguards.may_eliminate_nu
        self._gives_up = not safeguards.recovers or (has_rescue and not self.eliminates_nu)
        self._problem = (step.dt, step.split, equations.epsilon)
        self._last_worst = math.inf

    def correct(
        self, iteration: int, at: Residual, last: Update | None, balance: Balance
    ) -> Update | None:
        far = (last.largest if last else at.worst * at.allowance.relative**2) > _NEAR
        if not self._may_reuse(iteration, at, last):
            self._linearise(iteration, at, self._derivatives(iteration, far, last))
        self._last_worst = at.worst
        tightest, loosest = self._RTOLS
        rtol = min(max(self._AIM / (at.worst + 1e-300), tightest), loosest)
        return self._corrector.correct(at, self._FAR_RTOL if far else rtol, patient=True)

    def has_diverged(self, update: Update) -> bool:
        return self._gives_up and super().has_diverged(update)

    def diagonal(self) -> Floats | None:
        corrector = self._corrector
        return corrector.jacobian.diagonal if corrector.serves == self._problem else None

    def _may_reuse(self, iteration: int, at: Residual, last: Update | None) -> bool:
        if self._corrector.serves != self._problem or at.worst > self._FAST * self._last_worst:
            return False
        return self._is_close(iteration, at, last)

    def _is_close(self, iteration: int, at: Residual, last: Update | None) -> bool:
        return iteration < self._MOST_REUSES and at.worst <= self._CLOSE

    def _keeps_coarse_levels(self, iteration: int) -> bool:
        return False

    def _derivatives(self, iteration: int, far: bool, last: Update | None) -> Derivatives:
        if far and not self.eliminates_nu:
            return Derivatives.DRAINING
        return self._fullest(last.largest if last else math.inf)

    def _linearise(self, iteration: int, at: Residual, derivatives: Derivatives) -> None:
        corrector = self._corrector
        equations = self.equations
        least = None
        if equations.safeguards.retained_mobility and iteration >= self._CYCLING_AFTER:
            share = equations.safeguards.retained_mobility
            least = [share * each for each in corrector.jacobian.conductances]
        jacobian = Jacobian(at, derivatives, least)
        corrector.use(jacobian, self._problem, self._keeps_coarse_levels(iteration))


class NoisyJacobian(LaggedJacobian):
    """Thermal noise makes every step start far from its root, so no earlier step's Jacobian serves.
    One that gave a small update does, for as long as it converges fast."""

    _SETTLED = 1e-4

    def next_derivatives(self, last: Update | None, balance: Balance) -> Derivatives | None:
        """Which of them is wanted depends on the residual, and the exact ones include the rest."""
        return None if self._has_settled(last) else Derivatives.EXACT

    def diagonal(self) -> None:
        """It would only sharpen the next guess, and noise has no trend."""

    def _has_settled(self, last: Update | None) -> bool:
        return last is not None and last.largest < self._SETTLED

    def _is_close(self, iteration: int, at: Residual, last: Update | None) -> bool:
        return self._has_settled(last) or super()._is_close(iteration, at, last)

    def _keeps_coarse_levels(self, iteration: int) -> bool:
        return 0 < iteration < self._CYCLING_AFTER


class PartlyFrozenMobility(LaggedJacobian):
    """The last resort. When a film ruptures within a step, the root that Newton was following folds
    away. Iterations that freeze part of the mobility are slow, but walk on to the ruptured root.
    Now and then, ordinary ones try to finish."""

    _FROZEN = 40
    _ROUND = 50
    most_iterations = 8 * _ROUND

    def _derivatives(self, iteration: int, far: bool, last: Update | None) -> Derivatives:
        if iteration % self._ROUND < self._FROZEN:
            return Derivatives.DRAINING
        return super()._derivatives(iteration, far, last)
