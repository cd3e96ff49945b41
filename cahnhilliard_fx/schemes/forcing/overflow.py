"""Noticing that a source or a wall pushes a node past a pure phase at which the model ends."""

from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.meshes.geometry import place
from cahnhilliard_fx.physics.sampling import from_end
from cahnhilliard_fx.schemes.forcing.forcing import Forcing
from cahnhilliard_fx.schemes.forcing.terms.term import total
from cahnhilliard_fx.schemes.forcing.walls import with_key
from cahnhilliard_fx.schemes.forms import Forms
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.ranks.parallel import reduce

_ROUND_OFF = 2e-8
"""A source that vanishes within about half this distance of a well counts as vanishing at it."""
EXACT_SLACK = 1e-14
_LEAST_SLACK = 1e-8
"""How far a node may seem to pass an end: by round-off, and by the solver's tolerance."""


class Overflow(NamedTuple):
    cause: str
    """A key of the case."""
    place: str
    end: int
    field: str = "phi"
    is_fraction: bool = False


class OverflowWatch:
    """A node is pushed if it would still be driven outwards were it pure. Collective."""

    def __init__(self, forms: Forms, forcing: Forcing) -> None:
        self._graph = forms.graph
        self._equation = forms.equation
        self._forcing = forcing
        self._terms = [term for term in forcing.terms if term.may_overfill]
        self._active = self._equation.confined and (bool(self._terms) or forcing.held.has_reservoir)
        # The entropies and the logarithms hold a node back only to about the root of epsilon.
        self._slacks = np.where(
            forms.exact, EXACT_SLACK, max(forms.scheme.epsilon**0.5, _LEAST_SLACK)
        )
        self._version = -1

    def __call__(self, phase: Floats, change: Floats | None = None) -> Overflow | None:
        """The worst pushed node that is past an end, or would be after this `change`."""
        if not self._active:
            return None
        if self._version != self._forcing.version:
            self._version = self._forcing.version
            self._pushed = self._find_pushed()
        nodes, ends = self._pushed
        depths = -phase[nodes, ends] - self._slacks[ends]
        if change is not None:
            depths += (2 * ends - 1) * change[nodes]
        comm = self._graph.comm
        deepest = depths.max(initial=0.0)
        if not reduce(comm, maxima=[deepest])[0] > 0.0:
            return None
        positions = self._graph.positions
        mine = None
        if deepest > 0.0:
            node = nodes[depths.argmax()]
            end = int(ends[depths.argmax()])
            mine = Overflow(self._cause(node, end), place(positions[node]), end)
        return max(comm.allgather((deepest, mine)), key=lambda found: found[0])[1]

    def _find_pushed(self) -> tuple[np.ndarray, ...]:
        held = self._forcing.held
        owned = self._graph.owned
        pushed = np.zeros((owned, 2), dtype=bool)
        for end in np.flatnonzero(self._equation.ends).tolist():
            pure = from_end(end, np.zeros(owned))
            outwards = 2 * end - 1
            needs_nu = self._forcing.reacts or len(held.nu.owned)
            slopes = self._equation.density.slopes(pure, None) if needs_nu else np.empty(0)
            if self._terms:
                rates = self._supply(pure, slopes)
                nearby = self._supply(from_end(end, np.full(owned, _ROUND_OFF)), slopes)
                with np.errstate(invalid="ignore"):
                    pushed[:, end] = outwards * rates > 0.5 * np.abs(nearby - rates)
            if len(nodes := held.nu.owned):
                pushed[nodes, end] = outwards * (held.nu.values[: len(nodes)] - slopes[nodes]) > 0.0
        pushed[held.phase.owned] = False
        if self._equation.density.uses:
            pushed &= self._equation.ends_at(owned)
        return np.nonzero(pushed)

    def _supply(self, phase: Floats, nu: Floats) -> Floats:
        return total(term.supply(phase, nu) for term in self._terms).values

    def _cause(self, node: int, end: int) -> str:
        for wall in with_key(self._forcing.walls, "mu"):
            if node in wall.nodes:
                return wall.condition.formulas["mu"].key
        # The walls' terms are listed after the source, and are the likelier cause at their nodes.
        causes = (term.overfills(node, end) for term in reversed(self._terms))
        return next(cause for cause in causes if cause)
