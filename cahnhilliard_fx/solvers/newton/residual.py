"""The edge equations at one iterate."""

import math
from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.meshes.sums import laplacian
from cahnhilliard_fx.physics.phase import difference
from cahnhilliard_fx.schemes.edge_equations import EdgeEquations
from cahnhilliard_fx.schemes.mobility.rule import Conduction
from cahnhilliard_fx.solvers.step import Step
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.elementary import running_max, smaller
from cahnhilliard_fx.support.compiling.jit import reduction
from cahnhilliard_fx.support.ranks.parallel import reduce

_ULP = float(np.finfo(np.float64).eps)


class Allowance(NamedTuple):
    """A row may be `absolute` at most, and `relative` times its node's distance from a pure phase,
    with `nearest` added to that distance."""

    absolute: float
    relative: float
    nearest: float


class Residual:
    """`rows` is the equation for s, in units of s, and `worst` the largest over its allowance.

    If `nu_from_phase`, nu comes from its own equation, and `nu` serves only where a wall holds s.
    Otherwise `lag` is how far it falls short of that. Given a `least_drain`, the pass over the
    edges also finds the drains, for a Jacobian.
    """

    def __init__(
        self,
        equations: EdgeEquations,
        step: Step,
        phase: Floats,
        nu: Floats,
        nu_from_phase: bool,
        allowance: Allowance,
        least_drain: float | None = None,
    ) -> None:
        graph = equations.graph
        forcing = equations.forcing
        self._equations = equations
        self._step = step
        self.allowance = allowance
        self.phase = phase
        self.nu, self.lag = self._potentials(nu, nu_from_phase)
        slip = 0.0
        if self.lag is not None:
            slip = _lag(self.lag, self.nu, forcing.held.phase.owned, equations.response)

        self._conduction = self._conduct(least_drain)
        self.gains = forcing.gains(phase)
        units = equations.units
        outflow = laplacian(graph.packed, self._conduction.conductance, self.nu)
        self.rows = outflow[: graph.owned]
        per_flux = units.mass / units.nu
        if self.gains:
            self.rows -= step.dt / per_flux * self.gains.values
        squares, worst = _finish(
            self.rows, per_flux, equations.inverse_mass, forcing.held.nu.owned, *self._scales()
        )
        squares, worst, slip = reduce(graph.comm, [squares + slip * slip], [worst, slip])
        self.norm = math.sqrt(squares)
        self.worst = max(worst, slip / allowance.absolute)

    def linearised(self, least_drain: float) -> Conduction:
        """With drains, in the linear system's units. They are the caller's to change."""
        found = self._conduction
        if len(found.drains) and found.least_drain == least_drain:
            self._conduction = found._replace(drains=found.drains[:0])
            return found
        return self._conduct(least_drain)

    def worst_beyond_round_off(self) -> float:
        beyond = np.maximum(np.abs(self.rows) - self._round_off(), 0.0)
        return reduce(self._equations.graph.comm, maxima=[_worst(beyond, *self._scales())])[0]

    def excess(self, diagonal: Floats | None) -> Floats:
        """`rows`, with the other equation's at a reservoir: over `diagonal`, the excess of s."""
        nodes = self._equations.forcing.held.nu.owned
        if self.lag is not None and diagonal is not None and len(nodes):
            self.rows[nodes] = diagonal[nodes] * self.lag[nodes] / self._equations.response[nodes]
        return self.rows

    def _conduct(self, least_drain: float | None) -> Conduction:
        equations = self._equations
        units = equations.units
        scale = self._step.dt * equations.equation.diffusivity * units.nu / units.mass
        return equations.conduct(self.phase, self.nu, scale, units.nu, least_drain)

    def _potentials(self, nu: Floats, nu_from_phase: bool) -> tuple[Floats, Floats | None]:
        """The nu to use, and what its own equation gives at the owned nodes, if that may differ."""
        graph = self._equations.graph
        held = self._equations.forcing.held
        wanted = self._equations.nu(self.phase, self._step.lagged)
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
        return self.phase.ravel(), self._step.base.ravel(), *self.allowance

    def _round_off(self) -> Floats:
        """What rounding s and nu to doubles leaves in each row."""
        equations = self._equations
        graph = self._equations.graph
        noise = np.abs(self.nu) + 2.0 * equations.response
        terms = np.abs(self._conduction.conductance) * noise[graph.edges].sum(axis=1)
        per_flux = equations.units.mass / equations.units.nu
        gross = per_flux * graph.sum_at_nodes(terms)[: graph.owned]
        gross += self._step.dt * equations.forcing.turnover(self.phase)
        return 4 * _ULP * equations.inverse_mass[: graph.owned] * gross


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
    outflow: Floats,
    rate: float,
    inverse_mass: Floats,
    replaced: Indices,
    phase: Floats,
    base: Floats,
    absolute: float,
    relative: float,
    nearest: float,
) -> tuple[float, float]:
    """Turn the outflow into the residual. Returns its sum of squares, and `_worst`."""
    for i in range(len(outflow)):
        change = difference(phase[2 * i], phase[2 * i + 1], base[2 * i], base[2 * i + 1])
        outflow[i] = change + rate * inverse_mass[i] * outflow[i]
    for i in replaced:
        outflow[i] = 0.0
    squares = 0.0
    for i in range(len(outflow)):
        squares += outflow[i] ** 2
    return squares, _worst(outflow, phase, base, absolute, relative, nearest)


@reduction
def _lag(wanted: Floats, nu: Floats, replaced: Indices, response: Floats) -> float:
    """Take `nu` from `wanted`. Returns the most that s would have to move to make that up."""
    for i in replaced:
        wanted[i] = nu[i]
    most = 0.0
    for i in range(len(wanted)):
        wanted[i] -= nu[i]
        most = running_max(most, abs(wanted[i]) / response[i])
    return most
