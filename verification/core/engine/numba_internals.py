"""The engine's uses of Numba's private API. Each only saves time, and is skipped if Numba no longer has it."""

import contextlib
import hashlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import llvmlite
import numba
import numpy as np

from verification.core.engine.sealed import read_sealed, write_sealed


def _private(name: str) -> Any:
    return resolve_name(f"numba.core.{name}")


def if_known(**options: bool) -> dict[str, Any]:
    """Those of these undocumented options that the compiler has."""
    with contextlib.suppress(ImportError, AttributeError):
        return {name: value for name, value in options.items() if hasattr(_private("cpu:CPUTargetOptions"), name)}
    return {}


class _SealedFiles:
    """Cache files with a checksum, which Numba's lack: LLVM aborts the process on damaged machine code."""

    def __init__(self, folder: str, name: str) -> None:
        self.folder = Path(folder)
        self.name = name

    def _path(self, key: Any) -> Path:
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        digest = hashlib.sha256(repr((self.name, key, versions)).encode()).hexdigest()
        return self.folder / f"{digest[:24]}.nbc"

    def load(self, key: Any) -> Any:
        content = read_sealed(self._path(key))
        return None if content is None else pickle.loads(content)

    def save(self, key: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):  # a full disk, say, costs only the next run's time
            write_sealed(self._path(key), _private("serialize:dumps")(compiled))


def keep_on_disk(compiler: Any, function: Callable[..., Any]) -> None:
    """In the folder that Numba chooses, if one is writable. The function's qualified name must change with its code."""
    with contextlib.suppress(Exception):
        cache = _private("caching:FunctionCache")(function)
        if hasattr(cache, "_cache_file"):
            cache._cache_file = _SealedFiles(cache.cache_path, f"{function.__module__}.{function.__qualname__}")
            compiler._cache = cache


def cached_cfunc(function: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """`numba.cfunc` compiles at once, before it can be given a cache."""
    with contextlib.suppress(Exception):
        compiled = _private("ccallback:CFunc")(function, (arguments, numba.void), {}, options)
        keep_on_disk(compiled, function)
        compiled.compile()
        return compiled
    return numba.cfunc(numba.void(*arguments), **options)(function)
