"""The walls' share of the energy, of nu and of nu's derivative."""

from collections.abc import Sequence

import numpy as np

from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.physics.analysis.coexistence import common_tangent
from cahnhilliard_fx.physics.equation import Equation
from cahnhilliard_fx.physics.walls.wetting import WallEnergy
from cahnhilliard_fx.schemes.energy.term import EnergyTerm, Split
from cahnhilliard_fx.schemes.forcing.walls import Wall, integrated, varies
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.nodal import NodalMatrix
from cahnhilliard_fx.support.ranks.parallel import collectively, reduce


class Wetting(EnergyTerm):
    """The energy of the `walls` that have a contact angle, lumped. A split step adds L s^2 / 2 to
    it, which makes it convex, and takes the same away at the lagged phase. Collective."""

    def __init__(self, graph: Graph, equation: Equation, walls: Sequence[Wall]) -> None:
        self._graph = graph
        self._inputs = equation.inputs
        self._walls = walls
        self._g = _wall_energy(equation)
        for wall, cosines in zip(walls, self._place(), strict=True):
            least = -reduce(graph.comm, maxima=[-cosines.min(initial=1.0)])[0]
            if graph.comm.rank == 0:
                wall.condition.warn_of_radians(least)

    def update(self) -> None:
        if varies(self._walls, "contact_angle", self._inputs):
            self._place()

    def _place(self) -> list[Floats]:
        """Returns cos(theta) on each wall."""
        with collectively(self._graph.comm):
            given = [wall.condition.cosines(self._inputs, wall.nodes) for wall in self._walls]
        nodes, cosines = integrated(self._walls, given)
        owned = nodes < self._graph.owned
        self._nodes = nodes[owned]
        self._cosines = cosines[owned]
        self._weights = -self._cosines / self._graph.mass[self._nodes]
        self._splits = self._g.steepest * np.abs(self._weights)
        return given

    def energy(self, phase: Floats) -> float:
        return -float(self._cosines @ self._g(phase[0], self._nodes)[0])

    def add_force(self, phase: Floats, split: Split | None, nu: Floats) -> None:
        nodes = self._nodes
        force = self._weights * self._g(phase[0], nodes)[1]
        if split:
            force += self._splits * (phase[0, :, 0][nodes] - split.lagged[0, :, 0][nodes])
        nu[0][nodes] += force

    def add_curvature(self, phase: Floats, split: Split | None, matrix: NodalMatrix) -> None:
        curvature = self._weights * self._g(phase[0], self._nodes)[2] + bool(split) * self._splits
        matrix[0, 0] = matrix[0, 0].copy()
        matrix[0, 0][self._nodes] += curvature


def _wall_energy(equation: Equation) -> WallEnergy:
    density = equation.density
    if density.uses:
        raise InputError(
            "a contact_angle needs a potential with one interface tension, and this one varies "
            f"with {', '.join(sorted(density.uses))}: remove one or the other."
        )
    if (pair := common_tangent(density, equation.ends)) is None:
        raise InputError(
            "a contact_angle needs two phases, and this potential has one: change it, or "
            "remove the angle."
        )
    return WallEnergy(pair, equation.kappa)
