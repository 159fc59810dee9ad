"""One BLAS thread for small matrices: on a busy machine, more threads only wait for each other."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_is_lowered = threading.Lock()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The setting belongs to the process, so only the first of overlapping callers lowers it, and restores it."""
    if all(library.num_threads == 1 for library in _blas().lib_controllers) or not _is_lowered.acquire(blocking=False):
        yield
        return
    try:
        with _blas().limit(limits=1):
            yield
    finally:
        _is_lowered.release()
