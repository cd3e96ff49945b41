"""The step control's aids for a mixture."""

import math

import numpy as np

from cahnhilliard_fx.physics.formulas import tree
from cahnhilliard_fx.schemes.coupled.diagnostics import integrals
from cahnhilliard_fx.schemes.coupled.problem import CoupledFields
from cahnhilliard_fx.schemes.problem import Moment
from cahnhilliard_fx.stepping.aids import Aids, Growth, Relaxation
from cahnhilliard_fx.stepping.coupled.dispersion import dispersion
from cahnhilliard_fx.stepping.coupled.limiter import PairLimiter
from cahnhilliard_fx.stepping.drives.drive import CLEARANCE, Drive, Site
from cahnhilliard_fx.stepping.stability import Stability
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.ranks.parallel import reduce


class CoupledAids(Aids):
    problem: CoupledFields

    def __init__(self, problem: CoupledFields) -> None:
        self.problem = problem
        self._graph = problem.graph
        self._mixture = mixture = problem.mixture
        self._equations = problem.equations
        self._stability = Stability(problem.graph)
        self.is_exact = mixture.degenerate
        self.is_bounded = bool(mixture.confined.any())
        self.diffusivity = mixture.mobilities.max() * problem.equations.curvature
        if mixture.degenerate:
            self.limiter = PairLimiter(problem.equations)

    def drives(self) -> list[Drive]:
        """A derivative in the fractions is followed too, since it decides what grows."""
        graph = self._graph
        mixture = self._mixture
        side = graph.volume ** (1.0 / self.problem.mesh.topology.dim)
        stiffness = self._equations.curvature + self._equations.stiffest_kappa / side**2
        slopes = [root / tree.number(stiffness) for root in mixture.potential.driving_terms()]
        rates = mixture.reactions.driving_terms() if mixture.reactions else []
        weights = graph.mass[: graph.owned] / graph.volume
        drives = []
        for key, roots, is_rate in (("potential", slopes, False), ("source", rates, True)):
            least = 0.0 if self.is_bounded else -math.inf
            if mixture.potential.singular.any() and not is_rate:
                least = CLEARANCE
            site = Site(np.arange(graph.owned), weights, (least, 1.0 - least))
            given = (mixture.inputs.values, site, is_rate, mixture.fields)
            timed = (root for root in dict.fromkeys(roots) if "t" in tree.names(root))
            drives += [Drive(f"model.{key}", root, *given) for root in timed]
        return drives

    def fastest_growth(self, phase: Floats) -> Growth:
        return self._stability.fastest(dispersion(self._mixture, phase))

    def multiplies_traces(self, phase: Floats) -> bool:
        mixture = self._mixture
        if mixture.reactions is None or not mixture.degenerate:
            return False
        mine = phase[: self._graph.owned]
        is_empty = mine[:, : len(mixture.names)] < self._equations.epsilon
        is_empty &= mixture.potential.singular & self._equations.present
        slopes = np.diagonal(mixture.reactions.slopes(mine), axis1=1, axis2=2)
        return bool(reduce(self._graph.comm, maxima=[(slopes[is_empty] > 0.0).any()])[0])

    def mean_mobility(self, phase: Floats) -> float:
        """That of the most mobile pair, over the greatest D."""
        mixture = self._mixture
        graph = self._graph
        if not mixture.degenerate:
            return 1.0
        mine = phase[: graph.owned]
        products = (mine.T * graph.mass[: graph.owned]) @ mine
        count = len(mixture.names)
        pairs = mixture.mobilities * products[:count, :count]
        return max(reduce(graph.comm, pairs.ravel().tolist())) / (
            graph.volume * mixture.mobilities.max()
        )

    def relaxation(self, moment: Moment) -> Relaxation:
        graph = self._graph
        equations = self._equations
        conductances = equations.total_conductances(moment.phase, moment.nu).max(axis=1)
        rates = conductances * (equations.response / graph.mass)[: graph.owned]
        (fastest,) = reduce(graph.comm, maxima=[rates.max(initial=0.0)])
        mobilities = self._mixture.mobilities
        contrast = mobilities[mobilities > 0.0].min() / mobilities.max()
        return Relaxation(fastest, contrast, self._imbalance(moment.phase[: graph.owned]))

    def noise(self, phase: Floats) -> Floats:
        """Each component trades with all the others, in proportion to what the two have."""
        graph = self._graph
        equations = self._equations
        numbering = self.problem.numbering
        stakes = np.maximum(phase, 0.0)
        draws = [numbering.noise(np.random.Generator.random, seed=k) for k in equations.size]
        bids = graph.extend(equations.padded(np.transpose(draws)))
        bids -= integrals(equations, bids) / graph.volume  # the phase is all but uniform
        return 4.0 * stakes * (bids - (stakes * bids).sum(axis=1, keepdims=True))

    def _imbalance(self, mine: Floats) -> float:
        equations = self._equations
        reactions = self._mixture.reactions
        if reactions is None:
            return 0.0
        rates = reactions.rates(mine)
        terms = np.abs(reactions.slopes(mine) * mine[:, : equations.count, None]).sum(axis=1)
        net = np.abs(integrals(equations, rates)).max()
        return net / integrals(equations, np.abs(rates) + terms).max() if net else 0.0
