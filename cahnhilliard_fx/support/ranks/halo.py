"""Values that one rank owns and others hold copies of."""

from functools import cache

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from cahnhilliard_fx.support.arrays import Indices
from cahnhilliard_fx.support.process.work import work

_UNITS = {4: MPI.FLOAT, 8: MPI.DOUBLE, 16: MPI.C_DOUBLE_COMPLEX}


class Halo:
    """For arrays that hold this rank's `owned` rows, and then the rows with the global numbers
    `ghosts`. The ranks own consecutive ranges of those numbers."""

    def __init__(self, comm: MPI.Comm, owned: int, ghosts: Indices) -> None:
        self.comm = comm
        self.owned = owned
        self.size = owned + len(ghosts)
        self.firsts = np.cumsum([0, *comm.allgather(owned)])
        self.total = int(self.firsts[-1])
        self.ghosts = ghosts
        self.shared = comm.size > 1
        if self.shared:
            owners = self.owners(ghosts)
            remote = np.column_stack([owners, ghosts - self.firsts[owners]])
            self._forest = PETSc.SF().create(comm)
            self._forest.setGraph(owned, None, remote.astype(PETSc.IntType))

    @property
    def numbers(self) -> Indices:
        """The global number of each row."""
        return np.concatenate([self.firsts[self.comm.rank] + np.arange(self.owned), self.ghosts])

    def owners(self, numbers: Indices) -> Indices:
        return np.searchsorted(self.firsts, numbers, side="right") - 1

    def local(self, numbers: Indices) -> Indices:
        """The rows that have these global numbers, each of which is owned or a ghost."""
        rows = numbers - self.firsts[self.comm.rank]
        foreign = (rows < 0) | (rows >= self.owned)
        ghosts = self.ghosts
        order = np.argsort(ghosts)
        rows[foreign] = self.owned + order[np.searchsorted(ghosts, numbers[foreign], sorter=order)]
        return rows.astype(np.uint32)

    def update(self, values: np.ndarray) -> None:
        """Copy each owner's row, of 4 bytes or a multiple of 8, to its ghosts."""
        if self.shared:
            work["halo_exchanges"] += 1
            ends = (_unit(values), values[: self.owned], values[self.owned :], MPI.REPLACE)
            self._forest.bcastBegin(*ends)
            self._forest.bcastEnd(*ends)

    def add(self, values: np.ndarray, operation: MPI.Op = MPI.SUM) -> None:
        """Add the ghosts' rows of doubles to their owners', or else combine them."""
        if self.shared:
            work["halo_exchanges"] += 1
            ends = (_unit(values), values[self.owned :], values[: self.owned], operation)
            self._forest.reduceBegin(*ends)
            self._forest.reduceEnd(*ends)

    def extend(self, values: np.ndarray) -> np.ndarray:
        """A new array with these owned rows, and its ghosts up to date."""
        out = np.empty((self.size, *values.shape[1:]), values.dtype)
        out[: self.owned] = values[: self.owned]
        self.update(out)
        return out

    def counted(self, edges: Indices) -> np.ndarray:
        """Which edges are this rank's to count, when each is held by the owners of both ends."""
        i, j = edges.T
        numbers = self.numbers
        return np.where(numbers[i] < numbers[j], i, j) < self.owned


def _unit(values: np.ndarray) -> MPI.Datatype:
    return _of_bytes(values.itemsize * (values.shape[1] if values.ndim == 2 else 1))


@cache
def _of_bytes(count: int) -> MPI.Datatype:
    return _UNITS[count] if count in _UNITS else MPI.DOUBLE.Create_contiguous(count // 8).Commit()
