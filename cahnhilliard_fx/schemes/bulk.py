"""The potential's share of the energy, of nu and of nu's derivative, by each scheme's rule."""

import math
from functools import cached_property
from typing import Protocol

import numpy as np
import ufl
from dolfinx import fem, la

from cahnhilliard_fx.meshes.geometry import cell_volumes
from cahnhilliard_fx.meshes.graph import owned_entries
from cahnhilliard_fx.meshes.sums import integral
from cahnhilliard_fx.schemes.forms import Forms
from cahnhilliard_fx.support.arrays import Entries, Floats, Indices
from cahnhilliard_fx.support.compiling.jit import inline, kernel

type Curvature = tuple[Floats, Entries | None]


class Bulk(Protocol):
    def energy(self, phase: Floats) -> float:
        """This rank's share of the integral of F."""

    def force(self, phase: Floats, lagged: Floats | None) -> Floats:
        """(F_c'(phase) + F_e'(lagged), v) over the lumped mass, valid at the owned nodes."""

    def curvature(self, phase: Floats, whole: bool) -> Curvature:
        """The derivative of `force`: its row sums at the owned nodes, and unless it is diagonal
        the entries of those rows, times the mass. Their pattern is the same every time."""


def bulk_for(forms: Forms) -> Bulk:
    if forms.recipe.lumped_potential:
        return _Lumped(forms)
    plain = forms.mesh.ufl_cell().is_simplex and not forms.equation.axisymmetric
    if forms.equation.density.quartic is not None and plain:
        return _Quartic(forms, forms.equation.density.quartic)
    return _Assembled(forms)


class _Lumped:
    def __init__(self, forms: Forms) -> None:
        self._graph = forms.graph
        self._density = forms.equation.density

    def energy(self, phase: Floats) -> float:
        owned = self._graph.owned
        return integral(self._graph.mass[:owned], self._density.values(phase[:owned]))

    def force(self, phase: Floats, lagged: Floats | None) -> Floats:
        return self._density.slopes(phase, lagged)

    def curvature(self, phase: Floats, whole: bool) -> Curvature:
        return self._density.curvatures(phase[: self._graph.owned], whole), None


class _Assembled:
    """Straight from the UFL forms, each compiled when it is first needed."""

    def __init__(self, forms: Forms) -> None:
        self._forms = forms
        self._graph = forms.graph
        self._concave_share = forms.constant(0)

    @cached_property
    def _energy(self) -> fem.Form:
        return self._forms.compile(self._forms.bulk_energy())

    @cached_property
    def _force(self) -> fem.Form:
        return self._forms.compile(self._forms.bulk_force(ufl.TestFunction(self._forms.space)))

    @cached_property
    def _curvature(self) -> tuple[fem.Form, la.MatrixCSR]:
        s = ufl.TrialFunction(self._forms.space)
        v = ufl.TestFunction(self._forms.space)
        form = self._forms.compile(self._forms.bulk_curvature(s, v, self._concave_share))
        return form, fem.create_matrix(form)

    def energy(self, phase: Floats) -> float:
        self._forms.load(phase)
        return float(fem.assemble_scalar(self._energy))

    def force(self, phase: Floats, lagged: Floats | None) -> Floats:
        self._forms.load(phase, lagged)
        load = np.zeros(self._graph.size)
        fem.assemble_vector(load, self._force)
        return self._per_mass(load)

    def curvature(self, phase: Floats, whole: bool) -> Curvature:
        form, matrix = self._curvature
        self._forms.load(phase)
        self._concave_share.value = float(whole)
        matrix.data[:] = 0.0
        fem.assemble_matrix(matrix, form)
        matrix.scatter_reverse()
        rows, columns, values = owned_entries(matrix)  # the stiffness's pattern, so its numbers
        sums = np.bincount(rows, values, self._graph.owned) / self._graph.mass[: self._graph.owned]
        return sums, (rows.view(np.uint32), columns.view(np.uint32), values.copy())

    def _per_mass(self, load: Floats) -> Floats:
        self._graph.add_ghosts(load)
        load /= self._graph.mass
        return load


class _Quartic(_Assembled):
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
