"""How the lone fields move down their own nu.

A conserved field diffuses along the edges by one field's rule U, so it keeps the same bounds. One
that is not conserved relaxes at each node.
"""

from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.meshes.graph import Graph
from cahnhilliard_fx.meshes.sums import net_outflow
from cahnhilliard_fx.physics.coupled.mobility import CoupledMobility
from cahnhilliard_fx.schemes.coupled.exchange import Blocks
from cahnhilliard_fx.schemes.coupled.forcing import LoneForcing
from cahnhilliard_fx.schemes.coupled.noise import CoupledNoise
from cahnhilliard_fx.schemes.mobility.cell_rule import CellRule
from cahnhilliard_fx.schemes.mobility.rule import Conduction, EdgeRule, conduction, with_noise
from cahnhilliard_fx.schemes.mobility.upwind import GeneralUpwind
from cahnhilliard_fx.support.arrays import Floats, Indices, Singles
from cahnhilliard_fx.support.compiling.access import narrowed
from cahnhilliard_fx.support.compiling.jit import vectorised
from cahnhilliard_fx.support.compiling.vectors import Size, add, put, vector, width_of
from cahnhilliard_fx.support.symmetry import Symmetry


class _AmongOthers:
    """A mobility as one field's rule asks for it, with all the fields at this `phase`."""

    phase: Floats

    def __init__(self, mobility: CoupledMobility) -> None:
        self._mobility = mobility
        self.orders = mobility.orders

    def on_edges(self, middles: Floats, edges: Indices) -> tuple[Floats, Floats]:
        values, slopes = self._mobility.on_edges(self.phase, edges)
        return values, slopes


class VaryingDiffusion:
    """That of a field whose mobility is no constant, on the graph's own edges. Collective."""

    def __init__(
        self, graph: Graph, forcing: LoneForcing, symmetry: Symmetry, noise: CoupledNoise | None
    ) -> None:
        self._graph = graph
        self._noise = noise
        self.forcing = forcing
        self.column = forcing.column
        self.mobility = forcing.field.mobility
        self._given = _AmongOthers(self.mobility)
        self._upwind = GeneralUpwind(self._given)
        self._rule: EdgeRule = self._upwind
        self._weights = graph.weights
        if graph.obtuse:
            self._rule = rule = CellRule(graph, self._upwind, self.mobility.orders, symmetry)
            self._weights = rule.weights

    def conduct(
        self, phase: Floats, nu: Floats, scale: float, least_drain: float | None = None
    ) -> Conduction:
        self._given.phase = phase
        self._upwind.held = self.forcing.held.phase.nodes
        out = conduction(self._weights, scale, 1.0, least_drain)
        if self._noise:
            field = self.forcing.field
            out = with_noise(out, self._noise.on_edges(field), self._noise.fade(field))
        self._rule.conduct(self._graph.packed, *self.forcing.own(phase, nu), out)
        return out

    def fluxes(self, phase: Floats, nu: Floats) -> Floats:
        first, second = nu[:, self.column][self._graph.edges.T]
        found = self.conduct(phase, nu, 1.0)
        return found.conductance * (first - second) + (found.random if self._noise else 0.0)

    def add_random_outflow(self, found: Conduction, outflow: Floats) -> None:
        if self._noise:
            outflow[:, self.column] += net_outflow(self._graph.packed, found.random, len(outflow))


class KeptEdges(NamedTuple):
    """Those of the graph's that the coupled kernels visit."""

    numbers: Indices
    pairs: Indices
    weights: Floats


class Transport:
    """Collective."""

    def __init__(
        self,
        graph: Graph,
        size: Size,
        edges: KeptEdges,
        lone: list[LoneForcing],
        symmetry: Symmetry,
        noise: CoupledNoise | None,
    ) -> None:
        self._size = size
        self._edges = edges
        self._mass = graph.mass[: graph.owned]
        self._diffusivities, relaxivities = np.zeros((2, width_of(len(size))))
        self.varying = []
        self._varying_relaxation = []
        for each in lone:
            field = each.field
            if field.mobility.is_constant:
                constants = self._diffusivities if field.conserved else relaxivities
                constants[field.column] = field.mobility.size
            elif field.conserved:
                self.varying.append(VaryingDiffusion(graph, each, symmetry, noise))
            else:
                self._varying_relaxation.append(field)
        self.relaxes = not all(each.field.conserved for each in lone)
        self.varies_at_nodes = bool(self._varying_relaxation)
        self._relaxation = np.outer(self._mass[: None if self.relaxes else 0], relaxivities)

    def relaxation(self, phase: Floats) -> Floats:
        """The mass times M at each owned node, for the fields that are not conserved. It has no
        rows if there are none."""
        values = self._relaxation.copy() if self._varying_relaxation else self._relaxation
        for field in self._varying_relaxation:
            values[:, field.column] = self._mass * field.mobility.at_nodes(phase[: len(values)])
        return values

    def add_relaxation_slopes(self, phase: Floats, nu: Floats, scale: float, out: Singles) -> None:
        """Those of `scale` times the mass times M nu, in each field."""
        owned = len(self._mass)
        for field in self._varying_relaxation:
            force = scale * self._mass * nu[:owned, field.column]
            out[:, :, field.column] += (force * field.mobility.slopes_at_nodes(phase[:owned])).T

    def add_outflow(
        self, phase: Floats, nu: Floats, scale: float, outflow: Floats, out: Blocks
    ) -> None:
        """Add `scale` times what each node loses, and put the lone fields' entries in `out`."""
        edges = self._edges
        varying = np.zeros((len(edges.pairs) * bool(self.varying), phase.shape[1]))
        for each in self.varying:
            least_drain = -np.inf if out.is_exact else 0.0
            found = each.conduct(phase, nu, scale, least_drain if len(out.conductance) else None)
            each.add_random_outflow(found, outflow)
            varying[:, each.column] = found.conductance[edges.numbers]
            if len(out.conductance):
                self._fill_drains(each, found, phase, nu, out)
        is_diagonal = out.conductance.ndim == 2
        own = out.conductance if is_diagonal else np.empty_like(out.conductance[:, 0])
        given = (edges.pairs, edges.weights, scale * self._diffusivities, varying, nu)
        _diffuse(self._size, *given, out.nu_units, outflow, own)
        if not is_diagonal:
            diagonal = np.arange(len(self._size))
            out.conductance[:, diagonal, diagonal] += own[:, diagonal]
        _relax(self._size, self.relaxation(phase), scale, nu, outflow)

    def _fill_drains(
        self, each: VaryingDiffusion, found: Conduction, phase: Floats, nu: Floats, out: Blocks
    ) -> None:
        """That field's row."""
        edges = self._edges
        k = each.column
        drains = out.drains.values
        drains[:, :, k, k] = found.drains.reshape(-1, 2)[edges.numbers]
        if out.is_exact and each.mobility.others:
            first, second = nu[:, k][edges.pairs.T]
            slopes = each.mobility.relative_slopes_on_edges(phase, edges.pairs)
            by_either_end = (0.5 * found.conductance[edges.numbers] * (first - second) * slopes).T
            drains[:, 0, each.mobility.others, k] = by_either_end
            drains[:, 1, each.mobility.others, k] = -by_either_end


@vectorised
def _diffuse(
    size: Size,
    edges: Indices,
    weights: Floats,
    diffusivities: Floats,
    varying: Floats,
    nu: Floats,
    nu_units: Floats,
    outflow: Floats,
    conductances: Singles,
) -> None:
    for e in range(len(edges)):
        i, j = edges[e, 0], edges[e, 1]
        conductance = weights[e] * vector(size, diffusivities, 0)
        if len(varying):
            conductance += vector(size, varying, e)
        flux = conductance * (vector(size, nu, i) - vector(size, nu, j))
        add(size, outflow, i, flux)
        add(size, outflow, j, -flux)
        if len(conductances):
            put(size, conductances, e, narrowed(conductance * vector(size, nu_units, 0)))


@vectorised
def _relax(size: Size, relaxation: Floats, scale: float, nu: Floats, outflow: Floats) -> None:
    for i in range(len(relaxation)):
        add(size, outflow, i, scale * vector(size, relaxation, i) * vector(size, nu, i))
