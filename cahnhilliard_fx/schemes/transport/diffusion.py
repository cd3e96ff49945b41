"""Diffusion by an `EdgeRule`, which turns a field's values at an edge's ends into its mobility."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.physics.coupled.mobility import CoupledMobility
from cahnhilliard_fx.physics.phase import points
from cahnhilliard_fx.schemes.mobility.cell_rule import CellRule
from cahnhilliard_fx.schemes.mobility.entropy import Entropy
from cahnhilliard_fx.schemes.mobility.rule import Conduction, EdgeRule, Uniform
from cahnhilliard_fx.schemes.mobility.upwind import GeneralUpwind, Upwind
from cahnhilliard_fx.schemes.transport.channel import Channel, Flux, Noise
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.symmetry import Symmetry


class Diffusion(Channel):
    """`at_nodes` gives M at the nodes of the field's own phase."""

    def __init__(
        self,
        graph: Graph,
        column: int,
        diffusivity: float,
        noise: Noise | None,
        rule: EdgeRule,
        at_nodes: Callable[[Floats], Floats],
        partner: int | None = None,
    ) -> None:
        super().__init__(graph, column, partner, diffusivity, noise)
        self.rule = rule
        self.safeguards = rule.safeguards
        self._at_nodes = at_nodes
        if isinstance(rule, Entropy):
            self._weights = graph.flux_weights
        elif isinstance(rule, CellRule):
            self._weights = rule.weights

    def mobilities(self, phase: Floats) -> Floats:
        return self._diffusivity * self._at_nodes(phase[self.column])

    def softened(self, epsilon: float) -> Self:
        """Return the same with an entropy's mobility cut off at another epsilon."""
        assert isinstance(self.rule, Entropy)
        other = copy(self)
        other.rule = replace(self.rule, epsilon=epsilon)
        return other

    def _filled(self, phase: Floats, force: Floats, out: Conduction) -> Flux:
        self.rule.conduct(self._graph.packed, phase[self.column], force, out)
        return Flux(out)


def uniform(
    graph: Graph, column: int, diffusivity: float, noise: Noise | None, partner: int | None = None
) -> Diffusion:
    """Return the diffusion for a constant mobility."""
    rule = Uniform(noise.thermal.weights if noise else None)
    return Diffusion(graph, column, diffusivity, noise, rule, lambda s: np.ones(len(s)), partner)


def capped(
    graph: Graph, upwind: Upwind, orders: tuple[float, float], symmetry: Symmetry
) -> EdgeRule:
    """Return U's rule for this mesh. Collective."""
    return CellRule(graph, upwind, orders, symmetry) if graph.obtuse else upwind


class JointDiffusion(Diffusion):
    """U's diffusion for a mobility that may depend on every field. Collective."""

    def __init__(
        self,
        graph: Graph,
        column: int,
        noise: Noise | None,
        mobility: CoupledMobility,
        held: Callable[[], Indices],
        symmetry: Symmetry,
    ) -> None:
        self._mobility = mobility
        self._given = _AmongOthers(mobility)
        upwind = GeneralUpwind(self._given)
        upwind.held = held
        rule = capped(graph, upwind, mobility.orders, symmetry)
        super().__init__(graph, column, 1.0, noise, rule, mobility.at_nodes)

    def mobilities(self, phase: Floats) -> Floats:
        return self._mobility.at_nodes(points(phase))

    def _filled(self, phase: Floats, force: Floats, out: Conduction) -> Flux:
        self._given.points = points(phase)
        flux = super()._filled(phase, force, out)
        if not (self._mobility.others and out.least_drain < 0.0):
            return flux
        edges = self._graph.edges
        first, second = force[edges.T]
        halves = 0.5 * out.conductance * (first - second) / out.nu_unit
        slopes = self._mobility.relative_slopes_on_edges(self._given.points, edges)
        drains = [np.outer(halves * slope, [1, -1]).astype(np.float32).ravel() for slope in slopes]
        return flux._replace(others=dict(zip(self._mobility.others, drains, strict=True)))


class _AmongOthers:
    """A mobility as an edge rule asks for it, with all the fields at these `points`."""

    points: Floats

    def __init__(self, mobility: CoupledMobility) -> None:
        self._mobility = mobility
        self.orders = mobility.orders

    def on_edges(self, middles: Floats, edges: Indices) -> tuple[Floats, Floats]:
        values, slopes = self._mobility.on_edges(self.points, edges)
        return values, slopes
