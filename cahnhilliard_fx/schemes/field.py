"""One field of a discrete problem. It knows nothing of how many others there are."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.physics.phase import NEITHER, Ends, either
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.support.ranks.parallel import reduce

_AROUND = 1.25
"""When a node's s changes, the differences of nu round it change by about this many times its own
diagonal term, since its neighbours' nu move the other way."""


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What the physics and the scheme say of a field, in terms of its s."""

    name: str
    wells: Wells
    inputs: Inputs
    kappa: float
    curvature: float
    """About the size of F'' in the wells."""
    separates: bool
    """Whether F may part the field into phases."""
    mobility: float
    """About the greatest value of the mobility."""
    immobile: Ends
    """Whether the mobility vanishes at each end."""
    exact: Ends
    """Whether the scheme keeps the field exactly within each end."""
    singular: Ends
    """Whether F' grows without bound at each end."""
    sourceless: Ends = NEITHER
    """Whether the field has a source, which vanishes at each end."""
    breeds: Ends = NEITHER
    """Whether that source makes a trace of the field grow there."""
    conserved: bool = True
    is_fraction: bool = False
    holds: Callable[[int], Any] = lambda end: True
    """Given an end that confines the field, this says at which nodes it now does."""

    @property
    def ends(self) -> Ends:
        """Whether the mobility or the potential holds s above 0, and below 1."""
        return either(self.immobile, self.singular)

    @property
    def spared(self) -> Ends:
        """The ends across which no error should be moved. Where a source vanishes, it may multiply
        whatever is put there, or just beyond."""
        return either(self.ends, self.sourceless)

    @property
    def is_second_order(self) -> bool:
        """Whether the equation is of second order in space. A wall then takes one condition, and a
        wall that holds s gives whatever that needs."""
        return not (self.conserved and self.kappa)

    @property
    def is_delicate(self) -> bool:
        """Whether anything depends on the digits of a nearly pure node."""
        return any(self.singular) or self.ends != self.exact


class Scales:
    """The sizes of a field's terms on the mesh. Collective."""

    def __init__(self, graph: Graph, traits: Traits) -> None:
        bending = graph.diagonal / graph.mass
        self.response = _AROUND * traits.kappa * bending + traits.curvature
        """About how much the differences of nu round each node change with its s."""
        rates = self.response * bending if traits.conserved else self.response
        mine = graph.mass[: graph.owned] @ self.response[: graph.owned]
        total, fastest = reduce(graph.comm, [mine], [rates.max(initial=0.0)])
        self.fastest_rate = fastest
        """The rate at which the shortest wave dies away, for a mobility of 1."""
        if not total:  # a field with no energy has no nu, and any unit serves
            self.response = np.ones(graph.size)
        self.nu = total / graph.volume or 1.0
        """The unit of nu in the linear system, in which single precision serves for any physical
        units."""


class Masses:
    """The nodes' lumped masses, in the `unit` of the mean node's."""

    def __init__(self, graph: Graph) -> None:
        self.unit = graph.volume / graph.halo.total
        self.all = graph.mass / self.unit
        self.owned = self.all[: graph.owned]
        self.zeros = np.zeros(graph.owned)
