"""A wall's `flux` that depends on the state, lumped at its nodes and taken implicitly."""

import numpy as np

from cahnhilliard_fx.schemes.forcing.terms.term import Rates, Surroundings, Term
from cahnhilliard_fx.schemes.forcing.walls import reacting
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.ranks.parallel import reduce


class ReactingWalls(Term):
    may_overfill = True

    def __init__(self, around: Surroundings) -> None:
        super().__init__(around)
        inputs = around.equation.inputs
        owned = around.graph.owned
        self._parts = [
            (
                wall.condition.reaction(inputs, around.epsilon),
                wall.nodes[wall.nodes < owned],
                wall.areas[wall.nodes < owned],
            )
            for wall in reacting(around.walls, inputs)
        ]

    @staticmethod
    def acts(around: Surroundings) -> bool:
        return bool(reacting(around.walls, around.equation.inputs))

    def update(self) -> None:
        for reaction, _, _ in self._parts:
            reaction.refresh(self._graph.comm)

    def supply(self, phase: Floats, nu: Floats) -> Rates:
        jet = np.zeros((3, self._graph.owned))
        with np.errstate(over="ignore", invalid="ignore"):  # a wild iterate fails its step
            for reaction, nodes, areas in self._parts:
                jet[:, nodes] += areas * reaction.rates(phase, nu, nodes)
        return Rates(*jet)

    def check(self, phase: Floats, nu: Floats) -> None:
        walls = reacting(self._walls, self._equation.inputs)
        for wall, (reaction, nodes, _) in zip(walls, self._parts, strict=True):
            is_finite = np.isfinite(reaction.rates(phase, nu, nodes)).all()
            if reduce(self._graph.comm, maxima=[not is_finite])[0]:
                raise InputError(
                    f"{wall.condition.formulas['flux'].key} is not finite for the field as it is "
                    "given: look for a division by zero, a root or logarithm of a negative number, "
                    "or an exponential of a mu that is not divided by its unit, such as RT."
                )

    def overfills(self, node: int, end: int) -> str | None:
        walls = reacting(self._walls, self._equation.inputs)
        return next((w.condition.formulas["flux"].key for w in walls if node in w.nodes), None)
