"""The problem as the user states it, in physical units."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from mpi4py import MPI

from dolfinx import fem

from cahnhilliard_fx.physics import mobility
from cahnhilliard_fx.physics.coupled import settings as mixtures
from cahnhilliard_fx.physics.coupled.names import ByField
from cahnhilliard_fx.physics.coupled.tables import Table
from cahnhilliard_fx.physics.equation import Equation
from cahnhilliard_fx.physics.formula_mobility import mobility_of
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.inputs import CARTESIAN, CYLINDRICAL, SPHERICAL, Axes, Inputs, axes_for
from cahnhilliard_fx.physics.parameters import Parameters, Pattern, UserField, scalar
from cahnhilliard_fx.physics.potentials import NAMED
from cahnhilliard_fx.physics.potentials.custom import CustomDensity, Potential
from cahnhilliard_fx.physics.potentials.density import Density
from cahnhilliard_fx.physics.potentials.formula import FormulaDensity
from cahnhilliard_fx.physics.source import Source
from cahnhilliard_fx.physics.units import Wells, checked_wells
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.symmetry import Symmetry

_USUAL_KAPPA = checks.DefaultNumber(1.0)


@dataclass(frozen=True, kw_only=True)
class Model:
    """phi_t + div(velocity phi) = div(mobility_scale M grad mu) + source,
    mu = F'(phi) - kappa laplace(phi).

    `potential` is "double-well" (give `eta` or `barrier`), "flory-huggins" (give `theta`, and
    `theta_c` if it is not 1), a formula or a `Potential`. With s = (phi - a) / (b - a) and
    `wells` = (a, b), `mobility` is "degenerate", s (1 - s), "constant", 1, or a formula. Formulas
    see phi, x, y, z, t, the model's numbers and its `parameters`. With `axisymmetric`, r and z are
    x and y. Any consistent units will do.

    With `components`, it is a mixture of fractions that sum to 1, in place of phi. `potential` is
    then "flory-huggins" (give `chi`), "immiscible" (give `tensions` and `eta`) or a formula in
    their names. `chi`, `tensions`, `kappa` and `mobility_scale` may be tables, and `source` maps
    components to rates that sum to 0.

    If phi is not `conserved`, it follows Allen-Cahn: phi_t = -mobility_scale M mu + source. The
    potential, the mobility and the source may also use a `Simulation`'s further `fields`.

    `thermal_noise` is kT, a number or a formula in x, y, z and t. If `spherical`, a 1D mesh is the
    radius of a ball. A parameter may be a number, a Function or a Constant, or else an array or
    the `Path` of a file whose samples span the mesh.
    """

    potential: str | Potential = "double-well"
    eta: float | None = None
    barrier: float | None = None
    theta: float | None = None
    theta_c: float | None = None
    wells: tuple[float, float] = checks.DefaultPair((0.0, 1.0))
    kappa: Any = _USUAL_KAPPA
    mobility: str = "degenerate"
    mobility_scale: Any = 1.0
    parameters: Mapping[str, Any] = field(default_factory=dict)
    source: float | str | fem.Function | Mapping[str, float | str] | None = None
    velocity: Sequence[float | str] | fem.Function | None = None
    axisymmetric: bool = False
    components: Sequence[str] | None = None
    chi: Table | None = None
    tensions: Table | None = None
    conserved: bool = True
    spherical: bool = False
    thermal_noise: float | str | None = None
    thermal_seed: int = 0

    def __post_init__(self) -> None:
        checks.settle(
            self,
            spherical=checks.flag("model.spherical", self.spherical),
            thermal_noise=_temperature(self.thermal_noise),
            thermal_seed=checks.whole("model.thermal_seed", self.thermal_seed, 0),
        )
        if self.spherical and self.axisymmetric:
            raise InputError("model.spherical and model.axisymmetric exclude each other: keep one.")
        if self.components is None:
            self._check_one_field()
        else:
            checks.settle(self, **mixtures.checked(vars(self)))
        # The others may name fields that only the simulation knows.
        for key, formula in self.formulas().items():
            if key.startswith("velocity"):
                formula.check_names(self.names())
        if temperature := self.temperature():
            temperature.check_names(self.names())

    def check_mobility(self, fields: Collection[str]) -> None:
        """A mobility that is only a word must be a name, of a mobility or of something else."""
        _text("model.mobility", self.mobility, mobility.NAMED, [*self.parameters, *fields])

    def _check_one_field(self) -> None:
        mixtures.refuse_for_one_field(vars(self))
        wells = checked_wells("model.wells", self.wells)
        span = wells.span
        checks.settle(
            self,
            wells=tuple(wells) if checks.given(self.wells) else self.wells,
            kappa=checks.magnitude("model.kappa", self.kappa, span**-2),
            axisymmetric=checks.flag("model.axisymmetric", self.axisymmetric),
            conserved=checks.flag("model.conserved", self.conserved),
            source=_source(self.source),
            velocity=_velocity(self.velocity),
        )
        given = Parameters(self.parameters, ())
        names = [*given, *_maybe_fields(self.mobility)]
        checks.settle(self, mobility=_text("model.mobility", self.mobility, mobility.NAMED, names))
        checks.settle(self, mobility_scale=self._checked_scale(span))
        if not isinstance(self.potential, Potential):
            checks.settle(self, potential=_text("model.potential", self.potential, NAMED, given))
        for name, kind in NAMED.items():
            for key in kind.keys:
                if getattr(self, key) is not None and key not in self._kind.keys:
                    hint = " A formula takes it from model.parameters." if self._typed else ""
                    raise InputError(
                        f'model.{key} belongs to potential = "{name}": '
                        f"choose that potential, or remove the key.{hint}"
                    )
        checks.settle(self, **self._kind.check(vars(self)))
        taken = list(self._own_numbers())
        if isinstance(self.source, fem.Function):
            taken.append("source")
        checks.settle(self, parameters=Parameters(self.parameters, taken, self.axisymmetric))

    def _checked_scale(self, span: float) -> float:
        key = "model.mobility_scale"
        if self.mobility in mobility.NAMED:
            return checks.magnitude(key, self.mobility_scale, span**2)
        # It makes up for a formula of any size, so it need only survive division by span^2.
        return checks.between(key, checks.positive(key, self.mobility_scale), 1e-180, 1e180)

    @property
    def _typed(self) -> bool:
        return isinstance(self.potential, str) and self.potential not in NAMED

    @property
    def _kind(self) -> type[Density]:
        if isinstance(self.potential, Potential):
            return CustomDensity
        return NAMED.get(self.potential, FormulaDensity)

    @property
    def _axes(self) -> Axes:
        """The coordinates that formulas know. A parameter keeps its name."""
        axes = (CARTESIAN, CYLINDRICAL, SPHERICAL)[Symmetry.of(vars(self))]
        return {name: axis for name, axis in axes.items() if name not in self.parameters}

    def names(self) -> set[str]:
        """What any formula may name."""
        return {*self._own_numbers(), *self.parameters, *self._axes, "t"}

    def _own_numbers(self) -> dict[str, float]:
        if self.components:
            return mixtures.numbers(vars(self))
        own = self._kind.numbers({key: getattr(self, key) for key in self._kind.keys})
        return own | {"kappa": self.kappa, "mobility_scale": self.mobility_scale}

    def formulas(self) -> dict[str, Formula]:
        if self.components:
            return mixtures.formulas(vars(self))
        texts: dict[str, Any] = {
            "potential": self.potential if self._typed else None,
            "mobility": None if self.mobility in mobility.NAMED else self.mobility,
            "source": None if isinstance(self.source, fem.Function) else self.source,
        }
        if isinstance(self.velocity, tuple):
            texts |= {f"velocity[{axis}]": text for axis, text in enumerate(self.velocity)}
        return {key: Formula(t, f"model.{key}") for key, t in texts.items() if t is not None}

    def numbers(self) -> dict[str, float]:
        """The model's own numbers and its numeric parameters, as formulas know them."""
        numeric = {key: value for key, value in self.parameters.items() if isinstance(value, float)}
        return self._own_numbers() | numeric

    @property
    def has_formulas(self) -> bool:
        return self.potential not in NAMED or self.mobility not in mobility.NAMED

    def flow(self) -> list[Formula] | fem.Function | None:
        if isinstance(self.velocity, tuple):
            return [f for key, f in self.formulas().items() if key.startswith("velocity")]
        return self.velocity

    def temperature(self) -> Formula | None:
        """kT, unless there is no noise."""
        return Formula(self.thermal_noise, "model.thermal_noise") if self.thermal_noise else None

    def settings(self, mark: str | None = None) -> dict[str, Any]:
        """The case file's [model] section, with `mark` for what only Python can say."""

        def plain(value: object) -> object:
            if isinstance(value, ByField):
                return dict(value)
            return (
                mark
                if isinstance(value, Potential | Pattern | fem.Function | fem.Constant)
                else value
            )

        parameters = {name: plain(value) for name, value in self.parameters.items()}
        return {key: plain(value) for key, value in vars(self).items()} | {"parameters": parameters}

    def fields(self) -> dict[str, UserField]:
        """The scalar Functions and Constants that formulas read, by name."""
        named = {
            key: value
            for key, value in self.parameters.items()
            if not isinstance(value, float | Pattern)
        }
        return named | ({"source": self.source} if isinstance(self.source, fem.Function) else {})

    def patterns(self) -> dict[str, Pattern]:
        return {key: value for key, value in self.parameters.items() if isinstance(value, Pattern)}

    def unused_parameters(self, other_formulas: Iterable[Formula] = ()) -> list[str]:
        used = {
            name for each in (*self.formulas().values(), *other_formulas) for name in each.names
        }
        return [name for name in self.parameters if name not in used]

    def equation(self, epsilon: float, other_formulas: Iterable[Formula] = ()) -> Equation:
        """The model in terms of s. A logarithm is continued within `epsilon` of a pure phase."""
        wells = Wells(*self.wells)
        formulas = self.formulas()
        inputs = self.inputs([*formulas.values(), *other_formulas])
        arguments = {key: getattr(self, key) for key in self._kind.keys or ("potential",)}
        if self._typed:
            arguments = {"formula": formulas["potential"], "inputs": inputs}
        if isinstance(self.source, fem.Function):
            formulas["source"] = Formula("source", "model.source")
        equation = Equation(
            kappa=self.kappa * wells.span**2,
            mobility_scale=self.mobility_scale / wells.span**2,
            mobility=mobility_of(formulas["mobility"], wells, inputs)
            if "mobility" in formulas
            else mobility.NAMED[self.mobility](),
            density=self._kind(wells, epsilon, **arguments),
            inputs=inputs,
            wells=wells,
            formulas=formulas,
            source=Source(formulas["source"], wells, epsilon, inputs)
            if "source" in formulas
            else None,
            symmetry=Symmetry.of(vars(self)),
        )
        if not equation.uses:
            equation.refresh(MPI.COMM_SELF)
        return equation

    def inputs(self, formulas: Iterable[Formula]) -> Inputs:
        axes = axes_for(self._axes, formulas)
        return Inputs(self.numbers(), frozenset(self.fields()), axes, frozenset(self.patterns()))


def _maybe_fields(mobility_text: object) -> list[str]:
    """Its words, unless they look like a slip for a mobility's name."""
    if not isinstance(mobility_text, str) or checks.suggestion(mobility_text, mobility.NAMED):
        return []
    return re.split(r"[ -]+", mobility_text.strip())


def _text(key: str, value: object, named: Collection[str], parameters: Collection[str]) -> str:
    """One of the `named` in its own spelling, or else the text of a formula."""
    if isinstance(value, str) and re.fullmatch(r"[A-Za-z][A-Za-z_ -]*", value.strip()):
        known = {"phi", "pi", *"xyzrt", "kappa", "eta", "barrier", "theta", *parameters}
        words = set(re.split(r"[ -]+", value.strip()))
        if not words <= known and (len(words) == 1 or not words & known):
            try:
                return checks.choice(key, value, named)
            except InputError as error:
                raise InputError(f"{error} It may also be a formula in phi.") from None
    if not isinstance(value, str | Real):
        raise InputError(f"{key} must be one of {', '.join(named)} or a formula, not {value!r}.")
    return Formula(value, key).text


def _temperature(value: object) -> float | str | None:
    if value is None or isinstance(value, str):
        return value
    return checks.non_negative("model.thermal_noise", value)


def _source(value: object) -> object:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, fem.Constant):
        raise InputError("model.source cannot be a Constant: name it in model.parameters.")
    checked = scalar("model.source", value)
    return None if isinstance(checked, float) and not checked else checked


def _velocity(value: object) -> object:
    if value is None or isinstance(value, fem.Function):
        return value
    if hasattr(value, "ufl_shape") or not 1 <= len(parts := checks.several(value)) <= 3:
        raise InputError(
            'model.velocity must be one number or formula an axis, such as ["y", "-x"], '
            f"or a DOLFINx Function, not {value!r}."
        )
    return tuple(
        part if isinstance(part, str) else checks.number("model.velocity", part) for part in parts
    )
