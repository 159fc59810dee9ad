"""One row for each logged value, and what can be wrong with them: repeated steps, mixed runs and divergence."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from verification.core.names import counted, in_quotes, normal
from verification.tools.inputs.logs.forms import Form, rows_where
from verification.tools.inputs.logs.names import is_bookkeeping, is_summary_run
from verification.tools.inputs.tables.columns import coded
from verification.tools.inputs.tables.labels import identity
from verification.tools.inputs.tables.sheets import Sheet
from verification.tools.inputs.tables.text import LARGEST

NEGATIVE_MESSAGE = "a value is negative, and an error or a count cannot be"


def _runs(sheet: Sheet, form: Form, columns: list[int], file: str) -> NDArray[np.object_]:
    """The name of the run, for each row or for each column."""
    if form.run is not None:
        codes, written = coded(sheet.columns[form.run])
        run = np.array([identity(name, exact=True) for name in written], object)[codes]
        if (run == "").any():
            line = sheet.lines[(run == "").argmax()]
            raise ValueError(f"row {line}, column {sheet.header[form.run]!r}: the run has no name")
        return run[:, None]
    if len(columns) > 1:
        names = [sheet.header[i] for i in columns]
        is_unique = len(set(names)) == len(names)
        return np.array(names if is_unique else [f"{sheet.header[i]} (column {i + 1})" for i in columns], object)
    starts = [sheet.header_line, *sheet.repeats]  # files that were joined are a run each
    parts = np.array([f"{file} from row {line}" for line in starts] if sheet.repeats else [file], object)
    return parts[np.searchsorted(starts, sheet.lines, "right") - 1][:, None]


def records_of(form: Form, metric: str, file: str) -> tuple[pd.DataFrame, list[str]]:
    """A record for every value of one metric, and notes."""
    sheet, columns = form.sheet, form.metrics[metric]
    if form.key is not None:
        sheet = rows_where(sheet, form.key, metric)
    header = [sheet.header[i] for i in columns]
    if form.x is None:
        x_name = "n"
        n = replace(sheet, lines=[sheet.header_line]).numbers([[name] for name in header], header)
        cells = sheet.cells(columns)
        values = sheet.numbers(cells, header, missing=True, infinite=True)
    else:
        x_name = sheet.header[form.x]
        steps, *cells = sheet.cells([form.x, *columns])
        both = sheet.numbers([steps, *cells], [x_name, *header], missing=True, infinite=True)
        n, values = both[:, :1], both[:, 1:]
    says_nan = np.zeros(values.shape, bool)
    for j in np.flatnonzero(np.isnan(values).any(axis=0)):
        says_nan[:, j] = ["nan" in cell.lower() for cell in cells[j]]
    parts: dict[str, Any] = {
        "run": _runs(sheet, form, columns, file),
        "n": n,
        "value": values,
        "line": np.array(sheet.lines)[:, None],
        "column": np.arange(len(columns)),
        "says_nan": says_nan,
        "has_own_row": len(columns) == 1,
    }
    records = pd.DataFrame({key: np.broadcast_to(part, values.shape).ravel() for key, part in parts.items()})
    records = records[records.n.notna() | records.value.notna()]
    for bad, column, cause in (
        (~records.n.between(0, LARGEST), x_name, "must be a number that is not negative"),
        (records.value.between(-LARGEST, 0, "left"), None, NEGATIVE_MESSAGE),
    ):
        if bad.any():
            first = records[bad].iloc[0]
            raise ValueError(f"row {first.line}, column {column or header[first.column]!r}: {cause}")
    records, notes = _ignoring_case(records)
    if len(columns) == 1:
        notes += _mixtures(sheet, form, columns[0], records[records.value.notna()])
    return records, notes


def _ignoring_case(records: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Names that differ only in case are one run, unless two of them have the same step."""
    runs = records.run.unique()
    first = {run.lower(): run for run in runs[::-1]}
    if len(first) == len(runs):
        return records, []
    merged = records.assign(run=records.run.map({run: first[run.lower()] for run in runs}))
    if merged.duplicated(["run", "n"]).sum() > records.duplicated(["run", "n"]).sum():
        return records, []
    others = in_quotes([run for run in runs if run != first[run.lower()]])
    return merged, [f"Names that differ only in case, and share no step, were taken for one run: {others}."]


def _mixtures(sheet: Sheet, form: Form, y: int, records: pd.DataFrame) -> Iterator[str]:
    """Look for a column that tells kinds of curve apart. Within a run that is an error, and between runs a note."""
    runs = pd.factorize(records.run)[0]
    pairs = pd.DataFrame({"run": runs, "n": records.n.to_numpy()})
    repeats = pairs.duplicated().sum()
    count = runs.max(initial=0) + 1
    for i, name in enumerate(sheet.header):
        if i in (form.x, form.run, y) or (is_bookkeeping(name) and normal(name) not in ("id", "lr", "learning-rate")):
            continue
        codes, written = coded(sheet.columns[i])
        kinds = pairs.assign(kind=codes[records.index])
        found = [written[code].strip() for code in kinds.kind.unique()[: len(records) // 2 + 1]]
        if not 1 < len(found) <= len(records) / 2:
            continue
        shown = in_quotes(found)
        choose = f"--where {name}={found[0]}" if f"{name}{found[0]}".isalnum() else f'--where "{name}={found[0]}"'
        if kinds.duplicated().sum() < repeats and repeats >= len(records) / 4:
            run = f", or if they are runs say --run {name}" if form.run is None else ""
            raise ValueError(f"steps repeat, once for each {name!r} ({shown}): choose as in {choose}{run}")
        if len(found) <= count / 2 and len(kinds.drop_duplicates(["run", "kind"])) == count:
            yield f"The runs differ in {name!r} ({shown}), and were fitted together. To choose, use {choose}."


def directed(records: pd.DataFrame, toward: str | None) -> tuple[pd.DataFrame, int]:
    """The records with a `progress` that rises toward the limit, and the direction: −1 toward zero, or else 1."""
    if toward not in (None, "zero", "infinity"):
        raise ValueError(f'toward must be "zero" or "infinity", not {toward!r}')
    sign = -1 if toward == "zero" or (toward is None and records.n.max() <= 1) else 1
    return records.assign(progress=sign * records.n), sign


def without_summaries(records: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Without the runs, or the files of one run, that are named `mean`, `std` or the like."""
    runs = records.run.unique()
    files = set(records.file.unique())
    summaries = [run for run in runs if is_summary_run(PurePath(run).stem if run in files else run)]
    if len(summaries) in (0, len(runs)):
        return records
    notes.append(f"Left out {in_quotes(summaries)}, which by name summarise the runs.")
    return records[~records.run.isin(summaries)]


def without_repeats(records: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """One record for each run and n: its last value. A run that was resumed logs some steps twice."""
    valued = records[records.value.notna()]
    notes = []
    again = valued[valued.duplicated(["run", "n"])]
    if len(again):
        # A run that starts afresh may be a new run under the old name.
        restarts = again[again.progress == again.run.map(valued.groupby("run").progress.min())]
        if len(restarts):
            raise ValueError(
                f"{first_row(restarts)}: this run has a value at its first step already. If it was started afresh, "
                "delete the earlier rows; if these are different runs, name their column with --run or give each a file"
            )
        notes.append(
            f"{counted(again.run.nunique(), 'run')} logged {counted(len(again), 'step')} again (first in "
            f"{first_row(again)}), as a resumed run does: the last value of each was kept. If these are different "
            "runs, name their column with --run."
        )
    rank = records.value.notna() * 2 + records.says_nan
    kept = records.iloc[np.argsort(rank.to_numpy(), kind="stable")].drop_duplicates(["run", "n"], keep="last")
    return kept.sort_index(), notes


def divergences(records: pd.DataFrame) -> pd.DataFrame:
    """The records at which a run has failed, at positive n.

    Infinity always counts. NaN counts unless no run logs this metric at that step. Since pandas saves NaN as an
    empty cell, so do the empty cells with which a run ends, if it has no other gaps and each has a row of its own.
    """
    records = records[records.n > 0]
    is_finite = records.value.abs() <= LARGEST
    logged = records.n.isin(records.n[is_finite])
    at_the_end = records.progress > records.progress[is_finite].max()
    if (logged | at_the_end).all():  # the metric is logged at every step, so the last ones are no exception
        logged |= at_the_end
    is_late = ~(records.progress <= records.run.map(records[is_finite].groupby("run").progress.max()))
    has_gaps = records.run.isin(records.run[~is_finite & ~is_late & logged])
    ends_empty = is_late & records.has_own_row & ~has_gaps
    return records[~is_finite & (records.value.notna() | (logged & (records.says_nan | ends_empty)))]


def first_row(records: pd.DataFrame) -> str:
    """Where the first of them is."""
    first = records.iloc[0]
    return f"row {first.line} of {first.file}" if first.file else f"row {first.line}"
