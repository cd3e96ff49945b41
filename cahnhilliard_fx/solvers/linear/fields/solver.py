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
_FASTEST_CYCLE = 1e15
"""If fields turn into each other and back this fast, doubles lose the storage of what they conserve
beside those rates. An update may then be small although that sum is wrong."""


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
        self._is_in_blocks = self._needs_blocks or bool(self._faster_than(_FASTEST_REACTION).any())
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
        if patient and self._is_in_blocks and self._cycles_too_fast():
            return None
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

    def _faster_than(self, limit: float) -> Floats:
        """Return a matrix with 1 where one field's rate depends on another more strongly than this,
        at any node, and else 0."""
        system = self._system
        assert system.ties is not None
        is_fast = np.zeros((len(system.own), len(system.own)))
        if not system.ties.storage:
            return is_fast
        limits = limit * system.own[0].mass[: self._graph.owned]
        for place, entries in system.ties.storage.items():
            is_fast[place] = (np.abs(entries) > limits).any()
        return np.reshape(reduce(self._graph.comm, maxima=[*is_fast.flat]), is_fast.shape)

    def _cycles_too_fast(self) -> bool:
        """The powers of a graph's matrix vanish unless the graph has a cycle."""
        is_fast = self._faster_than(_FASTEST_CYCLE)
        return bool(np.linalg.matrix_power(is_fast, len(is_fast)).any())

    @cached_property
    def _blocks(self) -> LinearSolver:
        return self.scalars[0].another()

    @cached_property
    def _builder(self) -> BlockBuilder:
        return BlockBuilder(self._graph, len(self.scalars))
