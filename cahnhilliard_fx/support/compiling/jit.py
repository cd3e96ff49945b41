"""Compiling kernels (numba) and forms (FFCx), with caches that survive their usual accidents."""

import hashlib
import os
import re
import sys
import sysconfig
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, cast

from mpi4py import MPI

import numba
import ufl
from cffi import VerificationError
from dolfinx import fem
from llvmlite import binding as llvm
from numba._dispatcher import compute_fingerprint  # the public `typeof` is far slower

from cahnhilliard_fx.support.compiling.form_cache import folder_for
from cahnhilliard_fx.support.compiling.kernel_cache import KernelCache
from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.version import __version__

_IMPORTS_A_CONSTANT = re.compile(
    r"^from (cahnhilliard_fx\S+) import (?:\([^)]*?|.*?)\b[A-Z][A-Z_]+\b", re.MULTILINE
)
_entry_points: dict[tuple[Any, bytes], Any] = {}
"""By kernel, and by the types of its arguments."""
_REORDERING = {"reassoc", "contract", "arcp", "afn", "nsz"}
"""All of LLVM's fast-math flags but the two that assume there is no NaN and no infinity."""


@cache
def cache_directory() -> Path:
    """The user's cache, or a private temporary folder where HOME is read-only."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    spare = Path(tempfile.gettempdir(), f"cahnhilliard_fx-{os.getuid()}")
    for folder in (Path(home, "cahnhilliard_fx"), spare):
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Compiled code is loaded from here, so it must not be another user's folder.
            if folder.stat().st_uid == os.getuid():
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return Path(tempfile.mkdtemp(prefix="cahnhilliard_fx-"))


@cache
def _digest(module: str) -> bytes:
    """Of a module's source, and that of every module whose compiled helpers or constants it has
    imported, since numba builds both into a kernel."""
    source = Path(sys.modules[module].__file__ or "").read_text(encoding="utf-8")
    helpers = (value for value in vars(sys.modules[module]).values() if _is_compiled(value))
    others = {helper.__module__ for helper in helpers} | set(_IMPORTS_A_CONSTANT.findall(source))
    return hashlib.sha256(
        b"".join([source.encode(), *map(_digest, sorted(others - {module}))])
    ).digest()


def _is_compiled(value: object) -> bool:
    return type(value).__module__.startswith("numba.") and hasattr(value, "__wrapped__")


def _processor() -> str:
    """What numba compiles for: this machine, unless NUMBA_CPU_NAME or NUMBA_CPU_FEATURES is set."""
    name = numba.config.CPU_NAME
    features = numba.config.CPU_FEATURES
    name = llvm.get_host_cpu_name() if name is None else name
    if features is None:
        features = ""
        with suppress(RuntimeError):  # LLVM cannot list them on every platform
            features = llvm.get_host_cpu_features().flatten()
    return f"{name} {features} {numba.config.ENABLE_AVX}"


@cache
def _kernel_cache(*modules: str) -> str:
    # A folder for each version, since numba would miss a change to an inlined helper, and for each
    # kind of processor.
    sources = b"".join(map(_digest, (*modules, __name__)))
    digest = hashlib.sha256(sources + _processor().encode())
    return str(cache_directory() / f"kernels-{digest.hexdigest()[:12]}")


def first_run_notice() -> str | None:
    """What to tell a user who has not run this release on this kind of machine. Given only once."""
    digest = hashlib.sha256(f"{__version__} {_processor()}".encode() + _digest(__name__))
    try:
        (cache_directory() / f"seen-{digest.hexdigest()[:12]}").touch(exist_ok=False)
    except OSError:
        return None
    return "Compiling for this machine, which takes up to a minute. Later runs start at once."


def _compiled[F: Callable[..., Any]](function: F, **options: Any) -> F:
    dispatcher = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    # A kernel that is `named_after` a helper is written in another module than the one it names.
    modules = function.__module__, function.__globals__["__name__"]
    dispatcher._cache = KernelCache(function, _kernel_cache(*modules))
    return cast(F, dispatcher)


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile a loop whose arithmetic must happen in the order written."""
    return _compiled(function, fastmath={"contract"})


def reduction[F: Callable[..., Any]](function: F) -> F:
    """Compile a loop of sums and maxima, which vectorises only if it may be reordered."""
    return _compiled(function, fastmath=_REORDERING)


def vectorised[F: Callable[..., Any]](function: F) -> F:
    """Compile a loop over `Lanes`. It makes no array, and so need not count references to any."""
    return _compiled(function, fastmath={"contract"}, _nrt=False)


def unfused[F: Callable[..., Any]](function: F) -> F:
    """Compile a loop as `vectorised` does, but round every product before it is added.

    LLVM may fuse a product into any sum that allows it, whatever the product itself allows. So the
    loop that adds must forbid it, and its helpers must be compiled with `fused=False`.
    """
    return _compiled(function, fastmath=False, _nrt=False)


def inline[F: Callable[..., Any]](function: F, fused: bool = True) -> F:
    """Compile a helper into the kernels that call it. It may neither make nor return an array.

    A helper of an `unfused` loop needs `fused=False`."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    fastmath = {"contract"} if fused else False
    compiled = numba.njit(error_model="numpy", fastmath=fastmath, _nrt=False, **options)
    return cast(F, compiled(function))


def bound[R](compiled: Callable[..., R], *given: Any) -> Callable[[], R]:
    """A kernel with all its arguments, for calling many times.

    At every ordinary call numba works out their types, which takes some microseconds.
    """
    key = compiled, compute_fingerprint(given)
    if key not in _entry_points:
        _entry_points[key] = cast(Any, compiled).compile(tuple(map(numba.typeof, given)))
    return partial(_entry_points[key], *given)


def named_after[F: Callable[..., Any]](helper: Callable[..., Any]) -> Callable[[F], F]:
    """For a kernel that is made round a `helper`. It is cached with the helper's module."""

    def rename(function: F) -> F:
        for attribute in ("__module__", "__name__", "__qualname__"):
            setattr(function, attribute, getattr(helper, attribute))
        return function

    return rename


def compile_form(form: ufl.Form, comm: MPI.Comm) -> fem.Form:
    """`fem.form`, safe against other runs compiling, or having been killed while compiling."""
    forms = cache_directory() / "forms"
    with folder_for(form, forms, comm) as folder, _own_programs_first():
        try:
            return fem.form(form, jit_options={"cache_dir": folder, "timeout": 60})
        except (RuntimeError, OSError, VerificationError) as error:  # the first on every rank
            raise InputError(
                f"FFCx could not compile a form ({str(error).splitlines()[0]}). It needs room in "
                f"{forms}, a C compiler and the Python headers: on Debian or Ubuntu, "
                "apt-get install gcc libc6-dev python3-dev. In a conda environment, "
                "conda install -c conda-forge c-compiler."
            ) from error


@contextmanager
def _own_programs_first() -> Iterator[None]:
    """Put this Python's programs first on the PATH, as activating its environment would.

    A conda environment has a compiler of its own, which would otherwise not be found.
    """
    before = os.environ.get("PATH", os.defpath)
    os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + before
    try:
        yield
    finally:
        os.environ["PATH"] = before
