"""A numbering of the mesh's points that is the same on any number of ranks."""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.ranks.halo import Halo


class _Route:
    """Moves values between local items with global numbers and each rank's slab of numbers."""

    def __init__(self, comm: MPI.Comm, numbers: Indices, size: int) -> None:
        self.start = size * comm.rank // comm.size
        self.stop = size * (comm.rank + 1) // comm.size
        foreign = np.unique(numbers[(numbers < self.start) | (numbers >= self.stop)])
        self._halo = Halo(comm, self.stop - self.start, foreign)
        self._rows = self._halo.local(numbers)

    def numbers(self) -> Indices:
        return self._halo.numbers.astype(np.int32)[self._rows]

    def fetch(self, slab: Floats) -> Floats:
        return self._halo.extend(np.asarray(slab, np.float64))[self._rows]

    def send(self, local: Floats) -> Floats:
        values = np.zeros(self._halo.size)
        values[self._rows] = local
        self._halo.add(values, MPI.REPLACE)
        return values[: self._halo.owned]


class Numbering:
    """The points in the order they were given to DOLFINx, dealt to the ranks in contiguous slabs.

    Noise, saved fields and checkpoints live in this order, and no rank ever holds all of it.
    On a periodic mesh a node of the P1 space stands at several points, one on each side of the
    seam; the lowest-numbered of them is its home. All methods are collective.
    """

    def __init__(self, space: fem.FunctionSpace) -> None:
        self.mesh = space.mesh
        self.comm = comm = self.mesh.comm
        self.space = space
        self.owned = space.dofmap.index_map.size_local
        numbers, self.size = _without_gaps(comm, self.mesh.geometry.input_global_indices)
        self._points = _Route(comm, numbers, self.size)
        self.start, self.stop = self._points.start, self._points.stop
        self._node = np.zeros(len(numbers), dtype=np.int32)
        self._node[self.mesh.geometry.dofmaps[0]] = space.dofmap.list
        self._homes = _Route(comm, self._home_numbers(numbers), self.size)

    def to_slab(self, owned: Floats) -> Floats:
        """This rank's slab of a field that is given at the nodes this rank owns."""
        field = fem.Function(self.space)
        field.x.array[: len(owned)] = owned
        field.x.scatter_forward()
        return self._points.send(field.x.array[self._node])

    def from_slab(self, slab: Floats) -> Floats:
        """The values at the nodes this rank owns, of a field that is given in slabs."""
        return self._homes.fetch(slab)

    def noise(
        self,
        draw: Callable[[np.random.Generator, int], Floats],
        seed: int,
        draws_a_node: int = 1,
        stream: int = 0,
    ) -> Floats:
        """Random values at the nodes this rank owns, the same on any number of ranks."""
        bits = np.random.PCG64(seed).jumped(stream).advance(draws_a_node * self.start)
        return self.from_slab(draw(np.random.Generator(bits), self.stop - self.start))

    def points(self) -> Floats:
        """The (stop - start, 3) coordinates of this rank's slab."""
        points = np.empty((self.stop - self.start, 3))
        for axis, x in enumerate(self.mesh.geometry.x.T):
            points[:, axis] = self._points.send(x)
        return points

    def coordinates(self) -> Floats:
        """The (3, n) coordinates of the nodes this rank owns."""
        return np.array([self.from_slab(x) for x in self.points().T])

    def cells(self) -> Indices:
        """The point numbers of the cells this rank owns, in DOLFINx's vertex order. Local."""
        owned = self.mesh.topology.index_map(self.mesh.topology.dim).size_local
        return self._points.numbers()[self.mesh.geometry.dofmaps[0][:owned]]

    def _home_numbers(self, numbers: Indices) -> Indices:
        negated = fem.Function(self.space).x  # petsc4py reduces by maximum, not by minimum
        negated.array[:] = -self.size
        np.maximum.at(negated.array, self._node, -numbers)
        negated.petsc_vec.ghostUpdate(PETSc.InsertMode.MAX_VALUES, PETSc.ScatterMode.REVERSE)
        return -negated.array[: self.owned].astype(np.int64)


def _without_gaps(comm: MPI.Comm, numbers: Indices) -> tuple[Indices, int]:
    """Renumber in the same order, leaving out the input's points that belong to no cell."""
    route = _Route(comm, numbers, comm.allreduce(int(numbers.max(initial=-1)), MPI.MAX) + 1)
    used = route.send(np.ones(len(numbers)))
    counts = comm.allgather(int(used.sum()))
    compact = sum(counts[: comm.rank]) + np.cumsum(used) - 1
    return route.fetch(compact).astype(PETSc.IntType), sum(counts)
