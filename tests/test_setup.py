"""The locks, and how `make setup` chooses its route, with stand-ins for the installers."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from driving import ROOT

PIP_LOCKS = [
    "requirements.lock",
    "docs/requirements.lock",
    "docker/requirements.lock",
    "benchmarks/peers.lock",
]
# Each stand-in notes how it was called, and makes a .venv whose python is the stand-in for Python.
PYTHON = """#!/bin/sh
echo "python $*" >>log
if [ "$2" = venv ]; then mkdir -p .venv/bin && cp "$0" .venv/bin/python; fi
"""
CONDA = """#!/bin/sh
echo "${0##*/} $*" >>log
mkdir -p .venv/bin .venv/conda-meta && cp tools/python3.12 .venv/bin/python
"""
UTILITIES = ["cat", "cmp", "cp", "dirname", "grep", "mkdir", "paste", "rm", "sed", "touch", "tr"]


def locked(name):
    lines = (ROOT / name).read_text().splitlines()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", line) for line in lines), name
    return {line.partition("==")[0] for line in lines}


@pytest.mark.parametrize("name", PIP_LOCKS)
def test_pip_is_never_told_to_replace_what_comes_with_dolfinx(name):
    # conda-forge's tzdata is no Python package.
    assert locked(name) & (locked("environment.lock") | locked("wheel.lock")) <= {"tzdata"}


@pytest.fixture
def set_up(tmp_path):
    """Run the script where only the given condas exist. Gives its outcome and the calls it made."""
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    for name in ("environment.yml", "environment.lock"):
        shutil.copy(ROOT / name, tmp_path)

    def run(*condas, system="Linux x86_64", **variables):
        tools = tmp_path / "tools"
        shutil.rmtree(tools, ignore_errors=True)
        tools.mkdir()
        for name in UTILITIES:
            (tools / name).symlink_to(shutil.which(name))
        stand_ins = {"uname": f"#!/bin/sh\necho {system}\n", "gcc": "", "python3.12": PYTHON}
        for name, script in (stand_ins | dict.fromkeys(condas, CONDA)).items():
            (tools / name).write_text(script)
            (tools / name).chmod(0o700)
        (tmp_path / "log").write_text("")
        env = {"PATH": f"{tmp_path}/.venv/bin:{tools}", "HOME": str(tmp_path), **variables}
        script = tmp_path / "scripts/setup.sh"
        done = subprocess.run([script], env=env, capture_output=True, text=True)
        return done.returncode, done.stdout + done.stderr, (tmp_path / "log").read_text()

    return run


@pytest.mark.parametrize("conda", ["micromamba", "mamba", "conda"])
def test_any_conda_installs_the_locked_build_from_conda_forge_alone(set_up, conda):
    status, said, calls = set_up(conda)
    assert status == 0, said
    creation = calls.splitlines()[0]
    assert creation.startswith(f"{conda} create")
    assert "--override-channels --channel conda-forge" in creation
    assert {"petsc=*=real*", *(ROOT / "environment.lock").read_text().split()} < {*creation.split()}
    assert "wheel.lock" not in calls
    assert f"{conda} create" not in set_up(conda)[2]


def test_with_no_conda_it_takes_the_wheel_and_says_whose_that_is(set_up):
    status, said, calls = set_up()
    assert (status, said.count("\n")) == (0, 1)
    assert "third party" in said and "micromamba" in said
    assert "-r wheel.lock" in calls


def test_another_platform_needs_a_conda_and_does_without_the_lock(set_up):
    status, said, calls = set_up(system="Darwin arm64")
    assert (status, calls) == (2, "")
    assert said.startswith("error: ") and "micromamba" in said
    status, _, calls = set_up("conda", system="Darwin arm64")
    assert status == 0
    assert "fenics-dolfinx=0.11" in calls and "==" not in calls


def test_each_route_clears_away_what_the_other_left(set_up, tmp_path):
    leftover = tmp_path / ".venv/leftover"
    assert set_up()[0] == 0
    for route in ("conda", "wheel"):
        leftover.touch()
        assert set_up("micromamba", DOLFINX_FROM=route)[0] == 0
        assert not leftover.exists()
        assert (tmp_path / ".venv/conda-meta").exists() == (route == "conda")


@pytest.mark.skipif(Path(sys.prefix) != ROOT.resolve() / ".venv", reason="not made by make setup")
def test_activating_puts_the_programs_on_the_path_from_any_folder():
    script = "source .venv/bin/activate && cd / && command -v python cahnhilliard-fx mpirun"
    env = {"PATH": "/usr/bin:/bin"}
    found = subprocess.check_output(["bash", "-c", script], cwd=ROOT, env=env, text=True)
    assert [Path(line).parent for line in found.splitlines()] == [Path(sys.prefix, "bin")] * 3
