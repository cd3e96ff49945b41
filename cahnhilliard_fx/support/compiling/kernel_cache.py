"""numba's cache, made safe for processes that fill it at once, with no need of locks.

numba numbers a function's compiled versions and lists them in an index. Two processes that compile
different versions can take the same number, and the index then points to the wrong machine code.
Here a version's file is named after what it holds, and appears whole, so there is no index.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.runtime import rtsys


class KernelCache(caching.FunctionCache):
    """For the `_cache` of a dispatcher. It keeps `function`'s code under `folder`, whose name must
    change whenever the source does."""

    def __init__(self, function: Callable[..., Any], folder: str) -> None:
        theirs = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = folder
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = theirs
        # If it cannot write there, numba picks a folder that every version of the source shares.
        # So each file's name must stand for the source too.
        source = Path(folder).name
        self._cache_file = _Versions(self.cache_path, self._impl.filename_base, source)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """numba would add what the function closes over, which differs in every process. The
        name of the file stands for the source."""
        return signature, codegen.magic_tuple()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import all that it needs to compile, which takes most of a second.
        Code that is compiled needs only its runtime."""
        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # on a full disk, the code in memory still serves this run
            super().save_overload(signature, compiled)


class _Versions(caching.IndexDataCacheFile):
    """One function's files. A `key` holds the arguments' types and the processor."""

    def __init__(self, folder: str, stem: str, source: str) -> None:
        super().__init__(folder, stem, source)
        self._stem = stem
        self._source = source

    def save(self, key: Any, code: Any) -> None:
        self._save_data(self._name(key), (key, code))

    def load(self, key: Any) -> Any:
        """None has the kernel compiled, and its file written again."""
        try:
            found, code = self._load_data(self._name(key))
        except Exception:  # missing, or cut short by a crash, which can fail in many ways
            return None
        return code if found == key else None  # two types may print alike

    def _name(self, key: Any) -> str:
        digest = hashlib.sha256(f"{numba.__version__} {self._source} {key}".encode())
        return f"{self._stem}.{digest.hexdigest()[:16]}.nbc"
