"""What the fields' means ask of a step, where the error estimate is blind.

An error in a mean counts against its distance from a well. That says nothing of a small departure
from an unstable state, nor of what one field does while another passes by at a steady pace.
"""

import math

import numpy as np

from cahnhilliard_fx.schemes.coupled.problem import CoupledFields
from cahnhilliard_fx.schemes.problem import Moment
from cahnhilliard_fx.stepping.aids import RADIANS, STILL, UNIFORM
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.ranks.parallel import reduce

_LIGHTLY_DAMPED = 0.1
"""An oscillation that decays by less in a radian is followed as one that grows."""
_STRIDE = 0.3
"""Over the root of the tolerance: how far a mean may move in a step, if another field's rate
depends on it."""


class MeanWatch:
    def __init__(self, problem: CoupledFields) -> None:
        self._problem = problem
        self._equation = equation = problem.equation
        drivers = {k for field in equation.lone for k in field.mobility.others}
        if equation.reactions:
            drivers |= equation.reactions.drivers
        self._drivers = sorted(drivers.intersection(equation.domain.lone))

    def longest_step(self, before: Moment, after: Moment, tolerance: float) -> float:
        """Collective."""
        problem = self._problem
        if problem.keeps_means:
            return math.inf
        means = np.array(problem.means(after))
        moves = np.abs(means - problem.means(before)) / np.maximum(np.abs(means), 1.0)
        pace = moves[self._drivers].max(initial=0.0) / (_STRIDE * after.dt)
        deviations = np.array([field.deviation for field in after.measures.fields])
        uniform = np.flatnonzero(deviations < UNIFORM)
        if moves[uniform].max(initial=0.0) > STILL:
            rates = np.linalg.eigvals(self._mean_jacobian(after.phase)[np.ix_(uniform, uniform)])
            sizes = np.abs(rates)
            lasting = sizes[rates.real > -_LIGHTLY_DAMPED * sizes]
            pace = max(pace, lasting.max(initial=0.0) / RADIANS)
        return math.sqrt(tolerance) / pace if pace else math.inf

    def _mean_jacobian(self, phase: Floats) -> Floats:
        """That of the means' rates, by columns."""
        equation = self._equation
        graph = self._problem.graph
        equations = self._problem.equations
        mine = phase[: graph.owned]
        sums = np.zeros((equations.count, equations.width))
        if equation.reactions:
            sums += np.tensordot(graph.mass[: graph.owned], equation.reactions.slopes(mine), 1)
        if equations.transport.relaxes:
            relaxation = equations.transport.relaxation(phase)
            sums -= np.einsum("ik,ijk->jk", relaxation, equation.potential.curvatures(mine))
        totals = reduce(graph.comm, sums[:, : equations.count].ravel().tolist())
        return np.nan_to_num(totals).reshape(equations.count, -1) / graph.volume
