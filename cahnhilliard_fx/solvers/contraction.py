"""The observed rate at which Newton's updates shrink, from which their error is estimated.

If each update is theta times the last, those still to come add up to theta / (1 - theta) times it
(Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.8).
"""

from dataclasses import dataclass

_SLOWEST = 0.99
"""Updates that do not shrink at all pass only if they are a hundred times smaller than is asked."""
_AGEING = 0.9
"""A rate is raised to this power whenever it is trusted. It therefore drifts towards 1, until it
has to be observed again, after some twenty solves. Hairer and Wanner's 0.8 takes 5% longer."""


@dataclass
class Contraction:
    """What earlier solves have shown of the first update of the next. A checkpoint keeps it."""

    rate: float = 1.0
    size: float = 1.0
    """That rate was observed after a first update which moved no node by more than this."""

    def expected(self, size: float) -> float:
        """Return the rate for a first update of this size. Newton's error is quadratic, so a larger
        update is expected to contract less, in proportion."""
        return self.rate * size / self.size if size > self.size else self.rate

    def observe(self, rate: float, size: float) -> None:
        if rate > 0.0 and size > 0.0:  # a rate of 0 would never age
            self.rate = min(float(rate), 1.0)
            self.size = float(size)

    def age(self) -> None:
        self.rate **= _AGEING


def still_to_come(rate: float) -> float:
    """Return the sum of all later updates, as a multiple of the last."""
    rate = min(rate, _SLOWEST)
    return rate / (1.0 - rate)
