"""What several fields imply before they are run."""

import math
from typing import Any

import numpy as np

from cahnhilliard_fx.physics.coupled.equation import CoupledEquation
from cahnhilliard_fx.support.arrays import Floats

_SHARES = np.geomspace(1e-6, 1.0, 200)
"""Of the greatest k^2 that may grow."""
_ZOOMS = 3
_ROUND_OFF = 1e-10
"""Beside the other eigenvalues. The sum of the fractions always has a rate of 0."""


def implications(equation: CoupledEquation, means: Floats) -> dict[str, Any]:
    """JSON values, given the mean of each s. What does not exist, or is infinite, is None."""
    width = equation.interface_width(equation.may_appear(means))
    each = zip(equation.domain.wells, means.tolist(), strict=True)
    facts = {
        "components": list(equation.names[: equation.mixed]),
        "fields": {
            f.name: {"wells": list(f.wells), "conserved": f.conserved} for f in equation.lone
        },
        "mean": [wells.low + wells.span * mean for wells, mean in each],
        "width": width if math.isfinite(width) else None,
        "varies_with": sorted(equation.potential.uses),
    }
    return facts | _fastest_wave(equation, means, width)


def describe(facts: dict[str, Any]) -> str:
    """Of lone fields it says only what is sure: their means may be far from steady."""

    def listed(values: list[float], form: str) -> str:
        each = zip([*facts["components"], *facts["fields"]], values, strict=True)
        return ", ".join(f"{name} {value:{form}}" for name, value in each)

    lines = []
    if facts["width"]:
        lines.append(f"the thinnest interface has the width {facts['width']:.4g}")
    elif not facts["fields"]:
        lines.append("no two phases coexist")
    mean = f"the mean composition ({listed(facts['mean'], '.4g')})"
    if facts["wavelength"]:
        lines.append(
            f"{mean} is unstable: the fastest wave is {facts['wavelength']:.4g} long, and grows "
            f"by e in a time of {facts['growth_time']:.4g}"
        )
        lines.append(f"its amplitudes are in the ratios {listed(facts['direction'], '.2g')}")
    elif not facts["fields"]:
        lines.append(f"{mean} is stable: no small wave grows")
    if lines and facts["varies_with"]:
        lines.append(f"these are typical values: they vary with {', '.join(facts['varies_with'])}")
    return "\n".join(lines)


def split_e_folds(equation: CoupledEquation, means: Floats, wavelength: float, dt: float) -> float:
    """By how much a wave of that length grows in a fixed step."""
    square = np.array([(math.tau / wavelength) ** 2])
    splits = equation.splits(equation.may_appear(means), dt)
    explicit = np.eye(len(means)) + dt * _kinetics(equation, means, square)[0] * splits
    implicit = explicit - dt * _rate_matrices(equation, means, square)[0]
    return math.log(np.abs(np.linalg.eigvals(np.linalg.lstsq(implicit, explicit)[0])).max())


def _kinetics(equation: CoupledEquation, means: Floats, squares: Floats) -> Floats:
    """K, which is k^2 M for a conserved field and M for any other. There is one for each k^2."""
    return np.where(equation.conserved, squares[:, None, None], 1.0) * equation.onsager(means[None])


def _rate_matrices(equation: CoupledEquation, means: Floats, squares: Floats) -> Floats:
    """A wave grows at an eigenvalue of R' - K (F'' + k^2 kappa)."""
    (hessian,) = equation.potential.typical_curvatures(means[None])
    reactions = equation.reactions.typical_slopes(means) if equation.reactions else 0.0
    stiffnesses = hessian + squares[:, None, None] * equation.kappa
    return np.nan_to_num(reactions - _kinetics(equation, means, squares) @ stiffnesses)


def _fastest_wave(equation: CoupledEquation, means: Floats, width: float) -> dict[str, Any]:
    stable = dict.fromkeys(("wavelength", "growth_time", "direction"))
    if math.isinf(width):
        return stable
    squares = _SHARES * 0.25 / width**2
    longest = squares[0]
    for _ in range(_ZOOMS):
        matrices = _rate_matrices(equation, means, squares)
        eigenvalues = np.linalg.eigvals(matrices)
        rates = eigenvalues.real.max(axis=1) - _ROUND_OFF * np.abs(eigenvalues).max(axis=1)
        best = int(rates.argmax())
        square = squares[best]
        if rates[best] <= 0.0 or square == longest:
            return stable
        nearby = squares[max(best - 1, 0) : best + 2]
        squares = np.linspace(nearby[0], nearby[-1], len(_SHARES))
    values, vectors = np.linalg.eig(matrices[best])
    direction = vectors[:, values.real.argmax()] * [wells.span for wells in equation.domain.wells]
    return {
        "wavelength": math.tau / math.sqrt(square),
        "growth_time": 1.0 / float(values.real.max()),
        "direction": (
            (direction / direction[np.abs(direction).argmax()]).real.round(6) + 0.0
        ).tolist(),
    }
