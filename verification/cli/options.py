"""What the commands share: their options, their workers and their exit codes."""

import contextlib
import json
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from verification.cli import terminal

if TYPE_CHECKING:
    from verification.core.engine import Compute

Json = Annotated[bool, Option("--json", help="Print one JSON document, and nothing else.")]
Seed = Annotated[int, Option(min=0, help="The same seed gives the same numbers.")]
Jobs = Annotated[int | None, Option(min=1, max=1024, help="Workers. By default one for each core.")]
Profile = Annotated[str, Option(metavar="quick|full", help="The budget.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Simulate on this Dask cluster.")]
Store = Annotated[Path | None, Option(metavar="DIR", help="Keep finished blocks here, and resume from them.")]
Junit = Annotated[Path | None, Option(metavar="FILE", help="Also write JUnit XML.")]
Fixed = Annotated[int, Option(help="Accepted as elsewhere; this result does not depend on it.")]
ProblemName = Annotated[str, Argument(metavar="PROBLEM", help="A built-in name or a TOML file.")]


@contextlib.contextmanager
def computing(
    jobs: int | None, scheduler: str | None, store: Path | None, out: Path | None = None, with_bar: bool = True
) -> Iterator["Compute"]:
    """A run that writes a report keeps its blocks beside it until it has succeeded."""
    from sdot.self_tuning.threads import one_blas_thread
    from verification.core.engine import Compute
    from verification.core.engine.cluster import cluster
    from verification.core.engine.compute import clear_store

    if out:
        from verification.report.output import PAGES, check_writable

        check_writable([out / name for name in PAGES])
    blocks = out / ".blocks" if out and not store else None
    try:
        with cluster(scheduler) as executor, terminal.progress_bar(with_bar) as progress, one_blas_thread():
            yield Compute(jobs, executor, store or blocks, progress)
    except KeyboardInterrupt:
        message = "Interrupted. The same command resumes." if store or blocks else "Interrupted."
        print(message, file=sys.stderr, flush=True)
        os._exit(130)  # a normal exit would wait for the running blocks, which can take hours
    if blocks:
        clear_store(blocks)


def finish(document: Any, as_json: bool, show: Callable[[], None], as_expected: bool = True) -> None:
    if as_json:
        print(json.dumps(document, allow_nan=False))
    else:
        show()
    raise typer.Exit(0 if as_expected else 1)
