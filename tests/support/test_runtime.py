"""Installations that differ from the one under test, by imitation."""

import sys
from importlib import util
from types import SimpleNamespace

import dolfinx
import numpy as np
import pytest

import cahnhilliard_fx as ch
from cahnhilliard_fx.support.process import runtime


@pytest.mark.parametrize("kind", [np.complex128, np.complex64, np.float32])
def test_other_scalars_are_refused(monkeypatch, kind):
    monkeypatch.setattr(dolfinx, "default_scalar_type", kind)
    with pytest.raises(ch.InputError, match=rf"{kind.__name__}.*dolfinx-real-mode"):
        runtime.load.__wrapped__()


def test_an_older_dolfinx_is_refused(monkeypatch):
    monkeypatch.setattr(dolfinx, "__version__", "0.10.0.post2")
    with pytest.raises(ch.InputError, match=r"too old.*fenics-dolfinx=0\.11"):
        runtime.load.__wrapped__()


@pytest.mark.parametrize(
    ("version", "count"), [("0.11.3", 0), ("0.12.0.dev0", 1), ("0.12rc1", 1), ("1.0.0", 1)]
)
def test_only_a_newer_series_of_dolfinx_is_warned_of(monkeypatch, recwarn, version, count):
    monkeypatch.setattr(dolfinx, "__version__", version)
    runtime.load.__wrapped__()
    assert sum(f"{version} is newer" in str(each.message) for each in recwarn) == count


@pytest.mark.parametrize("bundled", [True, False])
def test_h5py_is_guarded_if_it_brings_an_hdf5_whoever_built_dolfinx(monkeypatch, tmp_path, bundled):
    if bundled:
        (tmp_path / "h5py.libs").mkdir()
    flags, spec = [], SimpleNamespace(origin=str(tmp_path / "h5py/__init__.py"))
    monkeypatch.setitem(sys.modules, "dolfinx.fem.petsc", None)
    monkeypatch.setattr(util, "find_spec", lambda name: spec)
    monkeypatch.setattr(runtime, "_brings_its_own_mpich", lambda: False)
    monkeypatch.setattr(runtime, "import_module", lambda name: flags.append(sys.getdlopenflags()))
    runtime._load_h5py()
    assert (flags != [sys.getdlopenflags()]) == bundled
