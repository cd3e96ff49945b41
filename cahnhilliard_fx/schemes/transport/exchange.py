"""Two components of a mixture trade places across an edge.

If nu_a - nu_b falls by g > 0 from node i to node j, then a goes that way and as much b comes back:

    flux = w D_ab min(mean a, 2 a_i) min(mean b, 2 b_j) g.

So a node that has none of a component gives none.
"""

from typing import Any

import numpy as np

from cahnhilliard_fx.meshes.graphs.edges import Four, drop_along, over_edges, pair_at
from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.schemes.mobility.cell_rule import ObtuseCells
from cahnhilliard_fx.schemes.mobility.pushes import push_along, record_pushed
from cahnhilliard_fx.schemes.mobility.rule import Conduction, record
from cahnhilliard_fx.schemes.mobility.upwind import Upwind, offered
from cahnhilliard_fx.schemes.transport.channel import Channel, Flux, Noise
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.elementary import larger
from cahnhilliard_fx.support.compiling.jit import inline
from cahnhilliard_fx.support.compiling.lanes import filled, where

_IN_PROPORTION = (1.0, 0.0)
"""The orders of the mobility's zeros, in each of the two components."""


class Exchange(Channel):
    """An obtuse cell takes back its negative weights, with the least a in it times the least b as
    their mobility."""

    safeguards = Upwind.safeguards
    partner: int

    def __init__(
        self,
        graph: Graph,
        pair: tuple[int, int],
        diffusivity: float,
        noise: Noise | None,
        obtuse: ObtuseCells | None,
    ) -> None:
        super().__init__(graph, *pair, diffusivity, noise)
        self._obtuse = obtuse
        if obtuse:
            self._weights = obtuse.weights

    def mobilities(self, phase: Floats) -> Floats:
        a, b = (np.maximum(phase[k, :, 0], 0.0) for k in self.columns)
        return self._diffusivity * a * b

    def _filled(self, phase: Floats, force: Floats, out: Conduction) -> Flux:
        edges = self._graph.packed
        a, b = phase[self.column], phase[self.partner]
        onward = out._replace(least_drain=-np.inf) if self._obtuse else out
        back = onward._replace(drains=np.empty_like(out.drains))
        _exchange(edges, a.ravel(), b.ravel(), force, onward, back)
        if obtuse := self._obtuse:
            values = out.scale * Upwind().of_cells(
                np.column_stack([a[:, 0], b[:, 0]]), obtuse.cells
            )
            obtuse.take_back(values, out.conductance)
            obtuse.take_back_drains(values, a, force, _IN_PROPORTION, out)
            obtuse.take_back_drains(
                values, b, -force, _IN_PROPORTION, out._replace(drains=back.drains)
            )
        return Flux(out, back.drains)


@inline
def _factor(first: Any, second: Any, is_uphill: Any) -> tuple[Any, Any, Any]:
    """Return what the edges offer of a component, and its slopes in the value at each end. If the
    component goes uphill, the second end gives it."""
    mean = 0.5 * (first + second)
    donor = where(is_uphill, second, first)
    is_capped = mean >= 2.0 * donor
    by_donor = where(is_capped, 2.0, 0.5)
    by_receiver = where(is_capped, 0.0, 0.5)
    by_first = where(is_uphill, by_receiver, by_donor)
    by_second = where(is_uphill, by_donor, by_receiver)
    return larger(offered(mean, donor), 0.0), by_first, by_second


@over_edges
def _exchange(
    four: Four, a: Floats, b: Floats, force: Floats, out: Conduction, back: Conduction
) -> None:
    a_i, a_j = pair_at(four, 0, a)[0], pair_at(four, 1, a)[0]
    b_i, b_j = pair_at(four, 0, b)[0], pair_at(four, 1, b)[0]
    drop = drop_along(four, force)
    push = zero = filled(drop, 0.0)
    if len(out.draws):
        a_mean, b_mean = 0.5 * (a_i + a_j), 0.5 * (b_i + b_j)
        push, _ = push_along(four, out, a_mean, b_mean, a_mean * b_mean, zero)
        drop += push
    of_a, a_by_i, a_by_j = _factor(a_i, a_j, drop < 0.0)
    of_b, b_by_i, b_by_j = _factor(b_i, b_j, drop >= 0.0)
    record(four, back, -drop, of_a * of_b, (of_a * b_by_i, of_a * b_by_j))
    record_pushed(four, out, drop, push, of_a * of_b, (of_b * a_by_i, of_b * a_by_j), zero)
