"""Moving an iterate: gently near the pure phases."""

import math
from collections.abc import Callable

import numpy as np

from cahnhilliard_fx.physics.phase import shift
from cahnhilliard_fx.schemes.equations import Equations
from cahnhilliard_fx.schemes.field import Traits
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.elementary import larger, smaller
from cahnhilliard_fx.support.compiling.jit import inline, kernel

_FREE, _SOFT, _HARD = range(3)
_NEAREST = 0.02
"""The share of its distance from a hard barrier that a node keeps, however large the update."""
_LINEAR_SHARE = 0.5
"""Of that distance: a move up to this is taken as it is."""
_DEEPEST = 100.0
"""A node goes at most this many epsilons past epsilon at once, and once there at most this many
times as far as Newton says."""
_NEGLIGIBLE = 1e-2
"""A fall beside the reach, or a drain beside the mass, for which the linear law is good enough."""
_BALANCE_ITERATIONS = 5
"""Of Newton's method on one node's balance, which starts near its root."""
_STRONG_DRAIN = 0.5
_MOST_REACHES = 2.0
"""A node with such a drain, and more filling, goes no further than this."""


class Barriers:
    """At each pure phase the barrier is hard, if the scheme's solution cannot pass it, or soft, if
    it is only held back there by an entropy or a logarithm, or else there is none."""

    def __init__(self, field: Traits, equations: Equations) -> None:
        kinds = zip(field.exact, field.ends, strict=True)
        low, high = (_HARD if exact else _SOFT if end else _FREE for exact, end in kinds)
        self._kinds = (low, high)
        self._singular = any(field.singular)
        self._epsilon = equations.epsilon
        self._power = equations.entropy.power if equations.entropy else 1

    def move(
        self,
        phase: Floats,
        change: Floats,
        flows: Callable[[Indices], Floats] | None,
        epsilon: float,
    ) -> None:
        """`flows` gives some nodes' drain, fill and reach, under an entropy with this `epsilon`."""
        epsilon = self._epsilon if self._singular else epsilon
        is_left = _move_most(phase.ravel(), change, self._kinds, epsilon)
        if _SOFT in self._kinds:
            nodes = np.flatnonzero(is_left)
            theirs = np.empty((0, 3)) if flows is None else flows(nodes)
            _move_softly(phase, change, nodes, self._kinds, theirs, epsilon, self._power)


@kernel
def _move_most(pairs: Floats, change: Floats, kinds: tuple[int, int], epsilon: float) -> np.ndarray:
    """Returns which nodes are left as they were, because a soft barrier affects them."""
    is_left = np.empty(len(change), np.bool_)
    for i in range(len(change)):
        p, q = pairs[2 * i], pairs[2 * i + 1]
        falls = change[i] < 0.0
        room = p if falls else q
        ahead = kinds[0] if falls else kinds[1]
        is_bold = abs(change[i]) > _LINEAR_SHARE * room
        is_sunk = (smaller(p, q) <= epsilon) & ((kinds[0] if p < q else kinds[1]) == _SOFT)
        is_left[i] = left = is_sunk | (is_bold & (ahead == _SOFT))

        new_p, new_q = shift(p, q, change[i])
        if is_bold & (ahead == _HARD):
            near = larger(room - abs(change[i]), _NEAREST * room)
            new_p = near if falls else 1.0 - near
            new_q = 1.0 - near if falls else near
        pairs[2 * i] = p if left else new_p
        pairs[2 * i + 1] = q if left else new_q
    return is_left


@inline
def _approach(near: float, change: float, epsilon: float) -> float:
    """Where a fall by `change` takes a node that is `near` > epsilon from a pure phase.

    The first half of the way is linear. The rest is Newton's step in G', so it is geometric as far
    as epsilon, and linear in units of epsilon beyond.
    """
    knee = max(_LINEAR_SHARE * near, epsilon)
    if near + change >= knee:
        return near + change
    exponent = (near + change - knee) / knee
    last = math.log(epsilon / knee)
    return (
        knee * math.exp(exponent)
        if exponent > last
        else epsilon * (1.0 + max(exponent - last, -_DEEPEST))
    )


@inline
def _sink(fall: float, drain: float, reach: float, power: int) -> float:
    """How far a node that is already past epsilon sinks, when Newton's step says `fall`.

    Its outflow goes like u^-power, with u = 1 + depth gained / (power reach). On that law Newton
    creeps going down and overshoots coming up, so solve the node's own balance instead.
    """
    if abs(fall) < _NEGLIGIBLE * reach:
        return fall
    goal = (1.0 + drain) * fall / reach + power - drain
    u = (drain / power) ** (1.0 / (power + 1))
    u = max(u, goal / power) if goal >= 0.0 else min(u, (drain / -goal) ** (1.0 / power))
    for _ in range(_BALANCE_ITERATIONS):
        outflow = drain / u**power
        u *= 1.0 - (power * u - outflow - goal) / (power * (u + outflow))
    return power * reach * (u - 1.0)


@inline
def _beyond(near: float, fall: float, flow: Floats, power: int) -> float:
    """Where a `fall`, or a rise, takes a node that is `near` <= epsilon from a pure phase."""
    drain, fill, reach = flow[0], flow[1], flow[2]
    if drain < _NEGLIGIBLE:
        return near - fall
    depth = _sink(fall, drain, reach, power)
    if fall < 0.0:  # the law ends where the node surfaces
        return near - (depth if depth > near else min(depth, fall))
    # With flux passing through it the balance is not monotone, and a long step can jump the root.
    return near - min(
        depth, _MOST_REACHES * reach if fill > drain > _STRONG_DRAIN else _DEEPEST * fall
    )


@kernel
def _move_softly(
    phase: Floats,
    change: Floats,
    nodes: Indices,
    kinds: tuple[int, int],
    flows: Floats,
    epsilon: float,
    power: int,
) -> None:
    for k, i in enumerate(nodes):
        p, q = phase[i, 0], phase[i, 1]
        near = smaller(p, q)
        lower = p < q
        sunk = near <= epsilon and (kinds[0] if lower else kinds[1]) == _SOFT
        if sunk:
            fall = -change[i] if lower else change[i]
            near = _beyond(near, fall, flows[k], power) if len(flows) else near - fall
        if not sunk or near > 0.5:
            lower = change[i] < 0.0
            near = p if lower else q
            fall = abs(change[i])
            kind = kinds[0] if lower else kinds[1]
            if fall <= _LINEAR_SHARE * near or kind == _FREE:
                phase[i, 0], phase[i, 1] = shift(p, q, change[i])
                continue
            if kind == _HARD:
                near = max(near - fall, _NEAREST * near)
            else:
                near = _approach(near, -fall, epsilon)
        phase[i, 0], phase[i, 1] = (near, 1.0 - near) if lower else (1.0 - near, near)
