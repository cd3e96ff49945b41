"""Whether x is a radius."""

import math
from collections.abc import Mapping
from enum import IntEnum
from typing import Any


class Symmetry(IntEnum):
    """The power of the radius by which integrals are weighted."""

    NONE = 0
    AXISYMMETRIC = 1
    SPHERICAL = 2

    @classmethod
    def of(cls, model: Mapping[str, Any]) -> "Symmetry":
        """From the keys of [model]."""
        return next((each for each in cls if model.get(each.name.lower())), cls.NONE)

    @property
    def key(self) -> str:
        return f"model.{self.name.lower()}"

    def girth(self, radius: Any) -> Any:
        """The length of the ring, or the area of the shell, that a point stands for."""
        return 2 * math.pi * self.value * radius**self.value if self else 1
