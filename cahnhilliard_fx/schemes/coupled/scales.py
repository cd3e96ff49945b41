"""The sizes of things, field by field. Arrays over the fields are padded."""

import numpy as np

from cahnhilliard_fx.meshes.graph import Graph
from cahnhilliard_fx.physics.coupled import tables
from cahnhilliard_fx.physics.coupled.equation import CoupledEquation
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.vectors import padded
from cahnhilliard_fx.support.ranks.parallel import reduce

_RESPONSE = 1.25
"""Times a node's diagonal: how much the differences of nu round it change, as for one field."""


class Scales:
    """As in `Units`, the mean node's `mass`, and about how much each field's `nu` changes with its
    s. A mixture's fractions share theirs, which for two components are one field's. Collective."""

    def __init__(self, graph: Graph, equation: CoupledEquation) -> None:
        mixed = equation.mixed
        count = len(equation.names)
        self.mass = graph.volume / graph.halo.total
        self.masses = graph.mass / self.mass
        self.owned_masses = self.masses[: graph.owned]

        self.curvatures = padded(equation.potential.convexity(np.ones(count, bool)).curvatures)
        self.kappas = padded(np.diag(equation.kappa))
        self.mobilities = padded(np.array([0.0] * mixed + [f.mobility.size for f in equation.lone]))
        """The greatest, at the start."""
        if mixed:
            self.kappas[:mixed] = tables.stiffnesses(equation.kappa[:mixed, :mixed])[-1]
            self.mobilities[:mixed] = equation.mobilities.max()

        self._bending = (graph.diagonal / graph.mass)[: graph.owned]
        total, steepest = reduce(
            graph.comm, [graph.diagonal[: graph.owned].sum()], [self._bending.max(initial=0.0)]
        )
        self.bending = total / graph.volume
        """The mean node's diagonal over its mass."""
        self.nu = self._response(self.bending)
        self.nu[self.nu == 0.0] = 1.0  # a field with no energy has no nu
        reach = np.where(padded(equation.conserved), steepest, 1.0)
        self.fastest_rates = self.mobilities * reach * self._response(steepest)
        """Of each field's shortest wave, where its M is greatest."""

    @property
    def responses(self) -> Floats:
        """The same as `nu`, at each owned node."""
        return self._response(self._bending[:, None])

    def _response(self, bending: float | Floats) -> Floats:
        return _RESPONSE * self.kappas * bending + self.curvatures
