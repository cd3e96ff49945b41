"""First guesses at a wall, for fixed steps."""

import numpy as np

from cahnhilliard_fx.schemes.equations import Equations
from cahnhilliard_fx.solvers.step import Solution
from cahnhilliard_fx.stepping.guessing.predictor import AlphaBetaGamma
from cahnhilliard_fx.support.arrays import Floats, Indices

_LEAST_COUPLING = 1e-6
"""Of a held node to its neighbours. With less, its row says nothing of its nu."""


class WallPredictor:
    """For a field's nu where a closed wall holds its s. There no formula gives nu."""

    def __init__(self, equations: Equations, column: int) -> None:
        self._column = column
        self._outside = equations.forcing.fields[column]
        self._response = equations.scales[column].response
        self._nodes: Indices = np.empty(0, dtype=np.int64)
        self._latest: Floats | None = None
        self._filter = AlphaBetaGamma(0)

    def guess(self, nu: Floats) -> Floats:
        if self._latest is not None:
            nu = nu.copy()
            nu[self._column, self._nodes] = self._latest + self._filter.increment
        return nu

    def learn(self, solution: Solution) -> None:
        nodes = self._outside.closed
        if not len(nodes) or solution.residual is None or solution.diagonal is None:
            self._latest = None
            return
        # Over the diagonal, the residual is about what nu has in excess.
        own = (self._column, nodes)
        coupling = np.maximum(solution.diagonal[own] - 1.0, _LEAST_COUPLING)
        latest = solution.nu[own] - solution.residual[own] * self._response[nodes] / coupling
        if self._latest is not None and np.array_equal(nodes, self._nodes):
            self._filter.observe(latest - self._latest)
        else:
            self._nodes = nodes
            self._filter = AlphaBetaGamma(len(nodes))
        self._latest = latest
