"""Two solvers for one implicit step: the paper's Picard iteration, and a tuned Newton method."""

from dataclasses import dataclass
from typing import Any

from cahnhilliard_fx.schemes.problem import Problem
from cahnhilliard_fx.schemes.settings import RECIPES, Scheme
from cahnhilliard_fx.solvers.newton.iteration import Newton
from cahnhilliard_fx.solvers.picard.iteration import Picard
from cahnhilliard_fx.solvers.step import StepSolver
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.choices import WithOpenChoices
from cahnhilliard_fx.support.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Solver(WithOpenChoices):
    """How each step is solved: `method` is "auto", "newton" or "picard".

    "auto" takes Newton for G, J and U at mu_degree 1, and otherwise a Picard iteration that is
    allowed its fallbacks. "picard" is the paper's iteration alone. Unless a `tolerance` is given,
    Newton solves adaptive steps only as accurately as their own tolerance needs.
    """

    method: str = "auto"
    tolerance: float = checks.DefaultNumber(1e-8)

    def __post_init__(self) -> None:
        checks.settle(
            self,
            method=checks.choice("solver.method", self.method, ("auto", "newton", "picard")),
        )
        if self.tolerance == "auto":
            checks.settle(self, tolerance=Solver.tolerance)
        if checks.given(self.tolerance):
            checks.settle(self, tolerance=checks.between("solver.tolerance", self.tolerance, 0, 1))

    @property
    def _is_automatic(self) -> bool:
        return not checks.given(self.tolerance)

    def settings(self, adaptive: bool) -> dict[str, Any]:
        follows = adaptive and self._is_automatic
        return {"method": self.method, "tolerance": "auto" if follows else float(self.tolerance)}


def uses_newton(solver: Solver, scheme: Scheme) -> bool:
    applies = RECIPES[scheme.name].lumped and scheme.mu_degree == 1
    if solver.method == "newton" and not applies:
        raise InputError(
            'solver.method = "newton" is for the G, J and U schemes at mu_degree 1: use "auto".'
        )
    return applies and solver.method != "picard"


def check_for_several_fields(solver: Solver, coupling: str) -> None:
    if solver.method == "picard":
        raise InputError(
            f'solver.method = "picard" is for one field, not for {coupling}: use "auto".'
        )


def build_solver(solver: Solver, problem: Problem) -> StepSolver:
    if not uses_newton(solver, problem.scheme):
        if problem.forcing.thermal or problem.forcing.reacts:
            what = "a flux in phi or mu" if problem.forcing.reacts else "model.thermal_noise"
            raise InputError(f'solver.method = "picard" cannot take {what}: use "auto".')
        return Picard(problem, solver.tolerance, fallbacks=solver.method == "auto")
    return Newton(problem, solver.tolerance, solver._is_automatic)
