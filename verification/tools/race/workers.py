"""Processes in which a policy runs, so that one that hangs, even in native code, can be stopped."""

import atexit
import contextlib
import ctypes
import gc
import io
import math
import multiprocessing
import os
import signal
import sys
import time
import warnings
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection, wait
from typing import Any, Generic, TypeVar
from zipfile import ZipFile

from sdot.arguments import positive
from verification.core.engine.compute import ComputeFailure, cores
from verification.tools.race import calls
from verification.tools.race.calls import CALLS, FACTORY, Hang, PolicyError

T = TypeVar("T")
#: A fork inherits lambdas and closures, which cannot be sent to a new interpreter. It is safe only on Linux.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
GRACE_SECONDS = 2.0  # an idle worker gets this long to end by itself
MAX_HANDLES = 60  # before Python 3.13, Windows waits on at most 63 at once
PLAIN_LAYERS = (io.TextIOBase, io.BufferedWriter, io.BufferedRandom, io.RawIOBase)
PR_SET_PDEATHSIG = 1
#: These signals come from a user, or from a system that is out of memory, so they are not the policy's fault.
EXTERNAL_KILL_CODES = {-getattr(signal, name) for name in ("SIGKILL", "SIGTERM", "SIGHUP") if hasattr(signal, name)}


def _detach() -> None:
    """Leave the caller's signals, output, exit handlers and open files to the caller."""
    if os.name == "posix":
        os.setsid()  # a group of its own, so that what the policy starts ends with it
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)  # even if the caller is killed
    os.dup2(2, 1)
    sys.stdout = sys.stderr = os.fdopen(2, "w", buffering=1, errors="backslashreplace", closefd=False)
    atexit._clear()
    gc.freeze()


def _exit() -> None:
    """A fork skips what a script's end does, which would lose the end of a policy's own log."""
    atexit._run_exitfuncs()
    files = [each for each in gc.get_objects() if issubclass(type(each), io.IOBase | ZipFile)]
    # A compressor writes its end when it is closed: after the layers above it are flushed, and before those below.
    compressors = [file for file in files if not isinstance(file, PLAIN_LAYERS)]
    compressors.sort(key=lambda file: isinstance(file, ZipFile))  # an archive after its members
    for method, layers in (("flush", files), ("close", compressors), ("flush", files)):
        for file in layers:
            with contextlib.suppress(Exception):
                getattr(file, method)()
    os._exit(0)


def _serve(work: Callable[[Any], Any], connection: Connection, current_call: Any) -> None:
    _detach()
    calls.current_call = current_call
    with contextlib.suppress(EOFError):
        while (item := connection.recv()) is not None:
            try:
                answer = work(item)
            except (ValueError, ComputeFailure) as error:
                answer = error
            except Exception as error:
                answer = ChildProcessError(f"a worker failed outside the policy: {type(error).__name__}: {error}")
            sys.stderr.flush()
            connection.send(answer)
    _exit()


class _Worker:
    def __init__(self, work: Callable[[Any], Any]) -> None:
        context: Any = multiprocessing.get_context(START_METHOD)
        self.connection, theirs = context.Pipe()
        self.current_call = context.RawArray("d", 3)
        self.process = context.Process(target=_serve, args=(work, theirs, self.current_call))
        # OpenMP deadlocks in the fork of a thread that has used it, so each worker is forked from a new thread.
        self.parent = ThreadPoolExecutor(1)
        with theirs, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self.parent.submit(self.process.start).result()

    def answer(self) -> Any:
        """What it returned or raised, or why it died."""
        with contextlib.suppress(EOFError, OSError):
            if self.connection.poll():
                return self.connection.recv()
        self.process.join(1)
        code = self.process.exitcode
        how = signal.strsignal(-code) if code and code < 0 else f"exit code {code}"
        if self.current_call[2] and code not in EXTERNAL_KILL_CODES:
            return PolicyError(f"{self.doing()} ended its process ({how}).")
        return ChildProcessError(f"a worker was stopped ({how}), which says nothing of the policy: try fewer --jobs")

    def doing(self) -> str:
        _, step, call = map(int, self.current_call)
        return f"{CALLS[call]} at step {step:,}" if call > FACTORY else CALLS[call]

    def is_late(self, limit: float) -> bool:
        return bool(self.current_call[2]) and time.monotonic() - self.current_call[0] > limit

    def stop(self, patience: float = 0) -> None:
        with contextlib.suppress(OSError):  # it has died
            self.connection.send(None)
        self.process.join(patience)
        if os.name == "posix":
            with contextlib.suppress(OSError):  # it has no group yet, or none any more
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.kill()
        self.process.join()
        self.connection.close()
        self.parent.shutdown()


def _ready(connections: list[Connection]) -> list[Any]:
    groups = [connections[i : i + MAX_HANDLES] for i in range(0, len(connections), MAX_HANDLES)]
    return [connection for group in groups for connection in wait(group, timeout=0.05 / len(groups))]


def checked_limit(time_limit: float | None) -> float | None:
    return time_limit if time_limit in (None, math.inf) else positive("the time limit", time_limit)


class Workers(Generic[T]):
    """Up to `jobs` processes that do `work(item)`. They start when needed, and must be closed.

    No call of a policy may take more than `time_limit` seconds, and what it prints goes to standard error. Work that
    imports its policy by name, and so is `portable`, runs apart on every system. Other work runs in this process,
    without a limit, if `time_limit` is None or there is no fork.
    """

    def __init__(
        self, work: Callable[[Any], T], jobs: int | None, time_limit: float | None, portable: bool = False
    ) -> None:
        self.work = work
        self.jobs = jobs or cores()
        self.time_limit = checked_limit(time_limit) or math.inf
        self.apart = portable or (time_limit is not None and START_METHOD == "fork")
        self.hang = ""  #: set once a policy has hung, so that it is not waited for again
        self._idle: list[_Worker] = []

    def close(self) -> None:
        while self._idle:
            self._idle.pop().stop(GRACE_SECONDS)

    def map(self, items: Iterable[Any], progress: Callable[[int, int], None] = lambda done, total: None) -> list[T]:
        """The results in order, or the first exception. Calls with one item each all go to the same process."""
        items, done = list(items), dict[int, T]()
        with contextlib.closing(self.as_completed(items)) as results:
            for index, result in results:
                done[index] = result
                progress(len(done), len(items))
        return [done[i] for i in range(len(items))]

    def as_completed(self, items: Iterable[Any]) -> Generator[tuple[int, T], None, None]:
        """Each item's index and result, as soon as it is ready."""
        if self.hang:
            raise Hang(self.hang)
        if not self.apart or multiprocessing.current_process().daemon:  # a daemon may have no children
            for index, item in enumerate(items):
                with contextlib.redirect_stdout(sys.stderr):
                    result = self.work(item)
                yield index, result
            return
        waiting = list(enumerate(items))[::-1]
        busy: dict[_Worker, int] = {}
        try:
            while waiting or busy:
                while waiting and len(busy) < self.jobs:
                    worker = self._idle.pop() if self._idle else _Worker(self.work)
                    busy[worker], item = waiting.pop()
                    with contextlib.suppress(BrokenPipeError):  # it has died, which is reported below
                        worker.connection.send(item)
                ready = _ready([worker.connection for worker in busy])
                for worker in list(busy):
                    if worker.connection in ready or not worker.process.is_alive():
                        if isinstance(answer := worker.answer(), Exception):
                            del busy[worker]
                            worker.stop(GRACE_SECONDS)  # the log of a policy that failed is the one most wanted
                            raise answer
                        self._idle.append(worker)
                        yield busy.pop(worker), answer
                    elif worker.is_late(self.time_limit):
                        self.hang = (
                            f"{worker.doing()} did not return within the time limit of {self.time_limit:g} s. "
                            "If it is only slow, raise --time-limit."
                        )
                        raise Hang(self.hang)
        finally:
            for worker in busy:
                worker.stop()
