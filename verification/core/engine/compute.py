"""Where blocks of replicates run, and where the finished ones are kept."""

import contextlib
import hashlib
import io
import os
import queue
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from verification.core.engine import version
from verification.core.engine.cluster import Cluster
from verification.core.engine.remote import OtherCodeError, Parcel
from verification.core.engine.sealed import read_sealed, write_sealed

Arrays = dict[str, Any]
POLL_SECONDS = 0.5  # on Windows, Ctrl-C takes effect only when a wait ends


class Task(Protocol):
    def __call__(self) -> Arrays: ...

    def identity(self) -> bytes | None:
        """Everything but the code that the result depends on, or None if it is not to be kept."""


class ComputeFailure(OSError):
    """The workers, the store or the compiler failed, which says nothing of what was being computed."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Compute:
    """How a simulation is carried out. None of this changes its numbers.

    Parameters
    ----------
    jobs : int, optional
        The number of threads. By default one for each core.
    executor : concurrent.futures.Executor, optional
        Used in place of the threads. Its workers must have the caller's code.
    store : Path, optional
        A folder in which finished blocks of replicates are kept, so that an interrupted run resumes.
    progress : callable
        Called with the number of blocks done and their total.
    """

    jobs: int | None = None
    executor: Executor | None = None
    store: Path | None = None
    progress: Callable[[int, int], None] = lambda done, total: None

    def run(self, tasks: Sequence[Task]) -> list[Arrays]:
        """Run the tasks, or load those that the store holds.

        A task's exception is raised as it is, and any other failure as `ComputeFailure`.

        Parameters
        ----------
        tasks : list of Task
            Each is called without arguments.

        Returns
        -------
        list of dict of str to ndarray
            The tasks' results, in order.
        """
        paths = [self._path(task) for task in tasks]
        done = {i: arrays for i, path in enumerate(paths) if path and (arrays := _load(path))}
        threads = ThreadPoolExecutor(self.jobs or cores())
        executor = self.executor or threads
        pending = {}
        finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        try:
            self.progress(len(done), len(tasks))
            with _blaming_the_workers(executor):
                for i, task in enumerate(tasks):
                    if i not in done:
                        pending[future := executor.submit(Parcel(task))] = i
                        future.add_done_callback(finished.put)
            while pending:
                with _blaming_the_workers(executor):
                    future = _next_finished(finished, executor)
                    i, result = pending.pop(future), future.result()
                if isinstance(result, Exception):
                    raise result
                done[i] = result
                if path := paths[i]:
                    _save(path, result)
                self.progress(len(done), len(tasks))
        finally:
            for future in pending:
                future.cancel()
            threads.shutdown(wait=False)
        return [done[i] for i in range(len(tasks))]

    def _path(self, task: Task) -> Path | None:
        if self.store is None or (identity := task.identity()) is None:
            return None
        return Path(self.store) / f"{hashlib.sha256(version.CODE_VERSION.encode() + identity).hexdigest()}.block"


def _next_finished(finished: queue.SimpleQueue[Future[Any]], executor: Executor) -> Future[Any]:
    while True:
        with contextlib.suppress(queue.Empty):
            return finished.get(timeout=POLL_SECONDS)
        if isinstance(executor, Cluster):
            executor.check()


@contextlib.contextmanager
def _blaming_the_workers(executor: Executor) -> Iterator[None]:
    same_code = "Install the same versions on every worker, and restart the workers."
    try:
        yield
    except OtherCodeError as error:
        raise ComputeFailure(f"{error}. {same_code}") from None
    except (CancelledError, OSError) as error:
        raise ComputeFailure(str(error) or "the executor cancelled the work") from None
    except Exception as error:
        cause = f"the workers could not run the work ({type(error).__name__}: {str(error).partition('. ')[0]})"
        may_be_code = isinstance(error, ImportError | AttributeError | BrokenExecutor) or isinstance(executor, Cluster)
        raise ComputeFailure(f"{cause}. Their code may differ. {same_code}" if may_be_code else cause) from error


def clear_store(store: Path) -> None:
    """Remove our blocks, what a killed run left half written, and the folder if it holds nothing else."""
    for path in store.glob("*"):
        is_block = re.fullmatch(r"[0-9a-f]{64}\.block", path.name) and read_sealed(path) is not None
        if is_block or re.fullmatch(r"\.[0-9a-f]{32}\.part", path.name):
            with contextlib.suppress(OSError):
                path.unlink()
    with contextlib.suppress(OSError):
        store.rmdir()


def _save(path: Path, arrays: Arrays) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    try:
        write_sealed(path, buffer.getvalue())
    except OSError as error:
        raise ComputeFailure(f"cannot keep a finished block in {path.parent}: {error.strerror or error}") from None


def _load(path: Path) -> Arrays | None:
    """None if the block is missing or damaged."""
    content = read_sealed(path)
    return None if content is None else dict(np.load(io.BytesIO(content)))
