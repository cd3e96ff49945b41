"""The physics."""

import math
from dataclasses import dataclass

from cahnhilliard_fx import checks
from cahnhilliard_fx.errors import InputError
from cahnhilliard_fx.potentials import NAMED
from cahnhilliard_fx.potentials.custom import CustomDensity, Potential
from cahnhilliard_fx.potentials.density import Density


@dataclass(frozen=True, kw_only=True)
class Model:
    """phi_t = div(mobility_scale M(phi) grad mu),  mu = F'(phi) - kappa laplace(phi).

    `potential` is "double-well" (give `eta` or `barrier`), "flory-huggins" (give `theta`, and
    `theta_c` if it is not 1) or a `Potential`. With s = (phi - a) / (b - a) and `wells` = (a, b),
    `mobility` is "degenerate", s (1 - s), or "constant", 1. Any consistent units will do.
    """

    potential: str | Potential = "double-well"
    eta: float | None = None
    barrier: float | None = None
    theta: float | None = None
    theta_c: float | None = None
    wells: tuple[float, float] = (0.0, 1.0)
    kappa: float = 1.0
    mobility: str = "degenerate"
    mobility_scale: float = 1.0

    def __post_init__(self) -> None:
        wells = tuple(checks.number("model.wells", well) for well in checks.several(self.wells))
        if len(wells) != 2 or wells[0] >= wells[1]:
            raise InputError(f"model.wells must be [a, b] with a < b, not {self.wells!r}.")
        checks.magnitude("the distance between model.wells", wells[1] - wells[0])
        checks.settle(
            self,
            wells=wells,
            kappa=checks.magnitude("model.kappa", self.kappa),
            mobility=checks.choice("model.mobility", self.mobility, ("degenerate", "constant")),
            mobility_scale=checks.magnitude("model.mobility_scale", self.mobility_scale),
        )
        if not isinstance(self.potential, Potential):
            checks.settle(self, potential=checks.choice("model.potential", self.potential, NAMED))
        for name, kind in NAMED.items():
            for key in kind.keys:
                if getattr(self, key) is not None and key not in self._kind.keys:
                    raise InputError(
                        f'model.{key} belongs to potential = "{name}": '
                        "choose that potential, or remove the key."
                    )
        checks.settle(self, **self._kind.check(vars(self)))

    @property
    def _kind(self) -> type[Density]:
        return NAMED[self.potential] if isinstance(self.potential, str) else CustomDensity


class Equation:
    """A model rewritten for s, which runs from 0 to 1 between the wells:

        s_t = div(diffusivity M(s) grad nu),   nu = F'(s) - kappa laplace(s).

    nu = span * mu. The solvers see only this, so their tolerances carry no units.
    """

    def __init__(self, model: Model, epsilon: float) -> None:
        self.wells = model.wells
        self.span = model.wells[1] - model.wells[0]
        self.kappa = model.kappa * self.span**2
        self.diffusivity = model.mobility_scale / self.span**2
        self.degenerate = model.mobility == "degenerate"
        self.density = model._kind(model, epsilon)
        self.confined = self.degenerate or self.density.singular
        """Whether the mobility or the potential holds s between the wells."""

    def interface_width(self) -> float:
        """eta for the paper's model, and its counterpart for any other."""
        curvature = self.density.spinodal_curvature()
        return 0.5 * math.sqrt(self.kappa / curvature) if curvature else math.inf
