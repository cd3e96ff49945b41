"""One field's edge equations at one iterate."""

import math
from functools import cached_property

import numpy as np

from cahnhilliard_fx.meshes.sums import laplacian
from cahnhilliard_fx.physics.phase import difference
from cahnhilliard_fx.schemes.edge_equations import EdgeEquations
from cahnhilliard_fx.schemes.mobility.rule import Conduction
from cahnhilliard_fx.solvers.newton.parts import Allowance, Iterate
from cahnhilliard_fx.solvers.step import Step
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.elementary import running_max, smaller
from cahnhilliard_fx.support.compiling.jit import reduction
from cahnhilliard_fx.support.ranks.parallel import reduce

_ULP = float(np.finfo(np.float64).eps)


class Residual:
    """`right_side` is that of Newton's linear system.

    Given a `least_drain`, the pass over the edges also finds the drains, for a Jacobian.
    """

    def __init__(
        self,
        equations: EdgeEquations,
        step: Step,
        at: Iterate,
        allowance: Allowance,
        least_drain: float | None = None,
    ) -> None:
        graph = equations.graph
        forcing = equations.forcing
        phase, nu, nu_from_phase = at
        self.equations = equations
        self.step = step
        self.allowance = allowance
        self.phase = phase
        units = equations.units
        self.nu, wanted = self._potentials(nu, nu_from_phase)
        squares = 0.0
        if wanted is not None:
            squares = _lag(wanted, self.nu, forcing.held.phase.owned, units.masses, 1.0 / units.nu)

        self._conduction = self._conduct(least_drain)
        self._least_drain = least_drain
        self.gains = forcing.gains(phase, self.nu)
        outflow = equations.outflow(self._conduction, self.nu)
        if self.gains:
            outflow -= step.dt * units.nu / units.mass * self.gains.values
        given = (phase.ravel(), step.base.ravel(), units.masses, forcing.held.nu.owned)
        squares += _finish(outflow, 1.0 / units.nu, *given)
        self.right_side = (outflow, units.zeros if wanted is None else wanted)
        self.has_lag = wanted is not None
        self.norm = math.sqrt(reduce(graph.comm, [squares])[0])

    @cached_property
    def rows(self) -> Floats:
        """The equation for s, in units of s."""
        return -self.right_side[0] / self.equations.units.owned_masses

    @property
    def lag(self) -> Floats:
        """How far nu falls short of what its own equation gives."""
        units = self.equations.units
        return units.nu * self.right_side[1] / units.owned_masses

    @cached_property
    def worst(self) -> float:
        """The largest row over its allowance. Collective."""
        equations = self.equations
        worst = _worst(self.rows, *self._scales())
        if self.has_lag:
            slip = equations.units.nu * _slip(
                self.right_side[1], equations.units.masses, equations.response
            )
            worst = max(worst, slip / self.allowance.absolute)
        return reduce(equations.graph.comm, maxima=[worst])[0]

    def linearised(self, least_drain: float) -> Conduction:
        """With drains, in the linear system's units. They are the caller's to change."""
        found = self._conduction
        if self._least_drain is None or self._least_drain > least_drain:
            return self._conduct(least_drain)
        if self._least_drain < least_drain:
            np.maximum(found.drains, least_drain, out=found.drains)
        self._least_drain = None
        return found

    def worst_beyond_round_off(self) -> float:
        beyond = np.maximum(np.abs(self.rows) - self._round_off(), 0.0)
        return reduce(self.equations.graph.comm, maxima=[_worst(beyond, *self._scales())])[0]

    def excess(self, diagonal: Floats | None) -> Floats:
        """`rows`, with the other equation's at a reservoir: over `diagonal`, the excess of s."""
        nodes = self.equations.forcing.held.nu.owned
        if self.has_lag and diagonal is not None and len(nodes):
            self.rows[nodes] = diagonal[nodes] * self.lag[nodes] / self.equations.response[nodes]
        return self.rows

    def _conduct(self, least_drain: float | None) -> Conduction:
        equations = self.equations
        units = equations.units
        scale = self.step.dt * equations.equation.diffusivity * units.nu / units.mass
        return equations.conduct(self.phase, self.nu, scale, units.nu, least_drain)

    def _potentials(self, nu: Floats, nu_from_phase: bool) -> tuple[Floats, Floats | None]:
        """The nu to use, and what its own equation gives at the owned nodes, if that may differ."""
        graph = self.equations.graph
        held = self.equations.forcing.held
        wanted = self.equations.nu(self.phase, self.step.lagged)
        if held:
            wanted[held.phase.owned] = nu[held.phase.owned]
            nu = wanted.copy() if nu_from_phase else nu
            held.impose_nu(nu)
        elif nu_from_phase:
            graph.update_ghosts(wanted)
            return wanted, None
        graph.update_ghosts(nu)
        return nu, wanted[: graph.owned]

    def _scales(self) -> tuple[Floats, Floats, float, float, float]:
        return self.phase.ravel(), self.step.base.ravel(), *self.allowance

    def _round_off(self) -> Floats:
        """What rounding s and nu to doubles leaves in each row."""
        equations = self.equations
        graph = self.equations.graph
        noise = np.abs(self.nu) + 2.0 * equations.response
        sizes = np.abs(self._conduction.conductance)
        # The sum over a node's edges of their sizes, times the noise at both their ends.
        terms = 2.0 * noise * graph.sum_at_nodes(sizes) - laplacian(graph.packed, sizes, noise)
        gross = equations.units.mass / equations.units.nu * terms[: graph.owned]
        gross += self.step.dt * equations.forcing.turnover(self.phase, self.nu)
        if self.gains and self.gains.by_nu is not None:
            gross += self.step.dt * np.abs(self.gains.by_nu) * noise[: graph.owned]
        return 4 * _ULP * gross / graph.mass[: graph.owned]


@reduction
def _worst(
    rows: Floats, phase: Floats, base: Floats, absolute: float, relative: float, nearest: float
) -> float:
    worst = 0.0
    for i in range(len(rows)):
        near = abs(smaller(phase[2 * i], phase[2 * i + 1])) + abs(
            smaller(base[2 * i], base[2 * i + 1])
        )
        worst = running_max(worst, abs(rows[i]) / smaller(absolute, relative * (near + nearest)))
    return worst


@reduction
def _finish(
    outflow: Floats, per_unit: float, phase: Floats, base: Floats, mass: Floats, replaced: Indices
) -> float:
    """Turn the outflow into the mass that each node lacks. Returns its sum of squares."""
    for i in range(len(outflow)):
        change = difference(phase[2 * i], phase[2 * i + 1], base[2 * i], base[2 * i + 1])
        outflow[i] = -(mass[i] * change + per_unit * outflow[i])
    for i in replaced:
        outflow[i] = 0.0
    squares = 0.0
    for i in range(len(outflow)):
        squares += outflow[i] ** 2
    return squares


@reduction
def _lag(wanted: Floats, nu: Floats, replaced: Indices, weights: Floats, scale: float) -> float:
    """Turn `wanted` into its excess over `nu`, weighted. Returns the sum of squares."""
    for i in replaced:
        wanted[i] = nu[i]
    squares = 0.0
    for i in range(len(wanted)):
        wanted[i] = scale * weights[i] * (wanted[i] - nu[i])
        squares += wanted[i] ** 2
    return squares


@reduction
def _slip(lag: Floats, weights: Floats, response: Floats) -> float:
    """The most that s would have to move to make up that lag."""
    most = 0.0
    for i in range(len(lag)):
        most = running_max(most, abs(lag[i]) / (weights[i] * response[i]))
    return most
