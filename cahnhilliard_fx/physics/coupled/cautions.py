"""What several fields may do that their author is unlikely to mean, as the texts of warnings."""

from collections.abc import Iterator

from cahnhilliard_fx.physics.coupled.equation import CoupledEquation
from cahnhilliard_fx.support.arrays import Floats

_RESOLVED = 30.0
"""In epsilons: a smaller mean is likely to have nodes within epsilon of 0."""
_LEAKED = 0.01
"""A field that something should confine is worth a warning this far past that end."""
_STRAYED = 0.1
"""So is any other fraction. A curved interface alone takes one a little way below 0."""
_NOTABLY_SLOWER = 1.1
_FAR = 30.0
_TINY = 1e-6
"""A lone field's s that is larger than the first, or smaller everywhere than the second, is too far
from 1 for the tolerances and for what was found out between its wells."""


def at_the_start(equation: CoupledEquation, means: Floats, epsilon: float) -> Iterator[str]:
    for k, name in enumerate(equation.names[: equation.mixed]):
        if equation.potential.singular[k, 0] and 0.0 < means[k] < _RESOLVED * epsilon:
            yield (
                f"the fraction {name} averages {means[k]:.3g}, but its logarithm is followed only "
                f"down to scheme.epsilon = {epsilon:g}, so it may diffuse too slowly. Lower "
                "scheme.epsilon to well under that fraction."
            )
    convexity = equation.potential.convexity(equation.may_appear(means))
    for field in equation.lone:
        name = field.name
        if field.kappa or not field.mobility.size:
            continue
        if not equation.potential.has(field.column):
            yield (
                f"{name} is not in model.potential and its kappa is 0, so its mu is 0 and its "
                f"mobility does nothing. For it to diffuse, add {name}^2/2 to the potential. If it "
                f"should not, set {field.section}.mobility = 0."
            )
        elif field.conserved and convexity.own_concavities[field.column]:
            yield (
                f"model.potential is concave in {name}, whose kappa is 0, so {name} may diffuse "
                f"backwards into a pattern as fine as the mesh. Set {field.section}.kappa above 0."
            )


def slowed_fields(equation: CoupledEquation, means: Floats, dt: float) -> Iterator[str]:
    """For fixed steps. A split slows a field that is not conserved whatever it is doing."""
    splits = equation.splits(equation.may_appear(means), dt)
    for field in (field for field in equation.lone if not field.conserved):
        factor = 1.0 + dt * field.mobility.size * splits[field.column]
        if factor > _NOTABLY_SLOWER:
            yield (
                f"time.dt = {dt:g} is too large for fixed steps, which split the potential: "
                f"{field.name} will change up to {factor:.3g} times too slowly. Lower it to "
                f"{dt / factor:.2g}, or set time.tolerance for adaptive steps."
            )


def out_of_range(
    equation: CoupledEquation, column: int, least: float, greatest: float, time: float
) -> str | None:
    """Given the range of that field's s."""
    name = equation.names[column]
    wells = equation.domain.wells[column]
    ends = equation.ends[column]
    epsilon = "Its logarithm is followed only to within scheme.epsilon of {:g}: lower that."
    if column < equation.mixed:
        if least >= -(_LEAKED if ends[0] else _STRAYED):
            return None
        cause = 'A constant mobility does not hold it above 0: use mobility = "degenerate".'
        cause = epsilon.format(0.0) if ends[0] else cause
        return f"the fraction {name} has reached {least:.6g} at t = {time:.6g}. {cause}"
    low, high = (wells.low + wells.span * s for s in (least, greatest))
    extent = f"{name} runs from {low:.6g} to {high:.6g} at t = {time:.6g}"
    for end, depth in enumerate((-least, greatest - 1.0)):
        if ends[end] and depth > _LEAKED:
            return f"{extent}. {epsilon.format(wells[end])}"
    size = max(-least, greatest)
    if size > _FAR or (time == 0.0 and 0.0 < size < _TINY):
        section = equation.lone[column - equation.mixed].section
        return (
            f"{extent}, but its wells, which give it its scale, are [{wells.low:g}, "
            f"{wells.high:g}]. It may not be followed to the tolerance: set {section}.wells to "
            "about the range of its values."
        )
    return None
