"""Fit the slope of curves from any program, logged or in memory. See docs/logs.md."""

import math
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from verification.core.stats.verdict import Verdict
from verification.tools.fit import words
from verification.tools.fit.rate import Question, fit_rate
from verification.tools.inputs.logs.curves import Paths, curves_in_memory, read_curves
from verification.tools.inputs.logs.forms import Selection


def fit(
    path: Paths,
    expect: float,
    at_most: bool = False,
    tolerance: float = 0.1,
    start: float = 0,
    stop: float = math.inf,
    median: bool = False,
    *,
    x: str | None = None,
    y: str | None = None,
    run: str | None = None,
    where: Mapping[str, object] | None = None,
) -> dict[str, Any]:
    """The log-log slope of logged curves, as `sdot-verify fit --json` prints it.

    Parameters
    ----------
    path : a file or a folder, or a list of them. "-" is standard input.
    expect, tolerance : the slope is confirmed if its 95% interval lies within `tolerance` of `expect`.
    at_most : accept any steeper fall too.
    start, stop : the range of steps to fit.
    median : fit the median of the runs instead of their mean, for heavy tails.
    x, y, run : the column of steps, the metric, and the column that names the run. By default they are found.
    where : use only the rows with these values, such as `{"method": "sgd"}`.
    """
    question = Question(expect, at_most, tolerance, start, stop, median)
    return words.document(fit_rate(read_curves(path, Selection(x, y, run, where or {})), question))


def assert_rate(
    n: ArrayLike,
    values: ArrayLike,
    expect: float = -1,
    at_most: bool = False,
    tolerance: float = 0.1,
    start: float = 0,
    stop: float = math.inf,
    median: bool = False,
) -> None:
    """Raise an AssertionError, which says why, unless `fit` would confirm the slope of these curves.

    `values` has shape (runs, len(n)): an error or a count of each independent run, at the steps `n`.
    The other parameters are those of `fit`.
    """
    __tracebackhide__ = True  # so that pytest points at the caller's line
    found = fit_rate(curves_in_memory(n, values), Question(expect, at_most, tolerance, start, stop, median))
    if found.verdict is not Verdict.CONFIRMED:
        raise AssertionError("\n".join(words.lines(found)))
