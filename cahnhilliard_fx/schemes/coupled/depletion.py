"""Finding where a reaction uses a component up."""

import math

import numpy as np

from cahnhilliard_fx.meshes.geometry import place
from cahnhilliard_fx.schemes.coupled.equations import CoupledEquations
from cahnhilliard_fx.schemes.forcing.overflow import Overflow
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.ranks.parallel import reduce

_EXACT_SLACK = 1e-14
"""How far a fraction may seem to pass 0 by round-off."""


class DepletionWatch:
    def __init__(self, equations: CoupledEquations) -> None:
        self._mixture = mixture = equations.mixture
        self._graph = equations.graph
        slack = _EXACT_SLACK if mixture.degenerate else math.sqrt(equations.epsilon)
        self._lowest = equations.padded(np.where(mixture.confined, -slack, -np.inf))

    def __call__(self, phase: Floats, change: Floats | None = None) -> Overflow | None:
        """The worst node at which a reaction would use up a component, and go on using it."""
        reactions = self._mixture.reactions
        graph = self._graph
        if reactions is None:
            return None
        mine = phase[: graph.owned]
        depths = self._lowest - (mine if change is None else mine + change)
        if depths.max(initial=0.0) > 0.0:
            depths[reactions.when_absent(mine) >= 0.0] = 0.0
        deepest = depths.max(initial=0.0)
        if not reduce(graph.comm, maxima=[deepest])[0] > 0.0:
            return None
        positions = graph.positions
        found = None
        if deepest > 0.0:
            node, k = np.unravel_index(depths.argmax(), depths.shape)
            name = self._mixture.names[k]
            found = Overflow(f"model.source.{name}", place(positions[node]), 0, name)
        return max(graph.comm.allgather((deepest, found)), key=lambda each: each[0])[1]
