"""Fit the slope of curves from any program, logged or in memory. See docs/logs.md."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from sdot.self_tuning.threads import one_blas_thread
from verification.core.stats.verdict import Verdict
from verification.tools.fit import words
from verification.tools.fit.rate import Question, fit_rate
from verification.tools.inputs.logs.curves import Paths, curves_in_memory, read_curves
from verification.tools.inputs.logs.forms import Selection


@one_blas_thread()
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
    toward: str | None = None,
    deterministic: bool = False,
) -> dict[str, Any]:
    r"""The log-log slope of logged curves, as `sdot-verify fit --json` prints it.

    Parameters
    ----------
    path : str, path or list of them
        The files or folders of logs. "-" is standard input.
    expect : float
        The expected slope: −1 for an error of order 1/n, and 2 for one of order h².
    at_most : bool, default False
        Accept any faster fall toward the limit too, as O(·) does.
    tolerance : float, default 0.1
        The slope is confirmed if its interval lies within this of `expect`.
    start, stop : float, optional
        The least and the greatest x to fit.
    median : bool, default False
        Fit the median of the runs instead of their mean, for heavy tails.
    x, y, run : str, optional
        The column of steps or step sizes, the metric, and the column that names the run. By default they are found.
    where : dict, optional
        Use only the rows with these values, such as ``{"method": "sgd"}``.
    toward : {"zero", "infinity"}, optional
        The limit of x. By default it is zero if no x is above 1.
    deterministic : bool, default False
        The log is one curve with nothing random in it, which is judged by its local slopes at the fine end.

    Returns
    -------
    dict
        The `verdict`; the `slope`, with its interval from `low` to `high`; the `range` that was fitted; a `summary`
        and `warnings`; and what was read. See docs/logs.md.

    Examples
    --------
    >>> import pathlib, tempfile, verification
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     log = pathlib.Path(folder, "errors.csv")
    ...     _ = log.write_text("h,error\n0.4,0.16\n0.2,0.04\n0.1,0.01\n0.05,0.0025\n")
    ...     print(verification.fit(log, expect=2, deterministic=True)["verdict"])
    confirmed
    """
    question = Question(expect, at_most, tolerance, start, stop, median)
    selection = Selection(x, y, run, where or {}, toward, deterministic)
    return words.document(fit_rate(read_curves(path, selection), question))


def assert_rate(
    n: ArrayLike,
    values: ArrayLike,
    expect: float = -1,
    at_most: bool = False,
    tolerance: float = 0.1,
    start: float = 0,
    stop: float = math.inf,
    median: bool = False,
    toward: str | None = None,
) -> None:
    """Assert that curves in memory have the expected log-log slope, as `fit` would judge it.

    Parameters
    ----------
    n : array_like, shape (m,)
        The steps, or the step sizes.
    values : array_like, shape (runs, m) or (m,)
        An error or a count at each of `n`: a row for each independent run, or one deterministic curve. A masked
        value is a gap.
    expect : float, default −1
        The expected slope: −1 for an error of order 1/n, and 2 for one of order h².
    at_most : bool, default False
        Accept any faster fall toward the limit too, as O(·) does.
    tolerance : float, default 0.1
        The slope is confirmed if its interval lies within this of `expect`.
    start, stop : float, optional
        The least and the greatest of `n` to fit.
    median : bool, default False
        Fit the median of the runs instead of their mean, for heavy tails.
    toward : {"zero", "infinity"}, optional
        The limit of `n`. By default it is zero if none of `n` is above 1.

    Returns
    -------
    None
        If the slope is confirmed.

    Raises
    ------
    AssertionError
        If it is refuted or inconclusive. The message says why.

    Examples
    --------
    A central difference has order 2:

    >>> import numpy as np, verification
    >>> h = 0.5 ** np.arange(2, 8)
    >>> error = abs((np.exp(h) - np.exp(-h)) / (2 * h) - 1)
    >>> verification.assert_rate(h, error, expect=2)
    """
    __tracebackhide__ = True  # so that pytest points at the caller's line
    question = Question(expect, at_most, tolerance, start, stop, median)
    with one_blas_thread():  # not a decorator, whose frame pytest would show
        found = fit_rate(curves_in_memory(n, values, toward), question)
    if found.verdict is not Verdict.CONFIRMED:
        raise AssertionError("\n".join(words.lines(found)))
    if at_most:  # the pass then depends on the direction
        for doubt in words.doubts_of_direction(found):
            warnings.warn(doubt, stacklevel=2)
