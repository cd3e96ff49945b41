"""The structure factor of a saved field."""

import numpy as np

from cahnhilliard_fx.results.reading import Results
from cahnhilliard_fx.support.arrays import Floats
from cahnhilliard_fx.support.errors import InputError


def structure_factor(
    results: Results, index: int = -1, field: str = "phi"
) -> tuple[Floats, Floats]:
    """Wavenumbers k, and S(k) of `field` at `results.times[index]`, averaged over each shell.

    S = |integral of (phi - mean) exp(-i k.x)|^2 / volume. The shells are 2 pi / L apart, where L
    is the longest side of the mesh's bounding box, and end at the Nyquist wavenumber.
    """
    if results.points[:, results.dim :].any():
        raise InputError(
            f"structure_factor needs a flat mesh, and {results.directory} was run on a "
            f"{'surface' if results.dim == 2 else 'curve'}: use the history's length instead."
        )
    samples, sides = _on_lattice(results, index, field)
    inside = ~np.isnan(samples)
    pattern = np.where(inside, samples - samples[inside].mean(), 0.0)
    spacing = sides / samples.shape
    power = np.abs(np.fft.fftn(pattern)) ** 2 * spacing.prod() / inside.sum()
    axes = [np.fft.fftfreq(n, h) * sides.max() for n, h in zip(samples.shape, spacing, strict=True)]
    shell = np.rint(np.sqrt(sum(k**2 for k in np.ix_(*axes)))).astype(int).ravel()
    shells = np.arange(1, int(0.5 * sides.max() / spacing.max() + 1e-9) + 1)
    mean = np.bincount(shell, power.ravel())[shells] / np.bincount(shell)[shells]
    return 2.0 * np.pi / sides.max() * shells, mean


def _on_lattice(results: Results, index: int, field: str) -> tuple[Floats, Floats]:
    """The field on a uniform lattice that leaves out the far faces, and NaN outside the mesh."""
    values = results.field(field)[index]
    points = results.points[:, : results.dim]
    sides = np.ptp(points, axis=0)
    position = (points - points.min(axis=0)) / sides
    counts = np.array([len(np.unique(axis.round(9))) - 1 for axis in position.T])
    steps = position * counts
    if np.prod(counts + 1.0) == len(points) and np.allclose(
        steps, steps.round(), rtol=0, atol=1e-6
    ):
        lattice = np.empty(counts + 1)
        lattice[tuple(steps.round().astype(int).T)] = values
        return lattice[(slice(-1),) * results.dim], sides
    return _resampled(results, index, field, position, sides), sides


def _resampled(results: Results, index: int, field: str, position: Floats, sides: Floats) -> Floats:
    import pyvista

    h = (sides.prod() / len(position)) ** (1.0 / results.dim)
    counts = np.maximum(np.ceil(sides / h), 2).astype(int)
    padding = (0, 3 - results.dim)
    grid = results.to_pyvista(index)
    grid.points = np.pad(position, ((0, 0), padding))
    lattice = pyvista.ImageData(
        dimensions=np.pad(counts, padding, constant_values=1),
        spacing=np.pad(1.0 / counts, padding, constant_values=1),
        origin=np.pad(0.5 / counts, padding),
    ).sample(grid)
    values = np.where(lattice["vtkValidPointMask"], lattice[field], np.nan)
    return values.reshape(counts, order="F")
