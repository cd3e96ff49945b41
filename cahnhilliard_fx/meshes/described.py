"""DOLFINx meshes that remember where they came from, and ones that close over periodic seams."""

from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np
from dolfinx.mesh import Mesh

from cahnhilliard_fx.meshes.graphs.lattice import Lattice
from cahnhilliard_fx.support.arrays import Floats, Indices


class DescribedMesh(Mesh):
    """A DOLFINx mesh that remembers the case-file keys that make it, and a grid's `lattice`."""

    def __init__(
        self, mesh: Mesh, settings: dict[str, object], lattice: Lattice | None = None
    ) -> None:
        super().__init__(mesh._cpp_object, mesh.ufl_domain())
        self.settings = settings
        self.lattice = lattice


def unwrap(mesh: Mesh, cells: Indices, corners: Floats) -> Mesh:
    """Keep the topology, which closes over the seams, but give each cell its true coordinates.

    `cells` are the true point numbers of this rank's cells, and `corners` their coordinates.
    """
    points, first, dofmap = np.unique(cells, return_index=True, return_inverse=True)
    geometry = dolfinx.mesh.create_geometry(
        dolfinx.common.IndexMap(mesh.comm, len(points)),
        dofmap.reshape(cells.shape).astype(np.int32),
        mesh.geometry.cmaps[0],
        corners.reshape(-1, mesh.geometry.dim)[first],
        points,
    )
    return joined(mesh.comm, mesh.topology._cpp_object, geometry, mesh.ufl_domain())


def joined(comm: MPI.Comm, topology: Any, geometry: dolfinx.mesh.Geometry, domain: Any) -> Mesh:
    """DOLFINx has no public way to make a mesh of these."""
    return Mesh(dolfinx.cpp.mesh.Mesh_float64(comm, topology, geometry._cpp_object), domain)
