"""One BLAS thread for `SelfTuning`'s small matrices: on a busy machine, more threads only wait for each other."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_callers = 0  # the setting belongs to the process, so the first caller lowers it and the last restores it
_lowered: list[tuple[Any, int]] = []  # each library, and the threads that it had

if hasattr(os, "register_at_fork"):  # a child must not inherit the lock from a thread that it does not have
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


@cache
def _libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """It may be nested, and used by several threads at once."""
    global _callers
    with _lock:
        if not _callers:
            _lowered[:] = [(each, threads) for each in _libraries() if (threads := each.num_threads or 1) > 1]
            for library, _ in _lowered:
                library.set_num_threads(1)
        _callers += 1
    try:
        yield
    finally:
        with _lock:
            _callers -= 1
            if not _callers:
                for library, threads in _lowered:
                    library.set_num_threads(threads)
