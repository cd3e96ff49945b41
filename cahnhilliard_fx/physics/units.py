"""The way in and the way out. Everything between works in s, which is 0 and 1 at the wells."""

from typing import NamedTuple

import numpy as np

from cahnhilliard_fx.support import checks
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError


class Wells(NamedTuple):
    """phi = low + span s, and mu = nu / span."""

    low: float
    high: float

    @property
    def span(self) -> float:
        return self.high - self.low

    def phase(self, phi: Floats) -> Floats:
        return np.column_stack([phi - self.low, self.high - phi]) / self.span

    def phi(self, phase: Floats) -> Floats:
        """Taken from the nearer well, so that rounding cannot carry it past either."""
        p, q = phase.T
        return np.where(p <= q, self.low + self.span * p, self.high - self.span * q)

    def mu(self, nu: Floats) -> Floats:
        return nu / self.span

    def mass(self, amount: float, volume: float) -> float:
        """The integral of phi, from that of s."""
        return self.low * volume + self.span * amount

    def extremes(self, below: float, above: float) -> tuple[float, float]:
        """The range of phi, from how far s reaches below 0 and above 1."""
        return self.low - self.span * below, self.high + self.span * above


def checked_wells(key: str, given: object) -> Wells:
    wells = [checks.number(key, well) for well in checks.several(given)]
    if len(wells) != 2 or wells[0] >= wells[1]:
        raise InputError(f"{key} must be [a, b] with a < b, not {given!r}.")
    checks.magnitude(f"the distance between {key}", wells[1] - wells[0])
    return Wells(*wells)
