"""M(s), and the two mobilities that have names."""

from abc import ABC, abstractmethod

from mpi4py import MPI

import numpy as np
import ufl

from cahnhilliard_fx.physics.inputs import Expr, Symbols
from cahnhilliard_fx.support.arrays import Floats, Indices


class Mobility(ABC):
    orders: tuple[float, float]
    """The orders of its zeros at s = 0 and at s = 1; 0 at an end where it does not vanish."""
    name: str | None = None
    """Its name, if it is one of those in NAMED."""
    uses: frozenset[str] = frozenset()
    """The varying inputs that it depends on."""

    def __init__(self, size: float = 1.0) -> None:
        self.size = size
        """The factor that the methods leave out, so that their M is of order one."""

    def refresh(self, comm: MPI.Comm) -> None:  # noqa: B027
        """Follow a change of the inputs. Collective."""

    def vanishes(self, end: int) -> bool | np.ndarray:
        """Whether M now vanishes at that end: at each node, if that may differ among them."""
        return bool(self.orders[end])

    def samples(self, phase: Floats) -> Floats:
        """M at any phases, for representative inputs."""
        return self.on_edges(phase, np.zeros((len(phase), 2), dtype=np.uint32))[0]

    def at_nodes(self, phase: Floats) -> Floats:
        """M at this rank's nodes, each with its own inputs."""
        return self.samples(phase)

    @abstractmethod
    def on_edges(self, middles: Floats, edges: Indices) -> tuple[Floats, Floats]:
        """M >= 0 and dM/ds, for the phase `middles` on each of the (n, 2) `edges`."""

    @abstractmethod
    def form(self, p: Expr, q: Expr, symbols: Symbols) -> Expr:
        """M >= 0 in UFL, of p = s and q = 1 - s."""


class Degenerate(Mobility):
    name = "degenerate"
    orders = (1.0, 1.0)

    def on_edges(self, middles: Floats, edges: Indices) -> tuple[Floats, Floats]:
        p, q = middles.T
        return np.maximum(p * q, 0.0), q - p

    def samples(self, phase: Floats) -> Floats:
        return np.maximum(phase[:, 0] * phase[:, 1], 0.0)

    def form(self, p: Expr, q: Expr, symbols: Symbols) -> Expr:
        return ufl.max_value(p * q, 0)


class Constant(Mobility):
    name = "constant"
    orders = (0.0, 0.0)

    def on_edges(self, middles: Floats, edges: Indices) -> tuple[Floats, Floats]:
        return np.ones(len(edges)), np.zeros(len(edges))

    def form(self, p: Expr, q: Expr, symbols: Symbols) -> Expr:
        return symbols.constant(1)


NAMED: dict[str, type[Mobility]] = {"degenerate": Degenerate, "constant": Constant}
