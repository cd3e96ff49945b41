"""The equations at one iterate."""

import math
from functools import cached_property

import numpy as np

from cahnhilliard_fx.meshes.graphs.sums import laplacian
from cahnhilliard_fx.physics.phase import difference
from cahnhilliard_fx.schemes.equations import Equations
from cahnhilliard_fx.schemes.transport.channel import Flux
from cahnhilliard_fx.solvers.newton.parts import Allowance, Iterate
from cahnhilliard_fx.solvers.step import Step
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.elementary import running_max, smaller
from cahnhilliard_fx.support.compiling.jit import reduction
from cahnhilliard_fx.support.nodal import stacked
from cahnhilliard_fx.support.ranks.parallel import reduce

_ULPS = 4.0 * float(np.finfo(np.float64).eps)


class Residual:
    """Newton's linear system has two right-hand sides for each field. `lacks` holds the mass that
    each node lacks, and `lags` how far its nu falls short of what its own equation gives.

    Given a `least_drain`, the passes over the edges also find the drains, for a Jacobian.
    """

    def __init__(
        self,
        equations: Equations,
        step: Step,
        at: Iterate,
        allowance: Allowance,
        least_drain: float | None = None,
    ) -> None:
        masses = equations.masses
        self.equations = equations
        self.step = step
        self.allowance = allowance
        self.phase = phase = at.phase
        self.nu, wanted = self._potentials(at)
        self.has_lag = wanted is not None
        self.lags = [masses.zeros] * len(phase) if wanted is None else list(wanted)

        self._fluxes: list[Flux] = []
        self._least_drain = least_drain
        self.lacks = equations.outflows([self._lost(k) for k in range(len(equations.channels))])
        self.gains = equations.gains(phase, self.nu)
        squares = 0.0
        for k, outside in enumerate(equations.forcing.fields):
            unit = equations.scales[k].nu
            if self.has_lag:
                squares += _lag(self.lags[k], self.nu[k], outside.closed, masses.all, 1.0 / unit)
            if k in self.gains:
                self.lacks[k] -= step.dt * unit / masses.unit * self.gains[k].values
            given = (phase[k].ravel(), step.base[k].ravel(), masses.all, outside.without_rate)
            squares += _finish(self.lacks[k], 1.0 / unit, *given)
        self.norm = math.sqrt(reduce(equations.graph.comm, [squares])[0])

    @cached_property
    def rows(self) -> Floats:
        """Each field's equation for s, in units of s."""
        return stacked([-lack / self.equations.masses.owned for lack in self.lacks])

    @cached_property
    def worst(self) -> float:
        """The largest row over its allowance. Collective."""
        equations = self.equations
        worst = self._worst_of(self.rows)
        for k, scales in enumerate(equations.scales if self.has_lag else ()):
            slip = scales.nu * _slip(self.lags[k], equations.masses.all, scales.response)
            worst = max(worst, slip / self.allowance.absolute)
        return reduce(equations.graph.comm, maxima=[worst])[0]

    def worst_beyond_round_off(self) -> float:
        """Return the same, less what rounding leaves in each row. Collective."""
        beyond = np.maximum(np.abs(self.rows) - self._round_off(), 0.0)
        return reduce(self.equations.graph.comm, maxima=[self._worst_of(beyond)])[0]

    def linearised(self, least_drain: float) -> list[Flux]:
        """Return each channel's flux with its drains, in the linear system's units. The drains are
        the caller's to change."""
        found = self._least_drain
        if found is None or found > least_drain:
            channels = enumerate(self.equations.channels)
            return [self._conduct(k, each.force(self.nu), least_drain) for k, each in channels]
        self._least_drain = None
        return [flux.without_filling() if found < least_drain else flux for flux in self._fluxes]

    def excess(self, diagonal: Floats | None) -> Floats:
        """Return the rows, with the other equation's at a reservoir. Over the Jacobian's
        `diagonal`, they are about what s has in excess."""
        equations = self.equations
        if self.has_lag and diagonal is not None:
            for k, held in equations.forcing.held:
                nodes = held.nu.owned
                scales = equations.scales[k]
                lag = scales.nu * self.lags[k][nodes] / equations.masses.owned[nodes]
                self.rows[k, nodes] = diagonal[k, nodes] * lag / scales.response[nodes]
        return self.rows

    def _lost(self, number: int) -> Floats:
        """Return a channel's outflow, and keep its flux."""
        channel = self.equations.channels[number]
        force = channel.force(self.nu)
        self._fluxes.append(self._conduct(number, force, self._least_drain))
        return channel.outflow(self._fluxes[-1], force)

    def _conduct(self, number: int, force: Floats, least_drain: float | None) -> Flux:
        equations = self.equations
        channel = equations.channels[number]
        unit = equations.scales[channel.column].nu
        scale = self.step.dt * unit / equations.masses.unit
        return channel.conduct(self.phase, force, scale, unit, least_drain)

    def _potentials(self, at: Iterate) -> tuple[Floats, Floats | None]:
        """Return the nu to use, and what its own equation gives at the owned nodes, if that may
        differ."""
        equations = self.equations
        forcing = equations.forcing
        nu = at.nu
        wanted = equations.nu(self.phase, self.step.splitting)
        if forcing.held:
            for k, _ in forcing.held:
                closed = forcing.fields[k].closed
                wanted[k][closed] = nu[k][closed]
            nu = wanted.copy() if at.nu_from_phase else nu
            forcing.impose_nu(nu)
        elif at.nu_from_phase:
            equations.update_ghosts(wanted)
            return wanted, None
        equations.update_ghosts(nu)
        return nu, wanted[:, : equations.graph.owned]

    def _worst_of(self, rows: Floats) -> float:
        """Only a delicate field's rows must be small beside the digits of a nearly pure node."""
        absolute, relative, nearest = self.allowance
        worst = 0.0
        for k, field in enumerate(self.equations.fields):
            ends = (self.phase[k].ravel(), self.step.base[k].ravel())
            own = _worst(rows[k], *ends, absolute, relative, nearest if field.is_delicate else 1.0)
            worst = max(worst, own)
        return worst

    def _round_off(self) -> Floats:
        """Return what rounding s and nu to doubles leaves in each row."""
        equations = self.equations
        graph = equations.graph
        mixed = equations.mixed
        distances = np.minimum(np.abs(self.phase[..., 0]), np.abs(self.phase[..., 1]))
        responses = np.array([scales.response for scales in equations.scales])
        noise = np.abs(self.nu) + 2.0 * responses * np.maximum(distances, 1.0)
        gross = self.step.dt * equations.forcing.turnover(self.phase, self.nu)
        for channel, flux in zip(equations.channels, self._fluxes, strict=True):
            sizes = np.abs(flux.own.conductance)
            own = noise[channel.columns, :].sum(axis=0)
            # The sum over a node's edges of their sizes, times the noise at both their ends.
            terms = 2.0 * own * graph.sum_at_nodes(sizes) - laplacian(graph.packed, sizes, own)
            scale = equations.masses.unit / equations.scales[channel.column].nu
            gross[channel.columns, :] += scale * terms[: graph.owned]
        for k, gains in self.gains.items():
            if gains.by_nu is not None:
                gross[k] += self.step.dt * np.abs(gains.by_nu) * noise[k, : graph.owned]
        gross = gross / graph.mass[: graph.owned] + distances[:, : graph.owned]
        # The fractions keep their sum, so each bears the round-off of all.
        gross[:mixed] = 1.0 + gross[:mixed].sum(axis=0)
        return _ULPS * gross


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
