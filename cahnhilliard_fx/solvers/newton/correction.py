"""One Newton correction: solving for it, and applying it."""

import math
from collections.abc import Hashable

import numpy as np

from cahnhilliard_fx.physics.phase import freedoms
from cahnhilliard_fx.schemes.equations import Equations
from cahnhilliard_fx.solvers.barriers import Barriers
from cahnhilliard_fx.solvers.linear.fields.solver import FieldsSolver
from cahnhilliard_fx.solvers.newton import shortfalls
from cahnhilliard_fx.solvers.newton.jacobian import Jacobian
from cahnhilliard_fx.solvers.newton.parts import Update
from cahnhilliard_fx.solvers.newton.residual import Residual
from cahnhilliard_fx.solvers.step import Step
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.elementary import larger, running_max
from cahnhilliard_fx.support.compiling.jit import reduction
from cahnhilliard_fx.support.compiling.linear import add_multiple
from cahnhilliard_fx.support.ranks.parallel import reduce

_LARGEST_UPDATE = 0.5
"""No node's s moves by more at once, or by more than this share of an s that is over 1."""
_POLISHING_SWEEPS = 2
"""The rows that they serve are all but diagonal, so each gains several digits."""
_BEYOND_SINGLES = 1e8
"""A step's stiffness. Past it, multigrid in single precision may lose the slow modes of liquids
that seal each other off, and yet seem to converge."""


class Corrector:
    """It keeps one Jacobian, and the linear solver's work on it. Collective."""

    jacobian: Jacobian

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self._graph = equations.graph
        fields = equations.fields
        self.linear = FieldsSolver(equations.graph, [field.conserved for field in fields])
        self.serves: Hashable = None
        """What its maker said that the Jacobian may be used again for."""
        self._barriers = [Barriers(field, equations) for field in fields]
        self._floating = [
            k
            for k, outside in enumerate(equations.forcing.fields)
            if fields[k].conserved and not (outside.has_reservoir or outside.reacts)
        ]
        """The fields in which a constant added to nu changes no flux."""
        self._has_soft_fractions = any(
            field.is_fraction and field.singular[0] and not field.exact[0] for field in fields
        )
        """Whether only a logarithm holds a fraction over 0. Where one is scarce, its steep nu then
        drives all the others, and taking the fields in turn may not serve."""

    def use(
        self, jacobian: Jacobian, serves: Hashable = None, keep_coarse_levels: bool = False
    ) -> None:
        self.jacobian = jacobian
        self.serves = serves
        self.linear.use(jacobian.system, keep_coarse_levels)

    def release(self) -> None:
        """Let go of the Jacobian, so that its memory can serve the next."""
        vars(self).pop("jacobian", None)
        self.serves = None
        self.linear.release()

    def give_up(self, step: Step) -> None:
        """Note that Newton's method has failed on this step."""
        self.release()
        if self._has_soft_fractions:
            self.linear.prefer_blocks()
        if step.accuracy is None and self._equations.stiffness(step.dt) > _BEYOND_SINGLES:
            self.linear.prefer_lu()

    def correct(self, at: Residual, rtol: float, patient: bool) -> Update | None:
        """Change the residual's phase and nu in place. Return None if the linear solve fails."""
        equations = self._equations
        graph = self._graph
        if equations.forcing.driven and at.has_lag:
            for k in self._floating:
                self._level(at, k)
        direction = self.linear.solve(at.lacks, at.lags, at.norm or 1.0, rtol, patient)
        if direction is None:
            return None
        ds, dnu = direction
        if equations.entropy and patient and not self.linear.direct:
            self._polish(direction[:, 0], at.rows[0])
        for k in equations.absent:  # LU leaves round-off there
            ds[k] = 0.0
        for k, held in equations.forcing.held:
            held.pin(ds[k], dnu[k])
        for k in self._floating:
            if (storage := self.jacobian.fields[k].storage) is not None:
                self._keep_mass(ds[k], at.phase[k], k, storage)

        extents = [_extent(ds[k], at.phase[k].ravel(), graph.mass) for k in range(len(ds))]
        *squares, largest = reduce(
            graph.comm, [e[0] for e in extents], [max(e[1] for e in extents)]
        )
        if not math.isfinite(sum(squares)):
            return None
        overflow = equations.overflow(at.phase, ds)
        if largest > _LARGEST_UPDATE:
            direction *= _LARGEST_UPDATE / largest
        short = shortfalls.find(at, ds)
        for k, barriers in enumerate(self._barriers):
            add_multiple(equations.scales[k].nu, dnu[k], at.nu[k])
            flows = self.jacobian.fields[k].flows_at if equations.entropy else None
            barriers.move(at.phase[k], ds[k], flows, at.equations.epsilon)
        unforeseen = shortfalls.settle(at, short) if short else 0.0
        rms = np.sqrt([each / graph.volume for each in squares])
        return Update(rms, largest, self.linear.error, overflow, unforeseen)

    def _level(self, at: Residual, column: int) -> None:
        """Make up the mean of nu's lag exactly, which changes no flux. A drive shifts all of nu at
        every step, and multigrid's error in that one mode would swamp a faint pattern."""
        equations = self._equations
        held = equations.forcing.fields[column].closed
        lags = at.lags[column]
        weights = equations.masses.owned
        lag, free = reduce(self._graph.comm, [lags.sum(), weights.sum() - weights[held].sum()])
        offset = lag / free if lag else 0.0
        at.nu[column] += equations.scales[column].nu * offset
        lags -= offset * weights
        lags[held] = 0.0

    def _keep_mass(self, ds: Floats, phase: Floats, column: int, storage: Floats) -> None:
        """The iterate has the step's mass, so whatever mass the update adds is round-off."""
        graph = self._graph
        shape = freedoms(phase[: graph.owned], self._equations.fields[column].spared)
        shape[self._equations.forcing.fields[column].closed] = 0.0
        stored, capacity = reduce(graph.comm, [storage @ ds, storage @ shape])
        if capacity > 0.0:
            ds -= stored / capacity * shape

    def _polish(self, direction: Floats, rows: Floats) -> None:
        """Krylov methods see only absolute errors, but under an entropy a nearly pure node needs a
        small relative one. Jacobi sweeps give it that."""
        graph = self._graph
        (jacobian,) = self.jacobian.fields
        if reduce(graph.comm, maxima=[jacobian.pure.any()])[0]:
            weights = jacobian.pure / jacobian.diagonal
            weights[self._equations.forcing.fields[0].without_rate] = 0.0
            for _ in range(_POLISHING_SWEEPS):
                product = jacobian.system.times_fields(graph.halo, direction)[0]
                direction[0] -= weights * (rows + product / self._equations.masses.owned)


@reduction
def _extent(values: Floats, pairs: Floats, mass: Floats) -> tuple[float, float]:
    """Return their weighted sum of squares, and the largest of them. That counts for less where the
    field is far beyond its wells."""
    squares = largest = 0.0
    for i in range(len(values)):
        squares += mass[i] * values[i] ** 2
        largest = running_max(largest, abs(values[i]) / larger(abs(pairs[2 * i]), 1.0))
    return squares, largest
