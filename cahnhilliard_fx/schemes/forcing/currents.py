"""A velocity, as what passes along each edge and through the boundary at each node."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from cahnhilliard_fx.meshes.facets import Facets
from cahnhilliard_fx.meshes.geometry import place, wrapped
from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.schemes.forcing.walls import Wall
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.ranks.parallel import reduce, warn
from cahnhilliard_fx.support.ranks.petsc import coordinate_matrix, lu_solver

_TANGENTIAL = 1e-4
"""A normal velocity this small beside the top speed is rounding, or a flow solver's tolerance."""
_SEEPAGE = 1e-8
_ONE_WAY = 0.9
"""Yet down to _SEEPAGE it is meant, if this share of it crosses a whole wall the same way."""
_CORNER = 0.35
"""The sine of the angle past which a facet meets its neighbours at a corner, not on a curve."""
_NOTABLE = 0.05
"""A projection that changes the velocity by more is not the mesh's error alone."""
_BALANCED = 1e-13
_MOST_PROJECTIONS = 4
"""An iterative Poisson solve gains seven digits each time, so round-off is reached in two."""


class Currents(NamedTuple):
    """They sum to zero at each node."""

    edges: Floats
    """From each edge's first end to its second."""
    leaving: Floats
    """Through the boundary, at each node."""


class Projection:
    """An edge carries w u.t, less the gradient that balances every node. Collective.

    The velocities are `averaged` if they are means round the nodes, and not values at them.
    """

    def __init__(self, graph: Graph, facets: Facets, walls: Sequence[Wall], averaged: bool) -> None:
        self._graph = graph
        self._facets = facets
        self._averaged = averaged
        self._warned = False
        self._i, self._j = graph.edges.T.astype(np.intp)
        x = graph.positions
        self._tangents = wrapped(x[self._j] - x[self._i], graph.periods)
        self._check_seams()
        self._walls = facets.named() | {wall.condition.name: wall.facets for wall in walls}
        self._warned_of_seepage = False
        fed = [wall.facets for wall in walls if "phi" in wall.condition.formulas]
        self._fed = np.any([np.zeros(len(facets.nodes), bool), *fed], axis=0)

        # A flow along a curved wall crosses its flat facets, by about the angle between them.
        smooth = np.stack(
            [facets.at_nodes(facets.shares * n[:, None]) for n in facets.normals.T], -1
        )
        smooth = smooth[facets.nodes]
        smooth /= np.linalg.norm(smooth, axis=2, keepdims=True) + 1e-300
        sines = np.linalg.norm(smooth - facets.normals[:, None], axis=2)
        self._facet_angles = np.where(sines < _CORNER, sines, 0.0).max(axis=1)

    def __call__(self, velocity: Floats) -> Currents:
        graph = self._graph
        speeds = np.einsum("ed,ed->e", velocity[self._i] + velocity[self._j], self._tangents)
        given = 0.5 * graph.weights * speeds
        leaving = self._leaving(velocity)
        edges = given
        scale = reduce(graph.comm, maxima=[np.abs(given).max(initial=0.0)])[0]
        for _ in range(_MOST_PROJECTIONS):
            excess = np.bincount(self._i, edges, graph.size) - np.bincount(
                self._j, edges, graph.size
            )
            excess = (excess + leaving)[: graph.owned]
            if reduce(graph.comm, maxima=[np.abs(excess).max(initial=0.0)])[0] <= _BALANCED * scale:
                self._remark(given, edges)
                return Currents(edges, leaving)
            pressure = graph.extend(self._solve(excess))
            edges = edges - graph.weights * (pressure[self._i] - pressure[self._j])
        raise InputError(
            "model.velocity brings more into some piece of the mesh than it takes out: "
            "give a field with no divergence."
        )

    def _leaving(self, velocity: Floats) -> Floats:
        graph = self._graph
        facets = self._facets
        at_corners = velocity[self._facets.nodes]
        top = reduce(graph.comm, maxima=[np.abs(velocity).max(initial=0.0)])[0]
        normal = np.einsum("fcd,fd->fc", at_corners, facets.normals)
        slack = self._facet_angles * np.linalg.norm(at_corners.mean(axis=1), axis=1)
        if self._averaged:
            slack += self._blur(velocity)
        speeds = (np.abs(normal.mean(axis=1)) - slack) / (top or 1.0)
        crossed = speeds > _TANGENTIAL
        crossed |= self._seeping(normal, ~crossed & (speeds > _SEEPAGE), crossed)
        entered = crossed & (normal.mean(axis=1) < 0)
        if facets.any(entered & ~self._fed):
            raise self._unfed(entered & ~self._fed)
        # Only a facet that the flow enters may bring anything.
        normal = np.where(entered[:, None], np.minimum(normal, 0.0), np.maximum(normal, 0.0))
        leaving = facets.at_nodes(facets.shares * normal * crossed[:, None])
        out = np.maximum(leaving, 0.0)
        back = np.maximum(-leaving, 0.0)
        taken, brought = reduce(graph.comm, [out[: graph.owned].sum(), back[: graph.owned].sum()])
        if brought and not taken:
            raise InputError(
                "model.velocity enters the mesh and leaves it nowhere: give it an outlet."
            )
        return out * (brought / taken if taken else 0.0) - back

    def _seeping(self, normal: Floats, slow: np.ndarray, crossed: np.ndarray) -> np.ndarray:
        """Which of the `slow` facets the flow is meant to cross, as in suction through a wall."""
        facets = self._facets
        seeping = np.zeros(len(slow), dtype=bool)
        if not facets.any(slow):
            return seeping
        fluxes = (facets.shares * normal).sum(axis=1)
        inwards = {}
        for name, wall in self._walls.items():
            through = fluxes[wall]
            sums = [through.sum(), np.abs(through).sum(), np.count_nonzero(wall & slow)]
            net, gross, count = reduce(self._graph.comm, sums)
            if count and abs(net) > _ONE_WAY * gross:
                seeping |= wall & slow & (fluxes * net > 0.0)
                inwards[name] = net < 0.0
        # A case that runs with these walls closed is not refused for so little.
        has_outlet = facets.any((seeping | crossed) & (fluxes > 0.0))
        dropped = seeping & (fluxes < 0.0) & ~(self._fed & has_outlet)
        for name in inwards:
            if inwards[name] and facets.any(dropped & self._walls[name]):
                self._warn_of_seepage(name)
        return seeping & ~dropped

    def _warn_of_seepage(self, name: str) -> None:
        if not self._warned_of_seepage:
            warn(
                self._graph.comm,
                f"model.velocity enters through the wall {name!r} at under {_TANGENTIAL:g} of its "
                f"top speed, and the wall is taken to be closed. If the flow is meant, set "
                f"boundary.{name}.phi, and give the flow an outlet.",
            )
        self._warned_of_seepage = True

    def _blur(self, velocity: Floats) -> Floats:
        """The normal velocity that averaging can give a flow which keeps to each facet.

        A mean round a wall's node is the velocity about half a cell in, so allow the change over
        two cells. On an irregular mesh a little of the shear leaks in as well.
        """
        graph = self._graph
        facets = self._facets
        tangents = self._tangents

        def at_corners(values: Floats) -> Floats:
            return graph.extend(graph.sum_at_nodes(np.abs(graph.weights) * values))[facets.nodes]

        lengths = np.linalg.norm(tangents, axis=1)
        changes = velocity[self._j] - velocity[self._i]
        stretching = sum(
            at_corners(along * change) * (n * m)[:, None]
            for along, n in zip(tangents.T, facets.normals.T, strict=True)
            for change, m in zip(changes.T, facets.normals.T, strict=True)
        )
        per_cell = graph.space.mesh.topology.dim * np.abs(stretching) / at_corners(lengths)
        shear = at_corners(np.linalg.norm(changes, axis=1)) / at_corners(np.ones(len(changes)))
        return (2.0 * per_cell + 0.25 * shear).max(axis=1)

    def _unfed(self, mask: np.ndarray) -> InputError:
        facets = self._facets
        walls = self._walls
        name = next((name for name, wall in walls.items() if facets.any(wall & mask)), "all")
        mask = mask & walls.get(name, True)
        spots = self._graph.comm.allreduce(
            [place(c.mean(axis=0)) for c in facets.corners[mask][:1]]
        )
        return InputError(
            f"model.velocity enters through the wall {name!r}, at {spots[0]}, where nothing says "
            f"what it brings: set boundary.{name}.phi, or make the flow run along the wall."
        )

    def _remark(self, given: Floats, edges: Floats) -> None:
        if self._warned or edges is given:
            return
        graph = self._graph
        weights = np.abs(self._graph.weights)
        resistance = graph.halo.counted(graph.edges) / np.where(weights > 0, weights, np.inf)
        change, size = reduce(
            graph.comm, [resistance @ (edges - given) ** 2, resistance @ given**2]
        )
        self._warned = change > _NOTABLE**2 * size
        if self._warned:
            warn(
                graph.comm,
                "model.velocity is not solenoidal, or the mesh does not resolve it: taking out its "
                f"divergence changed it by {(change / size) ** 0.5:.0%}. The run uses what is "
                "left.",
            )

    def _solve(self, excess: Floats) -> Floats:
        ksp, given, out = self._poisson
        given.array_w[:] = excess
        ksp.solve(given, out)
        return out.array_r

    @cached_property
    def _poisson(self) -> tuple[PETSc.KSP, PETSc.Vec, PETSc.Vec]:
        graph = self._graph
        nodes = np.arange(self._graph.size)
        shift = 1e-12 * graph.diagonal  # makes it definite, in however many pieces the mesh is
        values = np.concatenate([graph.diagonal + shift, -graph.weights, -graph.weights])
        rows, columns = (
            np.concatenate([nodes, self._i, self._j]),
            np.concatenate([nodes, self._j, self._i]),
        )
        matrix = coordinate_matrix(graph.halo, (rows, columns, values))
        matrix.setValuesCOO(values)
        if graph.space.mesh.topology.dim < 3 or graph.halo.total < 20_000:
            return lu_solver(matrix, "nd"), *matrix.createVecs()
        ksp = PETSc.KSP().create(graph.comm)
        ksp.setOperators(matrix)
        ksp.setType("cg")
        ksp.getPC().setType("gamg")
        ksp.setTolerances(rtol=1e-7, atol=0.0, max_it=200)
        return ksp, *matrix.createVecs()

    def _check_seams(self) -> None:
        graph = self._graph
        mesh = self._graph.space.mesh
        true = mesh.geometry.x[mesh.geometry.dofmaps[0], : mesh.geometry.dim]
        gaps = np.abs(wrapped(true - graph.positions[graph.space.dofmap.list], graph.periods))
        if reduce(graph.comm, maxima=[gaps.max(initial=0.0)])[0] > 1e-6 * graph.periods.max():
            raise InputError(
                "model.velocity needs periodic sides that face each other along an axis, "
                "and this mesh's are turned or skewed: remove one or the other."
            )
