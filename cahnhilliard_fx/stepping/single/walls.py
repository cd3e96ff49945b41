"""First guesses at a wall, for fixed steps."""

import numpy as np

from cahnhilliard_fx.schemes.edge_equations import EdgeEquations
from cahnhilliard_fx.solvers.step import Solution
from cahnhilliard_fx.stepping.aids import NuGuesses
from cahnhilliard_fx.stepping.predictor import AlphaBetaGamma
from cahnhilliard_fx.support.arrays import Floats, Indices

_LEAST_COUPLING = 1e-6
"""Of a held node to its neighbours. With less, its row says nothing of its nu."""


class WallPredictor(NuGuesses):
    """For nu where a wall holds s. There nu is the unknown, and no formula gives it."""

    def __init__(self, equations: EdgeEquations) -> None:
        self._held = equations.forcing.held
        self._response = equations.response
        self._nodes: Indices = np.empty(0, dtype=np.int64)
        self._latest: Floats | None = None
        self._filter = AlphaBetaGamma(0)

    def guess(self, nu: Floats) -> Floats:
        if self._latest is not None:
            nu = nu.copy()
            nu[self._nodes] = self._latest + self._filter.increment
        return nu

    def learn(self, solution: Solution) -> None:
        nodes = self._held.phase.owned
        if not len(nodes) or solution.residual is None or solution.diagonal is None:
            self._latest = None
            return
        # Over the diagonal, the residual is about what nu has in excess.
        coupling = np.maximum(solution.diagonal[nodes] - 1.0, _LEAST_COUPLING)
        latest = solution.nu[nodes] - solution.residual[nodes] * self._response[nodes] / coupling
        if self._latest is not None and np.array_equal(nodes, self._nodes):
            self._filter.observe(latest - self._latest)
        else:
            self._nodes = nodes
            self._filter = AlphaBetaGamma(len(nodes))
        self._latest = latest
