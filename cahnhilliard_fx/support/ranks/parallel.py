"""Keeping the ranks in step: shared failures and shared numbers."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import SupportsFloat

from mpi4py import MPI

import numpy as np
from threadpoolctl import threadpool_limits

from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.process.work import work
from cahnhilliard_fx.support.ranks import leaving


@contextmanager
def collectively(comm: MPI.Comm) -> Iterator[None]:
    """Run rank-local work that may fail, so that a failure anywhere is raised everywhere.

    The block must not communicate. A rank that failed raises its own exception; the others raise
    an InputError with the same text.
    """
    leaving.roll_call(comm)
    try:
        yield
    except Exception as error:
        comm.allgather(str(error) or type(error).__name__)
        raise
    for message in comm.allgather(None):
        if message is not None:
            raise InputError(message)


def reduce(
    comm: MPI.Comm, sums: Sequence[SupportsFloat] = (), maxima: Sequence[SupportsFloat] = ()
) -> Sequence[float]:
    """The global sums followed by the global maxima, in one collective call.

    Every rank adds the same numbers in the same order, so all take the same branch afterwards.
    """
    mine = [float(value) for value in (*sums, *maxima)]
    if comm.size == 1:
        return mine
    work["reductions"] += 1
    table = np.empty((comm.size, len(mine)))
    comm.Allgather(np.array(mine, dtype=np.float64), table)
    count = len(sums)
    return table[:, :count].sum(axis=0).tolist() + table[:, count:].max(axis=0).tolist()


def warn(comm: MPI.Comm, message: str | None, category: type[Warning] = UserWarning) -> None:
    """On rank 0 alone, if there is a message."""
    if message and comm.rank == 0:
        warnings.warn(message, category, stacklevel=2)


def add_over_ranks(comm: MPI.Comm, values: np.ndarray) -> None:
    """In place."""
    if comm.size > 1:
        work["reductions"] += 1
        comm.Allreduce(MPI.IN_PLACE, values)


@cache
def prepare_ranks() -> None:
    """Defuse two habits of Python under MPI, once a process."""
    if MPI.COMM_WORLD.size == 1:
        return
    # BLAS would start a thread per core on every rank.
    if not {"OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"} & set(os.environ):
        threadpool_limits(1)
    leaving.watch()
