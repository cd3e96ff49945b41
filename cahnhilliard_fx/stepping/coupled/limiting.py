"""The limiter of several fields: a mixture's, and one field's for each lone field with a bound."""

import numpy as np

from cahnhilliard_fx.schemes.coupled.equations import CoupledEquations
from cahnhilliard_fx.schemes.coupled.transport import VaryingDiffusion
from cahnhilliard_fx.solvers.step import Solution
from cahnhilliard_fx.stepping.aids import MOST_PASSES
from cahnhilliard_fx.stepping.coupled.pairs import PairLimiter
from cahnhilliard_fx.stepping.coupled.sources import LimitedSources
from cahnhilliard_fx.stepping.single.limiter import Limiter
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.ranks.parallel import reduce


class CoupledLimiter:
    def __init__(self, equations: CoupledEquations) -> None:
        equation = equations.equation
        self._equations = equations
        self._pairs = PairLimiter(equations) if equation.degenerate else None
        self._diffusing = {
            each.column: _LoneLimiter(equations, each)
            for each in equations.transport.varying
            if any(each.forcing.field.immobile)
        }
        self._relaxing = [field for field in equation.lone if not field.conserved]

    def limit(self, stage: Solution, change: Floats, duration: float, enough: float) -> Floats:
        equations = self._equations
        graph = equations.graph
        sources = LimitedSources(equations, stage.phase, duration, change)
        withheld = np.zeros(equations.count)
        for _ in range(MOST_PASSES):  # a source that one field turns down may leave another short
            earlier = sources.cuts
            if self._pairs:
                self._pairs.limit(stage, change, duration, enough, sources)
            for k, limiter in self._diffusing.items():
                own = change[:, k].copy()
                limiter.sources = sources
                withheld[k] += limiter.limit(stage, own, duration, enough)
                change[:, k] = own
            if not reduce(graph.comm, maxima=[sources.cuts > earlier])[0]:
                break
            graph.update_ghosts(change)
        withheld += reduce(graph.comm, sources.withheld[: equations.count].tolist())
        for field in self._relaxing:  # with no mass to keep, each node just stops short
            s = stage.phase[:, field.column]
            low, high = np.where(field.immobile, (0.0, 1.0), (-np.inf, np.inf))
            change[:, field.column] = change[:, field.column].clip(low - s, high - s)
        return withheld


class _LoneLimiter(Limiter):
    sources: LimitedSources

    def __init__(self, equations: CoupledEquations, diffusion: VaryingDiffusion) -> None:
        forcing = diffusion.forcing
        super().__init__(equations.graph, forcing, forcing.field.immobile, slack=0.0)
        self._diffusion = diffusion

    def _phase(self, stage: Solution) -> Floats:
        return self._diffusion.forcing.pairs(stage.phase)

    def _nu(self, stage: Solution) -> Floats:
        return stage.nu[:, self._diffusion.column]

    def _diffusive_fluxes(self, stage: Solution) -> Floats:
        return self._diffusion.fluxes(stage.phase, stage.nu)

    def _supply(self, stage: Solution, duration: float) -> Floats:
        changes = self.sources.changes[:, self._diffusion.column]
        return super()._supply(stage, duration) + self._graph.mass[: len(changes)] * changes

    def _on_cutting_supply(self, nodes: Indices, shares: Floats) -> None:
        self.sources.turn_down(nodes, shares, done=self._diffusion.column)
