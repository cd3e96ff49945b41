"""How a scheme turns the values at an edge's two ends into the edge's conductance."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from cahnhilliard_fx.meshes.graphs.edges import Edges, Four, on_edges, put, put_pairs
from cahnhilliard_fx.schemes.noise.kicks import Fade
from cahnhilliard_fx.support.arrays import Floats, Singles
from cahnhilliard_fx.support.compiling.access import narrowed
from cahnhilliard_fx.support.compiling.elementary import larger
from cahnhilliard_fx.support.compiling.jit import inline


class Safeguards(NamedTuple):
    """What Newton's method must know of a rule. The defaults suit one that is smooth."""

    may_eliminate_nu: bool = True
    """Whether the mobility is indifferent to the large errors that nu then has."""
    recovers: bool = True
    """Whether the iteration can come back from a wild iterate."""
    retained_mobility: float = 0.0
    """Once it seems to cycle, a Jacobian keeps this share of the last one's mobility at least."""


class Conduction(NamedTuple):
    """What a rule is asked for, and the arrays that it fills. With an edge's weight w,

    conductance = scale w M, and the flux is conductance (nu_i - nu_j) / nu_unit.
    """

    weights: Floats
    scale: float
    nu_unit: float
    least_drain: float
    conductance: Floats
    drains: Singles
    """For each end of each edge in turn, the derivative of its outflow with respect to its s, or
    `least_drain` if that is more. It is empty if they are not wanted. They only steer Newton, so
    singles serve."""
    random: Floats = np.empty(0)
    """With noise, the conductance times its kick, which adds to the drop in nu."""
    draws: Floats = np.empty(0)
    noise: tuple[float, ...] = (0.0,) * 5
    """A `Fade`, and 1 over the root of the factor that M leaves out. numba is slow to take a named
    tuple within another."""


def conduction(
    weights: Floats, scale: float = 1.0, nu_unit: float = 1.0, least_drain: float | None = None
) -> Conduction:
    """With no `least_drain`, no drains are wanted."""
    drains = np.empty(0 if least_drain is None else 2 * len(weights), np.float32)
    return Conduction(weights, scale, nu_unit, least_drain or 0.0, np.empty(len(weights)), drains)


def with_noise(out: Conduction, draws: Floats, fade: Fade, root: float = 1.0) -> Conduction:
    fade = fade._replace(stride=root * fade.stride)
    return out._replace(random=np.empty(len(draws)), draws=draws, noise=(*fade, 1.0 / root))


class EdgeRule(ABC):
    safeguards: ClassVar = Safeguards()

    @abstractmethod
    def conduct(self, edges: Edges, phase: Floats, nu: Floats, out: Conduction) -> None: ...

    def mobility(self, edges: Edges, phase: Floats, nu: Floats) -> Floats:
        out = conduction(np.ones(len(edges.pairs)))
        self.conduct(edges, phase, nu, out)
        return out.conductance


class Uniform(EdgeRule):
    """Noise flows by the `positive` weights."""

    def __init__(self, positive: Floats | None = None) -> None:
        self._positive = positive

    def conduct(self, edges: Edges, phase: Floats, nu: Floats, out: Conduction) -> None:
        np.multiply(out.weights, out.scale, out=out.conductance)
        out.drains.fill(0.0)
        if self._positive is not None:
            np.multiply(self._positive, out.draws, out=out.random)
            np.multiply(out.random, out.scale * out.noise[-1], out=out.random)


@inline
def record(four: Four, out: Conduction, drop: Any, mobility: Any, slopes: tuple[Any, Any]) -> None:
    """Given the `drop` in nu along the edges, and their mobility's `slopes` in each end's s."""
    weight = out.scale * on_edges(four, out.weights)
    put(four, out.conductance, weight * mobility)
    if len(out.drains):
        force = weight * drop * (1.0 / out.nu_unit)
        first = larger(narrowed(force * slopes[0]), out.least_drain)
        second = larger(narrowed(-force * slopes[1]), out.least_drain)
        put_pairs(four, out.drains, first, second)
