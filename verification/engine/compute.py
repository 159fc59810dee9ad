"""Where blocks of replicates run, and where the finished ones are kept."""

import contextlib
import hashlib
import io
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from verification.atomic import write_atomically

Arrays = dict[str, Any]


class Task(Protocol):
    def __call__(self) -> Arrays: ...

    def identity(self) -> bytes | None:
        """Everything that the result depends on, or None if it is not to be kept."""


@dataclass(frozen=True)
class Compute:
    """How a simulation is carried out. None of this changes its numbers.

    Parameters
    ----------
    jobs : the number of threads, by default one for each core.
    executor : any `concurrent.futures.Executor`, used in place of the threads.
    store : a folder in which finished blocks are kept, so that an interrupted run resumes.
    progress : called with the number of blocks done and their total.
    """

    jobs: int | None = None
    executor: Executor | None = None
    store: Path | None = None
    progress: Callable[[int, int], None] = lambda done, total: None

    def run(self, tasks: Sequence[Task]) -> list[Arrays]:
        paths = [self._path(task) for task in tasks]
        done = {i: arrays for i, path in enumerate(paths) if path and (arrays := _load(path))}
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        threads = ThreadPoolExecutor(self.jobs or cores)
        pending = {(self.executor or threads).submit(task): i for i, task in enumerate(tasks) if i not in done}
        try:
            self.progress(len(done), len(tasks))
            for future in as_completed(pending):
                i = pending[future]
                done[i] = future.result()
                if path := paths[i]:
                    _save(path, done[i])
                self.progress(len(done), len(tasks))
        finally:
            for future in pending:
                future.cancel()
            threads.shutdown(wait=False)
        return [done[i] for i in range(len(tasks))]

    def _path(self, task: Task) -> Path | None:
        if self.store is None or (identity := task.identity()) is None:
            return None
        return Path(self.store) / f"{hashlib.sha256(identity).hexdigest()}.block"


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    """An executor on the Dask scheduler at `address`, which reruns the blocks of a worker that dies."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("a scheduler needs Dask: install sdot-verify with the extra [cluster]") from None
    with Client(address, timeout=10, set_as_default=False) as client:
        yield client.get_executor(pure=False)


def clear_store(store: Path) -> None:
    for path in [*store.glob("*.block"), *store.glob(".*.part")]:
        path.unlink(missing_ok=True)
    with contextlib.suppress(OSError):  # it is absent, or holds something that is not ours
        store.rmdir()


def _save(path: Path, arrays: Arrays) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    write_atomically({path: _digest(path, buffer.getvalue()) + buffer.getvalue()})


def _load(path: Path) -> Arrays | None:
    """None if the block is missing or damaged."""
    try:
        content = path.read_bytes()
        if content[:32] != _digest(path, content[32:]):
            return None
        return dict(np.load(io.BytesIO(content[32:])))
    except OSError:
        return None


def _digest(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()
