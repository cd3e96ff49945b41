"""Choosing how near a well the logarithms are followed, so that they do confine phi."""

import math
from collections.abc import Callable

import numpy as np

from cahnhilliard_fx.physics.equation import Equation
from cahnhilliard_fx.physics.phase import two_sided
from cahnhilliard_fx.physics.potentials.density import Density
from cahnhilliard_fx.physics.sampling import from_end

_TOLERATED = 1e-5
"""A leak up to this keeps the usual epsilon. It is far below any error that a mesh leaves."""
_WANTED = 1e-8
"""Once epsilon has to change, the leak is made as small as the usual epsilon itself."""
_LEAST_EPSILON = 1e-64
_MIXED = two_sided(np.linspace(0.05, 0.95, 19))
"""The slopes of F at these phases span the values that nu takes."""


def suit_epsilon(equation: Equation, epsilon: float) -> float:
    return lowered(epsilon, lambda: _leak(equation), equation.continue_from, _LEAST_EPSILON)


def lowered(
    epsilon: float, leak_now: Callable[[], float], take: Callable[[float], None], least: float
) -> float:
    """Have a model `take` a lower `epsilon`, a power of ten, if s would leak past a well."""
    if leak_now() <= _TOLERATED:
        return epsilon
    exponent = round(math.log10(epsilon))
    while epsilon > least and (leak := leak_now()) > _WANTED:
        # A small leak is in proportion to epsilon. A large one says only that it is too large.
        exponent -= math.ceil(math.log10(min(leak, 1.0) / _WANTED))
        epsilon = max(float(f"1e{exponent}"), least)
        take(epsilon)
    return epsilon


def _leak(equation: Equation) -> float:
    """How far s may go past a well at which only the potential holds it."""
    ends = [end for end in (0, 1) if not equation.mobility.orders[end]]
    variants = equation.density.variants() if ends else []
    held = [(each, end) for each in variants for end in ends if each.singular[end]]
    if not held:
        return 0.0
    slopes = np.concatenate([each.slopes(_MIXED, None) for each in variants])
    pushes = slopes.min(), slopes.max()
    return max(_depth(each, end, pushes[end]) for each, end in held)


def _depth(density: Density, end: int, nu: float) -> float:
    """How far past that well the Taylor parabola has the slope `nu`."""
    well = from_end(end, np.zeros(1))
    curvature = float(density.curvatures(well, True)[0])
    if curvature <= 0:
        return math.inf
    outwards = 2 * end - 1
    return outwards * float(nu - density.slopes(well, None)[0]) / curvature
