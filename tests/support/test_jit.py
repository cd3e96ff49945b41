"""The caches of compiled code, when unlike jobs share them, race, or are killed."""

import errno
import fcntl
import os
import runpy
import signal
import sys
import types
from pathlib import Path

from mpi4py import MPI

import cffi
import numba
import numpy as np
import pytest
import ufl
from dolfinx import fem
from driving import finish, spawn

import cahnhilliard_fx as ch
from cahnhilliard_fx.support.compiling import jit

KERNEL = """
from cahnhilliard_fx.support.compiling.jit import kernel

@kernel
def second(values):
    return values[1]
"""
CONTIGUOUS = np.arange(6.0)
STRIDED = CONTIGUOUS[::2]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    folder = tmp_path / "cahnhilliard_fx"
    folder.mkdir()
    monkeypatch.setattr(jit, "cache_directory", lambda: folder)
    monkeypatch.setattr(jit, "_kernel_cache", lambda *modules: str(folder / "kernels"))
    return folder


@pytest.fixture
def new_job(cache, tmp_path, monkeypatch):
    """Gives a kernel as a new process has it: with nothing in memory."""
    source = tmp_path / "job.py"
    source.write_text(KERNEL)
    monkeypatch.setitem(sys.modules, "job", types.ModuleType("job"))
    return lambda: runpy.run_path(str(source), run_name="job")["second"]


def test_each_target_processor_has_a_folder_of_its_own(monkeypatch):
    targets = [(None, None), ("generic", None), ("generic", ""), (None, "+sse2")]
    folders = set()
    for name, features in targets:
        monkeypatch.setattr(numba.config, "CPU_NAME", name)
        monkeypatch.setattr(numba.config, "CPU_FEATURES", features)
        folders.add(jit._kernel_cache.__wrapped__(jit.__name__))
    assert len(folders) == len(targets)


def test_two_jobs_that_compile_for_different_layouts(new_job, monkeypatch):
    """Both find the cache empty. Their files then land in an order that mixes them."""
    renames = []
    for values in (CONTIGUOUS, STRIDED):
        renames.append([])
        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", lambda *paths: renames[-1].append(paths))
            new_job()(values)
    ours, rivals = renames
    for paths in (*ours[:-1], *rivals, ours[-1]):
        os.replace(*paths)  # noqa: PTH105

    for values in (STRIDED, CONTIGUOUS):
        second = new_job()
        assert second(values) == values[1]
        assert second.stats.cache_hits and not second.stats.cache_misses


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_file_that_a_crash_cut_short_is_written_again(new_job, cache, kept):
    new_job()(STRIDED)
    for path in cache.rglob("*.nb?"):
        os.truncate(path, int(kept * path.stat().st_size))
    assert new_job()(STRIDED) == 2
    second = new_job()
    assert second(STRIDED) == 2
    assert second.stats.cache_hits


def test_a_kernel_runs_when_the_cache_is_full(new_job, monkeypatch):
    def full(*paths):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "replace", full)
    assert new_job()(STRIDED) == 2


def test_a_changed_kernel_is_not_loaded_from_the_folder_that_numba_falls_back_on(
    tmp_path, monkeypatch
):
    blocked = tmp_path / "a file, in which no folder can be made"
    blocked.touch()
    monkeypatch.setattr(jit, "cache_directory", lambda: blocked)
    monkeypatch.setattr(jit, "_kernel_cache", jit._kernel_cache.__wrapped__)
    source = tmp_path / "job.py"
    monkeypatch.setattr(jit, "_digest", lambda module: source.read_bytes())
    monkeypatch.setitem(sys.modules, "job", types.ModuleType("job"))
    for index in (1, 2):
        source.write_text(KERNEL.replace("[1]", f"[{index}]"))
        second = runpy.run_path(str(source), run_name="job")["second"]
        assert second(CONTIGUOUS) == index
    assert len(list(tmp_path.glob("__pycache__/*.nbc"))) == 2


def length():
    mesh = ch.grid(4, size=3.0, comm=MPI.COMM_SELF)
    return fem.assemble_scalar(jit.compile_form(1 * ufl.dx(mesh), mesh.comm))


@pytest.mark.skipif(
    not any(Path(sys.prefix).glob("conda-meta/c-compiler-*")),
    reason="no compiler from conda",
)
def test_a_conda_environments_compiler_is_found_with_no_activation(cache, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert length() == pytest.approx(3)
    assert os.environ["PATH"] == str(tmp_path)


def no_locks(*arguments):
    raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))


@pytest.mark.slow
def test_a_job_killed_while_compiling_a_form_where_there_are_no_locks(cache, monkeypatch):
    script = """
import os, signal, cffi
import cahnhilliard_fx as ch
mesh = ch.grid(4)
import ufl
from cahnhilliard_fx.support.compiling.jit import compile_form
cffi.FFI.compile = lambda *_, **__: os.kill(os.getpid(), signal.SIGKILL)
compile_form(1 * ufl.dx(mesh), mesh.comm)
"""
    killed = spawn(sys.executable, "-c", script, env={"XDG_CACHE_HOME": str(cache.parent)})
    assert finish(killed)[0] == -signal.SIGKILL
    assert any(cache.rglob("*.c"))
    monkeypatch.setattr(fcntl, "flock", no_locks)
    assert length() == pytest.approx(3)
    monkeypatch.delattr(cffi.FFI, "compile")  # from now on it must come from the cache
    assert length() == pytest.approx(3)


def test_a_job_that_starts_while_another_compiles_the_same_form(cache, monkeypatch):
    """As on two machines, each of which grants locks with no regard for the other."""
    build = cffi.FFI.compile
    lengths = []

    def overtaken(*arguments, **options):
        monkeypatch.setattr(cffi.FFI, "compile", build)
        lengths.append(length())
        return build(*arguments, **options)

    monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    monkeypatch.setattr(cffi.FFI, "compile", overtaken)
    lengths.append(length())
    assert lengths == pytest.approx([3, 3])
