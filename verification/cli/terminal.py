"""What the commands show a person. Users' text is never read as terminal markup."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from verification.core.findings import Section

STYLES = {
    "confirmed": "green",
    "holds": "green",
    "refuted": "red",
    "fails": "red",
    "inconclusive": "yellow",
    "undecided": "yellow",
    "kept": "green",
    "slower": "yellow",
    "lost": "red",
}


def say(*lines: str) -> None:
    from verification.report.markup import printable

    for line in lines:
        Console().print(Text(printable(line)))


def _widths(columns: list[list[str]], room: int) -> list[int] | None:
    """Each column gets its longest word, and what is left goes first to those that need least to stay on one line."""
    widths = [max(cell_len(word) for text in column for word in text.split() or [""]) for column in columns]
    if sum(widths) > room:
        return None
    wanted = [max(map(cell_len, column)) - width for column, width in zip(columns, widths, strict=True)]
    for place, i in enumerate(sorted(range(len(columns)), key=wanted.__getitem__)):
        widths[i] += min(wanted[i], (room - sum(widths)) // (len(columns) - place))
    return widths


def table(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """No word is broken: a table too wide for that becomes a paragraph for each row."""
    from verification.report.markup import cell

    console = Console()
    cells = [[cell(value) for value in row] for row in (columns, *rows)]
    widths = _widths([list(column) for column in zip(*cells, strict=True)], console.width - 2 * (len(columns) - 1))
    if widths is None:
        for row in cells[1:]:
            say("", *(f"{column}: {text}" for column, text in zip(cells[0], row, strict=True)))
        say("")
        return
    grid = Table(box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0), pad_edge=False, show_edge=False)
    for column, width in zip(cells[0], widths, strict=True):
        grid.add_column(Text(column), width=width)
    for row in cells[1:]:
        grid.add_row(*(Text(text, STYLES.get(text, "")) for text in row))
    console.print("", grid, "")


def sections(parts: Iterable["Section"]) -> None:
    """What a page shows, but for its figures."""
    for place, part in enumerate(parts):
        if part.title:
            say("", part.title)
        for index, paragraph in enumerate(part.paragraphs):
            if place or index:
                say("")
            say(paragraph)
        if part.code:
            say("", *part.code)
        for listing in part.tables:
            if listing.title:
                say("", listing.title)
            table(listing.columns, listing.rows)
            if listing.note:
                say(listing.note)


@contextlib.contextmanager
def progress_bar(is_wanted: bool) -> Iterator[Callable[[int, int], None]]:
    """A callback for the number of simulated blocks. It draws on standard error, if that is a terminal."""
    console = Console(stderr=True)
    if not (is_wanted and console.is_terminal):
        yield lambda done, total: None
        return
    columns = TextColumn("simulating"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", visible=False)
        yield lambda done, total: bar.update(task, completed=done, total=total, visible=done < total)
