"""Newton's linear systems: GMRES with multigrid, and LU in 1D or where that fails."""

import weakref
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.solvers.linear import krylov, options
from cahnhilliard_fx.solvers.linear.assembled import AssembledSystem
from cahnhilliard_fx.solvers.linear.banded import BlockTridiagonal
from cahnhilliard_fx.solvers.linear.block.level import FinestBlocks
from cahnhilliard_fx.solvers.linear.block.system import BlockSystem
from cahnhilliard_fx.solvers.linear.graph.scalar import FinestGraph
from cahnhilliard_fx.solvers.linear.multigrid import Multigrid, Sweeps
from cahnhilliard_fx.solvers.linear.stencil.finest import FinestStencil
from cahnhilliard_fx.solvers.linear.system import System
from cahnhilliard_fx.support.arrays import Floats, Singles
from cahnhilliard_fx.support.process.work import work
from cahnhilliard_fx.support.ranks.petsc import lu_solver


class Effort(NamedTuple):
    sweeps: Sweeps
    most_iterations: int
    acceptable_error: float
    """Relative. A solve that runs out of iterations still serves Newton if it has come this far."""


_PATIENT = Effort(Sweeps(4, 6, alone=2, deep=4), most_iterations=60, acceptable_error=0.1)
_HASTY = Effort(Sweeps(1, 2, alone=1, deep=2), most_iterations=20, acceptable_error=0.5)
_TIGHT = 0.1
_MORE_SWEEPS = Sweeps(2, 4, alone=2, deep=2)
"""For a hasty solve that is as tight as that, or where negative weights make each sweep do less."""
_OBTUSE_SWEEPS = Sweeps(4, 4, alone=2, deep=4)
"""For a patient solve with negative weights, where more coarse sweeps can stall Newton."""
_MOST_FAILURES = 5
"""Of the user's own PETSc options, before the default takes over."""
_PETSC_RTOL_SHARE = 0.1
_LOOSEST_PETSC_RTOL = 1e-3
"""PETSc's methods do not add the last preconditioned residual, so they must go further."""
_MOST_PETSC_ITERATIONS = 200
_LARGEST_FACTORED = {1: np.inf, 2: 300_000, 3: 30_000}
"""In nodes. Past this, LU would take more time and memory than smaller steps do."""


class LinearSolver:
    """PETSc's -ksp options put its Krylov methods in place of ours, round the same multigrid.
    Its -pc_type replaces the multigrid, and is given the assembled matrix."""

    _system: System | BlockSystem

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._halo = graph.halo
        self._dim = graph.space.mesh.topology.dim
        self._own_pc, self._own_ksp = options.chosen(graph.comm)
        self._own_pc |= self._own_ksp and self._dim == 1
        self.direct = self._dim == 1 and not self._own_pc
        self.prefers_lu = False
        """For patient solves, if the mesh is small enough."""
        self._failures = 0
        self.error = 0.0 if self.direct else 1.0
        """The last solve's relative error, as far as it is known."""
        self._lu: PETSc.KSP | None = None

    def another(self) -> "LinearSolver":
        """Return a solver with the same options, for another system on the same mesh."""
        other = copy(self)
        for name in ("_system", "_multigrid", "_assembled", "_vectors", "_ksp", "_line"):
            vars(other).pop(name, None)
        other._lu = None
        return other

    @property
    def serves_as_a_block(self) -> bool:
        """Whether `approximate` can serve a preconditioner for several fields."""
        is_usual = not (self._own_pc or self._own_ksp)
        return is_usual and (not self.direct or self._line is not None)

    def use(self, system: System | BlockSystem, keep_coarse_levels: bool) -> None:
        self._system = system
        self._filled = False
        self._is_factorised = False
        if not (self.direct or self._own_pc):
            self._multigrid.fill(system, keep_coarse_levels)

    def release(self) -> None:
        vars(self).pop("_system", None)
        if "_multigrid" in vars(self):
            self._multigrid.finest.release()

    def solve(
        self, rhs: tuple[Floats, Floats], size: float, rtol: float, patient: bool
    ) -> Floats | None:
        """The (2, owned) fields, for an `rhs` whose norm is about `size`. None if it fails.

        If not `patient`, a rough answer will do, and failing is cheaper than LU.
        """
        work["linear_solves"] += 1
        self._effort = self.effort_for(rtol, patient)
        if self.direct or (patient and self.prefers_lu and self._is_small):
            return self._solve_directly(rhs, size)
        if self._own_pc or self._own_ksp:
            fields = self._solve_with_petsc(rhs, size, rtol)
        else:
            fields = self._solve_with_gmres(rhs, size, rtol)
        if fields is None and patient and self._is_small:
            return self._solve_directly(rhs, size)
        return fields

    def approximate(self, rhs: tuple[Floats, Floats], sweeps: Sweeps) -> Floats:
        """Return the fields after one cycle, for an `rhs` of about size 1. On a line they are
        exact, or NaN if the system is singular."""
        if not self.direct:
            return self._cycle(rhs, 1.0, sweeps)
        fields = self._solve_directly(rhs, 1.0)
        return np.full((2, len(rhs[0])), np.nan) if fields is None else fields

    def times(self, fields: Floats) -> tuple[Floats, Floats]:
        return self._system.times_fields(self._halo, fields)

    def effort_for(self, rtol: float, patient: bool) -> Effort:
        obtuse = self._graph.obtuse
        if patient:
            return _PATIENT._replace(sweeps=_OBTUSE_SWEEPS) if obtuse else _PATIENT
        return _HASTY._replace(sweeps=_MORE_SWEEPS) if obtuse or rtol < _TIGHT else _HASTY

    def _solve_with_gmres(
        self, rhs: tuple[Floats, Floats], size: float, rtol: float
    ) -> Floats | None:
        finest = self._multigrid.finest
        sweeps, most, acceptable_error = self._effort

        def preconditioned_product() -> Singles:
            finest.load_product()
            return self._multigrid.cycle(sweeps)

        finest.load(rhs, 1.0 / size)
        first = finest.operand
        first[:] = self._multigrid.cycle(sweeps)
        found, self.error = krylov.solve(
            preconditioned_product, first, finest.counted, self._halo.comm, rtol, most
        )
        return finest.fields(found, size) if self.error <= acceptable_error else None

    def _cycle(self, rhs: Floats | tuple[Floats, Floats], size: float, sweeps: Sweeps) -> Floats:
        finest = self._multigrid.finest
        finest.load((rhs[0], rhs[1]), 1.0 / size)
        return finest.fields(self._multigrid.cycle(sweeps), size)

    def _solve_directly(self, rhs: tuple[Floats, Floats], size: float) -> Floats | None:
        work["factorisations"] += not self._is_factorised
        system = self._system
        if isinstance(system, System) and (line := self._line):
            if not self._is_factorised:
                line.factorise(system)
                self._is_factorised = True
            return line.solve(rhs)
        self._is_factorised = True
        scaled = self._scaled(self._system.flattened(rhs) / size)
        ordering = self._unpivoted("natural") if self._dim == 1 else None
        lu = self._lu or lu_solver(self._assembled.matrix, ordering)
        x = self._run(lu, scaled, size)
        self._lu = None if x is None else lu  # a failure would stick
        return x

    def _solve_with_petsc(
        self, rhs: tuple[Floats, Floats], size: float, rtol: float
    ) -> Floats | None:
        pairs = self._system.flattened(rhs) / size
        pairs = self._scaled(pairs) if self._own_pc else pairs
        if "ksp_rtol" not in PETSc.Options():
            self._ksp.setTolerances(rtol=min(_PETSC_RTOL_SHARE * rtol, _LOOSEST_PETSC_RTOL))
        x = self._run(self._ksp, pairs, size)
        work["krylov_iterations"] += self._ksp.getIterationNumber()
        self._failures += x is None
        if self._failures == _MOST_FAILURES:
            options.warn_of_failure(self._ksp)
            self._own_pc = False
            self._own_ksp = False
            self.direct = self._dim == 1
            self.use(self._system, keep_coarse_levels=False)
        return x

    def _unpivoted(self, ordering: str) -> str | None:
        return ordering if isinstance(self._system, System) else None

    def _scaled(self, rhs: Floats) -> Floats:
        if not self._filled:
            self._assembled.fill(self._system)
            self._filled = True
        return rhs * self._assembled.scales

    def _run(self, ksp: PETSc.KSP, rhs: Floats, size: float) -> Floats | None:
        given, out = self._vectors
        given.array_w[:] = rhs
        with options.explained():
            ksp.solve(given, out)
        return size * self._system.fields(out.array_r) if ksp.getConvergedReason() > 0 else None

    @property
    def _is_small(self) -> bool:
        """The factors' memory goes as the square of the number of fields."""
        fields = self._system.unknowns // 2
        return self._halo.total * fields**2 <= _LARGEST_FACTORED[self._dim]

    @cached_property
    def _multigrid(self) -> Multigrid:
        if isinstance(self._system, BlockSystem):
            return Multigrid(FinestBlocks(self._graph, self._system))
        storage = FinestGraph if self._graph.lattice is None else FinestStencil
        return Multigrid(storage(self._graph, self._system))

    @cached_property
    def _line(self) -> BlockTridiagonal | None:
        return BlockTridiagonal.along(self._graph) if self._dim == 1 else None

    @cached_property
    def _assembled(self) -> AssembledSystem:
        return AssembledSystem(self._halo, self._system)

    @cached_property
    def _vectors(self) -> tuple[PETSc.Vec, PETSc.Vec]:
        block = self._system.unknowns
        given = PETSc.Vec().createMPI((block * self._halo.owned, None), block, self._halo.comm)
        return given, given.duplicate()

    @cached_property
    def _ksp(self) -> PETSc.KSP:
        if self._own_pc:
            return options.customised(lu_solver(self._assembled.matrix, self._unpivoted("nd")))
        shell = _Shell(self)
        sizes = [self._vectors[0].sizes] * 2
        ksp = PETSc.KSP().create(self._halo.comm)
        ksp.setType("gmres")
        ksp.setTolerances(atol=0.0, max_it=_MOST_PETSC_ITERATIONS)
        ksp.setOperators(PETSc.Mat().createPython(sizes, shell, self._halo.comm))
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(shell)
        return options.customised(ksp)


class _Shell:
    """The system and its multigrid, as the context of a PETSc matrix and preconditioner."""

    def __init__(self, solver: LinearSolver) -> None:
        self._solver = weakref.proxy(solver)  # no collector can see a cycle through PETSc

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        system = self._solver._system
        y.array_w[:] = system.flattened(self._solver.times(system.fields(x.array_r)))

    def apply(self, _: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        system = self._solver._system
        fields = self._solver._cycle(
            system.fields(x.array_r), x.norm() or 1.0, self._solver._effort.sweeps
        )
        y.array_w[:] = system.flattened(fields)
