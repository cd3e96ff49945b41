"""A level of multigrid on a lattice, smoothed by red-black Gauss-Seidel."""

from functools import cached_property

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.solvers.linear.stencil import kernels
from cahnhilliard_fx.solvers.linear.stencil.coarsening import (
    Coarsening,
    Widths,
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
from cahnhilliard_fx.support.work import work


class StencilLevel:
    """Its maker fills in the mass and the stiffness."""

    def __init__(self, layout: Layout, widths: Widths) -> None:
        self.comm = layout.comm
        self.stiffest = 0.0
        self._layout = layout
        self._cells = layout.cells
        self._widths = widths
        axes = len(layout.shape)
        self._stencil = Stencil(*map(layout.zeros, (NODAL_ROWS, axes, EDGE_ROWS * axes)))
        self._summable = self._stencil.nodal
        self._rhs = layout.zeros(2)
        self._x = layout.zeros(2)

    def coarsened(self) -> "StencilLevel | None":
        if self._below is None:
            return None
        transfer, coarse = self._below
        nodal, _, edges = coarse._stencil
        sums = nodal[:MASS]
        sums.fill(0.0)
        add_up_nodes(transfer.aggregates, self._summable, sums)
        self._total(sums, transfer)
        # Too coarse to resolve an interface, a level would only be misled by its negative F''.
        np.maximum(sums[CURVATURE], 0.0, out=sums[CURVATURE])

        self._layout.update(self._stencil.nodal[TRANSFER_WEIGHT : TRANSFER_WEIGHT + 1])
        edges.fill(0.0)
        for axis, cut in enumerate(transfer.cuts):
            add_up_edges(self._cells, self._stencil, axis, cut, edges)
        self._total(edges, transfer)
        coarse._invert()
        return coarse

    def start(self) -> None:
        if self._layout.clashes:
            self._x.fill(0.0)
        kernels.begin(self._cells, self._stencil, self._rhs, self._x)
        self._relax(BLACK, halves=1)

    def restrict(self) -> None:
        """Only the red cells have a residual, unless black ones meet."""
        assert self._below is not None
        transfer, coarse = self._below
        layout = self._layout
        x = self._x
        into = (transfer.aggregates, coarse._rhs)
        coarse._rhs.fill(0.0)
        if layout.clashes:
            seen = x.copy()
            layout.update(x)
            moved = x - seen
            kernels.restrict(self._no_seams, self._stencil, moved, BLACK, *into)
        else:
            layout.exchange(x)
        kernels.restrict(self._cells, self._stencil, x, RED, *into)
        self._total(coarse._rhs, transfer)

    def prolong(self) -> None:
        """The red cells are relaxed next, so only other red ones could ever see their values."""
        assert self._below is not None
        transfer, coarse = self._below
        for colour in (RED, BLACK) if self._layout.clashes else (BLACK,):
            kernels.prolong(
                self._cells, self._stencil, coarse._x, colour, transfer.aggregates, self._x
            )

    def sweep(self, count: int) -> None:
        self._relax(RED, halves=2 * count)

    def _relax(self, first: int, halves: int) -> None:
        given = (self._cells, self._stencil, self._rhs, self._x)
        if self.comm.size == 1:
            kernels.relax(*given, first, halves)
            return
        for colour in range(first, first + halves):
            self._layout.exchange(self._x)
            kernels.relax(*given, colour, 1)

    def _invert(self) -> None:
        copy_across_seams(self._cells, self._stencil.edges)
        self.stiffest = kernels.invert(self._cells, self._stencil)

    def _total(self, sums: Singles, transfer: Coarsening) -> None:
        if transfer.gathers:
            work["reductions"] += 1
            self.comm.Allreduce(MPI.IN_PLACE, sums)

    @cached_property
    def _no_seams(self) -> "kernels.Cells":
        return self._cells._replace(copies=self._cells.copies[:0], red_copies=0)

    @cached_property
    def _below(self) -> tuple[Coarsening, "StencilLevel"] | None:
        if (transfer := coarsen(self._layout, self._widths)) is None:
            return None
        coarse = StencilLevel(transfer.layout, transfer.widths)
        size = transfer.layout.size
        mass = coarse._stencil.nodal[MASS]
        mass[:] = np.bincount(transfer.aggregates, self._stencil.nodal[MASS], size)
        stiffness = coarse._stencil.stiffness
        for axis, cut in enumerate(transfer.cuts):
            passed_on = cut.shares * self._stencil.stiffness[axis, cut.cells]
            stiffness[axis] = np.bincount(cut.targets, passed_on, size)
        self._total(mass, transfer)
        self._total(stiffness, transfer)
        copy_across_seams(coarse._cells, stiffness)
        return transfer, coarse
