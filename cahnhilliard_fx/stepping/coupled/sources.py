"""The sources' part in a change that is being limited."""

from functools import cached_property

import numpy as np

from cahnhilliard_fx.schemes.coupled.equations import CoupledEquations
from cahnhilliard_fx.support.arrays import Floats, Indices


class LimitedSources:
    """A node's sources are turned down together, whichever field has run short. Otherwise a
    reaction would make its product from nothing."""

    def __init__(
        self, equations: CoupledEquations, phase: Floats, duration: float, change: Floats
    ) -> None:
        self._equations = equations
        self._phase = phase
        self._duration = duration
        self._change = change
        self.withheld = np.zeros(equations.width)
        """The mass of each field, on this rank."""
        self.cuts = 0
        """How many times a node's sources have been turned down, on this rank."""

    @cached_property
    def changes(self) -> Floats:
        """What the sources still add to each owned node."""
        rates = self._equations.sources(self._phase)
        if rates is None:
            return np.zeros((self._equations.graph.owned, self._equations.width))
        return self._duration * rates

    def turn_down(self, nodes: Indices, shares: Floats, done: int | None = None) -> None:
        """Take these shares of the nodes' sources out of the change. The field `done` has already
        had its own taken out."""
        held = shares[:, None] * self.changes[nodes]
        self.changes[nodes] -= held
        if done is not None:
            held[:, done] = 0.0
        self._change[nodes] -= held
        self.withheld += self._equations.graph.mass[nodes] @ held
        self.cuts += int(held.any(axis=1).sum())
