"""The paper's Picard iteration, on the UFL forms and PETSc."""

import math
from operator import add

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc
from petsc4py import PETSc

from cahnhilliard_fx.meshes.geometry import bounding_box
from cahnhilliard_fx.physics.phase import differences, shifted
from cahnhilliard_fx.schemes.problem import Problem
from cahnhilliard_fx.solvers.balance import MassBalance
from cahnhilliard_fx.solvers.barriers import Barriers
from cahnhilliard_fx.solvers.linear.direct import LaggedLU
from cahnhilliard_fx.solvers.picard.lumped_terms import NO_NU, LumpedTerms
from cahnhilliard_fx.solvers.step import Guess, NotConverged, Solution, Step
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.ranks.parallel import reduce

_MOST_ITERATIONS = 200
_BLOWN_UP = 1e100
_SETTLING = 30
_WANDERING = 0.1
"""After that many iterations, an update of this share of the iterate shows that it will not end."""
_ROUND_OFF = 8.0 * float(np.finfo(np.float64).eps)
"""Relative to nu, that of its equation as the quadrature sums it."""


class Picard:
    """Freeze the mobility and the potential at the last iterate, solve for (s, nu), and repeat.

    Each linear problem is solved for the *change* in the iterate, so that its round-off, and the
    mass lost to it, shrink with the change. With `fallbacks`, a step that fails is tried again
    with the potential linearised rather than frozen, which cures the divergence at large dt.
    """

    may_be_rough = False

    def __init__(self, problem: Problem, tolerance: float, fallbacks: bool) -> None:
        assert problem.forms is not None
        (field,) = problem.fields
        (outside,) = problem.forcing.fields
        self._forms = forms = problem.forms
        self._graph = forms.graph
        self._forcing = problem.forcing
        self._overflow = problem.equations.overflow
        self._held = outside.held
        self._lumped = LumpedTerms(problem) if outside.walls or outside.is_supplied else None
        self.tolerance = tolerance
        self.iterations = 0
        self.may_split = fallbacks
        self.remedy = (
            'Reduce time.dt, or use G, J or U at mu_degree = 1 with solver.method = "auto".'
        )
        self._linearise = False
        self._barriers = Barriers(field, problem.equations) if any(forms.exact) else None
        self._balance = MassBalance(problem)
        self._nu = fem.Function(forms.mu_space)
        self._change = fem.Function(forms.space)
        self._dt, self._curved, self._concave_share = (forms.constant(0) for _ in range(3))
        self._nu_unit, self._row_unit = self._units()
        self._usual_nu = field.curvature
        self._compile(fallbacks)
        self._matrix = petsc.create_matrix(self._operator)
        self._rhs = petsc.create_vector([forms.space, forms.mu_space], kind="mpi")
        self._update = self._matrix.createVecRight()
        plain = forms.space is forms.mu_space and not outside.held
        self._lu = LaggedLU(self._matrix, "nd" if plain else None)
        self._assembled_for: float | None = None

    def solve(self, step: Step, guess: Guess) -> Solution:
        self._linearise |= self.may_split and not step.split  # adaptive steps soon need it
        self._forcing.over(step.start, step.time)
        self._nu.x.array[:] = guess.nu[0, : len(self._nu.x.array)]
        with np.errstate(over="ignore", invalid="ignore"):  # a diverging iterate fails the step
            return self._iterate(step, guess.phase.copy())

    def rescue(self, step: Step, nu: Floats) -> Solution:
        self._linearise = self.may_split
        return self.solve(step, Guess(step.base, nu))

    def _units(self) -> tuple[float, float]:
        """Units for nu and for the equations, from the domain's length. They are 1 for the paper.

        The stopping rule adds the norms of phi and mu, so it needs them to hold in any units.
        """
        low, high = bounding_box(self._forms.mesh)
        length = float((high - low).max())
        return self._forms.equation.kappa / length**2, self._graph.volume

    def _compile(self, fallbacks: bool) -> None:
        forms = self._forms
        equation = self._forms.equation
        s = ufl.TrialFunction(forms.space)
        v = ufl.TestFunction(forms.space)
        nu = ufl.TrialFunction(forms.mu_space)
        w = ufl.TestFunction(forms.mu_space)
        # The unknown is nu in its unit, and both equations are divided by the volume.
        unit = forms.constant(self._nu_unit)
        v = v / (unit * forms.constant(self._row_unit))
        w = w / forms.constant(self._row_unit)
        kappa = forms.constant(equation.kappa)
        rate = self._dt * forms.constant(equation.diffusivity)

        stiffness = forms.stiffness(kappa * s, v)
        if fallbacks:
            stiffness += forms.bulk_curvature(self._curved * s, v, self._concave_share)
        operator = [
            [-stiffness, forms.mass(unit * nu, v)],
            [forms.mass(s, w), forms.flux(rate * unit * nu, w)],
        ]
        defect = [
            forms.stiffness(kappa * forms.p, v) + forms.bulk_force(v) - forms.mass(self._nu, v),
            -forms.mass(self._change, w) - forms.flux(rate * self._nu, w),
        ]
        if self._lumped:
            blocks, loads = self._lumped.forms(s, unit * nu, v, w)
            operator = [[*map(add, *rows)] for rows in zip(operator, blocks, strict=True)]
            defect = [*map(add, defect, loads)]
        if forms.space is forms.mu_space:  # with the masses on the diagonal, LU need not pivot
            operator.reverse()
            defect.reverse()
        self._operator = [[forms.compile(block) for block in row] for row in operator]
        self._defect = [forms.compile(row) for row in defect]
        self._grams = [self._gram(forms.space), self._gram(forms.mu_space)]
        self._size_of_one = self._norm(1.0, 0.0)

    def _gram(self, space: fem.FunctionSpace) -> tuple[PETSc.Mat, PETSc.Vec, PETSc.Vec]:
        form = ufl.TrialFunction(space) * ufl.TestFunction(space) * ufl.dx
        matrix = petsc.assemble_matrix(self._forms.compile(form))
        matrix.assemble()
        return matrix, *matrix.createVecs()

    def _norm(self, s: Floats | float, nu: Floats | float) -> float:
        """The L2 x L2 norm, of the owned coefficients."""
        total = 0.0
        for (matrix, x, y), values in zip(self._grams, (s, nu), strict=True):
            x.array[:] = values
            matrix.mult(x, y)
            total += x.dot(y)
        return math.sqrt(max(total, 0.0))

    def _offset(self, nu: Floats) -> float:
        """The constant by which all of nu exceeds its usual size.

        A term of F that is linear in phi adds one. It moves nothing, and so must not loosen the
        stopping rule, beyond its round-off.
        """
        extremes = [(-nu).max(initial=-math.inf), nu.max(initial=-math.inf)]
        negated_least, greatest = reduce(self._graph.comm, maxima=extremes)
        return float(np.clip(0.0, -negated_least - self._usual_nu, greatest + self._usual_nu))

    def _iterate(self, step: Step, phase: Floats) -> Solution:
        owned = self._graph.owned
        nu = self._nu.x
        held = self._held
        (own,) = phase
        best = math.inf
        overflow = None
        nu.array[held.nu.owned] = held.nu.values[: len(held.nu.owned)]
        nu.scatter_forward()
        self._balance.restore(phase, NO_NU, step)
        for iteration in range(_MOST_ITERATIONS):
            self.iterations += 1
            self._assemble(step, phase)
            if not self._lu.solve(self._rhs, self._update):
                break
            ds, dnu = np.split(self._update.array_r.copy(), [owned])
            held.pin(ds, dnu)
            overflow = self._overflow(phase, ds[None])
            if self._barriers is None:
                own[:owned] = shifted(own[:owned], ds)
            else:
                self._barriers.move(own, ds, None, 0.0)
            balance = self._balance.restore(phase, NO_NU, step)
            nu.array[: len(dnu)] += self._nu_unit * dnu
            nu.scatter_forward()
            owned_nu = nu.array[: len(dnu)]
            offset = self._offset(owned_nu)
            size = self._norm(own[:owned, 0], (owned_nu - offset) / self._nu_unit)
            change = self._norm(ds, dnu)
            round_off = _ROUND_OFF * abs(offset) / self._nu_unit * self._size_of_one
            if balance.holds and change <= self.tolerance * size + round_off < math.inf:
                if overflow:
                    break
                self._balance.settle()
                return Solution(phase, nu.array[None].copy(), balance.supplied)
            if not size < _BLOWN_UP or (iteration > _SETTLING and change > _WANDERING * size):
                break
            best = min(best, change / size if size else math.inf)
        raise NotConverged(best, overflow)

    def _assemble(self, step: Step, phase: Floats) -> None:
        forms = self._forms
        (own,) = phase
        (base,) = step.base
        forms.load(own, base if step.split else None)
        if forms.tensor is not None:
            forms.tensor.update(own, self._nu.x.array)
        self._change.x.array[:] = differences(own, base)[: len(self._change.x.array)]
        self._dt.value = step.dt
        self._curved.value = self._linearise
        self._concave_share.value = not step.split
        if self._lumped:
            self._lumped.load(step, phase)
        varies = forms.equation.mobility.name != "constant" or self._linearise or self._lumped
        if varies or self._assembled_for != step.dt:
            self._matrix.zeroEntries()
            petsc.assemble_matrix(self._matrix, self._operator)
            self._matrix.assemble()
            if self._lumped:
                self._lumped.add_advection(self._matrix, own, step.dt / self._row_unit)
            self._lu.matrix_changed()
            self._assembled_for = step.dt
        with self._rhs.localForm() as local:
            local.zeroEntries()
        petsc.assemble_vector(self._rhs, self._defect)
        self._rhs.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
