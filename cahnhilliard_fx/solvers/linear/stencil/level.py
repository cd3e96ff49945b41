"""A level of multigrid on a lattice, smoothed by red-black Gauss-Seidel."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.solvers.linear.stencil import kernels
from cahnhilliard_fx.solvers.linear.stencil.coarsening import (
    Coarsening,
    Widths,
    add_up_constants,
    add_up_edges,
    add_up_nodes,
    coarsen,
)
from cahnhilliard_fx.solvers.linear.stencil.kernels import (
    EDGE_ROWS,
    MASS,
    NODAL_ROWS,
    TRANSFER_WEIGHT,
    Stencil,
)
from cahnhilliard_fx.solvers.linear.stencil.layout import BLACK, RED, Layout, copy_across_seams
from cahnhilliard_fx.solvers.linear.system import CURVATURE
from cahnhilliard_fx.support.arrays import Singles
from cahnhilliard_fx.support.compiling.jit import bound
from cahnhilliard_fx.support.ranks.parallel import add_over_ranks

type Task = Callable[[], object]


class _Transfer(NamedTuple):
    """The level below, and the work between it and this one."""

    coarse: "StencilLevel"
    fill: list[Task]
    restrict: list[Task]
    prolong: list[Task]


class StencilLevel:
    """Its maker fills in the mass and the stiffness.

    The arrays stay where they are, so each part of a cycle is a list of tasks that is made once.
    """

    def __init__(self, layout: Layout, widths: Widths) -> None:
        self.comm = layout.comm
        self.stiffest = 0.0
        self._layout = layout
        self._widths = widths
        self._cells = cells = layout.cells
        axes = len(layout.shape)
        self._stencil = stencil = Stencil(*map(layout.zeros, (NODAL_ROWS, axes, EDGE_ROWS * axes)))
        self._summable = stencil.nodal
        self._rhs = rhs = layout.zeros(2)
        self._x = x = layout.zeros(2)

        self._exchange = layout.exchanger(x)
        self._copy_edges = bound(copy_across_seams, cells, stencil.edges)
        self._invert_blocks = bound(kernels.invert, cells, stencil)
        red, black = (bound(kernels.relax, cells, stencil, rhs, x, colour) for colour in range(2))
        self._start = [bound(kernels.begin, cells, stencil, rhs, x), self._exchange, black]
        if layout.clashes:
            self._start.insert(0, partial(x.fill, 0.0))
        self._sweep = [self._exchange, red, self._exchange, black]

    def coarsened(self) -> "StencilLevel | None":
        if (below := self._below) is None:
            return None
        _run(below.fill)
        below.coarse._invert()
        return below.coarse

    def start(self) -> None:
        _run(self._start)

    def restrict(self) -> None:
        assert self._below is not None
        _run(self._below.restrict)

    def prolong(self) -> None:
        assert self._below is not None
        _run(self._below.prolong)

    def sweep(self, count: int) -> None:
        _run(count * self._sweep)

    def _invert(self) -> None:
        self._copy_edges()
        self.stiffest = self._invert_blocks()

    @cached_property
    def _below(self) -> _Transfer | None:
        if (coarsening := coarsen(self._layout, self._widths)) is None:
            return None
        coarse = StencilLevel(coarsening.layout, coarsening.widths)
        add_up_constants(self._stencil, coarsening, coarse._stencil)
        _run(self._total(coarsening, coarse._stencil.nodal[MASS], coarse._stencil.stiffness))
        copy_across_seams(coarse._cells, coarse._stencil.stiffness)
        parts = (self._filling, self._restricting, self._prolonging)
        return _Transfer(coarse, *(part(coarsening, coarse) for part in parts))

    def _filling(self, coarsening: Coarsening, coarse: "StencilLevel") -> list[Task]:
        nodal, _, edges = coarse._stencil
        sums = nodal[:MASS]
        weights = self._stencil.nodal[TRANSFER_WEIGHT : TRANSFER_WEIGHT + 1]
        return [
            bound(add_up_nodes, coarsening.aggregates, self._summable, sums),
            self._layout.exchanger(weights),
            bound(copy_across_seams, self._cells, weights),
            *(
                bound(add_up_edges, self._cells, self._stencil, axis, cut, edges)
                for axis, cut in enumerate(coarsening.cuts)
            ),
            *self._total(coarsening, sums, edges),
            # Too coarse to resolve an interface, a level would only be misled by its negative F''.
            partial(np.maximum, sums[CURVATURE], 0.0, out=sums[CURVATURE]),
        ]

    def _restricting(self, coarsening: Coarsening, coarse: "StencilLevel") -> list[Task]:
        """Only the red cells have a residual, unless black ones meet."""
        x = self._x
        level = (self._cells, self._stencil)
        into = (coarsening.aggregates, coarse._rhs)
        tasks: list[Task] = [self._exchange, bound(copy_across_seams, self._cells, x)]
        if self._layout.clashes:
            moved = self._layout.zeros(2)
            tasks = [
                partial(np.copyto, moved, x),
                *tasks,
                partial(np.subtract, x, moved, out=moved),
                bound(kernels.restrict, *level, moved, BLACK, *into),
            ]
        return [
            partial(coarse._rhs.fill, 0.0),
            *tasks,
            bound(kernels.restrict, *level, x, RED, *into),
            *self._total(coarsening, coarse._rhs),
        ]

    def _prolonging(self, coarsening: Coarsening, coarse: "StencilLevel") -> list[Task]:
        """The red cells are relaxed next, so only other red ones could ever see their values."""
        level = (self._cells, self._stencil)
        return [
            bound(kernels.prolong, *level, coarse._x, colour, coarsening.aggregates, self._x)
            for colour in ((RED, BLACK) if self._layout.clashes else (BLACK,))
        ]

    def _total(self, coarsening: Coarsening, *sums: Singles) -> list[Task]:
        """Add the other ranks' shares, if every rank has the whole of the level below."""
        gathers = coarsening.layout.comm.size < self.comm.size
        return [partial(add_over_ranks, self.comm, each) for each in sums if gathers]


def _run(tasks: Iterable[Task]) -> None:
    for task in tasks:
        task()
