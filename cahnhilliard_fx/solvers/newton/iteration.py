"""Newton's method on the edge equations: the tuned solver for a lumped mass at mu_degree 1.

There is one loop. When it stops is a rule from `stopping`, and how it linearises and solves is a
policy from `policies`.
"""

import math

from cahnhilliard_fx.schemes.equations import Equations
from cahnhilliard_fx.schemes.problem import Problem
from cahnhilliard_fx.solvers.balance import MassBalance
from cahnhilliard_fx.solvers.newton import continuation
from cahnhilliard_fx.solvers.newton.correction import Corrector
from cahnhilliard_fx.solvers.newton.parts import Iterate
from cahnhilliard_fx.solvers.newton.policies import (
    InexactNewton,
    JacobianPolicy,
    LaggedJacobian,
    NoisyJacobian,
    PartlyFrozenMobility,
)
from cahnhilliard_fx.solvers.newton.residual import Residual
from cahnhilliard_fx.solvers.newton.stopping import SmallResidual, SmallUpdate, StoppingRule
from cahnhilliard_fx.solvers.step import Guess, NotConverged, Solution, Step
from cahnhilliard_fx.support.arrays import Floats

_ON_THE_WAY = 1e-5
"""The tolerance of a problem that is solved only to give a guess for the next."""


class Newton:
    may_split = True

    def __init__(self, problem: Problem, tolerance: float, may_be_rough: bool) -> None:
        self.tolerance = tolerance
        self.may_be_rough = may_be_rough
        self.iterations = 0
        self._equations = equations = problem.equations
        self._corrector = Corrector(equations)
        self._balance = MassBalance(problem)
        self._patient_policy = NoisyJacobian if equations.forcing.thermal else LaggedJacobian
        levers = "solver.tolerance" + " or scheme.epsilon" * bool(equations.entropy)
        self.remedy = f"Reduce time.dt, raise {levers}, or refine the mesh until h <= eta."

    def solve(self, step: Step, guess: Guess) -> Solution:
        equations = self._equations
        equations.forcing.over(step.start, step.time)
        if step.accuracy is None:
            policy = self._patient_policy(self._corrector, equations, step, has_rescue=True)
            return self._to_tolerance(policy, guess, self.tolerance)
        inexact = InexactNewton(self._corrector, equations, step)
        rule = SmallUpdate(step.accuracy, step)
        return self._iterate(equations, step, guess, rule, inexact)

    def rescue(self, step: Step, nu: Floats) -> Solution:
        equations = self._equations
        corrector = self._corrector
        start = Guess(step.base, nu, stale=True)
        equations.forcing.over(step.start, step.time)
        try:
            guess = self._by_continuation(step, start)
            policy = self._patient_policy(corrector, equations, step)
            return self._to_tolerance(policy, guess, self.tolerance)
        except NotConverged as failure:
            if failure.overflow or not equations.degenerate:
                raise
        equations.forcing.over(step.start, step.time)
        policy = PartlyFrozenMobility(corrector, equations, step)
        return self._to_tolerance(policy, start, self.tolerance)

    def _iterate(
        self,
        equations: Equations,
        step: Step,
        guess: Guess,
        rule: StoppingRule,
        policy: JacobianPolicy,
    ) -> Solution:
        phase = guess.phase if guess.spare else guess.phase.copy()
        nu = guess.nu if guess.stale or guess.spare else guess.nu.copy()
        nu_from_phase = guess.stale
        balance = self._balance.restore(phase, nu, step)
        update = None
        for iteration in range(policy.most_iterations):
            self.iterations += 1
            allowance = rule.allowance(balance)
            derivatives = policy.next_derivatives(update, balance)
            iterate = Iterate(phase, nu, nu_from_phase)
            least_drain = derivatives.least_drain if derivatives else None
            residual = Residual(equations, step, iterate, allowance, least_drain)
            norm = residual.norm
            if not math.isfinite(norm):
                break
            if balance.holds and rule.residual_is_small(residual, update):
                diagonal = policy.diagonal()
                return self._accepted(
                    Solution(
                        phase, residual.nu, balance.supplied, residual.excess(diagonal), diagonal
                    )
                )

            latest = policy.correct(iteration, residual, update, balance)
            if latest is None or policy.has_diverged(latest):
                break
            update = latest
            nu = residual.nu
            nu_from_phase = policy.eliminates_nu
            del residual  # so that its memory can serve the next

            balance = self._balance.restore(phase, nu, step, last=balance)
            if balance.holds and rule.update_is_small(update, balance):
                equations.update_ghosts(nu)
                return self._accepted(Solution(phase, nu, balance.supplied))
        self._corrector.give_up(step)
        raise NotConverged(norm, update.overflow if update else None)

    def _to_tolerance(self, policy: LaggedJacobian, guess: Guess, tolerance: float) -> Solution:
        equations = policy.equations
        rule = SmallResidual(tolerance, equations.epsilon, policy.step, equations.forcing.driven)
        return self._iterate(equations, policy.step, guess, rule, policy)

    def _by_continuation(self, step: Step, start: Guess) -> Guess:
        equations = self._equations

        def softer(epsilon: float, guess: Guess) -> Solution:
            policy = self._patient_policy(self._corrector, equations.softened(epsilon), step)
            return self._to_tolerance(policy, guess, _ON_THE_WAY)

        def shorter(share: float, guess: Guess) -> Solution:
            part = step._replace(
                dt=share * step.dt, accuracy=_ON_THE_WAY, follows_one_like_it=False
            )
            return self.solve(part, guess)

        if equations.entropy:
            return continuation.in_epsilon(softer, start, equations.epsilon)
        return continuation.in_dt(shorter, start)

    def _accepted(self, solution: Solution) -> Solution:
        if overflow := self._equations.overflow(solution.phase):
            raise NotConverged(math.nan, overflow)
        self._balance.settle()
        return solution
