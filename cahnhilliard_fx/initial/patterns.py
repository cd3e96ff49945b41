"""The parameters that come from files or arrays."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from cahnhilliard_fx.initial.profiles import Scope
from cahnhilliard_fx.initial.raster import Raster, digest, sampled
from cahnhilliard_fx.meshes.graphs.numbering import Numbering
from cahnhilliard_fx.physics.parameters import Pattern
from cahnhilliard_fx.physics.units import Wells
from cahnhilliard_fx.support.arrays import Floats


class Patterns:
    """An image runs from 0 to 1. `settings` has each file's case-file keys, and every digest."""

    def __init__(self, given: Mapping[str, Pattern]) -> None:
        sources = {name: pattern.source for name, pattern in given.items()}
        self._arrays = {name: each for name, each in sources.items() if not isinstance(each, Path)}
        self._files = {
            name: Raster(each, f"model.parameters.{name}.file")
            for name, each in sources.items()
            if isinstance(each, Path)
        }
        self.settings = {name: raster.settings for name, raster in self._files.items()}
        self.settings |= {name: {"digest": _digest(each)} for name, each in self._arrays.items()}

    def __call__(self, numbering: Numbering) -> dict[str, Floats]:
        """At the nodes this rank owns. Collective."""
        scope = Scope(Wells(0.0, 1.0), {})
        values = {name: raster.values(numbering, scope) for name, raster in self._files.items()}
        for name, array in self._arrays.items():
            values[name] = sampled(f"model.parameters.{name}", array, numbering)
        return values


def _digest(array: np.ndarray) -> str:
    return digest(str(array.shape).encode() + array.tobytes())
