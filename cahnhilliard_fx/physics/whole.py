"""A Model together with its further fields."""

from collections.abc import Iterable

from dolfinx import fem

from cahnhilliard_fx.physics.coupled.equation import CoupledEquation
from cahnhilliard_fx.physics.coupled.lone import Statement
from cahnhilliard_fx.physics.field import check_used, named_fields
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.model import Model
from cahnhilliard_fx.physics.potentials import NAMED
from cahnhilliard_fx.physics.potentials.custom import Potential
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.support.errors import InputError


class WholeModel:
    """Only here are all the names known, and so checked."""

    def __init__(self, model: Model, fields: object) -> None:
        self.model = model
        self.components = model.components or ()
        self.fields = named_fields(fields, self.components, model.names())
        self.lone = {name: field.statement(name) for name, field in self.fields.items()}
        """phi, unless a mixture takes its place, and the further fields."""
        if not self.components:
            given = (model.conserved, model.kappa, model.mobility, model.mobility_scale)
            self.lone = {"phi": Statement("model", *given, Wells(*model.wells))} | self.lone
            model.check_mobility(self.fields)

        self._formulas = {formula.key: formula for formula in model.formulas().values()}
        for name, field in self.fields.items():
            self._formulas |= field.formulas(name)
        for formula in self._formulas.values():
            formula.check_names({*self.components, *self.lone, *model.names()})
        check_used(self.fields, self._formulas)
        if self.coupling and isinstance(model.potential, Potential):
            raise InputError(
                f"a Potential is for one conserved field, not for {self.coupling}: give "
                "model.potential as a formula."
            )

    @property
    def coupling(self) -> str:
        """What the user gave that needs the solver for several fields, if anything."""
        if self.components:
            return "model.components"
        if self.fields:
            return f"[field.{next(iter(self.fields))}]"
        return "" if self.model.conserved else "model.conserved = false"

    def equation(self, epsilon: float, other_formulas: Iterable[Formula]) -> CoupledEquation:
        """For that solver."""
        model = self.model
        formulas = dict(self._formulas)
        inputs = model.inputs([*formulas.values(), *other_formulas])
        if not self.components and model.potential in NAMED:
            named = NAMED[str(model.potential)].formula(Wells(*model.wells))
            formulas["model.potential"] = Formula(named, "model.potential")
        if isinstance(model.source, fem.Function):
            formulas["model.source"] = Formula("source", "model.source")
        return CoupledEquation(vars(model), self.lone, formulas, inputs, epsilon)
