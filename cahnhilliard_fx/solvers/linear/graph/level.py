"""A level of multigrid on any graph: how it finds the level below, whatever its rows hold."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

from cahnhilliard_fx.meshes.memory import release_memory
from cahnhilliard_fx.solvers.linear.graph.coarsening import EdgeTransfer, coarsen
from cahnhilliard_fx.solvers.linear.graph.skeleton import NodeTransfer, Skeleton
from cahnhilliard_fx.solvers.linear.graph.stages import stages
from cahnhilliard_fx.support.arrays import Floats, Indices

_LARGE = 100_000
"""Nodes. Building a level this large leaves a heap that is worth trimming."""


class GraphLevel(ABC):
    """`x` holds the nodes' positions, and `periods` the domain's along each axis, or 0."""

    def __init__(self, skeleton: Skeleton, x: Floats, periods: Floats, dim: int) -> None:
        self.comm = skeleton.halo.comm
        self.stiffest = 0.0
        self._skeleton = skeleton
        self._halo = skeleton.halo
        self._geometry = (x, periods, dim)
        self._prepare(stages(skeleton, x, periods))
        if self._halo.owned > _LARGE:
            release_memory()
        self._connected = self.comm.allreduce(len(skeleton.edges)) > 0

    def coarsened(self) -> Any:
        if not self._connected or self._below is None:
            return None
        self._fill_below(*self._below)
        return self._below[2]

    @abstractmethod
    def _prepare(self, stages: Indices) -> None:
        """Make room for the rows. `stages` says in which part of a sweep each is relaxed."""

    @abstractmethod
    def _of_its_kind(self, skeleton: Skeleton, x: Floats, periods: Floats, dim: int) -> Any: ...

    @abstractmethod
    def _fill_below(self, nodes: NodeTransfer, edges: EdgeTransfer, coarse: Any) -> None: ...

    @cached_property
    def _below(self) -> tuple[NodeTransfer, EdgeTransfer, Any] | None:
        x, periods, dim = self._geometry
        nodes, edges, skeleton, centres = coarsen(self._skeleton, x, periods, dim)
        if skeleton.halo.total == self._halo.total:
            return None
        return nodes, edges, self._of_its_kind(skeleton, centres, periods, dim)
