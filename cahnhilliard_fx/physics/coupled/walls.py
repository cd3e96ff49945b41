"""Which conditions a wall may set for each of several fields."""

from collections.abc import Mapping

from cahnhilliard_fx.physics.coupled.lone import Statement
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.physics.walls.boundary import Condition, Walls, by_field, conditions
from cahnhilliard_fx.physics.whole import WholeModel
from cahnhilliard_fx.support.errors import InputError


def checked_conditions(given: Walls | None, whole: WholeModel) -> dict[str, list[Condition]]:
    """Those of each lone field."""
    components = whole.components
    lone = whole.lone
    walls = by_field(given, list(dict.fromkeys(["phi", *components, *lone])))
    for name in walls.keys() - lone.keys():
        for condition in conditions(walls[name], Wells(0.0, 1.0), name):
            for formula in condition.formulas.values():
                raise InputError(
                    f"{formula.key} is for one field, not for model.components: remove it. A "
                    "mixture's walls are closed and neutral."
                )
    found = {name: conditions(walls[name], field.wells, name) for name, field in lone.items()}
    for name, field in lone.items():
        others = {"phi", *components, *lone} - {name}
        potentials = {f"mu_{other}" for other in others} | ({"mu"} if "phi" in others else set())
        foreign = (others | potentials) - set(whole.model.parameters)  # those keep their names
        for condition in found[name]:
            _check_uses(condition, name, foreign)
            _check({key: formula.key for key, formula in condition.formulas.items()}, name, field)
    return found


def _check_uses(condition: Condition, name: str, foreign: set[str]) -> None:
    for formula in condition.formulas.values():
        if used := formula.names & foreign:
            raise InputError(
                f"{formula.key} uses {min(used)}, but a wall may depend only on its own field, "
                f"and only through its flux: write {name} and mu_{name} for that."
            )


def _check(keys: Mapping[str, str], name: str, field: Statement) -> None:
    """`keys` has the whole of each that the wall sets."""
    if "contact_angle" in keys:
        raise InputError(
            f"{keys['contact_angle']} is for one conserved field, not for further fields or "
            "model.conserved = false: remove it, or hold a value at the wall with phi."
        )
    for key in keys.keys() & {"flux", "mu"}:
        if not field.conserved:
            raise InputError(
                f"{keys[key]} is for a conserved field, and {name} is not: remove it, or hold "
                f"{name} at the wall with phi."
            )
        if "phi" in keys and not field.kappa:
            raise InputError(
                f"{keys['phi']} and {keys[key]} exclude each other, since {field.section}.kappa "
                "is 0 and the field then takes one condition at a wall: keep one."
            )
