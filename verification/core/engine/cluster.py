"""A Dask cluster as an executor that notices when the cluster can no longer finish the work."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from typing import Any

TIMEOUT_SECONDS = 10.0  #: seconds for which a scheduler may be silent, or without workers


class Cluster(Executor):
    """Dask reruns the blocks of a worker that dies, but would wait for ever if none were left."""

    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address
        self.empty_since: float | None = None

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        """Dask's own executor waits for the scheduler to confirm each cancellation, even if it is dead."""
        if self.client.status != "running":
            raise self._gone()
        theirs = self.client.submit(function, *arguments, pure=False, **keywords)
        ours: Future[Any] = Future()

        def pass_on(_: Any) -> None:
            if ours.set_running_or_notify_cancel():
                try:
                    ours.set_result(theirs.result())
                except Exception as error:
                    is_lost = theirs.cancelled() or isinstance(error, OSError)
                    ours.set_exception(self._gone() if is_lost else error)

        theirs.add_done_callback(pass_on)
        ours.add_done_callback(lambda _: theirs.release())
        return ours

    def _gone(self) -> OSError:
        return OSError(f"the scheduler at {self.address} stopped before the work was done")

    def check(self) -> None:
        """Raise an OSError if the scheduler is gone, or has had no workers for too long."""
        try:
            workers = self.client.nthreads(callback_timeout=TIMEOUT_SECONDS)
        except Exception:  # Dask's errors share no base class
            raise self._gone() from None
        self.empty_since = None if workers else self.empty_since or time.monotonic()
        if self.empty_since and time.monotonic() - self.empty_since > TIMEOUT_SECONDS:
            raise OSError(
                f"the scheduler at {self.address} has had no workers for {TIMEOUT_SECONDS:g} seconds. "
                f"Start one with `dask worker {self.address}`"
            )


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    """An executor on the Dask scheduler at `address`. For the command: it silences Dask's log for good."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("a scheduler needs Dask: install sdot-verify with the extra [cluster]") from None
    for name in list(logging.root.manager.loggerDict):  # they print tracebacks, even after the client has closed
        if name.partition(".")[0] in ("distributed", "tornado"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        client = Client(address, timeout=TIMEOUT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"no Dask scheduler answers at {address}: {error}") from None
    try:
        yield Cluster(client, address)
    finally:
        with contextlib.suppress(Exception):  # the scheduler may be gone
            client.close(timeout=2)
