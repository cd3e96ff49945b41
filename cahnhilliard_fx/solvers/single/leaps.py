"""What an update leaves undone at a node that it draws away from a logarithm's end.

The tangent there is far steeper than the logarithm, so the update is far too small. Were it taken
for the error, a front that diffuses into an empty region would be held back.
"""

import math
from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.solvers.newton.parts import LEAP
from cahnhilliard_fx.solvers.single.residual import Residual
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.elementary import larger
from cahnhilliard_fx.support.compiling.jit import kernel
from cahnhilliard_fx.support.ranks.parallel import reduce


class Leaps(NamedTuple):
    nodes: Indices
    shortfalls: Floats
    """How much further each must go, for its logarithm to change as much as the tangent has."""

    def squares(self, mass: Floats) -> float:
        return float(mass[self.nodes] @ self.shortfalls**2)


def leaps_in(phase: Floats, change: Floats, singular: tuple[bool, bool], epsilon: float) -> Leaps:
    """Before the `change` is made. Within epsilon of its end, a logarithm is a straight line."""
    nodes = np.flatnonzero(_has_leapt(phase.ravel(), change, singular, epsilon))
    rises = np.abs(change[nodes])
    before = np.maximum(phase[nodes, (change[nodes] < 0.0).astype(int)], epsilon)
    wanted = before * np.exp(np.minimum(rises / before, -np.log(before)))
    return Leaps(nodes, np.maximum(wanted - before - rises, 0.0))


def settle(at: Residual, leaps: Leaps) -> float:
    """After the change, take their nu from its own equation, since the tangent's would flip donors.

    Returns the root mean square of what is still to come: no more than nu's lag would drive in.
    """
    equations = at.equations
    graph = equations.graph
    nodes = leaps.nodes
    graph.update_ghosts(at.phase)
    lags = (at.nu - equations.nu(at.phase, at.step.lagged))[nodes]
    at.nu[nodes] -= lags
    graph.update_ghosts(at.nu)
    conductances = graph.sum_at_nodes(np.abs(equations.conductances(at.phase, at.nu)))[nodes]
    driven = at.step.dt * np.abs(lags) * conductances / graph.mass[nodes]
    mine = Leaps(nodes, np.minimum(driven, leaps.shortfalls)).squares(graph.mass)
    return math.sqrt(reduce(graph.comm, [mine])[0] / graph.volume)


@kernel
def _has_leapt(
    pairs: Floats, change: Floats, singular: tuple[bool, bool], epsilon: float
) -> np.ndarray:
    has_leapt = np.empty(len(change), np.bool_)
    for i in range(len(change)):
        rises = change[i] > 0.0
        behind = pairs[2 * i] if rises else pairs[2 * i + 1]
        is_singular = singular[0] if rises else singular[1]
        has_leapt[i] = is_singular & (abs(change[i]) > LEAP * larger(behind, epsilon))
    return has_leapt
