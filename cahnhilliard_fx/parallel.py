"""Keeping the ranks in step: shared failures and shared numbers."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from mpi4py import MPI

import numpy as np

from cahnhilliard_fx.errors import InputError


@contextmanager
def collectively(comm: MPI.Comm) -> Iterator[None]:
    """Run rank-local work that may fail, so that a failure anywhere is raised everywhere.

    The block must not communicate. A rank that failed raises its own exception; the others raise
    an InputError with the same text.
    """
    try:
        yield
    except Exception as error:
        comm.allgather(str(error) or type(error).__name__)
        raise
    for message in comm.allgather(None):
        if message is not None:
            raise InputError(message)


def reduce(
    comm: MPI.Comm, sums: Sequence[float] = (), maxima: Sequence[float] = ()
) -> Sequence[float]:
    """The global sums followed by the global maxima, in one collective call.

    Every rank adds the same numbers in the same order, so all take the same branch afterwards.
    """
    mine = (*sums, *maxima)
    if comm.size == 1:
        return mine
    table = np.empty((comm.size, len(mine)))
    comm.Allgather(np.array(mine, dtype=np.float64), table)
    count = len(sums)
    return table[:, :count].sum(axis=0).tolist() + table[:, count:].max(axis=0).tolist()
