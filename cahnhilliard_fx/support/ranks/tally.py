"""Sums to which any rank may contribute, and which a few ranks need."""

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.support.arrays import Floats, Indices
from cahnhilliard_fx.support.compiling.jit import kernel
from cahnhilliard_fx.support.process.work import work


class Tally:
    """This rank contributes to the sums with these sorted, distinct `keys`. A row of `holders`
    names the two ranks that need a sum, or one rank twice; None means that all ranks need all.

    Collective.
    """

    def __init__(self, comm: MPI.Comm, keys: Indices, holders: Indices | None) -> None:
        self._comm = comm
        self.size = len(keys)
        self.keys = keys
        """Of the sums that this rank holds, sorted."""
        if comm.size == 1:
            return
        if holders is None:
            ranks, items = np.indices((comm.size, self.size)).reshape(2, -1)
        else:
            twice = np.flatnonzero(holders[:, 0] != holders[:, 1])
            items = np.concatenate([np.arange(self.size), twice])
            ranks = np.concatenate([holders[:, 0], holders[twice, 1]])
        self._outgoing = items[np.argsort(ranks, kind="stable")]
        self._sent = np.bincount(ranks, minlength=comm.size)
        self._received = np.array(comm.alltoall(self._sent.tolist()))
        self.keys, self._places = np.unique(self._deliver(keys), return_inverse=True)

    def total(self, parts: Floats) -> Floats:
        """From a value or a row for each key given, the sums for each key held."""
        if self._comm.size == 1:
            return parts
        work["halo_exchanges"] += 1
        sums = np.zeros((len(self.keys), *parts.shape[1:]))
        _accumulate(sums.reshape(-1, _width(parts)), self._places, self._deliver(parts).ravel())
        return sums

    def _deliver(self, rows: np.ndarray) -> np.ndarray:
        width = _width(rows)
        arrived = np.empty((self._received.sum(), *rows.shape[1:]), rows.dtype)
        leaving = rows.take(self._outgoing, axis=0)
        self._comm.Alltoallv([leaving, width * self._sent], [arrived, width * self._received])
        return arrived


def _width(rows: np.ndarray) -> int:
    return rows.shape[1] if rows.ndim == 2 else 1


@kernel
def _accumulate(sums: Floats, places: Indices, parts: Floats) -> None:
    width = sums.shape[1]
    for k, place in enumerate(places):
        for column in range(width):
            sums[place, column] += parts[width * k + column]
