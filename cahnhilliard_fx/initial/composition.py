"""A mixture's initial condition: one for each component, or for all but one."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from cahnhilliard_fx.initial.condition import InitialCondition, check_finite
from cahnhilliard_fx.initial.profiles import Scope
from cahnhilliard_fx.meshes.geometry import place
from cahnhilliard_fx.meshes.graphs.numbering import Numbering
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError

_NEGATIVE = 1e-12
_OFF_ONE = 1e-9
"""A fraction that is less far below 0, or a sum that is nearer 1, is so by round-off."""
_NOTHING_LEFT = 1e-15
"""What rounding leaves of 1, when the others take it all."""


@contextmanager
def about(name: str) -> Iterator[None]:
    """Have a message about the initial condition name its field."""
    try:
        yield
    except InputError as error:
        if name == "phi":
            raise
        message = str(error).replace("initial.", f"initial.{name}.")
        message = message.replace("the initial condition", f"initial.{name}")
        is_named = f"initial.{name}" in message
        raise InputError(message if is_named else f"initial.{name}: {message}") from None


def not_by_component(names: Sequence[str]) -> InputError:
    return InputError(
        "with model.components, each component has its own initial condition: in a case file under "
        f'[initial.{names[0]}], and in Python as initial={{"{names[0]}": ...}}.'
    )


class Composition:
    """Those that the user gave for the `names`, checked as far as they can be without a mesh."""

    def __init__(self, given: Mapping[str, object], names: Sequence[str]) -> None:
        self._names = names
        self._conditions = {}
        for name, each in given.items():
            with about(name):
                self._conditions[name] = InitialCondition(each, f"initial.{name}")
        if len(missing := [name for name in names if name not in self._conditions]) > 1:
            raise InputError(
                f"there is no initial condition for {' and '.join(missing)}: only one component "
                f"may be left out, to take the rest. Add [initial.{missing[0]}]."
            )
        self.settings = {name: each.settings for name, each in self._conditions.items()}
        self.formulas = [f for each in self._conditions.values() for f in each.formulas]

    def fractions(self, numbering: Numbering, scope: Scope) -> Floats:
        """At the nodes this rank owns, with a column for each component. Collective."""
        fractions = np.zeros((numbering.owned, len(self._names)))
        rest = None
        for k, name in enumerate(self._names):
            if name not in self._conditions:
                rest = k
                continue
            with about(name):
                fractions[:, k] = self._conditions[name].values(numbering, scope, stream=k)
                check_finite(numbering, fractions[:, k])
            if found := _worst(numbering, -fractions[:, k], _NEGATIVE):
                raise InputError(
                    f"initial.{name} is negative {found[1]}, where it is {-found[0]:.6g}: "
                    f"raise it, or lower initial.{name}.amplitude."
                )
        self._complete(numbering, fractions, rest)
        np.maximum(fractions, 0.0, out=fractions)
        return fractions / fractions.sum(axis=1, keepdims=True)

    def _complete(self, numbering: Numbering, fractions: Floats, rest: int | None) -> None:
        left = 1.0 - fractions.sum(axis=1)
        if rest is not None:
            fractions[:, rest] = np.where(left > _NOTHING_LEFT, left, 0.0)
            if found := _worst(numbering, -left, _NEGATIVE):
                raise InputError(
                    f"{self._names[rest]}, which takes the rest, is negative {found[1]}, where the "
                    f"other initial fractions sum to {1.0 + found[0]:.12g}: lower them."
                )
            return
        for sign in (1.0, -1.0):
            if found := _worst(numbering, -sign * left, _OFF_ONE):
                raise InputError(
                    f"the initial fractions do not sum to 1 {found[1]}, where their sum is "
                    f"{1.0 + sign * found[0]:.12g}: correct them, or leave one component out, to "
                    "take the rest."
                )


def _worst(numbering: Numbering, excess: Floats, allowed: float) -> tuple[float, str] | None:
    """The greatest `excess`, and words for where it is over what is `allowed`."""
    comm = numbering.comm
    count = comm.allreduce(int(np.count_nonzero(excess > allowed)))
    if not count:
        return None
    x = numbering.coordinates()[: numbering.mesh.geometry.dim]
    mine = [(excess[k], place(x[:, k])) for k in np.argsort(excess)[-1:]]
    worst, spot = max(comm.allreduce(mine))
    return float(worst), f"at {count:,} of the nodes, worst at {spot}"
