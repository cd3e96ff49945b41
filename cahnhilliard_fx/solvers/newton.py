"""Newton's method on the edge equations: the tuned solver for G and J at mu_degree 1."""

import math
from functools import cached_property

import numpy as np

from cahnhilliard_fx.arrays import Floats
from cahnhilliard_fx.bulk import Bulk
from cahnhilliard_fx.forms import Forms
from cahnhilliard_fx.jit import reduction
from cahnhilliard_fx.parallel import reduce
from cahnhilliard_fx.phase import difference, shifted
from cahnhilliard_fx.solvers.edge_equations import EdgeEquations
from cahnhilliard_fx.solvers.jacobian import Jacobian
from cahnhilliard_fx.solvers.linear import LinearSolver
from cahnhilliard_fx.solvers.step import NotConverged, Solution, Step
from cahnhilliard_fx.solvers.update import confined_update, mass_excess, remove_excess

_ULP = float(np.finfo(np.float64).eps)
_MOST_ITERATIONS = 40
_LARGEST_UPDATE = 0.5


class Newton:
    may_split = True
    remedy = "Reduce time.dt, raise scheme.epsilon, or refine the mesh until h <= eta."

    def __init__(self, forms: Forms, bulk: Bulk, tolerance: float) -> None:
        self._forms, self._graph, self.tolerance = forms, forms.graph, tolerance
        self._equations = EdgeEquations(forms, bulk)
        self._confined = forms.equation.confined
        self._jacobian = Jacobian(self._equations)
        self.linear = LinearSolver(self._equations, self._jacobian)
        self.iterations = 0
        self._jacobian_for: tuple[float, bool, float] | None = None

    def solve(self, step: Step, guess: Floats) -> Solution:
        return self._iterate(self._equations, step, guess, self.tolerance)

    def rescue(self, step: Step) -> Solution:
        """Continuation in epsilon: start from a mobility that barely degenerates."""
        target, phase = self._forms.scheme.epsilon, step.base
        solved, ratio = 1.0, 0.1
        while self._forms.equation.degenerate and solved > target:
            epsilon = max(solved * ratio, target)
            equations = EdgeEquations(self._forms, self._equations.bulk, epsilon)
            try:
                phase = self._iterate(equations, step, phase, 1e-5).phase
                solved, ratio = epsilon, max(ratio**1.5, 1e-2)
            except NotConverged:
                ratio = math.sqrt(ratio)
                if ratio > 0.7:
                    raise
        return self.solve(step, phase)

    def _iterate(
        self, equations: EdgeEquations, step: Step, guess: Floats, tolerance: float
    ) -> Solution:
        graph, owned = self._graph, self._graph.owned
        epsilon = equations.entropy.epsilon
        phase, update, previous = guess.copy(), math.inf, math.inf
        key = (step.dt, step.split, epsilon)
        for iteration in range(_MOST_ITERATIONS + 1):
            self.iterations += 1
            change, balanced = self._balance_mass(phase, step.base)
            graph.update_ghosts(phase)
            nu, mobility = equations.nu(phase, step.lagged), equations.mobility(phase)
            residual = equations.outflow(mobility, nu)[:owned]
            # A step that changes little must still be resolved, or slow dynamics would freeze.
            absolute = max(tolerance * min(1.0, 1e3 * change), 4 * _ULP)
            allowance = (absolute, math.sqrt(tolerance), epsilon if self._confined else 1.0)
            rate = step.dt * equations.equation.diffusivity
            pairs = (phase.ravel(), step.base.ravel())
            squares, worst = _finish(residual, rate, equations.inverse_mass, *pairs, *allowance)
            squares, worst = reduce(graph.comm, [squares], [worst])
            if not math.isfinite(squares):
                break
            if balanced and worst <= 1.0:
                return Solution(phase, nu, self._correction(residual, key))
            if balanced and update <= absolute:
                floor = self._round_off(equations, rate, phase, nu, mobility)
                beyond = np.maximum(np.abs(residual) - floor, 0.0)
                if reduce(graph.comm, maxima=[_worst(beyond, *pairs, *allowance)])[0] <= 1.0:
                    return Solution(phase, nu)
            if iteration == _MOST_ITERATIONS:
                break

            # The last Jacobian still serves while the guess is close and converges fast.
            if key != self._jacobian_for or iteration > 1 or worst > min(1e3, 1e-2 * previous):
                self._jacobian.assemble(equations, step, phase, nu, mobility)
                self.linear.matrix_changed()
                self._jacobian_for = key
            previous = worst
            rtol = min(max(0.1 / worst, 1e-4), 1e-2)
            direction = self.linear.solve(-residual, rtol)
            if direction is None:
                break
            update = self._move(phase, direction, epsilon)
        self._jacobian_for = None
        raise NotConverged(math.sqrt(squares))

    def _balance_mass(self, phase: Floats, base: Floats) -> tuple[float, bool]:
        """Put the iterate on the plane of the step's mass, where the solution lies.

        The residual is measured afterwards, so the mass owes nothing to the tolerance.
        """
        graph, pairs = self._graph, phase.ravel()
        *sums, change = mass_excess(pairs, base.ravel(), graph.mass[: graph.owned], self._confined)
        excess, capacity, change = reduce(graph.comm, sums, [change])
        if abs(excess) <= 1e-4 * _ULP * graph.volume:
            return change, True
        balanced = abs(excess) < 0.5 * capacity
        remove_excess(
            pairs, excess / capacity if balanced else math.copysign(0.5, excess), self._confined
        )
        return change, balanced

    def _move(self, phase: Floats, direction: Floats, epsilon: float) -> float:
        size = reduce(self._graph.comm, maxima=[np.abs(direction).max(initial=0.0)])[0]
        if size > _LARGEST_UPDATE:
            direction *= _LARGEST_UPDATE / size
        if self._confined:
            if self._forms.equation.density.singular:
                epsilon = self._forms.scheme.epsilon
            confined_update(phase, direction, self._jacobian.drain, self._jacobian.reach, epsilon)
        else:
            phase[: len(direction)] = shifted(phase[: len(direction)], direction)
        return size

    def _correction(self, residual: Floats, key: tuple[float, bool, float]) -> Floats | None:
        return -residual / self._jacobian.diagonal if key == self._jacobian_for else None

    def _round_off(
        self, equations: EdgeEquations, rate: float, phase: Floats, nu: Floats, mobility: Floats
    ) -> Floats:
        """What rounding s and nu to doubles leaves in each row of the residual."""
        graph = self._graph
        stiff = equations.equation.kappa * graph.diagonal * equations.inverse_mass
        noise = np.abs(nu) + 2.0 * stiff + 2 * self._forms.equation.density.spinodal_curvature()
        terms = np.abs(equations.weights) * mobility * noise[graph.edges].sum(axis=1)
        return (4 * _ULP * rate * equations.inverse_mass * graph.sum_at_nodes(terms))[: graph.owned]


@reduction
def _worst(
    residual: Floats, phase: Floats, base: Floats, absolute: float, relative: float, least: float
) -> float:
    """The largest ratio of a row's residual to its allowance, which shrinks near a pure phase."""
    worst = 0.0
    for i in range(len(residual)):
        near = abs(min(phase[2 * i], phase[2 * i + 1])) + abs(min(base[2 * i], base[2 * i + 1]))
        worst = max(worst, abs(residual[i]) / min(absolute, relative * (near + least)))
    return worst


@reduction
def _finish(
    outflow: Floats,
    rate: float,
    inverse_mass: Floats,
    phase: Floats,
    base: Floats,
    absolute: float,
    relative: float,
    least: float,
) -> tuple[float, float]:
    """Turn the outflow into the residual. Returns its sum of squares, and `_worst`."""
    squares = 0.0
    for i in range(len(outflow)):
        change = difference(phase[2 * i], phase[2 * i + 1], base[2 * i], base[2 * i + 1])
        outflow[i] = change + rate * inverse_mass[i] * outflow[i]
        squares += outflow[i] ** 2
    return squares, _worst(outflow, phase, base, absolute, relative, least)
