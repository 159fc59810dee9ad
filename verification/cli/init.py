"""The command that starts from a user's history."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from verification.cli.options import Json, finish


def _show(document: dict[str, Any]) -> None:
    from verification.tools.inputs.problems.starter import remarks

    if hasattr(sys.stdout, "reconfigure"):  # TOML is UTF-8, whatever the console is
        sys.stdout.reconfigure(encoding="utf-8")
    print(document["problem_file"], end="")
    if not sys.stdout.isatty():  # the file's comments are then out of sight
        for remark in remarks(document):
            print(remark, file=sys.stderr)


def init(
    table: Annotated[Path, Argument(metavar="TABLE", help="Past arrivals: a row for each, with a header.")],
    choice: Annotated[str, Option(metavar="COLUMN", help="The alternative that each arrival got.")],
    cost: Annotated[str, Option(metavar="COLUMN", help="What that turned out to cost.")],
    maximise: Annotated[bool, Option("--maximise", "--maximize", help="That column is a reward.")] = False,
    group: Annotated[
        str | None, Option(metavar="COLUMN", help="The id of rows that belong together. By default, one that repeats.")
    ] = None,
    propensity: Annotated[
        str | None, Option(metavar="COLUMN", help="The logged chance of the choice that was made.")
    ] = None,
    time: Annotated[
        str | None,
        Option(metavar="COLUMN", help="When each arrival came. By default a column of dates, or else the rows' order."),
    ] = None,
    count: Annotated[str | None, Option(metavar="COLUMN", help="How many arrivals each row stands for.")] = None,
    as_json: Json = False,
) -> None:
    """Print a problem file for a history, to save in the current folder."""
    from verification.tools.inputs.problems.starter import starter

    document = starter(table, choice, cost, maximise, group, propensity, time, count)
    finish(document, as_json, lambda: _show(document))
