"""Solving the linear system of all the fields."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.solvers.linear import krylov
from cahnhilliard_fx.solvers.linear.block.building import BlockBuilder
from cahnhilliard_fx.solvers.linear.fields.preconditioner import FieldByField
from cahnhilliard_fx.solvers.linear.fields.system import TiedSystem
from cahnhilliard_fx.solvers.linear.solver import LinearSolver
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.process.work import work
from cahnhilliard_fx.support.ranks.parallel import reduce

_FASTEST_REACTION = 3.0
"""The step times the rate at which one field turns into another. Past this, a field cannot be
solved for while the others stand still."""


class FieldsSolver:
    """GMRES, preconditioned field by field. One field needs only its own solver.

    A fast reaction between fields needs them all in one block at each node. That solver also takes
    over if this one fails, and serves a user's own PETSc options. Collective.
    """

    def __init__(self, graph: Graph, conserved: Sequence[bool]) -> None:
        self._graph = graph
        first = LinearSolver(graph)
        self.scalars = [first, *(first.another() for _ in conserved[1:])]
        self._by_fields = FieldByField(self.scalars, conserved)
        self._needs_blocks = len(conserved) > 1 and not first.serves_as_a_block
        self._is_in_blocks = False
        self.error = first.error
        """The last solve's relative error, as far as it is known."""

    @property
    def direct(self) -> bool:
        """Whether every solve is exact."""
        return len(self.scalars) == 1 and self.scalars[0].direct

    def use(self, system: TiedSystem, keep_coarse_levels: bool) -> None:
        self._system = system
        if system.ties is None:
            self.scalars[0].use(system.own[0], keep_coarse_levels)
            return
        was_in_blocks = self._is_in_blocks
        self._is_in_blocks = self._needs_blocks or self._reacts_fast(system)
        keep_coarse_levels &= was_in_blocks == self._is_in_blocks
        if self._is_in_blocks:
            self._blocks.use(self._builder.build(system), keep_coarse_levels)
        else:
            self._by_fields.fill(system, keep_coarse_levels)

    def release(self) -> None:
        """Let go of the system, so that its memory can serve the next."""
        vars(self).pop("_system", None)
        self._by_fields.release()
        for solver in (*self.scalars, *([self._blocks] if self._is_in_blocks else ())):
            solver.release()

    def prefer_blocks(self) -> None:
        """From now on, solve for all of a node's fields together."""
        self._needs_blocks = True

    def prefer_lu(self) -> None:
        """From now on, factorise the patient solves of several fields, if the mesh allows it."""
        if len(self.scalars) > 1:
            self._needs_blocks = self._blocks.prefers_lu = True

    def solve(
        self,
        lacks: Sequence[Floats],
        lags: Sequence[Floats],
        size: float,
        rtol: float,
        patient: bool,
    ) -> Floats | None:
        """Return x and y for each field and owned node, or None if that fails. The right-hand
        side's norm is about `size`. If the solve is not `patient`, a rough answer will do."""
        if self._system.ties is None:
            found = self.scalars[0].solve((lacks[0], lags[0]), size, rtol, patient)
            self.error = self.scalars[0].error
            return None if found is None else found[:, None]
        if not self._is_in_blocks:
            if (found := self._solve_by_fields(lacks, lags, size, rtol, patient)) is not None:
                return found
            self._is_in_blocks = True
            self._blocks.use(self._builder.build(self._system), keep_coarse_levels=False)
        rhs = (self._builder.padded(lacks), self._builder.padded(lags))
        found = self._blocks.solve(rhs, size, rtol, patient)
        self.error = self._blocks.error
        return None if found is None else found[:, :, : len(lacks)].transpose(0, 2, 1).copy()

    def _solve_by_fields(
        self,
        lacks: Sequence[Floats],
        lags: Sequence[Floats],
        size: float,
        rtol: float,
        patient: bool,
    ) -> Floats | None:
        """Only x counts in a norm, since y is all but free where a conductance vanishes."""
        work["linear_solves"] += 1
        graph = self._graph
        system = self._system
        sweeps, most, acceptable_error = self.scalars[0].effort_for(rtol, patient)
        rhs = np.zeros((2, len(lacks), graph.size))
        for rows, given in zip(rhs, (lacks, lags), strict=True):
            for row, values in zip(rows, given, strict=True):
                np.multiply(values, 1.0 / size, out=row[: graph.owned])
        operand = self._by_fields.apply(rhs, sweeps)

        def preconditioned_product() -> Floats:
            product = system.times(self._with_ghosts(operand))
            return self._by_fields.apply(product, sweeps).ravel()

        _, self.error = krylov.solve(
            preconditioned_product, operand.ravel(), operand[0].size, graph.comm, rtol, most
        )
        if not self.error <= acceptable_error:
            return None
        if system.directions:
            self._level_potentials(rhs[1], operand)
        return size * operand[:, :, : graph.owned]

    def _level_potentials(self, lags: Floats, solution: Floats) -> None:
        """Find the part of y that all the fractions share, which moves nothing."""
        system = self._system
        assert system.directions is not None
        mixed = system.directions.count
        misses = -lags
        system.add_forces(self._with_ghosts(solution), misses)
        shared = np.einsum("ai,ai->i", system.directions.amounts, misses[:mixed])
        solution[1, :mixed] -= shared / (system.own[0].mass * system.directions.amounts.sum(axis=0))

    def _with_ghosts(self, vector: Floats) -> Floats:
        """Return a copy if there are any, since they must not count in a norm."""
        if not self._graph.halo.shared:
            return vector
        rows = vector.reshape(-1, self._graph.size)
        return self._graph.extend(rows.T).T.copy().reshape(vector.shape)

    def _reacts_fast(self, system: TiedSystem) -> bool:
        assert system.ties is not None
        if not system.ties.storage:
            return False
        limits = _FASTEST_REACTION * system.own[0].mass[: self._graph.owned]
        is_fast = any((np.abs(entries) > limits).any() for entries in system.ties.storage.values())
        return bool(reduce(self._graph.comm, maxima=[is_fast])[0])

    @cached_property
    def _blocks(self) -> LinearSolver:
        return self.scalars[0].another()

    @cached_property
    def _builder(self) -> BlockBuilder:
        return BlockBuilder(self._graph, len(self.scalars))
