"""What the forms and the tuned solver need to know of a potential."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar, Literal, Self

from mpi4py import MPI

import numpy as np
import ufl

from cahnhilliard_fx.physics.inputs import Expr, Symbols
from cahnhilliard_fx.physics.phase import two_sided
from cahnhilliard_fx.physics.sampling import INSIDE, least
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.support.arrays import Floats


class Density(ABC):
    """F = F_c + F_e as a function of s, which runs from 0 to 1 between the wells.

    In the nodal methods the concave part is taken at `lagged`, or at `phase` if that is None.
    """

    keys: ClassVar[tuple[str, ...]] = ()
    """The arguments of Model that belong to this potential."""
    degree = 4
    """Quadrature degree of the integrals that a scheme takes exactly."""
    singular = (False, False)
    """Whether F' grows without bound towards s = 0, and towards s = 1, anywhere at the start."""
    quartic: float | None = None
    """B, if F = B s^2 (1 - s)^2, whose integral over a simplex has a closed form."""
    margins: tuple[float | None, float | None] = (None, None)
    """The distance from each well within which F is continued by its Taylor parabola."""
    uses: frozenset[str] = frozenset()
    """The varying inputs that it depends on."""
    _range = INSIDE
    _spinodal_curvature: float | None = None

    @abstractmethod
    def __init__(self, wells: Wells, epsilon: float, **keys: Any) -> None: ...

    @classmethod
    def formula(cls, wells: Wells) -> str:
        """F in phi and the model's numbers. Only the potentials that have names have one."""
        raise NotImplementedError

    @classmethod
    def check(cls, settings: Mapping[str, Any]) -> dict[str, float]:
        """The checked values of `keys`, with their defaults, from Model's arguments."""
        return {}

    @classmethod
    def numbers(cls, settings: Mapping[str, Any]) -> dict[str, float]:
        """What formulas may know of the potential, from the checked values of `keys`."""
        return dict(settings)

    @abstractmethod
    def convex(self, p: Expr, q: Expr, symbols: Symbols) -> Expr:
        """F_c in UFL, of p = s and q = 1 - s."""

    @abstractmethod
    def concave(self, p: Expr, q: Expr, symbols: Symbols) -> Expr:
        """F_e in UFL, of p = s and q = 1 - s."""

    def form(
        self, part: Literal["convex", "concave"], order: int, p: Expr, q: Expr, symbols: Symbols
    ) -> Expr:
        """The derivative of that `order` of one part, in UFL."""
        function: Callable[[Expr, Expr], Expr] = partial(getattr(self, part), symbols=symbols)
        for _ in range(order):
            function = _derivative(function)
        return function(p, q)

    @abstractmethod
    def values(self, phase: Floats) -> Floats:
        """F at each node."""

    @abstractmethod
    def slopes(self, phase: Floats, lagged: Floats | None) -> Floats:
        """F_c' + F_e' at each node."""

    @abstractmethod
    def curvatures(self, phase: Floats, whole: bool) -> Floats:
        """F_c'' at each node, or the `whole` of F''."""

    def refresh(self, comm: MPI.Comm, held: tuple[bool, bool]) -> None:  # noqa: B027
        """Follow a change of the inputs. The mobility confines s at the `held` ends. Collective."""

    def continue_from(self, epsilon: float) -> None:  # noqa: B027
        """Take another epsilon. This must come before any form is made."""

    def repels(self, end: int) -> bool | np.ndarray:
        """Whether F is now singular at that end: at each node, if that may differ among them."""
        return self.singular[end]

    def variants(self) -> list[Self]:
        """F as it is where its inputs are extreme. Each is like `representative`."""
        return [self]

    def representative(self) -> Self:
        """F for typical inputs, the same on every rank. Its nodal methods take any phases."""
        return self

    def samples(self, s: Floats) -> Floats:
        """F at any s, for representative inputs."""
        return self.representative().values(two_sided(s))

    def spinodal_curvature(self) -> float:
        """The most negative F'' that s meets, as a positive number; 0 if F is convex."""
        if self._spinodal_curvature is None:
            curvatures = partial(self.representative().curvatures, whole=True)
            self._spinodal_curvature = max(
                0.0, -least(curvatures, self._range, curvatures(self._range))
            )
        return self._spinodal_curvature

    def convexity(self) -> float:
        """The least F'' between the wells; 0 unless F is convex."""
        if self.spinodal_curvature():
            return 0.0
        curvatures = partial(self.representative().curvatures, whole=True)
        return max(0.0, least(curvatures, INSIDE, curvatures(INSIDE)))


def _derivative(f: Callable[[Expr, Expr], Expr]) -> Callable[[Expr, Expr], Expr]:
    """d/ds of a UFL function of p = s and q = 1 - s."""

    def slope(p: Expr, q: Expr) -> Expr:
        p, q = ufl.variable(p), ufl.variable(q)
        value = f(p, q)
        return ufl.diff(value, p) - ufl.diff(value, q)

    return slope
