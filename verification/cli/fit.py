"""The command about a user's logs."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from verification.cli import terminal
from verification.cli.options import Fixed, Json, finish


def _conditions(written: list[str]) -> dict[str, str]:
    conditions: dict[str, str] = {}
    for condition in written:
        column, equals, value = condition.partition("=")
        if not equals or column in conditions:
            raise ValueError(f"--where takes COLUMN=VALUE, once for each column, not {condition!r}")
        conditions[column] = value
    return conditions


def fit(
    logs: Annotated[list[Path], Argument(metavar="FILE_OR_FOLDER", help="The logs; - is standard input.")],
    expect: Annotated[float, Option(metavar="SLOPE", help="The log-log slope that is expected.")],
    x: Annotated[
        str | None, Option("--x", metavar="COLUMN", help="The steps or step sizes, if unusually named.")
    ] = None,
    y: Annotated[str | None, Option("--y", metavar="COLUMN", help="The metric, if several were logged.")] = None,
    run: Annotated[str | None, Option("--run", metavar="COLUMN", help="What names the run, if it is unusual.")] = None,
    where: Annotated[list[str] | None, Option(metavar="COLUMN=VALUE", help="Use only such rows. Repeatable.")] = None,
    at_most: Annotated[bool, Option("--at-most", help="Accept any faster fall toward the limit too.")] = False,
    tolerance: Annotated[float, Option(help="Half the width of the band.")] = 0.1,
    start: Annotated[float, Option("--from", metavar="N", help="Leave out any x below this.")] = 0,
    stop: Annotated[float, Option("--to", metavar="N", help="Leave out any x above this.")] = math.inf,
    median: Annotated[bool, Option("--median", help="Fit the median, for heavy tails.")] = False,
    toward: Annotated[
        str | None, Option(metavar="zero|infinity", help="The limit of x. By default zero, if no x is above 1.")
    ] = None,
    deterministic: Annotated[
        bool, Option("--deterministic", help="Judge one exact curve by its local slopes.")
    ] = False,
    figure: Annotated[Path | None, Option(metavar="FILE", help="Draw the fit, as .svg or .png.")] = None,
    seed: Fixed = 0,
    jobs: Fixed = 1,
    as_json: Json = False,
) -> None:
    """Fit the slope of logged curves."""
    from verification.tools.fit import rate, words
    from verification.tools.inputs.logs.curves import read_curves
    from verification.tools.inputs.logs.forms import Selection

    if figure and figure.suffix.lower() not in (".svg", ".png"):
        raise ValueError(f"{figure}: a figure's name must end in .svg or .png")
    question = rate.Question(expect, at_most, tolerance, start, stop, median)
    selection = Selection(x, y, run, _conditions(where or []), toward, deterministic)
    found = rate.fit_rate(read_curves(logs, selection), question)
    if figure:
        from verification.report import figures, output

        output.write({figure: figures.draw(words.plot(found), figure.suffix.lower()[1:])})
    finish(words.document(found), as_json, lambda: terminal.say(*words.lines(found)), found.verdict == "confirmed")
