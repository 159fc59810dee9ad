"""What the commands show a person. Users' text is never read as terminal markup."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

STYLES = {
    "confirmed": "green",
    "holds": "green",
    "refuted": "red",
    "fails": "red",
    "inconclusive": "yellow",
    "undecided": "yellow",
}


def say(*lines: str) -> None:
    from verification.report.markup import printable

    for line in lines:
        Console().print(Text(printable(line)))


def table(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    from verification.report.markup import cell

    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for column in columns:
        grid.add_column(column, overflow="fold")
    for row in rows:
        grid.add_row(*(Text(cell(value), STYLES.get(cell(value), "")) for value in row))
    Console().print(grid)


@contextlib.contextmanager
def progress_bars() -> Iterator[tuple[Callable[[str, int, int], None], Callable[[int, int], None]]]:
    """Callbacks for the claims and for the blocks, on standard error. In a log, one line for each claim."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda id, done, total: console.print(Text(f"[{done + 1}/{total}] {id}")), lambda done, total: None
        return
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bars:
        outer, inner = bars.add_task("", visible=False), bars.add_task("simulating", visible=False)
        yield (
            lambda id, done, total: bars.update(outer, description=id, completed=done, total=total, visible=True),
            lambda done, total: bars.update(inner, completed=done, total=total, visible=done < total),
        )
