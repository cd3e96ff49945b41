"""What the program that started this process, such as mpirun or srun, has told it about the job."""

import os
import sys
import warnings
from functools import cache
from typing import NamedTuple


class _Launcher(NamedTuple):
    """A launcher's environment variables, and what to do if its processes cannot communicate."""

    name: str
    size_variable: str
    rank_variable: str
    remedy: str


_OWN_MPIRUN = "use the mpirun of the MPI that DOLFINx was built with."
_OPEN_MPI = _Launcher("mpirun", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK", _OWN_MPIRUN)
_MPICH = _Launcher("mpirun", "PMI_SIZE", "PMI_RANK", _OWN_MPIRUN)
# SLURM_NTASKS would not do, since a batch script has it even when it runs a single process.
_SLURM = _Launcher(
    "srun",
    "SLURM_STEP_NUM_TASKS",
    "SLURM_PROCID",
    "give srun the --mpi=pmix or --mpi=pmi2 that DOLFINx's MPI needs, or use that MPI's mpirun. "
    "If each task is meant to run alone, unset SLURM_STEP_NUM_TASKS in it.",
)


def _launcher() -> _Launcher | None:
    # An mpirun may itself run under srun, and then it has the last word.
    candidates = [_OPEN_MPI, _MPICH]
    # `srun --pty` opens one shell, however many tasks it has reserved.
    if "SLURM_PTY_PORT" not in os.environ:
        candidates.append(_SLURM)
    return next((each for each in candidates if each.size_variable in os.environ), None)


def _number(variable: str) -> int:
    """Read a count from the environment. Anything else is taken as 0."""
    value = os.environ.get(variable, "")
    return int(value) if value.isdecimal() else 0


def leads() -> bool:
    """Tell whether this is the job's first process. This also works before MPI is loaded."""
    mpi = sys.modules.get("mpi4py.MPI")
    # While mpi4py is being imported, its module exists but is not yet filled.
    loaded = mpi is not None and hasattr(mpi, "COMM_WORLD") and hasattr(mpi, "Is_finalized")
    if mpi and loaded and mpi.Is_initialized() and not mpi.Is_finalized() and mpi.COMM_WORLD.rank:
        return False
    launcher = _launcher()
    if launcher and _number(launcher.rank_variable):
        return False
    return _number("PMIX_RANK") == 0 and _number(_MPICH.rank_variable) == 0


def lone_copies(ranks: int) -> str | None:
    """Describe the fault if several processes were launched, but MPI has given each one rank."""
    launcher = _launcher()
    if launcher is None or ranks > 1:
        return None
    launched = _number(launcher.size_variable)
    if launched <= 1:
        return None
    return (
        f"{launcher.name} started {launched} processes that cannot see each other: "
        f"{launcher.remedy}"
    )


@cache
def warn_of_lone_copies() -> None:
    """Warn a script once. It is not stopped, since it may give each copy a task of its own."""
    from mpi4py import MPI

    fault = lone_copies(MPI.COMM_WORLD.size)
    if fault and leads():
        warnings.warn(fault, stacklevel=3)
