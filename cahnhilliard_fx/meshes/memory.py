"""Refusing a mesh that cannot fit, before any of it is made, and tidying up after one."""

import ctypes
import os
import resource
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.ranks.parallel import collectively

# Under what the leanest run takes, so that no mesh which would fit is refused.
_BYTES_PER_POINT = 500
_BYTES_PER_CELL = 100
_MOST_POINTS = (2**31 - 1) // 2  # the Jacobian's factors have two 32-bit indices a point
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGEST_ON_HEAP = 32 * 2**20
"""glibc raises its own limit as far as this, and then keeps twice as much."""
_FREED_PER_NODE = 300
"""Bytes, in a step."""


def check_fits(comm: MPI.Comm, points: int, cells: int) -> None:
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    neighbours = machine.size
    machine.Free()
    needed = (_BYTES_PER_POINT * points + _BYTES_PER_CELL * cells) * neighbours // comm.size
    with collectively(comm):
        available = _available(neighbours)
        if needed > available:
            raise InputError(
                f"a mesh of {cells:,} cells needs over {needed // 10**8 / 10:,.6g} GB of memory "
                f"on a machine that has {available / 1e9:.1f} GB for this job: use fewer cells, "
                "more memory or more machines."
            )
        if points > _MOST_POINTS:
            raise InputError(f"{points:,} points are too many for 32-bit indices: use fewer cells.")


def _available(processes: int) -> int:
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    limits += _cgroup_limits()
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        limits.append(address_space * processes)
    return min(limits)


def _cgroup_limits(root: Path = Path("/")) -> list[int]:
    """List the memory limits, in bytes, of this process's control group and of all its ancestors.

    Slurm, systemd and containers put a job in such a group, and any level may hold the limit.
    """
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:  # only Linux has control groups
        return []
    limits = []
    for membership in memberships:
        _, controllers, path = membership.split(":", 2)
        if not controllers:  # version 2 has one tree for all controllers
            tree, name = root / "sys/fs/cgroup", "memory.max"
        elif "memory" in controllers.split(","):
            tree, name = root / "sys/fs/cgroup/memory", "memory.limit_in_bytes"
        else:
            continue
        group = Path(path.lstrip("/"))
        for level in (group, *group.parents):
            # A container cannot see every level, and a level with no limit says "max".
            with suppress(OSError, ValueError):
                limits.append(int((tree / level / name).read_text()))
    return limits


def release_memory() -> None:
    """Return the heap's free pages to the system. Building a mesh leaves many, in holes that are
    too small for the solver's arrays. Only glibc can."""
    with suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)


def reuse_memory(nodes: int) -> None:
    """Have the heap keep what an iteration frees. glibc would hand it back to the system, and the
    next iteration would pay for every page again."""
    with suppress(AttributeError):
        set_option = ctypes.CDLL(None).mallopt
        set_option(_M_MMAP_THRESHOLD, _LARGEST_ON_HEAP)
        set_option(
            _M_TRIM_THRESHOLD, min(2 * _LARGEST_ON_HEAP + _FREED_PER_NODE * nodes, 2**31 - 1)
        )
