"""The double well, integrated exactly."""

import math
from functools import cached_property

import numpy as np
from dolfinx import la

from cahnhilliard_fx.meshes.geometry import cell_volumes
from cahnhilliard_fx.schemes.energy.assembled import Assembled
from cahnhilliard_fx.schemes.variational.forms import Forms
from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.jit import inline, kernel


class Quartic(Assembled):
    """The double well on simplices, where the exact integrals have a closed form.

    For u linear on a d-simplex K, the integral of u^n is |K| n! d! / (n + d)! times h_n, the
    complete homogeneous polynomial of degree n in the vertex values.
    """

    def __init__(self, forms: Forms, height: float) -> None:
        super().__init__(forms)
        mesh = forms.mesh
        dim = mesh.topology.dim
        volumes = cell_volumes(mesh)
        self._cells = forms.space.dofmap.list[: len(volumes)].astype(np.uint32).ravel()
        self._scales = height * volumes
        # A tuple's length is part of its type, so the kernels' vertex loops are unrolled.
        self._vertices = tuple(range(dim + 1))
        # n! d! / (n + d)!, for n = 4 and n = 2
        self._fourth = 1.0 / math.comb(4 + dim, dim)
        self._second = 1.0 / math.comb(2 + dim, dim)

    def energy(self, phase: Floats) -> float:
        terms = _quartic_energy(
            phase, self._cells, self._scales, self._vertices, self._fourth, self._second
        )
        return float(terms.sum())

    def force(self, phase: Floats, lagged: Floats | None) -> Floats:
        lagged = phase if lagged is None else lagged
        load = _quartic_force(
            phase, lagged, self._cells, self._scales, self._vertices, self._fourth, self._second
        )
        return self._per_mass(load)

    def _add_curvature(self, phase: Floats, whole: bool, matrix: la.MatrixCSR) -> None:
        cells = (self._cells, self._scales, self._vertices)
        concave = self._second * whole
        _quartic_curvature(phase, *cells, self._fourth, concave, self._places, matrix.data)

    @cached_property
    def _places(self) -> Indices:
        """Where the matrix keeps the entry for each two vertices of each cell."""
        matrix = self._curvature[1]
        return _places(self._cells.reshape(-1, len(self._vertices)), matrix.indptr, matrix.indices)


@kernel
def _places(cells: Indices, starts: Indices, columns: Indices) -> Indices:
    places = np.empty((len(cells), cells.shape[1], cells.shape[1]), np.uint32)
    for c, cell in enumerate(cells):
        for a, row in enumerate(cell):
            for b, column in enumerate(cell):
                place = starts[row]
                while columns[place] != column:
                    place += 1
                places[c, a, b] = place
    return places


@inline
def _homogeneous(phase: Floats, cell: Indices, count: int) -> tuple[float, float, float, float]:
    h1 = h2 = h3 = h4 = 0.0
    for k in range(count):
        u = phase[cell[k], 0] - 0.5
        h1 += u
        h2 += u * h1
        h3 += u * h2
        h4 += u * h3
    return h1, h2, h3, h4


@kernel
def _quartic_energy(
    phase: Floats,
    cells: Indices,
    scales: Floats,
    vertices: tuple[int, ...],
    fourth: float,
    second: float,
) -> Floats:
    count = len(vertices)
    out = np.empty(len(scales))
    for c in range(len(scales)):
        _, h2, _, h4 = _homogeneous(phase, cells[count * c :], count)
        out[c] = scales[c] * (fourth * h4 - 0.5 * second * h2 + 0.0625)
    return out


@kernel
def _quartic_force(
    phase: Floats,
    lagged: Floats,
    cells: Indices,
    scales: Floats,
    vertices: tuple[int, ...],
    fourth: float,
    second: float,
) -> Floats:
    count = len(vertices)
    load = np.zeros(len(phase))
    for c in range(len(scales)):
        cell = cells[count * c :]
        h1, h2, h3, _ = _homogeneous(phase, cell, count)
        total = -0.5 * (count + 1)
        for k in range(count):
            total += lagged[cell[k], 0]
        for k in range(count):
            u = phase[cell[k], 0] - 0.5
            cubic = h3 + u * (h2 + u * (h1 + u))
            load[cell[k]] += scales[c] * (
                fourth * cubic - 0.5 * second * (total + lagged[cell[k], 0])
            )
    return load


@kernel
def _quartic_curvature(
    phase: Floats,
    cells: Indices,
    scales: Floats,
    vertices: tuple[int, ...],
    fourth: float,
    concave: float,
    places: Indices,
    entries: Floats,
) -> None:
    """The derivative of h_n in a vertex's value is h_(n - 1), with that vertex counted twice."""
    count = len(vertices)
    for c in range(len(scales)):
        cell = cells[count * c :]
        h1, h2, _, _ = _homogeneous(phase, cell, count)
        for a in range(count):
            u = phase[cell[a], 0] - 0.5
            for b in range(count):
                v = phase[cell[b], 0] - 0.5
                quadratic = h2 + (u + v) * h1 + u * u + u * v + v * v
                entry = scales[c] * (fourth * quadratic - 0.5 * concave)
                entries[places[c, a, b]] += 2.0 * entry if a == b else entry
