"""The noise of the present interval, at the temperature that the model gives."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.meshes.graphs.graph import Graph
from cahnhilliard_fx.physics.formulas.formula import Formula
from cahnhilliard_fx.physics.inputs import Inputs
from cahnhilliard_fx.physics.phase import Ends
from cahnhilliard_fx.schemes.noise.draws import Draws
from cahnhilliard_fx.schemes.noise.kicks import Fade
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.ranks.parallel import reduce
from cahnhilliard_fx.support.ticks import SAME_TIME, interval_from


class Bath(NamedTuple):
    """What the user gave: the formula for kT, and the time for which a draw is held."""

    temperature: Formula
    seed: int
    dt: float


class Thermal:
    """A `stream` is the number of a field, or of a pair of components. Collective."""

    def __init__(self, bath: Bath, graph: Graph, draws: Draws, inputs: Inputs) -> None:
        self._formula = bath.temperature
        self.dt = bath.dt
        self._graph = graph
        self._draws = draws
        self.weights = draws.weights
        self._inputs = inputs
        self._mass = graph.volume / graph.halo.total
        (diagonal,) = reduce(graph.comm, [graph.diagonal[: graph.owned].sum()])
        self._weight = diagonal / (2 * graph.space.mesh.topology.dim * graph.halo.total)
        """Like the mass, that of a typical edge."""
        self._interval = 0
        self._drawn: dict[tuple[int, bool], Floats] = {}
        self.version = 0
        """Counts the changes in what it gives."""

    def enter(self, time: float) -> None:
        """Take the noise of the interval in which a step from `time` lies."""
        interval = interval_from(time, self.dt)
        changing = self._formula.names & self._inputs.changing
        if interval != self._interval or changing - {"t"}:
            self._interval = interval
            self._drawn = {}
            self.version += 1
            if changing:
                vars(self).pop("_strengths", None)

    def is_new_at(self, time: float) -> bool:
        return time < (self._interval + SAME_TIME) * self.dt

    @property
    def greatest(self) -> float:
        """kT."""
        return self._strengths.greatest

    @property
    def temperatures(self) -> Floats:
        """kT at the owned nodes."""
        return self._strengths.at_nodes[: self._graph.owned]

    def on_edges(self, stream: int) -> Floats:
        """What is added to each edge's drop in nu, times the root of its mobility. That is
        xi sqrt(2 kT / (w dt)), with a standard normal xi."""
        if (stream, True) not in self._drawn:
            draws = self._draws.on_edges(self._interval, stream)
            draws *= self._strengths.on_edges
            self._drawn[stream, True] = draws
        return self._drawn[stream, True]

    def at_nodes(self, stream: int) -> Floats:
        """The same for the nu of a field that is not conserved, with the mass in place of w."""
        if (stream, False) not in self._drawn:
            mass = self._graph.mass[: self._graph.owned]
            sizes = np.sqrt(2.0 * self.temperatures / (mass * self.dt))
            self._drawn[stream, False] = sizes * self._draws.at_nodes(self._interval, stream)
        return self._drawn[stream, False]

    def fluctuations(self, responses: Floats) -> tuple[float, float]:
        """A typical node's and the greatest, given the response of each owned node."""
        graph = self._graph
        stiffnesses = graph.mass[: graph.owned] * responses
        variances = self.temperatures / stiffnesses
        total, variance = reduce(graph.comm, [stiffnesses.sum()], [variances.max(initial=0.0)])
        return self._fluctuation(total / graph.volume), math.sqrt(variance)

    def fade(self, ends: Ends, response: float, is_conserved: bool = True) -> Fade:
        """For a mobility that vanishes at those `ends`."""
        conductance = self._weight if is_conserved else self._mass
        stride = math.sqrt(2.0 * self.greatest * conductance * self.dt) / self._mass
        low, high = (0.0 if vanishes else math.inf for vanishes in ends)
        return Fade(low, high, stride, self._fluctuation(response))

    def _fluctuation(self, response: float) -> float:
        """That of a typical node's s at equilibrium, if its nu changes so much with s."""
        return math.sqrt(self.greatest / (self._mass * response))

    @cached_property
    def _strengths(self) -> "_Strengths":
        """For the middle of the interval."""
        graph = self._graph
        time = (self._interval + 0.5) * self.dt
        given = self._formula.evaluate(self._inputs.values | {"t": time})
        temperatures = np.zeros(graph.size) + given
        is_sound = (np.isfinite(temperatures) & (temperatures >= 0.0)).all()
        is_bad, greatest = reduce(graph.comm, maxima=[not is_sound, temperatures.max(initial=0.0)])
        if is_bad:
            raise InputError(
                f"{self._formula.key} is negative or not finite somewhere at t = {time:g}: it is "
                "kT, and must be 0 or more."
            )
        means = temperatures[graph.edges].mean(axis=1) if np.ndim(given) else given
        return _Strengths(temperatures, np.sqrt(2.0 * means / self.dt), greatest)


class _Strengths(NamedTuple):
    at_nodes: Floats
    on_edges: Floats
    greatest: float
