"""An initial condition or a parameter, sampled on a grid that spans the mesh's bounding box.

An array or a table is indexed [z, y, x] from the lowest corner. An image lies as it is seen, its
top row at the largest y, and runs from black at the lower well to white at the upper.
A stack's first page is at the lowest z.
"""

import hashlib
import io
from pathlib import Path
from typing import Any

import numpy as np

from cahnhilliard_fx.initial import images, tiff
from cahnhilliard_fx.initial.profiles import Scope
from cahnhilliard_fx.initial.table import read_table
from cahnhilliard_fx.meshes.geometry import bounding_box
from cahnhilliard_fx.meshes.graphs.numbering import Numbering
from cahnhilliard_fx.support import text
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.ranks.parallel import warn

_TABLES = (".csv", ".tsv", ".txt")
_IMAGES = (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".bmp", ".pgm", ".gif")


def digest(content: bytes) -> str:
    """By which a run that resumes knows an input again."""
    return hashlib.sha256(content).hexdigest()[:16]


class Raster:
    """Messages call the file by its `key`."""

    def __init__(self, path: Path, key: str = "initial.file") -> None:
        self._title = f"{key} {path}"
        self._suffix = path.suffix.lower()
        self._data = text.read_bytes(path, key)
        if self._suffix not in (".npy", *_TABLES, *_IMAGES):
            raise InputError(f"{self._title} must be a .npy, a .csv or an image such as .png.")
        self.settings: dict[str, Any] = {"file": path, "digest": digest(self._data)}

    def values(self, numbering: Numbering, scope: Scope) -> Floats:
        try:
            samples, assumed = self._read(len(_axes(numbering)), scope.wells)
        except InputError as error:
            raise InputError(f"{self._title} {error}") from None
        values = sampled(self._title, samples, numbering)
        if assumed:
            warn(numbering.comm, f"{self._title} {assumed}")
        return values

    def _read(self, dim: int, wells: tuple[float, float]) -> tuple[Floats, str | None]:
        """The samples of phi, and what was assumed of their scale."""
        if self._suffix in _TABLES:
            return read_table(text.decode(self._data), one_dimensional=dim == 1), None
        if self._suffix in _IMAGES:
            read = tiff.read_tiff if self._data.startswith(tiff.SIGNATURES) else images.read_picture
            brightness, assumed = images.brightness(read(self._data))
            return wells[0] + (wells[1] - wells[0]) * brightness[..., ::-1, :], assumed
        try:
            array = np.lib.format.read_array(io.BytesIO(self._data), allow_pickle=False)
            return array.astype(np.float64, casting="same_kind"), None
        except Exception:  # NumPy raises a different kind for each way a header can be broken
            raise InputError("is not an array of real numbers: write it with numpy.save.") from None


def sampled(title: str, samples: np.ndarray, numbering: Numbering) -> Floats:
    """At the nodes this rank owns. Collective."""
    from scipy.ndimage import map_coordinates  # slow to import, and rarely needed

    low, high = bounding_box(numbering.mesh)
    axes = _axes(numbering)
    samples = _fit(title, samples, len(axes))
    position = (numbering.coordinates()[axes].T - low[axes]) / (high - low)[axes]
    index = position[:, ::-1] * (np.array(samples.shape) - 1)
    return map_coordinates(samples, index.T, order=1, mode="nearest")


def _axes(numbering: Numbering) -> Indices:
    """Those that the mesh spans. A sheet may stand upright."""
    low, high = bounding_box(numbering.mesh)
    return np.flatnonzero(high - low > 1e-9 * (high - low).max())


def _fit(title: str, samples: np.ndarray, dim: int) -> Floats:
    fitted = samples if samples.ndim == dim else samples.squeeze()
    if fitted.ndim != dim or fitted.size < 2:
        raise InputError(
            f"{title} holds values of shape {samples.shape}, but the mesh spans {dim}D: "
            f"give a {dim}D grid of values alone, with no coordinates. A stack of images is 3D."
        )
    if np.ma.is_masked(fitted):
        raise InputError(f"{title} has masked values: replace them, as array.filled(0) does.")
    if fitted.dtype.kind not in "biuf" or not np.isfinite(fitted).all():
        raise InputError(f"{title} holds NaN or infinite values, or no real numbers: replace them.")
    return fitted.astype(np.float64)
