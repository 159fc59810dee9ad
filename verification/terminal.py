"""What the commands show a person. Users' text is never read as terminal markup."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from verification.finding import Results
from verification.report.markup import cell, printable

STYLES = {
    "confirmed": "green",
    "holds": "green",
    "refuted": "red",
    "fails": "red",
    "inconclusive": "yellow",
    "undecided": "yellow",
}


def say(*lines: str) -> None:
    for line in lines:
        Console().print(Text(printable(line)))


def table(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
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


def show_results(results: Results, detailed: bool) -> None:
    for finding in results.findings:
        if detailed or finding.verdict != "confirmed":
            say(
                "", f"{finding.id}: {finding.title}", *([f"It could not finish: {finding.error}"] * bool(finding.error))
            )
            rows = [
                (c.name, c.verdict + ", as expected" * (c.verdict == c.expected == "refuted"), c.summary)
                for c in finding.checks
            ]
            table(["Check", "Verdict", "Evidence"], rows)
            for listing in finding.tables:
                table(listing.columns, listing.rows)
    table(
        ["Result", "Verdict", "Evidence", "As printed"],
        [(f.id, f.verdict, f.evidence, f.as_printed or "") for f in results.findings],
    )


def show_audit(facts: dict[str, Any]) -> None:
    statuses = facts["assumptions"] | facts["conditions"]
    table(["Assumption", "Status", "Reason"], [(key, *status.values()) for key, status in statuses.items()])
    table(
        ["Alternative", "Target", "Optimal weight"], zip(facts["names"], facts["targets"], facts["g_star"], strict=True)
    )
    error = "are not unique" if facts["g_star_error"] is None else f"are within {facts['g_star_error']:.1g}"
    error = "are optimal, though others nearby may be too" if facts["table"] else error
    say(f"The weights {error} ({facts['method']}).", "", *facts["summary"])
    if facts["exploration"][-1]["forced"]:
        table(["Steps", "Forced periods", "Largest shift of a share"], [row.values() for row in facts["exploration"]])


def show_rates(document: dict[str, Any]) -> None:
    series = {name: facts for name, facts in document["series"].items() if facts["verdict"]}
    keys = ["slope", "predicted_slope", "constant", "predicted_constant", "paper_rate", "verdict"]
    table(
        ["Series", "Slope", "Predicted", "Constant", "Limit", "Paper's rate", "Verdict"],
        [(name, *map(facts.get, keys)) for name, facts in series.items()],
    )
    for name, facts in series.items():
        level = f" The constant's standard error is {facts['constant_error']:.2g}." if facts["constant_error"] else ""
        say(f"{name}: {facts['summary']}{level}", "")


def show_conformance(document: dict[str, Any]) -> None:
    skipped = [(name, "skipped", "The policy has no attribute g.") for name in document["skipped"]]
    table(["Check", "Verdict", "Evidence"], [*(check.values() for check in document["checks"]), *skipped])
