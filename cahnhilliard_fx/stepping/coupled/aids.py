"""The step control's aids for several fields."""

import numpy as np

from cahnhilliard_fx.schemes.coupled.diagnostics import integrals
from cahnhilliard_fx.schemes.coupled.problem import CoupledFields
from cahnhilliard_fx.schemes.coupled.shifts import Shifts
from cahnhilliard_fx.schemes.problem import Moment
from cahnhilliard_fx.stepping.aids import STILL, Aids, Growth, Relaxation
from cahnhilliard_fx.stepping.coupled.dispersion import Dispersions
from cahnhilliard_fx.stepping.coupled.limiting import CoupledLimiter
from cahnhilliard_fx.stepping.coupled.means import MeanWatch
from cahnhilliard_fx.stepping.coupled.survey import drives_of
from cahnhilliard_fx.stepping.drives.drive import Drive
from cahnhilliard_fx.stepping.round_off import RESOLUTION
from cahnhilliard_fx.stepping.runaway import time_to_reverse
from cahnhilliard_fx.stepping.stability import Stability
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.compiling.vectors import padded
from cahnhilliard_fx.support.ranks.parallel import reduce


class CoupledAids(Aids):
    problem: CoupledFields

    def __init__(self, problem: CoupledFields) -> None:
        self.problem = problem
        self._graph = problem.graph
        self._equation = equation = problem.equation
        self._equations = equations = problem.equations
        self._stability = Stability(problem.graph)
        self._dispersions = Dispersions(equations)
        self._means = MeanWatch(problem)
        self.is_exact = equations.degenerate
        self.is_bounded = bool(equation.ends.any())
        if self.is_exact:
            self.limiter = CoupledLimiter(equations)
        units = equations.units
        # Only a field with a gradient energy has interfaces, and so soft modes.
        stiffnesses = np.where(padded(equation.conserved), units.curvatures, units.kappas)
        self._diffusivities = units.mobilities * stiffnesses * (units.kappas > 0.0)
        self.diffusivity = float(self._diffusivities.max())

    def drives(self) -> list[Drive]:
        return drives_of(self.problem)

    def fastest_growth(self, phase: Floats) -> Growth:
        growth = self._stability.fastest(self._dispersions.of_conserved(phase))
        if all(self.problem.conserved):
            return growth
        ordering = self._stability.fastest(self._dispersions.of_all(phase))
        if ordering.rate <= growth.rate:
            return growth
        return Growth(ordering.rate, spinodal=self._is_balanced(phase))

    def longest_step(self, before: Moment, after: Moment, tolerance: float) -> float:
        longest = self._means.longest_step(before, after, tolerance)
        if reactions := self._equation.reactions:
            return min(longest, time_to_reverse(self._graph, reactions.growth, before, after))
        return longest

    def multiplies_traces(self, phase: Floats) -> bool:
        equation = self._equation
        if equation.reactions is None:
            return False
        ends = equation.potential.singular & equation.immobile & self._equations.present[:, None]
        ends |= equation.reactions.multiplies & ~equation.immobile
        if not ends.any():
            return False
        mine = phase[: self._graph.owned, : len(ends), None]
        is_empty = (ends & (np.abs(mine - [0.0, 1.0]) < self._equations.epsilon)).any(axis=2)
        grows = False
        if is_empty.any():
            slopes = equation.reactions.slopes(phase[: self._graph.owned])
            grows = bool((np.diagonal(slopes, axis1=1, axis2=2)[is_empty] > 0.0).any())
        return bool(reduce(self._graph.comm, maxima=[grows])[0])

    def mean_mobility(self, phase: Floats) -> float:
        """That of the pair or the lone field that diffuses fastest, as a share of `diffusivity`."""
        equation = self._equation
        graph = self._graph
        mass = graph.mass[: graph.owned]
        mine = phase[: graph.owned]
        fractions = mine[:, : equation.mixed] if equation.degenerate else np.ones((len(mass), 1))
        pairs = equation.mobilities[: equation.mixed, : equation.mixed]
        units = self._equations.units
        sums = list((units.curvatures[0] * pairs * ((fractions.T * mass) @ fractions)).ravel())
        for field in equation.lone:
            k = field.column
            if self._diffusivities[k]:
                total = mass @ field.mobility.at_nodes(mine)
                sums.append(self._diffusivities[k] * total / units.mobilities[k])
        return max(reduce(graph.comm, sums)) / (graph.volume * self.diffusivity)

    def relaxation(self, moment: Moment) -> Relaxation:
        graph = self._graph
        equations = self._equations
        units = equations.units
        conductances = equations.total_conductances(moment.phase, moment.nu)
        rates = conductances * units.responses / graph.mass[: graph.owned, None]
        (fastest,) = reduce(graph.comm, maxima=[rates.max(initial=0.0)])
        pairs = self._equation.mobilities
        contrast = pairs.min(where=pairs > 0.0, initial=np.inf) / pairs.max() if pairs.any() else 1
        if (moving := units.fastest_rates[units.fastest_rates > 0.0]).size:
            contrast *= moving.min() / moving.max()
        return Relaxation(fastest, contrast, self._imbalance(moment.phase, moment.nu))

    def noise(self, phase: Floats) -> Floats:
        """Each component trades with all the others, in proportion to what the two have."""
        graph = self._graph
        equations = self._equations
        numbering = self.problem.numbering
        stakes = np.maximum(phase, 0.0) * equations.is_mixed
        draws = [numbering.noise(np.random.Generator.random, seed=k) for k in equations.size]
        bids = graph.extend(padded(np.transpose(draws)))
        bids -= integrals(equations, bids) / graph.volume  # the phase is all but uniform
        traded = stakes * (bids - (stakes * bids).sum(axis=1, keepdims=True))
        freedoms = graph.extend(Shifts(equations, every_field=True).freedoms(phase))
        capacities = integrals(equations, freedoms)
        bids -= integrals(equations, freedoms * bids) / np.where(capacities > 0.0, capacities, 1.0)
        return 4.0 * (traded + freedoms * bids)

    def walls_jump(self, phase: Floats) -> bool:
        forcing = self.problem.forcing
        if not forcing.held:
            return False
        imposed = phase.copy()
        forcing.impose(imposed)
        gap = np.abs(imposed - phase).max(initial=0.0)
        return reduce(self._graph.comm, maxima=[gap])[0] > STILL

    def _is_balanced(self, phase: Floats) -> bool:
        """Whether the fields that are not conserved need a seed. A slope in F is one."""
        equation = self._equation
        slopes = equation.potential.slopes(phase)[:, : len(equation.names)]
        limits = RESOLUTION * self._equations.units.curvatures[: len(equation.names)]
        is_pushed = (np.abs(slopes) > limits)[:, ~equation.conserved].any()
        return not reduce(self._graph.comm, maxima=[is_pushed])[0]

    def _imbalance(self, phase: Floats, nu: Floats) -> float:
        equations = self._equations
        mass = self._graph.mass[: self._graph.owned]
        mine = phase[: len(mass)]
        net, gross = np.zeros((2, equations.width))
        if reactions := self._equation.reactions:
            rates = reactions.rates(mine)
            terms = np.abs(reactions.slopes(mine) * mine[:, : equations.count, None]).sum(axis=1)
            net += mass @ rates
            gross += mass @ (np.abs(rates) + terms)
        for each in equations.forcing.supplied:
            own = each.own(phase, nu)
            supply = each.supply(*own)
            net[each.column] += supply.values.sum() if supply else 0.0
            gross[each.column] += np.sum(each.turnover(*own))
            if supply and (leaks := supply.leaks) is not None:
                sizes = np.abs(nu[: len(mass), each.column]) + equations.units.nu[each.column]
                gross[each.column] += leaks @ sizes
        net, gross = np.reshape(reduce(self._graph.comm, [*net, *gross]), (2, -1))
        gross[: equations.mixed] = gross[: equations.mixed].max(initial=0.0)
        counts = (padded(Shifts(equations).is_balanced) > 0.0) & (gross > 0.0)
        return float((np.abs(net[counts]) / gross[counts]).max(initial=0.0))
