"""The command about a user's logs."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from verification.cli import terminal
from verification.cli.options import Fixed, Json, finish


def fit(
    curves: Annotated[Path, Argument(metavar="CURVES.csv", help="Columns run, n and value, or a wide form.")],
    expect: Annotated[float, Option(metavar="SLOPE", help="The log-log slope that is expected.")],
    at_most: Annotated[bool, Option("--at-most", help="Accept any steeper fall too.")] = False,
    tolerance: Annotated[float, Option(help="Half the width of the band.")] = 0.1,
    start: Annotated[float, Option("--from", metavar="N", help="Leave out earlier checkpoints.")] = 0,
    stop: Annotated[float, Option("--to", metavar="N", help="Leave out later checkpoints.")] = math.inf,
    median: Annotated[bool, Option("--median", help="Fit the median, for heavy tails.")] = False,
    figure: Annotated[Path | None, Option(metavar="FILE", help="Draw the fit, as .svg or .png.")] = None,
    seed: Fixed = 0,
    jobs: Fixed = 1,
    as_json: Json = False,
) -> None:
    """Fit the slope of logged curves."""
    from verification.answers.fit import fit_curves

    if figure and figure.suffix.lower() not in (".svg", ".png"):
        raise ValueError(f"{figure}: a figure's name must end in .svg or .png")
    document, plot = fit_curves(curves, expect, at_most, tolerance, start, stop, median)
    if figure:
        from verification.report import figures, output

        output.write({figure: figures.draw(plot, figure.suffix.lower()[1:])})
    lines = [f"{document['verdict'].capitalize()}. {document['summary']}", *document["warnings"]]
    finish(document, as_json, lambda: terminal.say(*lines), document["verdict"] == "confirmed")
