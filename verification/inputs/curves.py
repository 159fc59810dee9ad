"""Logged error curves, in long or wide form. See docs/logs.md."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from verification.inputs.sheets import STYLES, Sheet
from verification.inputs.text import normal, unknown, within_limit

LONG = ("run", "n", "value")
MOST_CHECKPOINTS, BINS_PER_DECADE = 200, 10


@dataclass(frozen=True, eq=False)
class Logged:
    n: NDArray[np.float64]
    values: NDArray[np.float64]  #: shape (runs, len(n)), with NaN where a run has no checkpoint
    notes: list[str]  #: everything that was left out or merged


def read_curves(path: str | PathLike[str]) -> Logged:
    try:
        return _aligned(_records(Sheet.read(Path(path), LONG)))
    except (ValueError, OSError) as error:
        raise ValueError(f"{path}: {error}") from None


def _records(sheet: Sheet) -> pd.DataFrame:
    """One row for each logged value, with its run, n, line and column."""
    header, names = sheet.header, [normal(name) for name in sheet.header]
    numeric = [i for i, name in enumerate(header) if any(style.fullmatch(name) for style in STYLES.values())]
    if "run" in names and "n" not in names and len(numeric) > 1:  # a row for each run
        lines, (runs, *cells) = sheet.cells([sheet.find("run"), *numeric])
        columns = [header[i] for i in numeric]
        n = sheet.numbers([sheet.header_line], [[name] for name in columns], columns)
        values, run = sheet.numbers(lines, cells, columns, missing=True), np.array(runs, object)[:, None]
    elif "run" in names or "value" in names:
        if absent := [name for name in LONG if name not in names]:
            raise ValueError(f"needs the columns run, n and value; {unknown('column', absent[0], header)}")
        lines, (runs, *cells) = sheet.cells([sheet.find(name) for name in LONG])
        both, columns = sheet.numbers(lines, cells, LONG[1:], missing=True), ["value"]
        n, values, run = both[:, :1], both[:, 1:], np.array(runs, object)[:, None]
    elif "n" in names:  # a column for each run
        others = [i for i, name in enumerate(names) if name and i != sheet.find("n")]
        lines, cells = sheet.cells([sheet.find("n"), *others])
        columns = [header[i] for i in others]
        both = sheet.numbers(lines, cells, ["n", *columns], missing=True)
        n, values, run = both[:, :1], both[:, 1:], np.array(columns, object)
    else:
        raise ValueError("needs the columns run, n and value; or n and one for each run; or run and one for each n")
    parts = {"run": run, "n": n, "value": values, "line": np.array(lines)[:, None], "column": np.array(columns, object)}
    records = pd.DataFrame({key: np.broadcast_to(part, values.shape).ravel() for key, part in parts.items()})
    records["run"] = records.run.map({run: normal(run) for run in records.run.unique()})
    for bad, column, cause in (
        (records.run == "", "run", "the run has no name"),
        (~(records.n >= 0), "n", "must be a number that is not negative"),
        (records.value < 0, None, "the value is negative, and an error or a count cannot be"),
        (records.duplicated(["run", "n"]), None, "this run has a value at this n already"),
    ):
        if bad.any():
            first = records[bad].iloc[0]
            raise ValueError(f"row {first.line}, column {column or first.column!r}: {cause}")
    return records


def _aligned(records: pd.DataFrame) -> Logged:
    notes = []
    for dropped, what in ((records.n == 0, "at n = 0, which has no logarithm"), (records.value.isna(), "missing")):
        if dropped.any():
            notes.append(
                f"Left out {dropped.sum():,} values that are {what} (first in row {records.line[dropped].iloc[0]})."
            )
    records = records[(records.n > 0) & records.value.notna()]
    if records.empty:
        raise ValueError("there are no values at a positive n")
    runs, checkpoints = records.run.nunique(), records.n.nunique()
    within_limit("replicates", runs)
    if checkpoints > MOST_CHECKPOINTS or len(records) < runs * checkpoints / 4:
        bins = np.floor(np.log10(records.n) * BINS_PER_DECADE + 1e-9)
        records = records.assign(n=np.exp(np.log(records.n).groupby(bins).transform("mean")))
        notes.append(f"Averaged {checkpoints:,} values of n into {bins.nunique()} bins of equal width in log n.")
    table = records.groupby(["run", "n"]).value.mean().unstack()
    return Logged(table.columns.to_numpy(float), table.to_numpy(float), notes)
