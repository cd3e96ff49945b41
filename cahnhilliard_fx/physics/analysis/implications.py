"""What a model implies before it is run, in physical units."""

import math
from typing import Any

import numpy as np

from cahnhilliard_fx.physics.analysis.coexistence import Coexistence, common_tangent, spinodal
from cahnhilliard_fx.physics.equation import Equation
from cahnhilliard_fx.physics.phase import two_sided
from cahnhilliard_fx.physics.sampling import from_end
from cahnhilliard_fx.physics.units import Wells

_CURVE_POINTS = 201
_BORDER = 0.15
"""Of its range: how far the plotted F goes past a free end, to show the wall that holds phi."""


def implications(equation: Equation, wells: Wells, mean_s: float) -> dict[str, Any]:
    """JSON values. What does not exist, or is infinite, is None."""

    def phi(s: float) -> float | None:
        return wells.low + wells.span * s if math.isfinite(s) else None

    pair = common_tangent(equation.density, equation.ends, mean_s)
    unstable = spinodal(equation.density, equation.ends)
    # A steep potential varies fastest in one flank of the interface, which the mesh must resolve.
    width = min(equation.interface_width(), pair.width(equation.kappa) if pair else math.inf)
    wavelength, growth_time = _fastest_wave(equation, mean_s)
    tangent = None
    if pair:
        slope = pair.slope / wells.span
        value = float(pair.density.values(pair.phases)[0])
        intercept = value - slope * float(wells.phi(pair.phases)[0])
        tangent = {"slope": slope, "intercept": intercept}
    marks = [mean_s]
    if pair:
        marks.extend(pair.phases[:, 0])
    elif unstable:
        marks.extend(unstable)
    s, values = _curve(equation, [mark for mark in marks if math.isfinite(mark)])
    return {
        "mean": phi(mean_s),
        "phases": _true_phases(pair, wells),
        "spinodal": unstable and [phi(edge) for edge in unstable],
        "width": width if math.isfinite(width) else None,
        "tension": pair and pair.tension(equation.kappa),
        "wavelength": wavelength,
        "growth_time": growth_time,
        "varies_with": sorted(equation.density.uses | equation.mobility.uses),
        "tangent": tangent,
        "curve": {"phi": (wells.low + wells.span * s).tolist(), "F": values.tolist()},
    }


def phases(equation: Equation, wells: Wells, mean_s: float) -> list[float] | None:
    """Those of `implications`, for the inputs as they now are."""
    return _true_phases(common_tangent(equation.density, equation.ends, mean_s), wells)


def describe(facts: dict[str, Any]) -> str:
    lines = ["no two phases coexist"]
    if facts["phases"]:
        low, high = facts["phases"]
        lines = [f"phases {low:.6g} and {high:.6g}, tension {facts['tension']:.4g}"]
    if facts["width"]:
        lines[0] += f", interface width {facts['width']:.4g}"
    if facts["spinodal"]:
        low, high = facts["spinodal"]
        low = -math.inf if low is None else low
        high = math.inf if high is None else high
        lines.append(f"spinodal range {low:.6g} to {high:.6g}")
    wave = "no small wave grows"
    if facts["wavelength"]:
        wave = (
            f"the fastest wave is {facts['wavelength']:.4g} long, "
            f"and grows by e in a time of {facts['growth_time']:.4g}"
        )
    lines.append(f"at the mean {facts['mean']:.6g} {wave}")
    if facts["varies_with"]:
        lines.append(f"these are typical values: they vary with {', '.join(facts['varies_with'])}")
    return "\n".join(lines)


def _true_phases(pair: Coexistence | None, wells: Wells) -> list[float] | None:
    return [wells.low + wells.span * _true_phase(pair, end) for end in (0, 1)] if pair else None


def _true_phase(pair: Coexistence, end: int) -> float:
    """Within the margin, where the solvers see a parabola, follow the logarithm itself."""
    density = pair.density
    margin = density.margins[end]
    if not (density.singular[end] and margin and pair.phases[end, end] < margin):
        return float(pair.phases[end, 0])
    edge = from_end(end, np.array([margin]))
    curvature = density.curvatures(edge, True)[0]
    if curvature <= 0:  # the logarithm is too weak to show at the margin, so it acts far within
        return float(end)
    fall = abs(density.slopes(edge, None)[0] - pair.slope) / curvature
    return abs(end - margin * math.exp(-fall / margin))


def _fastest_wave(equation: Equation, mean_s: float) -> tuple[float | None, float | None]:
    mean = two_sided(np.array([mean_s]))
    curvature = float(equation.density.representative().curvatures(mean, True)[0])
    if not curvature < 0:
        return None, None
    square = -curvature / (2 * equation.kappa)
    rate = -0.5 * equation.diffusivity * equation.mobility.samples(mean)[0] * square * curvature
    if equation.source:
        rate += equation.source.typical_slopes(mean)[0]
    return (2 * math.pi / math.sqrt(square), 1 / float(rate)) if rate > 0 else (None, None)


def _curve(equation: Equation, marks: list[float]) -> tuple[np.ndarray, np.ndarray]:
    low, high = min(0.0, *marks), max(1.0, *marks)
    border = _BORDER * (high - low)
    low = 0.0 if equation.ends[0] else low - border
    high = 1.0 if equation.ends[1] else high + border
    s = low + (high - low) * np.sin(np.linspace(0.0, 0.5 * math.pi, _CURVE_POINTS)) ** 2
    values = equation.density.samples(s)
    return s[np.isfinite(values)], values[np.isfinite(values)]
