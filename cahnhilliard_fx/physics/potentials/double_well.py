"""F = barrier (phi - a)^2 (b - phi)^2, with the paper's splitting."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cahnhilliard_fx.physics.inputs import Expr, Symbols
from cahnhilliard_fx.physics.potentials.density import Density
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.jit import kernel
from cahnhilliard_fx.support.errors import InputError


class DoubleWell(Density):
    """With u = s - 1/2, F_c = B (u^4 + 1/16) and F_e = -B u^2 / 2.

    These are the paper's two parts, but for a linear term that cancels between them.
    """

    keys = ("eta", "barrier")
    quartic: float

    def __init__(self, wells: Wells, epsilon: float, **keys: Any) -> None:
        self.quartic = self.numbers(keys)["barrier"] * wells.span**4

    @classmethod
    def formula(cls, wells: Wells) -> str:
        return f"barrier*((phi - ({wells.low!r}))*({wells.high!r} - phi))^2"

    @classmethod
    def numbers(cls, settings: Mapping[str, Any]) -> dict[str, float]:
        eta = settings["eta"]
        barrier = settings["barrier"]
        return {"eta": eta or 0.5 / math.sqrt(barrier), "barrier": barrier or 0.25 / eta**2}

    @classmethod
    def check(cls, settings: Mapping[str, Any]) -> dict[str, float]:
        given = [key for key in cls.keys if settings[key] is not None]
        if len(given) != 1:
            raise InputError(
                "the double well needs exactly one of model.eta and model.barrier, "
                "where barrier = 1 / (4 eta^2)."
            )
        low, high = settings["wells"]
        units = {"eta": (high - low) ** 2, "barrier": (high - low) ** -4}
        return {key: checks.magnitude(f"model.{key}", settings[key], units[key]) for key in given}

    def convex(self, p: Expr, q: Expr, symbols: Symbols) -> Expr:
        return symbols.constant(self.quartic) * ((p - 0.5) ** 4 + 0.0625)

    def concave(self, p: Expr, q: Expr, symbols: Symbols) -> Expr:
        return -0.5 * symbols.constant(self.quartic) * (p - 0.5) ** 2

    def values(self, phase: Floats) -> Floats:
        return _values(phase.ravel(), self.quartic)

    def slopes(self, phase: Floats, lagged: Floats | None) -> Floats:
        return _slopes(phase.ravel(), (phase if lagged is None else lagged).ravel(), self.quartic)

    def curvatures(self, phase: Floats, whole: bool) -> Floats:
        return _curvatures(phase.ravel(), self.quartic, float(whole))


@kernel
def _values(pairs: Floats, height: float) -> Floats:
    out = np.empty(len(pairs) // 2)
    for i in range(len(out)):
        out[i] = height * (pairs[2 * i] * pairs[2 * i + 1]) ** 2
    return out


@kernel
def _slopes(pairs: Floats, lagged: Floats, height: float) -> Floats:
    out = np.empty(len(pairs) // 2)
    for i in range(len(out)):
        out[i] = height * (4.0 * (pairs[2 * i] - 0.5) ** 3 - (lagged[2 * i] - 0.5))
    return out


@kernel
def _curvatures(pairs: Floats, height: float, concave: float) -> Floats:
    out = np.empty(len(pairs) // 2)
    for i in range(len(out)):
        out[i] = height * (12.0 * (pairs[2 * i] - 0.5) ** 2 - concave)
    return out
