"""A mixture's equations at one iterate."""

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
        wanted = equations.nu(phase, step.lagged)
        self.nu = wanted.copy() if at.nu_from_phase else at.nu
        graph.update_ghosts(self.nu)

        self._blocks = None if then is None else self._room(then is not Derivatives.DRAINING)
        outflow = self._outflow(self._blocks)[: graph.owned]
        if reactions := equations.mixture.reactions:
            outflow -= step.dt * units.owned_masses[:, None] * reactions.rates(phase[: graph.owned])
        given = (phase, step.base, self.nu, units.owned_masses, 1.0 / units.nu)
        squares = _finish(equations.size, *given, outflow, wanted)
        self.right_side = (outflow, wanted[: graph.owned])
        self.norm = math.sqrt(reduce(graph.comm, [squares])[0])

    @cached_property
    def rows(self) -> Floats:
        """The equations for the fractions, in their own units."""
        return -self.right_side[0] / self.equations.units.owned_masses[:, None]

    @cached_property
    def curvature(self) -> Singles:
        """The Hessian of F at the owned nodes, in the linear system's units."""
        equations = self.equations
        weights = equations.units.owned_masses / equations.units.nu
        mine = self.phase[: equations.graph.owned]
        curvature = equations.mixture.potential.curvatures.weighted(mine, weights)
        if self.step.split:
            for k in equations.size:
                curvature[:, k, k] += equations.split * weights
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
            blocks = self._room(is_exact)
            self._outflow(blocks)
        return blocks

    def _room(self, is_exact: bool) -> Blocks:
        return self.equations.blocks(self.equations.units.nu, is_exact)

    def _outflow(self, blocks: Blocks | None) -> Floats:
        scale = self.step.dt / self.equations.units.mass
        return self.equations.outflow(self.phase, self.nu, scale, blocks)

    def _over_allowance(self, mine: float) -> float:
        return reduce(self.equations.graph.comm, maxima=[mine])[0] / self.allowance.absolute

    def _slip(self) -> float:
        """The most that a fraction would have to move to make up the lag in its nu."""
        equations = self.equations
        units = equations.units
        response = units.owned_masses * equations.response[: equations.graph.owned] / units.nu
        steepness = np.maximum(np.diagonal(self.curvature, axis1=1, axis2=2), 0.0)
        lags = np.abs(self.right_side[1][:, : equations.count])
        return (lags / (response[:, None] + steepness)).max(initial=0.0)

    def _round_off(self) -> Floats:
        """What rounding the fractions and nu to doubles leaves in each node's rows."""
        equations = self.equations
        graph = equations.graph
        mine = self.phase[: graph.owned]
        noise = np.abs(self.nu).max(axis=1) + 2.0 * equations.response
        conductance = equations.total_conductances(self.phase, self.nu).sum(axis=1)
        gross = 2.0 * conductance * (noise / graph.mass)[: graph.owned]
        if reactions := equations.mixture.reactions:
            gross += np.abs(reactions.rates(mine)).sum(axis=1)
            slopes = np.abs(reactions.slopes(mine)).sum(axis=2)
            gross += (slopes * mine[:, : equations.count]).sum(axis=1)
        return 4 * _ULP * (1.0 + self.step.dt * gross[:, None])


@vectorised
def _finish(
    size: Size,
    phase: Floats,
    base: Floats,
    nu: Floats,
    mass: Floats,
    per_unit: float,
    outflow: Floats,
    wanted: Floats,
) -> float:
    """Turn the outflow into the mass that each node lacks, and the `wanted` nu into its weighted
    excess over `nu`. Returns the sum of their squares."""
    squares = filled(vector(size, phase, 0), 0.0)
    for i in range(len(mass)):
        change = vector(size, phase, i) - vector(size, base, i)
        lack = -(mass[i] * change + vector(size, outflow, i))
        lag = per_unit * mass[i] * (vector(size, wanted, i) - vector(size, nu, i))
        put(size, outflow, i, lack)
        put(size, wanted, i, lag)
        squares += lack * lack + lag * lag
    return total(size, squares)
