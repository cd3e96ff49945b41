"""The step control's aids for one field."""

import math

import numpy as np

from cahnhilliard_fx.meshes.sums import integral
from cahnhilliard_fx.physics.phase import differences, freedoms
from cahnhilliard_fx.physics.source import Source
from cahnhilliard_fx.schemes.problem import Moment
from cahnhilliard_fx.schemes.single import SingleField
from cahnhilliard_fx.stepping.aids import RADIANS, STILL, UNIFORM, Aids, Growth, Relaxation
from cahnhilliard_fx.stepping.drives.drive import Drive
from cahnhilliard_fx.stepping.runaway import time_to_reverse
from cahnhilliard_fx.stepping.single.limiter import SingleLimiter
from cahnhilliard_fx.stepping.single.survey import drives_of
from cahnhilliard_fx.stepping.single.walls import WallPredictor
from cahnhilliard_fx.stepping.stability import Dispersion, Stability
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.ranks.parallel import reduce


class SingleAids(Aids):
    problem: SingleField

    def __init__(self, problem: SingleField) -> None:
        self.problem = problem
        self._graph = problem.graph
        self._equation = equation = problem.equation
        self._stability = Stability(problem.graph)
        forms = problem.forms
        self.is_exact = any(forms.exact)
        self.is_bounded = equation.confined and forms.recipe.lumped
        self.diffusivity = equation.diffusivity * 2.0 * equation.density.spinodal_curvature()
        if equation.mobility.uses:
            self.greatest_mobility = math.inf
        if self.is_exact:
            self.limiter = SingleLimiter(problem.equations, forms.exact, 0.0)
        elif problem.equations.entropic and forms.recipe.lumped and forms.scheme.mu_degree == 1:
            self.limiter = SingleLimiter(problem.equations, equation.ends, forms.scheme.epsilon)

    def drives(self) -> list[Drive]:
        return drives_of(self.problem)

    def fastest_growth(self, phase: Floats) -> Growth:
        equation = self._equation
        conductivity = equation.diffusivity * equation.mobility.at_nodes(phase)
        reaction = equation.source.rates(phase)[1] if equation.source else np.zeros(len(phase))
        second = conductivity * equation.density.curvatures(phase, True)
        return self._stability.fastest(Dispersion(reaction, second, conductivity * equation.kappa))

    def longest_step(self, before: Moment, after: Moment, tolerance: float) -> float:
        if (source := self._equation.source) is None:
            return math.inf
        reversal = time_to_reverse(self._graph, lambda at: source.rates(at)[1], before, after)
        return min(reversal, self._for_the_mean(source, before, after, tolerance))

    def _for_the_mean(
        self, source: Source, before: Moment, after: Moment, tolerance: float
    ) -> float:
        """The error misses the growth of a small departure from a source's unstable state."""
        graph = self._graph
        if after.measures.deviation >= UNIFORM:
            return math.inf
        if abs(after.supplied - before.supplied) <= STILL * graph.volume:
            return math.inf
        total = integral(graph.mass[: graph.owned], source.rates(after.phase)[1])
        rate = reduce(graph.comm, [total])[0] / graph.volume
        return RADIANS * math.sqrt(tolerance) / rate if rate > 0.0 else math.inf

    def multiplies_traces(self, phase: Floats) -> bool:
        source = self._equation.source
        ends = np.logical_and(self._equation.density.singular, self.problem.forms.exact)
        if source is None or not ends.any():
            return False
        is_empty = (phase[:, ends] < self.problem.scheme.epsilon).any(axis=1)
        grows = is_empty.any() and (source.rates(phase)[1][is_empty] > 0.0).any()
        return bool(reduce(self._graph.comm, maxima=[grows])[0])

    def mean_mobility(self, phase: Floats) -> float:
        graph = self._graph
        total = integral(graph.mass[: graph.owned], self._equation.mobility.at_nodes(phase))
        return reduce(graph.comm, [total])[0] / graph.volume

    def relaxation(self, moment: Moment) -> Relaxation:
        graph = self._graph
        equations = self.problem.equations
        forcing = self.problem.forcing
        nu = graph.extend(self.problem.forms.at_vertices(moment.nu))
        conductances = np.abs(equations.conductances(moment.phase, nu))
        rates = graph.sum_at_nodes(conductances) / graph.mass * equations.response
        net = gross = 0.0
        if (supply := forcing.supply(moment.phase, nu)) and not forcing.held.has_reservoir:
            net = supply.values.sum()
            gross = np.sum(forcing.turnover(moment.phase, nu))
            if (leaks := supply.leaks) is not None:
                gross += leaks @ (np.abs(nu) + equations.response)[: graph.owned]
        fastest = rates[: graph.owned].max(initial=0.0)
        net, gross, fastest = reduce(graph.comm, [net, gross], [fastest])
        return Relaxation(fastest, self._contrast(), abs(net) / gross if net else 0.0)

    def noise(self, phase: Floats) -> Floats:
        graph = self._graph
        noise = self.problem.numbering.noise(np.random.Generator.random, seed=0)
        room = freedoms(phase, self._equation.ends)
        room[self.problem.forcing.held.phase.nodes] = 0.0
        weights = (graph.mass * room)[: graph.owned]
        total, capacity = reduce(graph.comm, [weights @ noise, weights.sum()])
        return 4.0 * room * graph.extend(noise - total / (capacity or 1.0))

    def walls_jump(self, phase: Floats) -> bool:
        """With an exact mass matrix, even a reservoir makes them."""
        held = self.problem.forcing.held
        if held.has_reservoir and not self.problem.forms.recipe.lumped:
            return True
        gap = np.abs(differences(held.phase.values, phase[held.phase.nodes])).max(initial=0.0)
        return bool(held) and reduce(self._graph.comm, maxima=[gap])[0] > STILL

    def nu_guesses(self) -> WallPredictor:
        return WallPredictor(self.problem.equations)

    def _contrast(self) -> float:
        graph = self._graph
        mobility = self._equation.mobility.at_nodes(np.full((graph.size, 2), 0.5))
        least = mobility.min(where=mobility > 0.0, initial=np.inf)
        negated, greatest = reduce(graph.comm, maxima=[-least, mobility.max(initial=0.0)])
        return -negated / greatest if greatest else 1.0
