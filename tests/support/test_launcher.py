"""Jobs whose launcher does not match their MPI, by imitating the launcher's variables."""

import os
import sys
import types

import pytest
from driving import assert_refused, cli, finish, spawn

from cahnhilliard_fx.support.process import launcher

SRUN = {"SLURM_NTASKS": "4", "SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}


@pytest.fixture
def launched_with(monkeypatch):
    for name in list(os.environ):
        if name.startswith(("SLURM_", "PMI_", "PMIX_RANK", "OMPI_COMM_")):
            monkeypatch.delenv(name)

    def launch(variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, value)

    return launch


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        (SRUN, ["srun started 4", "--mpi=pmix"]),
        ({"PMI_SIZE": "2", "PMI_RANK": "0"}, ["mpirun started 2"]),
        ({"OMPI_COMM_WORLD_SIZE": "3"} | SRUN, ["mpirun started 3"]),
    ],
)
def test_lone_copies_are_named(launched_with, variables, words):
    launched_with(variables)
    assert all(word in launcher.lone_copies(ranks=1) for word in words)
    assert launcher.lone_copies(ranks=2) is None


@pytest.mark.parametrize(
    "variables",
    [
        pytest.param({}, id="no launcher"),
        pytest.param({"SLURM_NTASKS": "4", "SLURM_PROCID": "0"}, id="a batch script"),
        pytest.param(SRUN | {"SLURM_STEP_NUM_TASKS": "1"}, id="srun -n 1"),
        pytest.param(SRUN | {"SLURM_PTY_PORT": "4000"}, id="srun --pty"),
        pytest.param(SRUN | {"PMI_SIZE": "1", "SLURM_PROCID": "2"}, id="mpirun -n 1 in a task"),
        pytest.param({"SLURM_STEP_NUM_TASKS": ""}, id="an emptied variable"),
    ],
)
def test_a_process_that_is_meant_to_be_alone_may_run(launched_with, variables):
    launched_with(variables)
    assert launcher.lone_copies(ranks=1) is None
    assert launcher.leads()


def test_the_command_refuses_srun_with_no_mpi_and_only_its_first_task_says_so(
    launched_with, case, tmp_path
):
    launched_with(SRUN)
    assert_refused(cli("run", case, "--output", tmp_path / "out"), "srun")
    launched_with({"SLURM_PROCID": "3"})
    assert cli("run", case, "--output", tmp_path / "out") == (2, "")
    assert not (tmp_path / "out").exists()


def test_a_script_is_warned_once():
    script = "import cahnhilliard_fx as ch; ch.Output; ch.Noise"
    status, said = finish(spawn(sys.executable, "-c", script, env=SRUN))
    assert (status, said.count("srun started 4")) == (0, 1), said


def test_a_warning_can_be_shown_while_mpi4py_is_half_imported(launched_with, monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py.MPI", types.ModuleType("mpi4py.MPI"))
    assert launcher.leads()
    launched_with({"PMI_SIZE": "2", "PMI_RANK": "1"})
    assert not launcher.leads()
