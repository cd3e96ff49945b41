"""A further field, as the user states it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from cahnhilliard_fx.physics.coupled.lone import Statement
from cahnhilliard_fx.physics.coupled.names import MOST_FIELDS, checked_names
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.formulas.tree import ZERO
from cahnhilliard_fx.physics.mobility import NAMED
from cahnhilliard_fx.physics.units import Wells, checked_wells
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.errors import InputError

UNNAMED = "a field's "
"""How a message calls a Field, which does not know its own name."""
_RESERVED = ("flux", "contact_angle", "where", "mu_phi")
"""Besides those that a component may not have."""

type Fields = Mapping[str, Field]


@dataclass(frozen=True, kw_only=True)
class Field:
    """A field u beside phi or a mixture, with mu = dF/du - kappa laplace(u).

    If it is `conserved`, u_t = div(mobility grad mu) + source. If not, u_t = -mobility mu + source.
    F is the model's potential. `mobility` and `source` are numbers, or formulas in any fields. The
    `wells` give u its scale, and bound it where the mobility vanishes at them.
    """

    conserved: bool = True
    kappa: float = 1.0
    mobility: float | str = 1.0
    source: float | str | None = None
    wells: tuple[float, float] = (0.0, 1.0)

    def __post_init__(self) -> None:
        wells = checked_wells(f"{UNNAMED}wells", self.wells)
        kappa = checks.non_negative(f"{UNNAMED}kappa", self.kappa)
        if kappa:
            checks.magnitude(f"{UNNAMED}kappa", kappa, wells.span**-2)
        checks.settle(
            self,
            conserved=checks.flag(f"{UNNAMED}conserved", self.conserved),
            kappa=kappa,
            wells=tuple(wells),
        )
        if not isinstance(self.mobility, str):
            checks.settle(self, mobility=checks.non_negative(f"{UNNAMED}mobility", self.mobility))
        elif self.mobility.strip().lower() in NAMED:
            checks.settle(self, mobility=self.mobility.strip().lower())
        if not (self.source is None or isinstance(self.source, str)):
            checks.settle(self, source=checks.number(f"{UNNAMED}source", self.source))

    def formulas(self, name: str) -> dict[str, Formula]:
        """By their keys in a case file."""
        given = {"mobility": None if self.mobility in NAMED else self.mobility}
        keys = {f"field.{name}.{k}": text for k, text in {**given, "source": self.source}.items()}
        return {key: Formula(text, key) for key, text in keys.items() if text is not None}

    def statement(self, name: str) -> Statement:
        given = (self.conserved, self.kappa, self.mobility, 1.0, Wells(*self.wells))
        return Statement(f"field.{name}", *given)


def named_fields(given: object, components: Sequence[str], taken: Collection[str]) -> Fields:
    """Under their spelled-out names, which may not be those `taken` by the model."""
    given = {} if given is None else given
    if not (isinstance(given, Mapping) and all(isinstance(f, Field) for f in given.values())):
        raise InputError(
            f'fields must map names to Fields, as in {{"n": Field(kappa=0.0)}}, not be {given!r}.'
        )
    for name in given:
        if name in (*_RESERVED, *components):
            hidden = "a component" if name in components else "a built-in name"
            raise InputError(f"field holds {name!r}, which hides {hidden}: rename it.")
    names = checked_names("field", [*components, *given], taken)[len(components) :]
    if len(names) + (len(components) or 1) > MOST_FIELDS:
        raise InputError(
            f"there may be {MOST_FIELDS} fields at most, with phi or the components: remove some."
        )
    return dict(zip(names, given.values(), strict=True))


def check_used(fields: Fields, formulas: Mapping[str, Formula]) -> None:
    """`formulas` are those of the model and of the fields, by their keys."""
    for name in fields:
        source = formulas.get(f"field.{name}.source")
        users = [f for key, f in formulas.items() if key != f"field.{name}.mobility"]
        if not any(name in f.names for f in users) and (source is None or source.root is ZERO):
            raise InputError(
                f"nothing uses the field {name}: it is not in model.potential, a source or another "
                f"field's mobility. Add it to one, or remove [field.{name}]. With {name}^2/2 in "
                "the potential and kappa = 0, it diffuses."
            )
