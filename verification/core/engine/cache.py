"""Compiled code on disk: one sealed file for each function, variant, signature and kind of machine."""

import contextlib
import hashlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, serialize

from verification.core.engine.sealed import read_sealed, write_sealed


class _SealedFiles:
    """In place of Numba's own files, which have no checksum: LLVM aborts the process on damaged machine code."""

    def __init__(self, folder: str, name: str) -> None:
        self.folder, self.name = Path(folder), name

    def _path(self, key: Any) -> Path:
        signature, machine, _ = key  # the last part is a hash of the code, which the name covers
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        digest = hashlib.sha256(repr((self.name, signature, machine, versions)).encode()).hexdigest()
        return self.folder / f"{digest[:24]}.nbc"

    def load(self, key: Any) -> Any:
        content = read_sealed(self._path(key))
        return None if content is None else pickle.loads(content)

    def save(self, key: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs only the next run's time
            write_sealed(self._path(key), serialize.dumps(compiled))


def disk_cache(function: Callable[..., Any]) -> Any:
    """In the folder that Numba chooses. The function's qualified name must change whenever its compiled code would."""
    try:
        cache: Any = caching.FunctionCache(function)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return caching.NullCache()
    cache._cache_file = _SealedFiles(cache.cache_path, f"{function.__module__}.{function.__qualname__}")
    return cache
