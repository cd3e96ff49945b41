"""What a mixture implies before it is run."""

import math
from typing import Any

import numpy as np

from cahnhilliard_fx.physics.coupled.equation import Mixture
from cahnhilliard_fx.support.arrays import Floats

_SHARES = np.geomspace(1e-6, 1.0, 200)
"""Of the greatest k^2 that may grow."""
_ZOOMS = 3
_ROUND_OFF = 1e-10
"""Beside the other eigenvalues. The sum of the fractions always has a rate of 0."""


def implications(mixture: Mixture, means: Floats) -> dict[str, Any]:
    """JSON values. What does not exist, or is infinite, is None."""
    width = mixture.interface_width(mixture.may_appear(means))
    facts = {
        "components": list(mixture.names),
        "mean": means.tolist(),
        "width": width if math.isfinite(width) else None,
        "varies_with": sorted(mixture.potential.uses),
    }
    return facts | _fastest_wave(mixture, means, width)


def describe(facts: dict[str, Any]) -> str:
    def listed(values: list[float], form: str) -> str:
        each = zip(facts["components"], values, strict=True)
        return ", ".join(f"{name} {value:{form}}" for name, value in each)

    lines = ["no two phases coexist"]
    if facts["width"]:
        lines = [f"the thinnest interface has the width {facts['width']:.4g}"]
    mean = f"the mean composition ({listed(facts['mean'], '.4g')})"
    if facts["wavelength"]:
        lines.append(
            f"{mean} is unstable: the fastest wave is {facts['wavelength']:.4g} long, and grows "
            f"by e in a time of {facts['growth_time']:.4g}"
        )
        lines.append(f"its amplitudes are in the ratios {listed(facts['direction'], '.2g')}")
    else:
        lines.append(f"{mean} is stable: no small wave grows")
    if facts["varies_with"]:
        lines.append(f"these are typical values: they vary with {', '.join(facts['varies_with'])}")
    return "\n".join(lines)


def split_e_folds(mixture: Mixture, facts: dict[str, Any], dt: float) -> float:
    """By how much the fastest wave grows in a fixed step."""
    means = np.array(facts["mean"])
    square = np.array([(math.tau / facts["wavelength"]) ** 2])
    split = mixture.potential.split(mixture.may_appear(means))
    explicit = np.eye(len(means)) + dt * square * split * mixture.onsager(means[None])[0]
    implicit = explicit - dt * _rate_matrices(mixture, means, square)[0]
    return math.log(np.abs(np.linalg.eigvals(np.linalg.lstsq(implicit, explicit)[0])).max())


def _rate_matrices(mixture: Mixture, means: Floats, squares: Floats) -> Floats:
    """A wave grows at an eigenvalue of R' - k^2 M (F'' + k^2 kappa). There is one for each k^2."""
    (onsager,) = mixture.onsager(means[None])
    (hessian,) = mixture.potential.typical_curvatures(means[None])
    reactions = mixture.reactions.typical_slopes(means) if mixture.reactions else 0.0
    each = squares[:, None, None]
    return reactions - each * onsager @ (hessian + each * mixture.kappa)


def _fastest_wave(mixture: Mixture, means: Floats, width: float) -> dict[str, Any]:
    stable = dict.fromkeys(("wavelength", "growth_time", "direction"))
    if math.isinf(width):
        return stable
    squares = _SHARES * 0.25 / width**2
    for _ in range(_ZOOMS):
        matrices = _rate_matrices(mixture, means, squares)
        eigenvalues = np.linalg.eigvals(matrices)
        rates = eigenvalues.real.max(axis=1) - _ROUND_OFF * np.abs(eigenvalues).max(axis=1)
        best = int(rates.argmax())
        square = squares[best]
        if rates[best] <= 0.0 or square == _SHARES[0] * 0.25 / width**2:
            return stable
        nearby = squares[max(best - 1, 0) : best + 2]
        squares = np.linspace(nearby[0], nearby[-1], len(_SHARES))
    values, vectors = np.linalg.eig(matrices[best])
    direction = vectors[:, values.real.argmax()]
    return {
        "wavelength": math.tau / math.sqrt(square),
        "growth_time": 1.0 / float(values.real.max()),
        "direction": (
            (direction / direction[np.abs(direction).argmax()]).real.round(6) + 0.0
        ).tolist(),
    }
