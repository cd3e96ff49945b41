"""Recognising a field that has come to rest, to the last digit."""

import numpy as np

from cahnhilliard_fx.physics.phase import differences
from cahnhilliard_fx.schemes.problem import Moment, Problem
from cahnhilliard_fx.support.ranks.parallel import reduce

STILL = 1e-12
"""A change in s that is round-off."""
_STIFFNESS = 1e12
"""A step's length, in relaxation times of the shortest wave. Not far beyond, round-off makes its
linear system singular, since the mass relaxes in no time however long."""
_SLOWEST_STIFFNESS = 1.0
"""The same in the least mobile material, so that a change there would have shown."""
_BALANCED = 1e-13
"""A net supply this small beside the sum of its terms is their round-off."""


def has_come_to_rest(problem: Problem, before: Moment, after: Moment) -> bool:
    """Whether the longest of steps changed nothing. The field then solves the equations of any
    longer step as nearly as doubles can, for as long as the formulas stay the same. Collective."""
    if abs(after.measures.deviation - before.measures.deviation) > STILL:
        return False
    graph = problem.graph
    equations = problem.equations
    forcing = problem.forcing
    nu = graph.extend(problem.forms.at_vertices(after.nu))
    conductances = np.abs(equations.conductances(after.phase, nu))
    rates = graph.sum_at_nodes(conductances) / graph.mass * equations.response
    net = gross = 0.0
    if (supply := forcing.supply(after.phase)) and not forcing.held.has_reservoir:
        net = supply.values.sum()
        gross = np.sum(forcing.turnover(after.phase))
    change = np.abs(differences(after.phase, before.phase)).max(initial=0.0)
    maxima = [change, rates[: graph.owned].max(initial=0.0)]
    net, gross, change, fastest = reduce(graph.comm, [net, gross], maxima)
    stiffness = after.dt * fastest
    if change > STILL or stiffness < _STIFFNESS or abs(net) > _BALANCED * gross:
        return False
    return stiffness * _contrast(problem) >= _SLOWEST_STIFFNESS


def _contrast(problem: Problem) -> float:
    """The least mobility of any material that has one, over the greatest."""
    graph = problem.graph
    mobility = problem.equation.mobility.at_nodes(np.full((graph.size, 2), 0.5))
    least = mobility.min(where=mobility > 0.0, initial=np.inf)
    negated, greatest = reduce(graph.comm, maxima=[-least, mobility.max(initial=0.0)])
    return -negated / greatest if greatest else 1.0
