"""A history from a DataFrame."""

import logging
import tempfile
from pathlib import Path

import pandas as pd

import sdot
from verification.tools.inputs.problems.problem_file import load_problem
from verification.tools.inputs.problems.starter import remarks, starter


def from_history(
    frame: pd.DataFrame,
    choice: str,
    cost: str,
    maximise: bool = False,
    group: str | None = None,
    propensity: str | None = None,
) -> sdot.Problem:
    """The problem that `sdot-verify init` states for this table, for `audit`, `rates` and `compare`.

    What `init` says of the columns is logged as warnings. To leave a column out, drop it from the frame.

    Parameters
    ----------
    frame : a row for each past arrival. An index counts as columns if it has names.
    choice, cost : the columns of the alternative that it got, and of what that turned out to cost.
    maximise : whether `cost` is a reward.
    group : the column of ids whose rows belong together. By default, an id that repeats.
    propensity : the column of the logged chance of the choice that was made.
    """
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"frame must be a pandas DataFrame, not {type(frame).__name__}")
    if frame.empty or frame.columns.nlevels > 1:
        raise ValueError("the frame must have some rows, and one level of column names")
    frame = frame.reset_index([name for name in frame.index.names if name is not None and name not in frame.columns])
    group, propensity = (None if name is None else str(name) for name in (group, propensity))
    # By way of a file, so that there is one reader of tables and the results are those of the CSV.
    with tempfile.TemporaryDirectory() as folder:
        table, problem_file = Path(folder, "frame.csv").absolute(), Path(folder, "frame.toml")
        frame.to_csv(table, index=False)
        try:
            document = starter(table, str(choice), str(cost), maximise, group, propensity)
            problem_file.write_text(document["problem_file"], "utf-8")
            problem = load_problem(problem_file)
        except ValueError as error:
            cause = str(error).rpartition("frame.csv: ")[2].rpartition("frame.toml: ")[2]
            raise ValueError(f"the frame, as a CSV with its header in row 1: {cause}") from None
    for remark in remarks(document):
        logging.getLogger("verification").warning(remark)
    return problem
