"""Checking the arguments of a Model that has components."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cahnhilliard_fx.physics import mobility
from cahnhilliard_fx.physics.coupled import energies, tables
from cahnhilliard_fx.physics.coupled.names import MOST_FIELDS, ByField, checked_names
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.parameters import Parameters
from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError

type Settings = Mapping[str, Any]

NAMED = {"flory-huggins": ("chi",), "immiscible": ("tensions", "eta")}
"""The potentials, and the keys that each needs."""
_OF_ONE_FIELD = {
    "barrier": "remove it",
    "theta": "give model.chi",
    "theta_c": "give model.chi",
    "wells": "remove it, since fractions run from 0 to 1",
    "velocity": "remove it, since a mixture cannot be carried by a flow",
}


def checked(given: Settings) -> dict[str, Any]:
    """The values that have a canonical form, in that form."""
    for key, remedy in _OF_ONE_FIELD.items():
        if given[key] is not None and (key != "wells" or checks.several(given[key]) != (0, 1)):
            raise InputError(f"model.{key} is for one field, not for model.components: {remedy}.")
    if not checks.flag("model.conserved", given["conserved"]):
        raise InputError(
            "model.conserved = false is for phi, not for model.components, which are always "
            "conserved: remove it, and give what is not conserved as a [field.NAME]."
        )
    axisymmetric = checks.flag("model.axisymmetric", given["axisymmetric"])
    is_radial = axisymmetric or given["spherical"]
    taken = [key for key in ("eta", "chi", "tensions") if given[key] is not None]
    parameters = Parameters(given["parameters"], [*taken, "kappa", "mobility_scale"], axisymmetric)
    names = checked_names(
        "model.components", given["components"], [*taken, *parameters, *"r" * is_radial]
    )
    if not 2 <= len(names) <= MOST_FIELDS:
        raise InputError(
            f"model.components must name 2 to {MOST_FIELDS} components, as in "
            f'["a", "b", "c"], not {given["components"]!r}.'
        )
    potential = _potential(given, [*names, *parameters])
    return {
        "components": names,
        "wells": (0.0, 1.0),
        "axisymmetric": axisymmetric,
        "parameters": parameters,
        "potential": potential,
        "mobility": _mobility(given["mobility"]),
        "mobility_scale": _mobility_scale(given["mobility_scale"], names),
        "source": _reactions(given["source"], names),
        **(_liquids if potential == "immiscible" else _gradients)(given, names),
    }


def refuse_for_one_field(given: Settings) -> None:
    found = [f"model.{key}" for key in ("chi", "tensions") if given[key] is not None]
    found += ['potential = "immiscible"'] * (given["potential"] == "immiscible")
    found += ["a table in model.source"] * isinstance(given["source"], Mapping)
    if found:
        raise InputError(
            f'{found[0]} is for a mixture: name its parts, as in model.components = ["a", "b", '
            '"c"]. A formula in phi takes its numbers from model.parameters.'
        )


def numbers(settings: Settings) -> dict[str, float]:
    """What formulas may know of the model: those of its values that are not tables."""
    keys = ("eta", "chi", "tensions", "kappa", "mobility_scale")
    return {key: settings[key] for key in keys if isinstance(settings[key], float)}


def formulas(settings: Settings) -> dict[str, Formula]:
    texts = {f"source.{name}": text for name, text in (settings["source"] or {}).items()}
    if settings["potential"] not in NAMED:
        texts["potential"] = settings["potential"]
    return {key: Formula(text, f"model.{key}") for key, text in texts.items()}


def _potential(given: Settings, known: Sequence[str]) -> str:
    potential = given["potential"]
    is_text = isinstance(potential, str)
    words = re.fullmatch(r"[A-Za-z][A-Za-z_ -]*", potential.strip()) if is_text else None
    if not is_text or (words and not set(re.split(r"[ -]+", words[0])) & set(known)):
        try:
            potential = checks.choice("with model.components, model.potential", potential, NAMED)
        except InputError as error:
            raise InputError(f"{error} It may also be a formula in the components.") from None
    for name, keys in NAMED.items():
        for key in keys:
            if name == potential and given[key] is None:
                raise InputError(f'a mixture with potential = "{name}" needs model.{key}: add it.')
            if name != potential and given[key] is not None:
                hint = "" if potential in NAMED else " A formula takes it from model.parameters."
                raise InputError(
                    f'model.{key} belongs to potential = "{name}": '
                    f"choose that potential, or remove the key.{hint}"
                )
    return str(potential)


def _mobility(given: object) -> str:
    try:
        return checks.choice("with model.components, model.mobility", given, mobility.NAMED)
    except InputError as error:
        raise InputError(f"{error} Give each pair's size in model.mobility_scale.") from None


def _mobility_scale(given: object, names: Sequence[str]) -> tables.Table:
    key = "model.mobility_scale"
    table = tables.checked(key, given, names)
    pairs = tables.of_pairs(table, len(names))
    if pairs.min() < 0.0 or not pairs.any():
        raise InputError(f"{key} must be 0 or more for every pair, and above 0 for some pair.")
    checks.magnitude(key, pairs.max())
    return table


def _reactions(given: object, names: Sequence[str]) -> ByField | None:
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError(
            "with model.components, model.source must give each component's rate, as in "
            f'{{ {names[0]} = "-k*{names[0]}", {names[1]} = "k*{names[0]}" }}, not be {given!r}.'
        )
    rates = ByField("model.source", given, names).items()
    plain = {
        name: rate if isinstance(rate, str) else checks.number(f"model.source.{name}", rate)
        for name, rate in rates
    }
    return ByField("model.source", plain, names) or None


def _gradients(given: Settings, names: Sequence[str]) -> dict[str, Any]:
    kappa = tables.checked("model.kappa", given["kappa"], names, may_be_list=True)
    matrix = tables.of_gradients(kappa, len(names))
    if not tables.is_definite(matrix):
        raise InputError(
            "model.kappa is not definite: some gradients that sum to 0 would cost no energy, or "
            "less than none. Raise its diagonal, or lower the rest. With a zero diagonal, the "
            "rest must be negative."
        )
    checks.magnitude("model.kappa", np.abs(matrix).max())
    chi = None if given["chi"] is None else tables.checked("model.chi", given["chi"], names)
    return {"kappa": kappa, "chi": chi}


def _liquids(given: Settings, names: Sequence[str]) -> dict[str, Any]:
    if given["kappa"] is not None and checks.given(given["kappa"]):
        raise InputError(
            'with potential = "immiscible", kappa follows from model.tensions and model.eta: '
            "remove model.kappa."
        )
    eta = checks.magnitude("model.eta", given["eta"])
    table = tables.checked("model.tensions", given["tensions"], names)
    tensions = tables.of_pairs(table, len(names))
    for i, j in itertools.combinations(range(len(names)), 2):
        checks.magnitude(f"model.tensions for {names[i]} with {names[j]}", float(tensions[i, j]))
    _check_spreading(tensions, names)
    if not tables.is_definite(energies.immiscible_kappa(tensions, eta)):
        raise InputError(
            "model.tensions give a kappa that is not definite, though no liquid spreads between "
            "two others: make them more alike."
        )
    return {"eta": eta, "tensions": table, "kappa": None}


def _check_spreading(tensions: Floats, names: Sequence[str]) -> None:
    for a, b, c in itertools.permutations(range(len(names)), 3):
        # Tensions that are typed to spread just totally may round either way.
        if tensions[a, b] + tensions[a, c] <= tensions[b, c] * (1.0 + 1e-12):
            raise InputError(
                f"model.tensions make {names[a]} spread totally between {names[b]} and "
                f"{names[c]}, which this potential cannot describe: their tension, "
                f"{tensions[b, c]:g}, must be under the sum of the two that they have with "
                f"{names[a]}, {tensions[a, b] + tensions[a, c]:g}."
            )
