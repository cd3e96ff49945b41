"""What a formula may depend on besides phi: position, time and parameters."""

from collections.abc import Iterable, Mapping
from typing import Protocol

import numpy as np
import ufl

from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.errors import InputError

type Expr = ufl.core.expr.Expr
type Axes = Mapping[str, int]
"""The axis of the mesh that each coordinate's name stands for."""

CARTESIAN: Axes = {"x": 0, "y": 1, "z": 2}
CYLINDRICAL: Axes = {"x": 0, "y": 1, "r": 0, "z": 1}
SPHERICAL: Axes = {**CARTESIAN, "r": 0}


def axes_for(axes: Axes, formulas: Iterable[Formula]) -> Axes:
    """A formula with both y and z, such as x^2 + y^2 + z^2, means two different axes by them. So z
    stays the third, even on an axisymmetric mesh."""
    if "z" in axes and any({"y", "z"} <= formula.names for formula in formulas):
        return {**axes, "z": CARTESIAN["z"]}
    return axes


class Inputs:
    """The current value of each name: a number, or an array over this rank's nodes and ghosts.

    The numbers are known from the start. `varying` names the rest, which the mesh, the clock, the
    `patterns` and the user's Functions and Constants supply through `update`. A name in square
    brackets is the package's own, which no formula can spell.
    """

    def __init__(
        self,
        numbers: Mapping[str, float],
        varying: frozenset[str] = frozenset(),
        axes: Axes = CARTESIAN,
        patterns: frozenset[str] = frozenset(),
    ) -> None:
        self.values: dict[str, float | Floats] = dict(numbers)
        self._numbers = dict(numbers)
        self.axes = axes
        self.changing = varying | {"t"}
        """The names whose values may change during a run."""
        self.varying = self.changing.union(axes, patterns)

    def numbers(self) -> dict[str, float]:
        return dict(self._numbers)

    @property
    def names(self) -> set[str]:
        return {*self._numbers, *self.varying}

    def visible(self) -> dict[str, float | Floats]:
        """The values that a user's formula may name."""
        return {name: value for name, value in self.values.items() if not name.startswith("[")}

    def update(self, values: Mapping[str, float | Floats]) -> None:
        self.values.update(values)

    def evaluate(self, formula: Formula, nodes: Indices) -> Floats:
        """A formula with no phi in it, at these nodes."""
        formula.check_names(self.names)
        used = {name: np.asarray(self.values[name]) for name in formula.names}
        given = {name: value[nodes] if value.ndim else value for name, value in used.items()}
        values = np.zeros(len(nodes)) + formula.evaluate(given)
        if not np.isfinite(values).all():
            raise InputError(
                f"{formula.key} is not finite everywhere at t = {self.values['t']:g}: look for a "
                "division by zero, or a root or logarithm of a negative number."
            )
        return values


class Symbols(Protocol):
    """The terminals of a UFL form. No value is written into it, so none makes it compile again."""

    def constant(self, value: float) -> Expr: ...

    def input(self, name: str) -> Expr:
        """Follows the entry of `Inputs.values` with that name."""

    def input_where(self, name: str, indicator: str) -> Expr:
        """The same, from only those nodes at which it is finite and the `indicator` is 1."""
