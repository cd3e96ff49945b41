"""A wall's `flux` that does not depend on the state, lumped at its nodes."""

from collections.abc import Sequence

import numpy as np

from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.schemes.forcing.terms.term import Rates, Surroundings, Term
from cahnhilliard_fx.schemes.forcing.walls import Wall, integrated, varies, with_key
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.ranks.parallel import collectively


class WallFlux(Term):
    may_overfill = True
    _inflow: Floats | None = None

    @staticmethod
    def acts(around: Surroundings) -> bool:
        return bool(_given(around.walls, around.equation.inputs))

    def update(self) -> None:
        graph = self._graph
        inputs = self._equation.inputs
        if self._inflow is not None and not varies(self._walls, "flux", inputs):
            return
        walls = _given(self._walls, inputs)
        with collectively(graph.comm):
            fluxes = [wall.condition.fluxes(inputs, wall.nodes) for wall in walls]
        inflow = np.bincount(*integrated(walls, fluxes), graph.size)
        self._inflow = inflow[: graph.owned].astype(np.float64)

    def supply(self, phase: Floats, nu: Floats) -> Rates:
        assert self._inflow is not None
        return Rates(self._inflow)

    def overfills(self, node: int, end: int) -> str | None:
        assert self._inflow is not None
        if (2 * end - 1) * self._inflow[node] <= 0.0:
            return None
        wall = next(w for w in _given(self._walls, self._equation.inputs) if node in w.nodes)
        return wall.condition.formulas["flux"].key


def _given(walls: Sequence[Wall], inputs: Inputs) -> list[Wall]:
    return [wall for wall in with_key(walls, "flux") if not wall.condition.reacts(inputs)]
