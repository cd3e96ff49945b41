"""Flory-Huggins mixtures that separate from noise, in a periodic box with h = 1 and kappa = chi."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

_NOISE = 0.05
"""Of each fraction's mean."""


@dataclass(frozen=True)
class Blend:
    """Equal parts of `count` components, with one chi for every pair."""

    count: int = 3
    chi: float = 3.5
    cells: int = 128

    def start(self) -> np.ndarray:
        """All but the last component."""
        shape = (self.count - 1, self.cells, self.cells)
        return (1 + _NOISE * np.random.default_rng(0).uniform(-1, 1, shape)) / self.count

    def energy(self, fields: np.ndarray) -> float:
        """From all but the last component."""
        fractions = np.array([*fields, 1 - fields.sum(axis=0)])
        squares = sum(((np.roll(fractions, 1, axis) - fractions) ** 2).sum() for axis in (1, 2))
        return float(self._density(fractions).sum() + 0.5 * self.chi * squares)

    def least_energy(self) -> float:
        """Of the coexisting phases with no interfaces, from which an error is measured."""
        others = self.count - 1

        def imbalance(minor: float) -> float:
            major = 1 - others * minor
            return np.log(major / minor) - self.chi * (major - minor)

        minor = brentq(imbalance, 1e-12, 0.6 / self.count)
        return float(
            self._density(np.array([1 - others * minor, *[minor] * others])) * self.cells**2
        )

    def _density(self, fractions: np.ndarray) -> np.ndarray:
        entropy = (fractions * np.log(fractions)).sum(axis=0)
        return entropy + 0.5 * self.chi * (1 - (fractions**2).sum(axis=0))
