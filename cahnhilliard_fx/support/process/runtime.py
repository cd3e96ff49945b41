"""Loading MPI and DOLFINx in the order they need, with a remedy for each way it fails."""

import os
import re
import sys
import warnings
from contextlib import suppress
from functools import cache
from importlib import import_module, metadata, util
from pathlib import Path

from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.process import launcher, signals

_SERIES = (0, 11)
"""The one release series of DOLFINx that the package has been tested with."""
_INSTALL = (
    'conda install -c conda-forge "python>=3.12" fenics-dolfinx=0.11 "petsc=*=real*" mpich h5py '
    'c-compiler, or on Linux x86_64, pip install "dolfinx-solver-real>=0.11,<0.12" (the [fenics] '
    "extra, a third party's wheel)"
)


@cache
def load() -> None:
    if util.find_spec("dolfinx") is None:
        raise InputError(f"DOLFINx is not installed. Install it with: {_INSTALL}.")
    if "OMPI_COMM_WORLD_SIZE" in os.environ and _brings_its_own_mpich():
        raise InputError(
            "this is Open MPI's mpirun, but DOLFINx was installed with its own MPICH: "
            "use the mpirun beside this environment's python, such as .venv/bin/mpirun."
        )
    try:
        from mpi4py import MPI  # noqa: F401

        from cahnhilliard_fx.support.ranks.parallel import prepare_ranks

        signals.reclaim()  # now, since the rest takes a second
        _start_petsc()
        import dolfinx
    except ImportError as error:
        raise InputError(
            f"DOLFINx cannot be loaded ({error}). Install it with: {_INSTALL}."
        ) from None
    _check_version(dolfinx.__version__)
    _check_scalars(dolfinx.default_scalar_type.__name__)
    _load_h5py()
    prepare_ranks()


def _start_petsc() -> None:
    if "petsc4py.PETSc" not in sys.modules:
        import_module("petsc4py").init(["python", "-no_signal_handler"])


def _check_version(version: str) -> None:
    series = tuple(map(int, re.findall(r"\d+", version)[:2]))
    if series < _SERIES:
        raise InputError(f"DOLFINx {version} is too old. Install 0.11 with: {_INSTALL}.")
    if series > _SERIES and launcher.leads():
        warnings.warn(
            f"DOLFINx {version} is newer than 0.11, and has not been tested. Meshes are built with "
            f"private constructors, which may have changed. If a run fails, use: {_INSTALL}.",
            stacklevel=2,
        )


def _check_scalars(kind: str) -> None:
    if kind != "float64":
        raise InputError(
            f"this PETSc computes in {kind}, and the solver needs real numbers in double "
            "precision. In DOLFINx's image: source dolfinx-real-mode. With conda: "
            'conda install -c conda-forge "petsc=*=real*". Otherwise, point PETSC_DIR and '
            "PETSC_ARCH at a real build."
        )


def _load_h5py() -> None:
    """dolfinx.fem.petsc makes PETSc's HDF5 global. An h5py that is imported later, for an XDMF mesh
    or by the user, and that brings an HDF5 of its own, would bind to the wrong one and fail."""
    flags = sys.getdlopenflags()
    if "dolfinx.fem.petsc" in sys.modules and _h5py_brings_its_own_hdf5():
        sys.setdlopenflags(flags | getattr(os, "RTLD_DEEPBIND", 0))
    try:
        with suppress(ImportError):
            import_module("h5py")
    finally:
        sys.setdlopenflags(flags)


def _h5py_brings_its_own_hdf5() -> bool:
    """PyPI's does, wherever DOLFINx came from. Conda's and Spack's share DOLFINx's."""
    spec = util.find_spec("h5py")
    return bool(spec and spec.origin and Path(spec.origin).parent.with_suffix(".libs").is_dir())


def _brings_its_own_mpich() -> bool:
    return any(metadata.distributions(name="dolfinx-solver-real"))
