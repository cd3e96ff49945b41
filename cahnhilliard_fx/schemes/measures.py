"""The numbers by which a solution is judged, and from which a row of the history is made."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from cahnhilliard_fx.physics.phase import Ends


class Extent(NamedTuple):
    """Of one field's s."""

    amount: float
    """Its integral."""
    below: float
    above: float
    """How far it reaches below 0 and above 1; negative if it stays inside."""
    length: float
    deviation: float
    """Its root mean square about its mean."""
    greatest: float
    """1 + `above`, with the digits that this sum lacks where s is small."""

    @property
    def spread(self) -> float:
        """The greatest s less the least."""
        return 1.0 + self.above + self.below


class Measures(NamedTuple):
    energy: float
    entropy: float
    fields: tuple[Extent, ...]
    deviation: float
    spread: float
    """These two are the greatest of any field."""

    @classmethod
    def of(cls, energy: float, entropy: float, *fields: Extent) -> "Measures":
        deviation = max([field.deviation for field in fields])
        spread = max([field.spread for field in fields])
        return cls(energy, entropy, fields, deviation, spread)

    @property
    def length(self) -> float:
        """That of the strongest pattern."""
        return next(field.length for field in self.fields if not field.deviation < self.deviation)

    def overshoot(self, ends: Sequence[Ends]) -> float:
        """The farthest that any field passes one of its own `ends`."""
        each = zip(self.fields, ends, strict=True)
        return max(max(field.below * low, field.above * high) for field, (low, high) in each)


def pattern_length(
    second: float, fourth: float, variation: float, volume: float, dim: int
) -> float:
    """From the integrals of a field's second and fourth powers about its mean, and of the size of
    its gradient. That variation, over the jump between the phases, is the interfaces' area."""
    if not variation > 0:
        return volume ** (1.0 / dim)
    jump = 2.0 * math.sqrt(fourth / second) if second > 0 else 0.0
    return jump * volume / variation
