"""Where the mass comes from when a wall changes the value at which it holds a node.

The wall fills the node's half cell at once, and the free nodes beside it pay for that. They owe
for a value w that depends on the present state alone, so no cycle can pile anything up: what the
wall has supplied is the half cell's mass times the held value less w.

- At a closed wall w is the held value, so nothing is supplied. But a neighbour owes less as it
  nears a pure phase, and at last nothing, so it can always pay.
- In a flow w is the neighbour's own value, as if the half cell were its own. That is second order
  too, and a jump at an inlet then leaves no dip behind it.
"""

import numpy as np

from cahnhilliard_fx.physics.phase import differences
from cahnhilliard_fx.schemes.forcing.held import STEEPEST
from cahnhilliard_fx.schemes.forcing.terms.term import Rates, Start, Surroundings, Term
from cahnhilliard_fx.schemes.forcing.walls import varies, with_key
from cahnhilliard_fx.support.arrays import Floats

_AFFORDABLE = 0.5
"""Of a payer's distance from a pure phase, which keeps it clear of that phase."""


class Upkeep(Term):
    _start: Start | None = None

    def __init__(self, around: Surroundings) -> None:
        super().__init__(around)
        self._in_a_flow = around.flow is not None

    @staticmethod
    def acts(around: Surroundings) -> bool:
        """In a flow, a steady wall too changes a node, when an outlet becomes an inlet."""
        changes = varies(around.walls, "phi", around.equation.inputs)
        return changes or bool(around.flow and with_key(around.walls, "phi"))

    def update(self) -> None:
        """Share out the mass of each changing node among its free neighbours."""
        graph = self._graph
        held = self._held
        changing = np.zeros(graph.size, dtype=bool)
        for wall in with_key(self._walls, "phi"):
            changing[wall.nodes] |= varies([wall], "phi", self._equation.inputs)
        changing[held.nu.nodes] = False  # a reservoir gives whatever the node needs
        edges, inner, outer = held.links
        weights = graph.flux_weights[edges] * (changing[inner] & ~np.isin(outer, held.phase.nodes))
        totals = graph.extend(np.bincount(inner, weights, graph.size).astype(np.float64))
        pays = (weights > 0.0) & (outer < graph.owned)
        self._payers = outer[pays]
        self._payees = inner[pays]
        self._masses = weights[pays] * graph.mass[self._payees] / totals[self._payees]

    def begin(self, start: Start | None) -> None:
        self._start = start
        if start is None:
            return
        self._paid = self._owed(start.base[self._payees], start.base)[0]
        if start.blend and not self._in_a_flow:
            each = (
                share * self._owed(phase[self._payees], phase)[0] for share, phase in start.blend
            )
            self._paid = sum(each, np.zeros_like(self._paid))
            self._forgive(start.base)

    def supply(self, phase: Floats, nu: Floats) -> Rates:
        graph = self._graph
        if self._start is None:
            return Rates(np.zeros(graph.owned))
        held = self._held.phase
        owed, slopes = self._owed(held.values[np.searchsorted(held.nodes, self._payees)], phase)
        gained = -self._by_payer(differences(owed, self._paid))
        change = differences(phase[held.owned], self._start.base[held.owned])
        gained[held.owned] = graph.mass[held.owned] * change
        return Rates(gained / self._start.dt, -self._by_payer(slopes) / self._start.dt)

    def _forgive(self, base: Floats) -> None:
        """An extrapolated w may lie beyond a pure phase. The payer makes that good only as far as
        it can afford to, or the step would have no solution."""
        payers = self._payers
        carried = self._by_payer(np.ones(len(payers)))[payers]
        for end in np.flatnonzero(self._equation.ends):
            means = self._graph.mass[payers] * np.maximum(base[payers, end], 0.0)
            least = -_AFFORDABLE * means / carried
            beyond = self._paid[:, end] < least
            self._paid[beyond, end] = least[beyond]
            self._paid[beyond, 1 - end] = 1.0 - least[beyond]

    def _owed(self, held: Floats, phase: Floats) -> tuple[Floats, Floats]:
        """w as a phase, for each payer and payee, and its derivative in the payer's s."""
        own = phase[self._payers]
        if self._in_a_flow:
            return own, np.ones(len(own))
        owed = held.copy()
        slopes = np.zeros(len(own))
        for end in np.flatnonzero(self._equation.ends):
            most = STEEPEST * own[:, end]
            short = most < owed[:, end]
            owed[short, end] = most[short]
            owed[short, 1 - end] = 1.0 - most[short]
            slopes[short] = STEEPEST
        return owed, slopes

    def _by_payer(self, values: Floats) -> Floats:
        """Times the masses, and summed for each owned node."""
        sums = np.bincount(self._payers, self._masses * values, self._graph.owned)
        return sums.astype(np.float64)
