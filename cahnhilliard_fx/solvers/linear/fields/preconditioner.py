"""Block Gauss-Seidel over the fields, with one cycle of a field's own multigrid for its block."""

from collections.abc import Sequence

import numpy as np

from cahnhilliard_fx.solvers.linear.fields.system import TiedSystem
from cahnhilliard_fx.solvers.linear.multigrid import Sweeps
from cahnhilliard_fx.solvers.linear.solver import LinearSolver
from cahnhilliard_fx.solvers.linear.system import System
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.linear import add_product

_INTERFACE = 0.05
"""The k^2 of a wave as long as an interface is wide, over that of a node's diagonal. Values from a
tenth of this to twice it serve alike."""


class FieldByField:
    """The fractions of a mixture go first, and then the other conserved fields.

    F may tie a field tightly to a conserved one, as in (c - h(e))^2. The curvature in e is then far
    less once c has followed it, as far as diffusion lets it. So e's block takes that Schur
    complement, and c is solved for both before e and after it.
    """

    def __init__(self, solvers: Sequence[LinearSolver], conserved: Sequence[bool]) -> None:
        self._solvers = solvers
        self._conserved = conserved

    def fill(self, system: TiedSystem, keep_coarse_levels: bool) -> None:
        assert system.ties is not None
        self._system = system
        self._mixed = mixed = system.directions.count if system.directions else 0
        order = sorted(range(mixed, len(system.own)), key=lambda k: not self._conserved[k])
        blocks = list(system.own)
        followers: dict[int, Floats] = {}
        for place, k in enumerate(order):
            for c in (c for c in order[:place] if self._conserved[c]):
                if (k, c) in system.ties.curvature:
                    if c not in followers:
                        followers[c] = self._compliance(c)
                    relief = system.ties.curvature[k, c] * system.ties.curvature[c, k]
                    blocks[k] = _less_curved(blocks[k], relief * followers[c])
        self._order = [*order, *followers]
        for solver, block in zip(self._solvers, blocks, strict=True):
            solver.use(block, keep_coarse_levels)

    def release(self) -> None:
        vars(self).pop("_system", None)

    def apply(self, rhs: Floats, sweeps: Sweeps) -> Floats:
        """Return roughly the solution, for a right-hand side of about size 1. Its ghosts are 0."""
        system = self._system
        assert system.ties is not None
        owned = system.graph.owned
        mixed = self._mixed
        solution = np.zeros_like(rhs)
        x, y = solution[:, :, :owned]
        lacks, lags = rhs[:, :, :owned]
        if system.directions:
            for k, lag in enumerate(system.directions.along(rhs[1, :mixed])[:, :owned]):
                x[k], y[k] = self._solvers[k].approximate((lacks[k], lag), sweeps)
            system.directions.join(*solution[:, :mixed])
        solved = set(range(mixed))
        for k in self._order:
            lack, lag = lacks[k].copy(), lags[k].copy()
            for b in sorted(solved - {k}):
                if (k, b) in system.ties.storage:
                    add_product(-1.0, system.ties.storage[k, b], x[b], lack)
                if (k, b) in system.ties.curvature:
                    add_product(1.0, system.ties.curvature[k, b], x[b], lag)
            x[k], y[k] = self._solvers[k].approximate((lack, lag), sweeps)
            solved.add(k)
        return solution

    def _compliance(self, column: int) -> Floats:
        """Return how far a conserved field gives way to a push on its nu, at each node."""
        graph = self._system.graph
        own = self._system.own[column]
        mine = slice(graph.owned)
        reach = _INTERFACE * np.abs(graph.sum_at_nodes(own.conductance)[mine])
        reach /= own.mass[mine] * own.nodal.storage
        stiffness = np.maximum(own.nodal.curvature, 0.0)
        stiffness += _INTERFACE * own.kappa * graph.diagonal[mine]
        return reach / (1.0 + reach * stiffness)


def _less_curved(system: System, relief: Floats) -> System:
    """A block is never made concave by this, or more so than it was."""
    relief = np.minimum(relief, np.maximum((system.summable or system.nodal).curvature, 0.0))
    nodal, summable = (
        each and each._replace(curvature=each.curvature - relief)
        for each in (system.nodal, system.summable)
    )
    assert nodal is not None
    return system._replace(nodal=nodal, summable=summable)
