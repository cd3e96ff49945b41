"""How fast small waves grow at each node.

Their rates are the eigenvalues of R' - k^2 M (F'' + k^2 kappa). Each node is taken for one field,
along the change in which its long waves grow fastest.
"""

import numpy as np

from cahnhilliard_fx.schemes.problem import Problem
from cahnhilliard_fx.schemes.transport.channel import Channel
from cahnhilliard_fx.stepping.waves.eigenvalues import greatest_rates, worst_directions
from cahnhilliard_fx.stepping.waves.stability import Dispersion, Growth, Stability
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.nodal import dense
from cahnhilliard_fx.support.ranks.parallel import reduce

RESOLUTION = 1e-12
"""A pattern whose range is under this is lost: its smaller waves are below the digits of s."""


class Waves:
    """Collective."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._equations = problem.equations
        graph = problem.graph
        self._stability = Stability(graph)
        self._bending = reduce(graph.comm, [graph.diagonal[: graph.owned].sum()])[0] / graph.volume
        """About the k^2 of the mesh's shortest wave."""

    def fastest_growth(self, phase: Floats) -> Growth:
        """Return that of any small wave."""
        growth = self._stability.fastest(self.of_conserved(phase))
        if not self._equations.relaxations:
            return growth
        ordering = self._stability.fastest(self._of_all(phase))
        if ordering.rate <= growth.rate:
            return growth
        return Growth(ordering.rate, spinodal=self._is_balanced(phase))

    def of_conserved(self, phase: Floats) -> Dispersion:
        """Return the rates with the sources, and as if the fields that relax stood still."""
        second, fourth = self._worst(phase, 1.0, 0.0)
        if not all(field.kappa for field in self._problem.fields):  # the mesh has a shortest wave
            np.maximum(fourth, -0.25 * second / self._bending, out=fourth)
        return Dispersion(self._of_sources(phase), second, fourth)

    def _of_all(self, phase: Floats) -> Dispersion:
        """Return the rates with no sources. A field that relaxes has M in place of k^2 M, and may
        be unstable only together with one that is conserved. So k^2 is fixed, near the fastest
        wave's."""
        fields = self._problem.fields
        fastest = max(f.curvature for f in fields) / (4.0 * max(f.kappa for f in fields))
        second, fourth = self._worst(phase, min(fastest, self._bending), 1.0)
        return Dispersion(-second, fourth, np.zeros(phase.shape[1]))

    def _of_sources(self, phase: Floats) -> Floats:
        nodes = phase.shape[1]
        if (sources := self._problem.forcing.sources) is None:
            return np.zeros(nodes)
        places = {k: place for place, k in enumerate(sources.columns)}
        slopes = {
            (places[a], places[b]): values
            for a, rates in sources.rates(phase).items()
            for b, values in rates.by_field(a).items()
            if b in places
        }
        if len(phase) == 1:  # a sink then damps the very wave that F would let grow
            return slopes.get((0, 0), np.zeros(nodes))
        return greatest_rates(dense(slopes, len(places), nodes))

    def _worst(self, phase: Floats, if_conserved: float, if_not: float) -> tuple[Floats, Floats]:
        """Return a Dispersion's `second` and `fourth`, with these factors on the mobilities."""
        equations = self._equations
        count, nodes, _ = phase.shape
        mobilities = {}
        for each in equations.transport:
            is_channel = isinstance(each, Channel)
            partner = each.partner if isinstance(each, Channel) else None
            if factor := if_conserved if is_channel else if_not:
                place = (each.column if partner is None else partner, each.column)
                mobilities[place] = factor * each.mobilities(phase)
        if not mobilities:
            return np.zeros(nodes), np.zeros(nodes)
        hessian = equations.bulk.hessian(phase)
        if count == 1:
            return mobilities[0, 0] * hessian[0, 0], mobilities[0, 0] * equations.kappa[0, 0]
        matrices = (dense(mobilities, count, nodes), dense(hessian, count, nodes))
        second, fourth = worst_directions(equations.mixed, *matrices, equations.kappa)
        return second, fourth

    def _is_balanced(self, phase: Floats) -> bool:
        """Return whether the fields that relax need a seed. A slope in F is one."""
        slopes = self._equations.bulk.slopes(phase)
        columns = (each.column for each in self._equations.relaxations)
        fields = self._problem.fields
        is_pushed = any(
            (np.abs(slopes[k]) > RESOLUTION * fields[k].curvature).any() for k in columns
        )
        return not reduce(self._problem.graph.comm, maxima=[is_pushed])[0]
