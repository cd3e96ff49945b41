"""Initial conditions. Each gives the same field on any number of ranks."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from numpy.typing import ArrayLike

from cahnhilliard_fx.initial.profiles import (
    Callback,
    Expression,
    Interpolant,
    Profile,
    Scope,
    Symbolic,
    Uniform,
)
from cahnhilliard_fx.initial.raster import Raster
from cahnhilliard_fx.meshes.graphs.numbering import Numbering
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.ranks.parallel import reduce

type FieldLike = float | str | Path | Callable[[Floats], Any] | fem.Function | ufl.core.expr.Expr
"""A number, a formula, a file, a function of the (3, n) coordinates, a DOLFINx Function, or a UFL
expression."""

_KINDS: dict[Any, Callable[[Any], Profile]] = {
    Real: Uniform,
    str: Expression,
    Path: Raster,
    fem.Function: Interpolant,
    ufl.core.expr.Expr: Symbolic,
    Callable: Callback,
}
_ROUND_OFF = 1e-12
_FARTHEST = 1e6
"""How far past a free end a field may start, in units of the distance between the wells."""


def _normal(generator: np.random.Generator, count: int) -> Floats:
    """By Box and Muller. NumPy's own takes a varying number of draws, so no rank could skip."""
    radial, angular = generator.random((count, 2)).T
    return np.sqrt(-2.0 * np.log1p(-radial)) * np.cos(2.0 * np.pi * angular)


_DRAWS: dict[str, tuple[int, Callable[[np.random.Generator, int], Floats]]] = {
    "uniform": (1, lambda generator, count: generator.uniform(-1.0, 1.0, count)),
    "normal": (2, _normal),
}
"""How many random numbers a node takes, and how they become its noise."""


@dataclass(frozen=True)
class Noise:
    """`mean` plus noise that is independent at each node.

    The `distribution` is "uniform", in [-amplitude, amplitude], or "normal", with `amplitude` as
    its standard deviation.
    `mean` is a number or any other initial condition.
    """

    mean: FieldLike = 0.5
    amplitude: float = 0.01
    seed: int = 0
    distribution: str = "uniform"

    def __post_init__(self) -> None:
        checks.settle(
            self,
            amplitude=checks.non_negative("initial.amplitude", self.amplitude),
            seed=checks.whole("initial.seed", self.seed, 0),
            distribution=checks.choice("initial.distribution", self.distribution, _DRAWS),
        )


class InitialCondition:
    """Whatever the user gave as `initial`, checked as far as it can be without a mesh."""

    def __init__(self, given: Noise | FieldLike, key: str = "initial") -> None:
        self._noise = noise = given if isinstance(given, Noise) else Noise(given, amplitude=0.0)
        kind = next((make for kind, make in _KINDS.items() if isinstance(noise.mean, kind)), None)
        if isinstance(given, Mapping):
            raise for_no_mixture(given)
        if kind is None or isinstance(noise.mean, ufl.Form):
            raise InputError(
                "initial must be a Noise, a number, an expression, a Path, a function of x, a "
                f"DOLFINx Function or a UFL expression, not {type(noise.mean).__name__}."
            )
        self._profile = kind(noise.mean)
        self.settings = {
            **self._profile.settings,
            "amplitude": noise.amplitude,
            "seed": noise.seed,
            "distribution": noise.distribution,
        }
        self.formulas = []
        if isinstance(self._profile, Expression):
            self.formulas = [Formula(self._profile.formula.text, f"{key}.expression")]

    def values(self, numbering: Numbering, scope: Scope, stream: int = 0) -> Floats:
        """At the nodes this rank owns. Each `stream` gives other noise for the same seed."""
        per_node, draw = _DRAWS[self._noise.distribution]
        noise = numbering.noise(draw, self._noise.seed, per_node, stream)
        return self._profile.values(numbering, scope) + self._noise.amplitude * noise

    def phase(self, numbering: Numbering, scope: Scope, ends: ArrayLike, stream: int = 0) -> Floats:
        """The two-sided phase at the nodes this rank owns, inside each well that `ends` marks.

        That is one pair of flags, or a pair for each node.
        """
        phi = self.values(numbering, scope, stream)
        check_finite(numbering, phi)
        held = np.broadcast_to(ends, (len(phi), 2))
        _check_range(numbering, phi, scope.wells, held)
        return scope.wells.phase(np.clip(phi, *np.where(held, scope.wells, (-np.inf, np.inf)).T))


def for_no_mixture(names: Iterable[object]) -> InputError:
    return InputError(
        f"initial has a condition for {', '.join(map(str, names))}, as for a mixture or further "
        "fields: name those in model.components or as [field.NAME], or give one initial condition "
        "for phi."
    )


def check_finite(numbering: Numbering, values: Floats) -> None:
    if bad := numbering.comm.allreduce(int(np.count_nonzero(~np.isfinite(values)))):
        raise InputError(
            f"the initial condition is NaN or infinite at {bad} of the nodes: "
            "look for a division by zero, or a root or logarithm of a negative number."
        )


def _check_range(numbering: Numbering, phi: Floats, wells: Wells, held: np.ndarray) -> None:
    low, high = wells
    allowed = wells.span * np.where(held, _ROUND_OFF, _FARTHEST)
    outside = np.column_stack([low - phi, phi - high]) > allowed
    counts = [np.count_nonzero(outside)]
    extremes = [(-phi).max(initial=-np.inf), phi.max(initial=-np.inf)]
    totals = reduce(numbering.comm, counts, [*extremes, *held.any(axis=0)])
    strays, negated, top, *ends = totals
    if strays:
        if ends[0] != ends[1]:
            free = wells.span * _FARTHEST
            low, high = np.where(ends, wells, (low - free, high + free))
        raise InputError(
            f"the initial condition runs from {-negated:.12g} to {top:.12g}, outside the bounds "
            f"[{low:g}, {high:g}] of this model: rescale it, move the wells, or lower "
            "initial.amplitude."
        )
