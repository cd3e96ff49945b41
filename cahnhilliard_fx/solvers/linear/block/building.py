"""From the fields' own systems and their ties to one system of blocks."""

from collections.abc import Sequence

import numpy as np

from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.solvers.linear.block.system import BlockSystem, Coefficients, Drains
from cahnhilliard_fx.solvers.linear.block.vectors import size_of, width_of
from cahnhilliard_fx.solvers.linear.fields.system import Link, TiedSystem
from cahnhilliard_fx.solvers.linear.system import Nodal
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.nodal import NodalMatrix


class BlockBuilder:
    """For `count` fields. A block is indexed by its column and then by its row."""

    def __init__(self, graph: Graph, count: int) -> None:
        self._graph = graph
        self._block = (count, width_of(count))
        kept = np.arange(len(graph.edges))
        if graph.lattice is not None:  # without its blanks, and node by node
            kept = np.flatnonzero(graph.weights)
            kept = kept[np.argsort(graph.edges[kept, 0], kind="stable")]
        self._kept = kept
        self._edges = graph.edges[kept]
        self._weights = graph.weights[kept]

    def padded(self, rows: Sequence[Floats] | Floats) -> Floats:
        """Return a vector for each owned node, given a row for each of the first fields."""
        vectors = np.zeros((self._graph.owned, self._block[1]))
        for k, row in enumerate(rows):
            vectors[:, k] = row[: len(vectors)]
        return vectors

    def build(self, system: TiedSystem) -> BlockSystem:
        assert system.ties is not None
        count = len(system.own)
        mixed = system.directions.count if system.directions else 0
        links = system.ties.links
        amounts = self.padded(system.directions.amounts if system.directions else ())
        edges = (self._conductance(links, mixed), self._drains(links, least=-np.inf))
        exact = Coefficients(amounts, *self._nodal(system, mixed, False), *edges)
        summable = exact
        if any(own.summable for own in system.own):
            summable = Coefficients(amounts, *self._nodal(system, mixed, True), *edges)
        upwinded = edges[1]
        if not all(own.is_upwinded for own in system.own):
            upwinded = self._drains([_upwinded(link, system) for link in links], least=0.0)
        kappa = np.zeros(self._block)
        kappa[:, :count] = system.ties.kappa.T
        fixed = (self._edges, system.own[0].mass, self._weights, kappa)
        return BlockSystem(size_of(count), mixed, *fixed, exact, upwinded, summable)

    def _nodal(
        self, system: TiedSystem, mixed: int, is_summable: bool
    ) -> tuple[Floats, Floats, Floats]:
        """Return the storage, the curvature and the leak."""
        assert system.ties is not None
        each: list[Nodal] = [(is_summable and own.summable) or own.nodal for own in system.own]
        storage = system.ties.storage | {(k, k): own.storage for k, own in enumerate(each)}
        curvature = system.ties.curvature | {
            (k, k): each[k].curvature for k in range(mixed, len(each))
        }
        return (
            self._blocks(storage),
            self._blocks(curvature),
            self.padded([own.leak for own in each]),
        )

    def _blocks(self, matrix: NodalMatrix) -> Floats:
        blocks = np.zeros((self._graph.owned, *self._block))
        for (row, column), entries in matrix.items():
            blocks[:, column, row] = entries
        return blocks

    def _conductance(self, links: Sequence[Link], mixed: int) -> Floats:
        """With no mixture, each block is only its diagonal."""
        blocks = np.zeros((len(self._kept), *self._block[not mixed :]))
        for a, b, conductance, _ in links:
            values = conductance[self._kept]
            if not mixed:
                blocks[:, a] = values
                continue
            blocks[:, a, a] += values
            if b is not None:
                blocks[:, b, b] += values
                blocks[:, a, b] = blocks[:, b, a] = -values
        return blocks

    def _drains(self, links: Sequence[Link], least: float) -> Drains:
        has_any = any(link.drains for link in links)
        blocks = np.zeros((len(self._kept), 2 * has_any, *self._block))
        for link in links:
            for k, drains in link.drains.items():
                values = link.sign(k) * np.maximum(drains.reshape(-1, 2)[self._kept], least)
                blocks[:, :, k, link.column] += values
                if link.partner is not None:
                    blocks[:, :, k, link.partner] -= values
        return Drains(blocks, np.full(len(blocks), has_any))


def _upwinded(link: Link, system: TiedSystem) -> Link:
    if link.partner is not None or not link.drains:
        return link
    return link._replace(drains={link.column: system.own[link.column].upwinded})
