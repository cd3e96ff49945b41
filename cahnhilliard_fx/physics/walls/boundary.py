"""What holds at a wall."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cahnhilliard_fx.physics.coupled.names import ByField
from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.formulas.reading.tokens import canonical
from cahnhilliard_fx.physics.formulas.tree import Node
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.physics.phase import Ends
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.physics.walls.reaction import MU, WallReaction
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.errors import InputError

KEYS = ("contact_angle", "flux", "phi", "mu")
RIVALS = (("contact_angle", "phi"), ("flux", "mu"))
_ROUND_OFF = 1e-12
"""Of the distance between the wells. A wall's phi that is out by no more counts as on the bound."""

type Walls = Mapping[str | int, Boundary | Mapping[str, Boundary]]


@dataclass(frozen=True, kw_only=True)
class Boundary:
    """The conditions at one wall. Each is a number, or a formula in x, y, z and t.

    Give a `contact_angle`, in degrees inside the phase of the upper well, or a fixed `phi`. Give
    a `flux` of phi into the domain, per area and time, or the `mu` of a reservoir. With neither of
    a pair, the wall is neutral or closed. A `flux` may also use phi and mu, as a reaction's does.

    For a further field, `phi` is that field's value.

    The wall is the one that its key in `Simulation(boundary=...)` names, unless `where` gives its
    facets, as `tags.find(1)` does, or a function that is true at their (3, n) coordinates.
    """

    contact_angle: float | str | None = None
    flux: float | str | None = None
    phi: float | str | None = None
    mu: float | str | None = None
    where: Callable[[Floats], Any] | Sequence[int] | Indices | None = field(
        default=None, compare=False
    )

    def __post_init__(self) -> None:
        for pair in RIVALS:
            if all(getattr(self, key) is not None for key in pair):
                raise InputError(f"a wall's {' and '.join(pair)} exclude each other: keep one.")
        for key, value in self.settings().items():
            if not isinstance(value, str):
                checks.settle(self, **{key: checks.number(f"a wall's {key}", value)})
        if isinstance(self.contact_angle, float):
            _check_angles("a wall's contact_angle", np.array([self.contact_angle]))
        if not (self.where is None or callable(self.where)):
            facets = np.asarray(self.where)
            if facets.ndim != 1 or (facets.size and facets.dtype.kind not in "iu"):
                raise InputError(
                    "a wall's where must be a function of x, or facet numbers such as "
                    f"tags.find(1), not {self.where!r}."
                )

    def settings(self, mark: str | None = None) -> dict[str, Any]:
        """The case file's keys that are set, and `mark` for a `where`."""
        given = {key: value for key in KEYS if (value := getattr(self, key)) is not None}
        return given if self.where is None or mark is None else given | {"where": mark}


class Condition:
    """A named Boundary of one field, whose values come in terms of s."""

    def __init__(self, name: str, boundary: Boundary, wells: Wells, field: str = "phi") -> None:
        self.name = name
        self._field = field
        self._section = section_of(name, field)
        self.where = boundary.where
        self._wells = wells
        self.formulas = {
            key: Formula(value, f"{self._section}.{key}")
            for key, value in boundary.settings().items()
        }

    def cosines(self, inputs: Inputs, nodes: Indices) -> Floats:
        degrees = inputs.evaluate(self.formulas["contact_angle"], nodes)
        _check_angles(f"{self._section}.contact_angle", degrees)
        return np.sin(np.radians(90.0 - degrees))

    def fluxes(self, inputs: Inputs, nodes: Indices) -> Floats:
        return inputs.evaluate(self.formulas["flux"], nodes) / self._wells.span

    def reacts(self, inputs: Inputs) -> bool:
        """Whether its flux depends on the state."""
        flux = self.formulas.get("flux")
        return flux is not None and not flux.names <= inputs.names

    def state_of_flux(self, inputs: Inputs) -> Node:
        """The flux, with MU for the field's chemical potential. A parameter keeps its name."""
        flux = self.formulas["flux"]
        field = self._field
        potentials = {f"mu_{field}", *["mu"] * (field == "phi")} - inputs.names
        flux.check_names({field, *potentials, *inputs.names})
        return tree.substitute(flux.root, {tree.name(name): MU for name in potentials})

    def reaction(self, inputs: Inputs, epsilon: float) -> WallReaction:
        key = self.formulas["flux"].key
        return WallReaction(
            key, self.state_of_flux(inputs), self._field, self._wells, inputs, epsilon
        )

    def flux_in(self, inputs: Inputs, s: Node, nu: Node) -> Node:
        """In terms of those two."""
        wells = self._wells
        value = tree.number(wells.low) + tree.number(wells.span) * s
        state = {tree.name(self._field): value, MU: nu / tree.number(wells.span)}
        return tree.substitute(self.state_of_flux(inputs), state)

    def nu(self, inputs: Inputs, nodes: Indices) -> Floats:
        return inputs.evaluate(self.formulas["mu"], nodes) * self._wells.span

    def phase(self, inputs: Inputs, nodes: Indices, ends: Ends) -> Floats:
        phi = inputs.evaluate(self.formulas["phi"], nodes)
        low, high = np.where(ends, self._wells, (-np.inf, np.inf))
        inside = phi.clip(low, high)
        outside = np.abs(phi - inside) > _ROUND_OFF * self._wells.span
        if outside.any():
            raise InputError(
                f"{self._section}.phi is {phi[outside][0]:g}, outside the bounds "
                f"[{low:g}, {high:g}] of this model: change it."
            )
        return self._wells.phase(inside)

    def warn_of_radians(self, cosine: float) -> None:
        """`cosine` is that of the wall's largest angle."""
        if math.cos(math.radians(math.pi * 1.001)) <= cosine < 1.0:
            angle = math.degrees(math.acos(cosine))
            warnings.warn(
                f"{self._section}.contact_angle is {angle:.4g} degrees. If that was meant in "
                f"radians, write {math.degrees(angle):.4g}.",
                stacklevel=2,
            )


def section_of(wall: str, field: str) -> str:
    return f"boundary.{wall}" if field == "phi" else f"boundary.{wall}.{field}"


def by_field(given: Walls | None, names: Sequence[str]) -> dict[str, dict[str, Boundary]]:
    """For each of the `names`, its walls. A plain Boundary is that of the first."""
    given = {} if given is None else given
    if not (isinstance(given, Mapping) and all(map(_is_wall, given.values()))):
        raise InputError(
            'boundary must map walls to conditions, as in {"bottom": Boundary(contact_angle=60)} '
            f'or, for a further field, {{"left": {{"n": Boundary(phi=1)}}}}, not be {given!r}.'
        )
    if not all(isinstance(name, str | int | np.integer) for name in given):
        raise InputError(
            "a key of boundary must be a wall's name or number. To pick a wall by a function or "
            'by tags, write {"its name": Boundary(..., where=...)}.'
        )
    walls: dict[str, dict[str, Boundary]] = {name: {} for name in names}
    for wall, each in given.items():
        each = {names[0]: each} if isinstance(each, Boundary) else each
        places = [boundary.where for boundary in each.values() if boundary.where is not None]
        for name, boundary in ByField(f"boundary.{wall}", each, names).items():
            is_unplaced = places and boundary.where is None
            walls[name][str(wall)] = replace(boundary, where=places[0]) if is_unplaced else boundary
    return walls


def conditions(walls: Mapping[str, Boundary], wells: Wells, field: str = "phi") -> list[Condition]:
    return [Condition(name, boundary, wells, field) for name, boundary in walls.items()]


def walls_settings(given: Walls | None, mark: str) -> dict[str, Any]:
    """The case file's [boundary] section."""
    section = {}
    for wall, each in (given or {}).items():
        each = {"phi": each} if isinstance(each, Boundary) else each
        tables = {canonical(name): boundary.settings(mark) for name, boundary in each.items()}
        section[str(wall)] = tables.pop("phi", {}) | tables
    return section


def _is_wall(given: object) -> bool:
    each = given.values() if isinstance(given, Mapping) else [given]
    return all(isinstance(boundary, Boundary) for boundary in each)


def _check_angles(key: str, degrees: Floats) -> None:
    outside = np.abs(degrees - 90.0) > 90.0
    if outside.any():
        raise InputError(f"{key} must be from 0 to 180 degrees, not {degrees[outside][0]:g}.")
