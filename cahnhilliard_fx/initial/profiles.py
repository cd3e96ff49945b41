"""What an initial field must provide, and the kinds that need no file."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
import ufl
from dolfinx import fem, la

from cahnhilliard_fx.meshes.graphs.numbering import Numbering
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.inputs import CARTESIAN, Axes, Expr, axes_for
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.jit import compile_form
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.ranks.parallel import collectively


class Scope(NamedTuple):
    """What an initial field may know of the model."""

    wells: Wells
    numbers: Mapping[str, float | Floats]
    """A parameter that is a Function has a value at each local node."""
    axes: Axes = CARTESIAN


class Profile(Protocol):
    settings: dict[str, Any]
    """The case-file keys that make it; none if only Python can."""

    def values(self, numbering: Numbering, scope: Scope) -> Floats:
        """phi at the nodes this rank owns. Collective."""


class Uniform:
    def __init__(self, mean: float) -> None:
        self.settings: dict[str, Any] = {"mean": checks.number("initial.mean", mean)}

    def values(self, numbering: Numbering, scope: Scope) -> Floats:
        return np.full(numbering.owned, self.settings["mean"])


class Callback:
    def __init__(self, function: Callable[[Floats], Any]) -> None:
        self._function = function
        self.settings: dict[str, Any] = {}

    def values(self, numbering: Numbering, scope: Scope) -> Floats:
        x = numbering.coordinates()
        with collectively(numbering.comm):
            given = np.ma.asarray(self._function(x), dtype=np.float64)
            phi = np.squeeze(given.filled(np.nan))  # a masked value is refused as missing
            if phi.shape not in ((), (numbering.owned,)):
                raise InputError(
                    f"the initial function was given x of shape {x.shape} and returned shape "
                    f"{phi.shape}: return one value a point, as in lambda x: x[0] * x[1]."
                )
        return np.zeros(numbering.owned) + phi


class Interpolant:
    def __init__(self, function: fem.Function) -> None:
        self._function = function
        self.settings: dict[str, Any] = {}

    def values(self, numbering: Numbering, scope: Scope) -> Floats:
        given = self._function
        if (
            given.function_space.mesh._cpp_object is not numbering.mesh._cpp_object
            or given.ufl_shape
        ):
            raise InputError(
                "the initial Function must be a scalar on the simulation's own mesh: "
                "move it there with its interpolate_nonmatching method."
            )
        phi = fem.Function(numbering.space)
        phi.interpolate(given)
        return phi.x.array[: numbering.owned].copy()


class Symbolic:
    """A UFL expression, such as 2 * simulation.phi. A comparison gives 0 or 1.

    Where it jumps between cells, as a gradient does, a node takes their mean by volume.
    """

    def __init__(self, expression: Expr) -> None:
        if isinstance(expression, ufl.classes.Condition):
            expression = ufl.conditional(expression, 1.0, 0.0)
        if (
            expression.ufl_shape
            or expression.ufl_free_indices
            or ufl.algorithms.extract_arguments(expression)
        ):
            raise InputError(
                "a UFL expression for phi must be a scalar with no test or trial function, "
                "such as 2 * simulation.phi."
            )
        self._expression = expression
        self.settings: dict[str, Any] = {}

    def values(self, numbering: Numbering, scope: Scope) -> Floats:
        domains = ufl.domain.extract_domains(self._expression)
        if any(domain.ufl_cargo() is not numbering.mesh._cpp_object for domain in domains):
            raise InputError(
                "a UFL expression for phi must be on the simulation's own mesh: "
                "move its Functions there with their interpolate_nonmatching method."
            )
        if not domains:  # UFL makes a plain number of 0 * phi
            return np.full(numbering.owned, float(self._expression))
        return _lumped(self._expression, numbering) / _lumped(ufl.as_ufl(1.0), numbering)


def _lumped(expression: Expr, numbering: Numbering) -> Floats:
    """Its integral against each owned node's hat function, by the vertex rule."""
    dx = ufl.dx(numbering.mesh, scheme="vertex", degree=1)
    form = compile_form(expression * ufl.TestFunction(numbering.space) * dx, numbering.comm)
    integrals = fem.assemble_vector(form)
    integrals.scatter_reverse(la.InsertMode.add)
    return integrals.array[: numbering.owned].copy()


class Expression:
    """A formula."""

    def __init__(self, text: str) -> None:
        self.settings: dict[str, Any] = {"expression": text}
        self.formula = Formula(text, "initial.expression")

    def values(self, numbering: Numbering, scope: Scope) -> Floats:
        names = {
            name: np.asarray(value)[: numbering.owned] if np.ndim(value) else value
            for name, value in scope.numbers.items()
        }
        positions = numbering.coordinates()
        axes = axes_for(scope.axes, [self.formula])
        names |= {name: positions[axis] for name, axis in axes.items()}
        return np.zeros(numbering.owned) + self.formula.evaluate(names)
