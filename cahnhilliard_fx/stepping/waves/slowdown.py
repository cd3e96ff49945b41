"""How much a large fixed step slows the dynamics."""

import math

import numpy as np

from cahnhilliard_fx.physics.analysis.cautions import slowed_by_splitting
from cahnhilliard_fx.physics.equation import Equation
from cahnhilliard_fx.physics.phase import two_sided


def slowdown_warning(
    equation: Equation, dt: float, mean: float, low: float, high: float
) -> str | None:
    """Judged by the split scheme's amplification of the fastest wave: at the `mean` of s, or if
    that is stable, wherever from `low` to `high` waves grow fastest."""
    phase = two_sided(np.append(np.linspace(low, high, 101), mean))
    density = equation.density.representative()
    with np.errstate(all="ignore"):
        whole, convex = (density.curvatures(phase, whole) for whole in (True, False))
        square = np.maximum(-whole, 0.0) / (2.0 * equation.kappa)
        speed = np.nan_to_num(dt * equation.diffusivity * equation.mobility.samples(phase) * square)
        exact = np.nan_to_num(-0.5 * speed * whole)
    k = -1 if exact[-1] > 0.0 else exact.argmax()
    if not exact[k] > 1e-9:
        return None
    split = math.log1p(exact[k] / (1.0 + speed[k] * (convex[k] - 0.5 * whole[k])))
    return slowed_by_splitting(dt, exact[k], split)
