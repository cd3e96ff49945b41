"""What the step control needs to know of a problem's time scales."""

import math
from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.physics.phase import differences, freedoms
from cahnhilliard_fx.schemes.problem import Moment, Problem
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.ranks.parallel import reduce

STILL = 1e-12
"""A change in s that is round-off."""


class Relaxation(NamedTuple):
    fastest: float
    """The rate at which the shortest wave dies away."""
    contrast: float
    """The least such rate of any material that has one, over the greatest."""
    imbalance: float
    """The greatest net supply of any field, over the sum of the sizes of its terms."""


class Aids:
    """All methods are collective, and take the formulas as they were last set."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._graph = problem.graph
        self._equations = problem.equations
        fields = problem.fields
        self.is_exact = any(any(field.exact) for field in fields)
        """Whether the scheme keeps any bound exactly."""
        self.is_bounded = problem.is_lumped and any(any(field.ends) for field in fields)
        """Whether a step may be rejected for passing an end."""
        # Only a field with a gradient energy has interfaces, and so soft modes.
        separates = any(field.separates for field in fields)
        self._stiffnesses = [
            (field.curvature if field.conserved else field.kappa)
            * (separates and field.kappa > 0.0)
            for field in fields
        ]
        each = zip(fields, self._stiffnesses, strict=True)
        self.greatest_diffusivity = max(field.mobility * stiffness for field, stiffness in each)
        """That of any field in the bulk phases. It is 0 if F is convex, and so has no phases."""
        if self.greatest_diffusivity and problem.equation.uses:
            self.greatest_diffusivity = math.inf

    def mean_diffusivity(self, phase: Floats) -> float:
        """Return that of the field or the pair which diffuses fastest."""
        movers = [each for each in self._equations.transport if self._stiffnesses[each.column]]
        totals = self.problem.integrals([each.mobilities(phase) for each in movers])
        each = zip(movers, totals, strict=True)
        greatest = max((self._stiffnesses[m.column] * total for m, total in each), default=0.0)
        return greatest / self._graph.volume

    def multiplies_traces(self, phase: Floats) -> bool:
        """Return whether a source would make a trace grow, at a node that is empty of something. A
        front that invades such a region moves at a speed set by its faintest tail."""
        if (sources := self.problem.forcing.sources) is None:
            return False
        mine = phase[:, : self._graph.owned]
        is_empty = {}
        for k in sources.columns:
            field = self.problem.fields[k]
            if (ends := np.where(field.exact, field.singular, field.breeds)).any():
                is_empty[k] = (np.abs(mine[k][:, ends]) < self._equations.epsilon).any(axis=1)
        if not is_empty:
            return False
        grows = False
        if any(each.any() for each in is_empty.values()):
            rates = sources.rates(mine)
            each = ((rates[k].slopes, nodes) for k, nodes in is_empty.items())
            grows = any(slopes is not None and (slopes[at] > 0.0).any() for slopes, at in each)
        return bool(reduce(self._graph.comm, maxima=[grows])[0])

    def relaxation(self, moment: Moment) -> Relaxation:
        graph = self._graph
        nu = self._equations.extend(self.problem.nodal_nu(moment))
        responses = np.array([scales.response[: graph.owned] for scales in self._equations.scales])
        rates = (
            self._equations.conductances(moment.phase, nu) * responses / graph.mass[: graph.owned]
        )
        (fastest,) = reduce(graph.comm, maxima=[rates.max(initial=0.0)])
        imbalance = self._imbalance(moment.phase, nu, responses)
        return Relaxation(fastest, self._contrast(moment.phase), imbalance)

    def noise(self, phase: Floats) -> Floats:
        """Return a random change of about size 1 with no mass, the same on any ranks. It fades
        towards the ends, and a mixture's components trade with each other."""
        problem = self.problem
        mixed = problem.mixed
        each = (
            problem.numbering.noise(np.random.Generator.random, seed=k) for k in range(len(phase))
        )
        draws = self._equations.extend(np.array(list(each)))
        room = np.array(
            [freedoms(phase[k], field.spared) for k, field in enumerate(problem.fields)]
        )
        room[:mixed] = np.maximum(phase[:mixed, :, 0], 0.0)
        for k, held in problem.forcing.held:
            room[k, held.phase.nodes] = 0.0
        totals, capacities = (np.array(problem.integrals(each)) for each in (room * draws, room))
        draws -= (totals / np.where(capacities, capacities, 1.0))[:, None]
        draws[:mixed] -= (room * draws)[:mixed].sum(axis=0)
        return 4.0 * room * draws

    def walls_jump(self, phase: Floats) -> bool:
        """Return whether the nodes beside a wall must move at once. With an exact mass matrix, even
        a reservoir makes them."""
        if not (walls := self.problem.forcing.held):
            return False
        if not self.problem.is_lumped and any(held.has_reservoir for _, held in walls):
            return True
        gaps = (differences(held.phase.values, phase[k][held.phase.nodes]) for k, held in walls)
        gap = max(np.abs(each).max(initial=0.0) for each in gaps)
        return reduce(self._graph.comm, maxima=[gap])[0] > STILL

    def _imbalance(self, phase: Floats, nu: Floats, responses: Floats) -> float:
        problem = self.problem
        forcing = problem.forcing
        net = np.zeros(len(phase))
        gross = forcing.turnover(phase, nu).sum(axis=1)
        for k, supply in forcing.supply(phase, nu).items():
            if problem.fields[k].conserved and not forcing.fields[k].has_reservoir:
                net[k] = supply.values.sum()
            if (leaks := supply.leaks) is not None:
                gross[k] += leaks @ (np.abs(nu[k, : len(leaks)]) + responses[k])
        net, gross = np.reshape(reduce(self._graph.comm, [*net, *gross]), (2, -1))
        gross[: problem.mixed] = gross[: problem.mixed].max(initial=0.0)
        return float((np.abs(net) / np.where(gross > 0.0, gross, 1.0)).max())

    def _contrast(self, phase: Floats) -> float:
        midway = np.full_like(phase, 0.5)
        least, greatest = math.inf, 0.0
        for each in self._equations.transport:
            rates = each.mobilities(midway) * self._equations.scales[each.column].fastest_rate
            least = rates.min(where=rates > 0.0, initial=least)
            greatest = rates.max(initial=greatest)
        negated, greatest = reduce(self._graph.comm, maxima=[-least, greatest])
        return -negated / greatest if greatest else 1.0
