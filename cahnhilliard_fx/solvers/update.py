"""Moving a Newton iterate: gently near the pure phases, and at constant mass."""

import math

import numpy as np

from cahnhilliard_fx.arrays import Floats
from cahnhilliard_fx.jit import inline, kernel, reduction
from cahnhilliard_fx.phase import difference, shift


@inline
def _approach(near: float, change: float, epsilon: float) -> float:
    """Where a fall by `change` takes a node that is `near` > epsilon from a pure phase.

    The first half of the way is linear. The rest is Newton's step in G', so it is geometric as far
    as epsilon, and linear in units of epsilon beyond.
    """
    knee = max(0.5 * near, epsilon)
    if near + change >= knee:
        return near + change
    exponent, last = (near + change - knee) / knee, math.log(epsilon / knee)
    return knee * math.exp(exponent) if exponent > last else epsilon * (1.0 + exponent - last)


@inline
def _overshoot(change: float, drain: float, reach: float) -> float:
    """The fall of a node that is already past epsilon, given Newton's `change` < 0.

    Its outflow dies away like 1 / (reach + fall), on which Newton would only double the fall at
    each iteration. So keep that law and solve the node's own balance, which is a quadratic.
    """
    target = -(1.0 + drain) * change
    b = (1.0 + drain) * reach - target
    root = math.sqrt(b * b + 4.0 * target * reach)
    fall = 2.0 * target * reach / (b + root) if b > 0.0 else 0.5 * (root - b)
    return -min(fall, -100.0 * change)


@kernel
def confined_update(
    phase: Floats, change: Floats, drain: Floats, reach: Floats, epsilon: float
) -> None:
    for i in range(len(change)):
        p, q = phase[i, 0], phase[i, 1]
        # Orient the node so that it falls, towards the pure phase at distance `near`.
        near, fall = (p, change[i]) if change[i] < 0.0 else (q, -change[i])
        if near + fall >= 0.5 * near > epsilon:
            phase[i, 0], phase[i, 1] = shift(p, q, change[i])
            continue
        if near > epsilon:
            near = _approach(near, fall, epsilon)
        else:
            near += _overshoot(fall, drain[i], reach[i]) if drain[i] > 0.0 else fall
        phase[i, 0], phase[i, 1] = (near, 1.0 - near) if change[i] < 0.0 else (1.0 - near, near)


@inline
def _freedom(p: float, q: float, confined: bool) -> float:
    return max(p * q, 0.0) if confined else 1.0


@reduction
def mass_excess(
    phase: Floats, base: Floats, mass: Floats, confined: bool
) -> tuple[float, float, float]:
    """This rank's excess mass, its capacity for `remove_excess`, and its largest change in s."""
    excess = capacity = largest = 0.0
    for i in range(len(mass)):
        p, q = phase[2 * i], phase[2 * i + 1]
        change = difference(p, q, base[2 * i], base[2 * i + 1])
        excess += mass[i] * change
        capacity += mass[i] * _freedom(p, q, confined)
        largest = max(largest, abs(change))
    return excess, capacity, largest


@kernel
def remove_excess(phase: Floats, amount: float, confined: bool) -> None:
    for i in range(len(phase) // 2):
        p, q = phase[2 * i], phase[2 * i + 1]
        phase[2 * i], phase[2 * i + 1] = shift(p, q, -amount * _freedom(p, q, confined))
