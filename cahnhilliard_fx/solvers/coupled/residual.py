"""The equations of several fields at one iterate."""

import math
from functools import cached_property

import numpy as np

from cahnhilliard_fx.schemes.coupled.equations import CoupledEquations
from cahnhilliard_fx.schemes.coupled.exchange import Blocks
from cahnhilliard_fx.solvers.newton.parts import Allowance, Derivatives, Iterate
from cahnhilliard_fx.solvers.step import Step
from cahnhilliard_fx.support.arrays import Floats, Singles
from cahnhilliard_fx.support.compiling.jit import vectorised
from cahnhilliard_fx.support.compiling.lanes import filled
from cahnhilliard_fx.support.compiling.vectors import Size, put, total, vector
from cahnhilliard_fx.support.ranks.parallel import reduce

_ULP = float(np.finfo(np.float64).eps)


class CoupledResidual:
    """`right_side` is that of Newton's linear system. If a Jacobian is sure to follow, `then` says
    which, and the pass over the edges also finds its blocks."""

    def __init__(
        self,
        equations: CoupledEquations,
        step: Step,
        at: Iterate,
        allowance: Allowance,
        then: Derivatives | None = None,
    ) -> None:
        graph = equations.graph
        units = equations.units
        self.equations = equations
        self.step = step
        self.allowance = allowance
        self.phase = phase = at.phase
        self.nu, wanted = self._potentials(at)

        self._blocks = None
        if then is not None:
            self._blocks = equations.blocks(
                then is not Derivatives.DRAINING and equations.has_drains
            )
        outflow = self._outflow(self._blocks)[: graph.owned]
        equations.add_gains(phase, self.nu, -step.dt / units.mass, outflow)
        for each in equations.forcing.held:  # so that those rows come to 0
            own = (each.without_rate, each.column)
            outflow[own] = units.owned_masses[own[0]] * (step.base[own] - phase[own])
        given = (phase, step.base, self.nu, units.owned_masses, 1.0 / units.nu)
        squares = _finish(equations.size, *given, outflow, wanted)
        self.right_side = (outflow, wanted[: graph.owned])
        self.norm = math.sqrt(reduce(graph.comm, [squares])[0])

    @cached_property
    def rows(self) -> Floats:
        """The equations for the fields, in their own units."""
        return -self.right_side[0] / self.equations.units.owned_masses[:, None]

    @cached_property
    def curvature(self) -> Singles:
        """The Hessian of F at the owned nodes, in the linear system's units."""
        equations = self.equations
        units = equations.units
        mine = self.phase[: equations.graph.owned]
        curvatures = equations.equation.potential.curvatures
        curvature = curvatures.weighted(mine, units.owned_masses, 1.0 / units.nu)
        if self.step.split:
            splits = equations.splits(self.step.dt) / units.nu
            for k in np.flatnonzero(splits):
                curvature[:, k, k] += splits[k] * units.owned_masses
        return curvature

    @cached_property
    def worst(self) -> float:
        return self._over_allowance(max(np.abs(self.rows).max(initial=0.0), self._slip()))

    def worst_beyond_round_off(self) -> float:
        beyond = np.abs(self.rows) - self._round_off()
        return self._over_allowance(beyond.max(initial=0.0))

    def excess(self, diagonal: Floats | None) -> None:
        return None

    def blocks(self, is_exact: bool) -> Blocks:
        """In the linear system's units."""
        blocks = self._blocks
        if blocks is None or blocks.is_exact != is_exact:
            blocks = self.equations.blocks(is_exact)
            self._outflow(blocks)
        return blocks

    def _potentials(self, at: Iterate) -> tuple[Floats, Floats]:
        """The nu to use, and what its own equation gives."""
        equations = self.equations
        forcing = equations.forcing
        wanted = equations.nu(at.phase, self.step.lagged, self.step.dt)
        nu = wanted.copy() if at.nu_from_phase else at.nu
        for each in forcing.held:
            own = (each.closed, each.column)
            nu[own] = at.nu[own]
            each.held.impose_nu(nu[:, each.column])
            wanted[own] = nu[own]
        equations.graph.update_ghosts(nu)
        return nu, wanted

    def _outflow(self, blocks: Blocks | None) -> Floats:
        scale = self.step.dt / self.equations.units.mass
        return self.equations.outflow(self.phase, self.nu, scale, blocks)

    def _over_allowance(self, mine: float) -> float:
        return reduce(self.equations.graph.comm, maxima=[mine])[0] / self.allowance.absolute

    def _slip(self) -> float:
        """The most that a field would have to move to make up the lag in its nu."""
        equations = self.equations
        units = equations.units
        fields = slice(equations.count)
        responses = (units.owned_masses[:, None] * units.responses / units.nu)[:, fields]
        responses += np.maximum(np.diagonal(self.curvature, axis1=1, axis2=2), 0.0)
        lags = np.abs(self.right_side[1][:, fields])
        return (lags / np.where(responses > 0.0, responses, np.inf)).max(initial=0.0)

    def _round_off(self) -> Floats:
        """What rounding the fields and nu to doubles leaves in each node's rows."""
        equations = self.equations
        graph = equations.graph
        mixture = np.s_[:, : equations.mixed]
        mine = self.phase[: graph.owned]
        sizes = np.maximum(np.abs(mine), 1.0)
        noise = np.abs(self.nu[: graph.owned]) + 2.0 * equations.units.responses * sizes
        noise[mixture] = noise[mixture].max(axis=1, keepdims=True, initial=0.0)
        gross = 2.0 * equations.total_conductances(self.phase, self.nu) * noise
        for each in equations.forcing.supplied:
            own = each.own(self.phase, self.nu)
            gross[:, each.column] += each.turnover(*own)
            if each.reacts and (supply := each.supply(*own)) and supply.by_nu is not None:
                gross[:, each.column] += np.abs(supply.by_nu) * noise[:, each.column]
        gross /= graph.mass[: graph.owned, None]
        if reactions := equations.equation.reactions:
            terms = reactions.slopes(mine) * mine[:, : equations.count, None]
            gross += np.abs(reactions.rates(mine)) + np.abs(terms).sum(axis=1)
        # The fractions keep their sum, so each bears the round-off of all.
        gross[mixture] = gross[mixture].sum(axis=1, keepdims=True)
        return 4 * _ULP * (sizes + self.step.dt * gross)


@vectorised
def _finish(
    size: Size,
    phase: Floats,
    base: Floats,
    nu: Floats,
    mass: Floats,
    per_unit: Floats,
    outflow: Floats,
    wanted: Floats,
) -> float:
    """Turn the outflow into the mass that each node lacks, and the `wanted` nu into its weighted
    excess over `nu`. Returns the sum of their squares."""
    squares = filled(vector(size, phase, 0), 0.0)
    for i in range(len(mass)):
        change = vector(size, phase, i) - vector(size, base, i)
        lack = -(mass[i] * change + vector(size, outflow, i))
        lag = vector(size, wanted, i) - vector(size, nu, i)
        lag *= mass[i] * vector(size, per_unit, 0)
        put(size, outflow, i, lack)
        put(size, wanted, i, lag)
        squares += lack * lack + lag * lag
    return total(size, squares)
