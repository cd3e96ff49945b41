"""A potential that is integrated by quadrature."""

from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem, la

from cahnhilliard_fx.meshes.graphs.graph import owned_entries
from cahnhilliard_fx.meshes.graphs.sums import summed_by
from cahnhilliard_fx.schemes.variational.forms import Forms
from cahnhilliard_fx.support.arrays import Entries, Floats, Indices

type Curvature = tuple[Floats, Entries | None]


class Assembled:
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
        matrix = self._curvature[1]
        matrix.data[:] = 0.0
        self._add_curvature(phase, whole, matrix)
        matrix.scatter_reverse()
        rows, columns = self._pattern
        values = matrix.data[: len(rows)].copy()
        owned = self._graph.owned
        sums = summed_by(rows, values, owned) / self._graph.mass[:owned]
        return sums, (rows, columns, values)

    @cached_property
    def _pattern(self) -> tuple[Indices, Indices]:
        """It is the stiffness's, and so has the graph's numbers."""
        rows, columns, _ = owned_entries(self._curvature[1])
        return rows.view(np.uint32), columns.view(np.uint32)

    def _add_curvature(self, phase: Floats, whole: bool, matrix: la.MatrixCSR) -> None:
        self._forms.load(phase)
        self._concave_share.value = float(whole)
        fem.assemble_matrix(matrix, self._curvature[0])

    def _per_mass(self, load: Floats) -> Floats:
        self._graph.add_ghosts(load)
        load /= self._graph.mass
        return load
