"""A job's memory limit, in imitations of Linux's control groups."""

from mpi4py import MPI

import pytest

import cahnhilliard_fx as ch
from cahnhilliard_fx.meshes import memory

GIGABYTE = 10**9
SYSTEMS = {
    "Slurm, version 2": {
        "proc/self/cgroup": "0::/slurm/job_7/step_0\n",
        "sys/fs/cgroup/slurm/memory.max": 9 * GIGABYTE,
        "sys/fs/cgroup/slurm/job_7/memory.max": GIGABYTE,
        "sys/fs/cgroup/slurm/job_7/step_0/memory.max": "max",
        "sys/fs/cgroup/slurm/job_8/memory.max": 1,
    },
    "Slurm, version 1": {
        "proc/self/cgroup": "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7\n0::/\n",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": 2**63 - 4096,
        "sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes": GIGABYTE,
        "sys/fs/cgroup/memory/other/memory.limit_in_bytes": 1,
    },
    "a container, which sees its own group as the root": {
        "proc/self/cgroup": "4:memory:/docker/abc\n",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": GIGABYTE,
    },
}


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_mesh_beyond_the_jobs_limit_is_refused(tmp_path, monkeypatch, system):
    for name, content in SYSTEMS[system].items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(content))
    limits = memory._cgroup_limits(tmp_path)
    monkeypatch.setattr(memory, "_cgroup_limits", lambda: limits)
    memory.check_fits(MPI.COMM_SELF, points=10**6, cells=2 * 10**6)
    with pytest.raises(ch.InputError, match=r"1\.0 GB for this job"):
        memory.check_fits(MPI.COMM_SELF, points=2 * 10**6, cells=4 * 10**6)


def test_a_system_with_no_control_groups_has_no_such_limit(tmp_path):
    assert memory._cgroup_limits(tmp_path) == []
