"""A history from a DataFrame."""

import logging
import tempfile
from pathlib import Path

import pandas as pd
from pandas.api.types import infer_dtype

import sdot
from sdot.self_tuning.threads import one_blas_thread
from verification.tools.inputs.problems.problem_file import load_problem
from verification.tools.inputs.problems.starter import remarks, starter
from verification.tools.inputs.tables.cells import BATCH, TYPED, ColumnText, gather
from verification.tools.inputs.tables.columns import holds_numbers
from verification.tools.inputs.tables.sheets import Sheet
from verification.tools.inputs.tables.text import within_limit

MAX_TEXT_CODES, MIN_ROWS_PER_CODE = 50, 20  #: numerals held as text are categories only within these limits


def _cells(column: pd.Series) -> tuple[ColumnText, str]:
    """The column as the table reader holds one, and a note if its values were converted."""
    kind, note = infer_dtype(column), ""
    if kind == "timedelta" or column.dtype.kind == "m":
        column, note = pd.to_timedelta(column).dt.total_seconds(), "holds durations, which were taken in seconds"
    elif kind == "period":
        column = column.infer_objects().dt.to_timestamp()
    is_gap, end = column.isna().to_numpy(), TYPED if column.dtype.kind == "f" else ""
    texts = (column.astype(object) if kind == "categorical" else column).astype(str).to_numpy(object, copy=True)
    texts[is_gap] = ""
    parts = (texts[start : start + BATCH] for start in range(0, len(texts), BATCH))
    cells = gather((range(len(part)), {0: [text and text + end for text in part]}) for part in parts)[1][0]
    if kind == "categorical":
        cells.dtype = "category"
    elif kind == "string":
        if holds_numbers(cells) and column.nunique() > min(MAX_TEXT_CODES, max(3, len(column) / MIN_ROWS_PER_CODE)):
            note = "holds numbers as text, too many to be categories, which were taken as numbers"
        else:
            cells.dtype = "text"
    return cells, note


@one_blas_thread()
def from_history(
    frame: pd.DataFrame,
    choice: str,
    cost: str,
    maximise: bool = False,
    group: str | None = None,
    propensity: str | None = None,
    time: str | None = None,
    count: str | None = None,
) -> sdot.Problem:
    """The problem that `sdot-verify init` states for this table, for `audit`, `rates` and `compare`.

    What `init` says of the columns is logged as warnings. To leave a column out, drop it from the frame.

    Parameters
    ----------
    frame : pandas.DataFrame
        A row for each past arrival. An index counts as columns if it has names or holds dates. The dtypes are
        believed: a categorical or text is a category, only what pandas calls missing or an empty text is a gap, and a
        timedelta is a number of seconds.
    choice : str
        The column of the alternative that each arrival got.
    cost : str
        The column of what that turned out to cost.
    maximise : bool, default False
        Whether `cost` is a reward.
    group : str, optional
        The column of ids whose rows belong together. By default, an id that repeats.
    propensity : str, optional
        The column of the logged probability of the choice that was made. By default, one whose values show that it is.
    time : str, optional
        The column of when each arrival came, as dates or numbers. By default a column of dates, or else the order of
        the rows.
    count : str, optional
        The column of how many arrivals each row stands for. By default, one beside which the frame is a tally.

    Returns
    -------
    sdot.Problem
        The costs fitted to the history, with the shares seen in it. It keeps the rows, for `audit` to judge by.

    Examples
    --------
    >>> import numpy as np, pandas as pd, verification
    >>> rng = np.random.default_rng(0)
    >>> age, clinic = rng.uniform(20, 80, 200), rng.choice(["east", "west"], 200)
    >>> cost = np.where(clinic == "east", age, 100 - age) + rng.normal(0, 10, 200)
    >>> frame = pd.DataFrame({"age": age, "clinic": clinic, "cost": cost})
    >>> verification.from_history(frame, choice="clinic", cost="cost").names
    ('east', 'west')
    """
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"frame must be a pandas DataFrame, not {type(frame).__name__}")
    if frame.empty or frame.columns.nlevels > 1:
        raise ValueError("the frame must have some rows, and one level of column names")
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and frame.index.name is None:
        frame = frame.rename_axis("index date")
    frame = frame.reset_index([name for name in frame.index.names if name is not None and name not in frame.columns])
    group, propensity, time, count = (None if name is None else str(name) for name in (group, propensity, time, count))
    within_limit("rows", len(frame))
    within_limit("numbers in a table", frame.size)
    header = [str(name).strip() for name in frame.columns]
    columns, conversions = zip(*(_cells(column) for _, column in frame.items()), strict=True)
    sheet = Sheet(header, 1, list(range(2, len(frame) + 2)), list(columns))
    # By way of the problem file that `init` would write, so that the two cannot drift apart.
    with tempfile.TemporaryDirectory() as folder, sheet.standing_for(table := Path(folder, "frame.csv").absolute()):
        problem_file = Path(folder, "frame.toml")
        try:
            document = starter(table, str(choice), str(cost), maximise, group, propensity, time, count)
            problem_file.write_text(document["problem_file"], "utf-8")
            problem = load_problem(problem_file)
        except ValueError as error:
            cause = str(error).rpartition("frame.csv: ")[2].rpartition("frame.toml: ")[2]
            raise ValueError(f"the frame, counting its header as row 1: {cause}") from None
    notes = {name: note for name, note in zip(header, conversions, strict=True) if note}
    used = [name for name in (*document["columns"], str(cost)) if name in notes]
    for remark in [*remarks(document), *(f"The column {name!r} {notes[name]}." for name in used)]:
        logging.getLogger("verification").warning(remark)
    return problem
