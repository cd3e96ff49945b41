"""The settings of the step control, and the choice that they make."""

from dataclasses import dataclass

from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.schemes.noise.thermal import Bath
from cahnhilliard_fx.schemes.problem import Problem
from cahnhilliard_fx.solvers.step import StepSolver
from cahnhilliard_fx.stepping.adaptive import AdaptiveSteps
from cahnhilliard_fx.stepping.aids import Aids
from cahnhilliard_fx.stepping.fixed import FixedSteps
from cahnhilliard_fx.stepping.stepper import Stepper
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.errors import InputError

_MOST_STEPS = 1e9
"""Past this, k dt is rounded by more than the fixed steps allow for."""


@dataclass(frozen=True)
class Timing:
    dt: float | None = None
    tolerance: float | None = None
    max_dt: float | None = None

    def __post_init__(self) -> None:
        if self.dt is None and self.tolerance is None:
            raise InputError(
                "the case needs time.dt, or time.tolerance for adaptive steps: add one under "
                "[time]."
            )
        if self.dt is not None:
            checks.settle(self, dt=checks.magnitude("time.dt", self.dt))
        if self.tolerance is not None:
            checks.settle(self, tolerance=checks.between("time.tolerance", self.tolerance, 0, 1))
        if self.max_dt is not None:
            checks.settle(self, max_dt=checks.magnitude("time.max_dt", self.max_dt))
        if self.tolerance is None and self.dt and self.max_dt and self.dt > self.max_dt:
            raise InputError(
                f"time.max_dt = {self.max_dt:g} limits adaptive steps, and these are fixed at "
                f"time.dt = {self.dt:g}: lower time.dt, or set time.tolerance."
            )

    def bath(self, temperature: Formula | None, seed: int) -> Bath | None:
        if temperature is None:
            return None
        if self.dt is None:
            raise InputError(
                f"{temperature.key} needs time.dt, the time after which it is drawn afresh: add it "
                "under [time]. Waves that relax in less than that get too little noise."
            )
        return Bath(temperature, seed, self.dt)

    def checked_end(self, end: float, is_noisy: bool = False) -> float:
        end = checks.non_negative("time.end", end)
        if (self.tolerance is None or is_noisy) and self.dt and end > _MOST_STEPS * self.dt:
            raise InputError(
                f"time.end = {end:g} is {end / self.dt:.1e} steps of time.dt = {self.dt:g} away: "
                f"raise time.dt{', or set time.tolerance for adaptive steps' * (not is_noisy)}."
            )
        if self.max_dt and end > _MOST_STEPS * self.max_dt:
            raise InputError(
                f"time.end = {end:g} is {end / self.max_dt:.1e} steps of time.max_dt = "
                f"{self.max_dt:g} away: raise time.max_dt."
            )
        return end

    def stepper(self, solver: StepSolver, problem: Problem) -> Stepper:
        aids = Aids(problem)
        if self.tolerance is None:
            assert self.dt is not None
            return FixedSteps(self.dt, solver, aids)
        return AdaptiveSteps(self.dt, self.tolerance, self.max_dt, solver, aids)
