"""What an update leaves undone at a node that it draws away from a logarithm's end.

The tangent there is far steeper than the logarithm, so the update is far too small. Were it taken
for the error, a front that diffuses into an empty region would be held back.
"""

from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.physics.phase import Ends
from cahnhilliard_fx.solvers.newton.residual import Residual
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.elementary import larger
from cahnhilliard_fx.support.compiling.jit import kernel
from cahnhilliard_fx.support.ranks.parallel import reduce


class Shortfalls(NamedTuple):
    nodes: Indices
    distances: Floats
    """How much further each must go, for its logarithm to change as much as the tangent has."""

    def squares(self, mass: Floats) -> float:
        return float(mass[self.nodes] @ self.distances**2)


def find(at: Residual, change: Floats) -> dict[int, Shortfalls]:
    """Return each field's shortfalls, before the change is made, if they could matter to the
    stopping rule. Collective."""
    equations = at.equations
    graph = equations.graph
    if at.step.accuracy is None:
        return {}
    found = {}
    for k, field in enumerate(equations.fields):
        ends = (field.singular[0] and field.exact[0], field.singular[1] and field.exact[1])
        if any(ends):
            found[k] = _of_field(at.phase[k], change[k], ends, equations.epsilon)
    if not found:
        return {}
    squares = reduce(graph.comm, [each.squares(graph.mass) for each in found.values()])
    limits = (at.step.accuracy / np.broadcast_to(at.step.emphasis, len(change))) ** 2 * graph.volume
    return {k: found[k] for k, total in zip(found, squares, strict=True) if total > limits[k]}


def _of_field(phase: Floats, change: Floats, singular: Ends, epsilon: float) -> Shortfalls:
    """Within epsilon of its end, a logarithm is a straight line."""
    nodes = np.flatnonzero(_has_doubled(phase.ravel(), change, singular, epsilon))
    rises = np.abs(change[nodes])
    before = np.maximum(phase[nodes, (change[nodes] < 0.0).astype(int)], epsilon)
    wanted = before * np.exp(np.minimum(rises / before, -np.log(before)))
    return Shortfalls(nodes, np.maximum(wanted - before - rises, 0.0))


def settle(at: Residual, shortfalls: dict[int, Shortfalls]) -> Floats:
    """After the change, take their nu from its own equation, since the tangent's would flip donors.

    Returns the root mean square of what is still to come in each field. That is no more than nu's
    lag would drive in.
    """
    equations = at.equations
    graph = equations.graph
    equations.update_ghosts(at.phase)
    wanted = equations.nu(at.phase, at.step.splitting)
    lags = {}
    for k, (nodes, _) in shortfalls.items():
        lags[k] = at.nu[k][nodes] - wanted[k][nodes]
        at.nu[k][nodes] -= lags[k]
    equations.update_ghosts(at.nu)
    conductances = equations.conductances(at.phase, at.nu)
    squares = [0.0] * len(wanted)
    for k, (nodes, distances) in shortfalls.items():
        driven = at.step.dt * np.abs(lags[k]) * conductances[k][nodes] / graph.mass[nodes]
        squares[k] = Shortfalls(nodes, np.minimum(driven, distances)).squares(graph.mass)
    return np.sqrt(np.divide(reduce(graph.comm, squares), graph.volume))


@kernel
def _has_doubled(pairs: Floats, change: Floats, singular: Ends, epsilon: float) -> np.ndarray:
    """Return which nodes more than double their distance from a singular end."""
    has_doubled = np.empty(len(change), np.bool_)
    for i in range(len(change)):
        rises = change[i] > 0.0
        behind = pairs[2 * i] if rises else pairs[2 * i + 1]
        is_singular = singular[0] if rises else singular[1]
        has_doubled[i] = is_singular & (abs(change[i]) > larger(behind, epsilon))
    return has_doubled
