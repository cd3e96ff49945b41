"""F = theta/2 [phi log phi + (1 - phi) log(1 - phi)] + theta_c/2 phi (1 - phi)."""

from collections.abc import Mapping
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl

from cahnhilliard_fx.physics.inputs import Expr, Symbols
from cahnhilliard_fx.physics.potentials import mixing
from cahnhilliard_fx.physics.potentials.density import Density
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError


class FloryHuggins(Density):
    """The convex part is theta/2 (G_eps - 1): the logarithms, continued past epsilon."""

    keys = ("theta", "theta_c")

    def __init__(self, wells: Wells, epsilon: float, theta: float, theta_c: float) -> None:
        self._theta = theta
        self._theta_c = theta_c
        self.singular = (theta > 0, theta > 0)
        self.continue_from(epsilon)

    def continue_from(self, epsilon: float) -> None:
        self._epsilon = epsilon
        self.margins = (epsilon, epsilon) if self._theta > 0 else (None, None)

    @classmethod
    def formula(cls, wells: Wells) -> str:
        return "theta/2*(phi*log(phi) + (1 - phi)*log(1 - phi)) + theta_c/2*phi*(1 - phi)"

    @classmethod
    def check(cls, settings: Mapping[str, Any]) -> dict[str, float]:
        if settings["theta"] is None:
            raise InputError("flory-huggins needs model.theta; phases separate below theta_c / 2.")
        theta = checks.non_negative("model.theta", settings["theta"])
        theta_c = 1.0 if settings["theta_c"] is None else settings["theta_c"]
        if settings["wells"] != (0.0, 1.0):
            raise InputError("flory-huggins is defined on [0, 1]: remove model.wells.")
        if theta == 0 and settings["mobility"] == "constant":
            raise InputError(
                "at theta = 0 only the mobility keeps phi bounded: "
                'use model.mobility = "degenerate", or a theta above 0.'
            )
        return {"theta": theta, "theta_c": checks.magnitude("model.theta_c", theta_c)}

    def refresh(self, comm: MPI.Comm, held: tuple[bool, bool]) -> None:
        if not (self._theta or all(held)):
            raise InputError(
                "at theta = 0 only the mobility keeps phi bounded: "
                "use a model.mobility that vanishes at both 0 and 1, or a theta above 0."
            )

    def convex(self, p: Expr, q: Expr, symbols: Symbols) -> Expr:
        epsilon = symbols.constant(self._epsilon)
        near = ufl.conditional(ufl.lt(p, q), p, q)
        s = ufl.conditional(ufl.lt(near, epsilon), epsilon, near)
        beyond = ufl.conditional(ufl.lt(near, epsilon), near - epsilon, 0)
        entropy = near * ufl.ln(s) + (1 - near) * ufl.ln(1 - s)
        return symbols.constant(0.5 * self._theta) * (
            entropy + beyond**2 / (2 * epsilon * (1 - epsilon))
        )

    def concave(self, p: Expr, q: Expr, symbols: Symbols) -> Expr:
        return symbols.constant(0.5 * self._theta_c) * p * q

    def values(self, phase: Floats) -> Floats:
        entropy = mixing.values(phase.ravel(), self._epsilon) - 1.0
        return 0.5 * (self._theta * entropy + self._theta_c * phase[:, 0] * phase[:, 1])

    def slopes(self, phase: Floats, lagged: Floats | None) -> Floats:
        s = (phase if lagged is None else lagged)[:, 0]
        entropy = mixing.slopes(phase.ravel(), self._epsilon)
        return 0.5 * self._theta * entropy + self._theta_c * (0.5 - s)

    def curvatures(self, phase: Floats, whole: bool) -> Floats:
        near = np.maximum(np.minimum(phase[:, 0], phase[:, 1]), self._epsilon)
        return 0.5 * self._theta * (near * (1.0 - near)) ** -1.0 - whole * self._theta_c
