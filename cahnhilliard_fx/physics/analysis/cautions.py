"""What a model may do that its author is unlikely to mean. Each gives a warning's text, or None."""

import math
from collections.abc import Iterable

from cahnhilliard_fx.physics.analysis.coexistence import common_tangent
from cahnhilliard_fx.physics.equation import Equation
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.inputs import Axes
from cahnhilliard_fx.physics.phase import Ends

_OUTSIDE = 1e-3
"""A phase this far past a well is not there by round-off, or by a coefficient's last digit."""
_NOTABLY_SLOWER = 2.0
_FLUCTUATIONS = 3.0
"""A bound that is further away than so many is seldom felt. The smallest node is allowed to come
within one, or the corners of every box would be warned of."""


def absent_coordinates(formulas: Iterable[Formula], axes: Axes, dim: int) -> str | None:
    """`dim` is the number of coordinates that the mesh has."""
    absent = {name for name, axis in axes.items() if axis >= dim}
    found = {formula.key: sorted(formula.names & absent) for formula in formulas}
    uses = [f"{key} uses {' and '.join(names)}" for key, names in found.items() if names]
    if not uses:
        return None
    present = ", ".join(name for name in axes if name not in absent)
    remedy = f"Use only {present}, or a mesh with more axes."
    if "r" in axes and dim == 2:
        remedy = "z is the axial coordinate only if no formula has both y and z: use one of them."
    return f"{'; '.join(uses)}, which this mesh does not have, so it is 0 everywhere. {remedy}"


def phases_beyond_default_wells(equation: Equation, mean: float) -> str | None:
    """For a model with no `wells` given, in which s is phi."""
    for density in equation.density.variants():
        # Look past the mobility's zeros, as far as F is defined.
        low, high = (margin is not None and margin > 0 for margin in density.margins)
        pair = common_tangent(density, (low, high), mean)
        if pair and pair.phases.min() < -_OUTSIDE:
            first, second = pair.phases[:, 0].round(9) + 0.0
            effect = "keeps phi from them" if equation.degenerate else "sets the scale of phi"
            return (
                f"model.potential has its phases at {first:.6g} and {second:.6g}, but model.wells "
                f"is not given, and its default of [0, 1] {effect}. Set model.wells to the range "
                f"of phi, such as [{first:.6g}, {second:.6g}], or to [0, 1] if that is meant."
            )
    return None


def slowed_by_splitting(dt: float, exact: float, split: float) -> str | None:
    """Given the e-folds by which the fastest wave should grow in a fixed step, and does."""
    if exact < _NOTABLY_SLOWER * split:
        return None
    how = f"{exact / split:.3g} times too slowly" if split > 0.0 else "no more"
    return (
        f"time.dt = {dt:g} is too large for fixed steps, which split the potential: the fastest "
        f"wave will grow {how}, and the pattern may seem frozen. "
        "Add the line  tolerance = 1e-2  under [time] (in Python, to Simulation) for adaptive "
        "steps."
    )


def distance_from_bounds(s: float, ends: Ends) -> float:
    return min(s if ends[0] else math.inf, 1.0 - s if ends[1] else math.inf)


def strong_noise(name: str, distance: float, typical: float, greatest: float) -> str | None:
    """Given the mean's distance from a bound, and the typical and the greatest fluctuation."""
    if not 0.0 < distance < max(_FLUCTUATIONS * typical, greatest):
        return None
    is_everywhere = distance < _FLUCTUATIONS * typical
    node, fluctuation = ("a node", typical) if is_everywhere else ("the smallest node", greatest)
    return (
        f"model.thermal_noise is so strong for cells of this size that the bounds on {name} shape "
        f"it: {node} fluctuates by about {fluctuation:.2g} of the range, and the mean is only "
        f"{distance:.2g} from a bound. The statistics will not be those of kT. Lower it, or use "
        "larger cells."
    )
