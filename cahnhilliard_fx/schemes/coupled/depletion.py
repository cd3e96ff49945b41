"""Finding where a source or a wall pushes a field past an end at which the model stops."""

import math

import numpy as np

from cahnhilliard_fx.meshes.geometry import place
from cahnhilliard_fx.schemes.coupled.equations import CoupledEquations
from cahnhilliard_fx.schemes.forcing.overflow import EXACT_SLACK, Overflow
from cahnhilliard_fx.schemes.forcing.walls import with_key
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.vectors import padded
from cahnhilliard_fx.support.ranks.parallel import reduce

_OUTWARDS = np.array([[-1.0], [1.0]])
"""At each end."""


class DepletionWatch:
    def __init__(self, equations: CoupledEquations) -> None:
        self._equation = equation = equations.equation
        self._graph = equations.graph
        self._forcing = equations.forcing
        slacks = np.where(equation.immobile, EXACT_SLACK, math.sqrt(equations.epsilon))
        self._slacks = np.where(padded(equation.ends.T), padded(slacks.T), np.inf)
        self._is_active = self._forcing.has_throughput and bool(equation.ends.any())

    def __call__(self, phase: Floats, change: Floats | None = None) -> Overflow | None:
        """The worst node that is past an end, or would be after this `change`, and would still be
        driven outwards were it at that end."""
        if not self._is_active:
            return None
        graph = self._graph
        mine = phase[: graph.owned]
        reached = mine if change is None else mine + change
        depths = np.stack([-reached, reached - 1.0], axis=1) - self._slacks
        if depths.max(initial=0.0) > 0.0:
            depths[~self._is_pushed(mine)] = 0.0
        deepest = depths.max(initial=0.0)
        if not reduce(graph.comm, maxima=[deepest])[0] > 0.0:
            return None
        positions = graph.positions
        found = None
        if deepest > 0.0:
            node, end, k = map(int, np.unravel_index(depths.argmax(), depths.shape))
            name = self._equation.names[k]
            is_fraction = k < self._equation.mixed
            found = Overflow(
                self._cause(node, end, k), place(positions[node]), end, name, is_fraction
            )
        return max(graph.comm.allgather((deepest, found)), key=lambda each: each[0])[1]

    def _is_pushed(self, mine: Floats) -> np.ndarray:
        """By node, end and field."""
        reactions = self._equation.reactions
        rates = reactions.at_ends(mine) if reactions else np.zeros((len(mine), 2, mine.shape[1]))
        rates *= self._graph.mass[: len(mine), None, None]
        for each in self._forcing.lone:
            for term in (term for term in each.terms if term.may_overfill):
                for end in (0, 1):
                    pure = mine.copy()
                    pure[:, each.column] = end
                    own = each.own(pure, self._equation.potential.slopes(pure))
                    rates[:, end, each.column] += term.supply(*own).values
            rates[each.held.nu.owned, :, each.column] = _OUTWARDS[:, 0]
            rates[each.held.phase.owned, :, each.column] = 0.0
        return _OUTWARDS * rates > 0.0

    def _cause(self, node: int, end: int, column: int) -> str:
        for each in (each for each in self._forcing.lone if each.column == column):
            for wall in with_key(each.walls, "mu"):
                if node in wall.nodes:
                    return wall.condition.formulas["mu"].key
            for term in each.terms:
                if cause := term.overfills(node, end):
                    return cause
        assert self._equation.reactions is not None
        return self._equation.reactions.keys[column]
