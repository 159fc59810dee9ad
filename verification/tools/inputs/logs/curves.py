"""Logged curves, from files, folders or standard input. See docs/logs.md."""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from sdot.arguments import array
from verification.core.names import about, counted, in_quotes, normal
from verification.tools.inputs.logs.forms import Form, Selection, form_of
from verification.tools.inputs.logs.names import STEPS, find_all, is_timer, pattern, words
from verification.tools.inputs.logs.records import (
    NEGATIVE_MESSAGE,
    directed,
    divergences,
    first_row,
    records_of,
    without_repeats,
    without_summaries,
)
from verification.tools.inputs.tables.labels import spelling
from verification.tools.inputs.tables.sheets import Sheet
from verification.tools.inputs.tables.text import LARGEST, LIMITS, MissingDataError, PathOrBytes, within_limit

Paths = str | PathLike[str] | Sequence[str | PathLike[str]]

MAX_UNBINNED_CHECKPOINTS, BINS_PER_DECADE = 200, 10
TABLE_SUFFIXES = {".csv", ".tsv", ".jsonl", ".ndjson", ".parquet", ".xlsx"}
TEXT_SUFFIXES = {".txt", ".dat"}  #: a file with one of these is skipped if it is no log
FALLBACK_SUFFIXES = {".json", ".log", ".out"}  #: these are read only in a folder that has no tables


@dataclass(frozen=True, eq=False)
class Logged:
    """Curves on one grid of checkpoints."""

    n: NDArray[np.float64]  #: in order toward the limit, so that step sizes fall
    values: NDArray[np.float64]  #: shape (runs, len(n)), with NaN where a run has no checkpoint
    notes: list[str]  #: everything that was left out or merged
    diverged: dict[str, NDArray[np.float64]]  #: the n at which a run has no finite value
    direction: int  #: 1 if n goes to infinity, and −1 if it goes to zero
    selection: Selection
    columns: dict[str, str | None] = field(default_factory=dict)  #: the names that were used for x, y and run
    description: str = ""  #: what was read, in a sentence or two

    @property
    def x(self) -> str:
        """The name of the steps, for a sentence."""
        return self.columns.get("x") or ("n" if self.direction > 0 else "h")


def _name(path: Path) -> str:
    return "standard input" if path == Path("-") else str(path)


def _source(path: Path) -> PathOrBytes:
    """A pipe can be read only once, so it is held in memory."""
    if path == Path("-"):
        return sys.stdin.buffer.read(LIMITS["bytes in a table"] + 1)
    if path.is_fifo():
        with path.open("rb") as pipe:
            return pipe.read(LIMITS["bytes in a table"] + 1)
    return path


def _suffix(path: Path) -> str:
    return (Path(path.stem) if path.suffix.lower() in (".gz", ".bz2", ".xz") else path).suffix.lower()


def _logs_in(folder: Path) -> list[Path]:
    files = sorted(
        path
        for path in folder.rglob("*")
        if path.is_file() and not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)
    )
    in_mlflow = [path for path in files if not path.suffix and "metrics" in path.parent.parts]
    usual = [path for path in files if _suffix(path) in TABLE_SUFFIXES | TEXT_SUFFIXES] + in_mlflow
    if not in_mlflow and not any(_suffix(path) in TABLE_SUFFIXES for path in usual):
        usual += [path for path in files if _suffix(path) in FALLBACK_SUFFIXES]
    if not usual:
        has_events = any("tfevents" in path.name for path in files)
        hint = "download the curves from TensorBoard as CSV" if has_events else "name the files themselves"
        raise ValueError(f"{folder}: the folder has no file with the ending of a log, such as .csv: {hint}")
    return usual


def _stand_ins(forms: dict[Path, Form], selection: Selection) -> dict[Path, str]:
    """The files that would do alone, but give way to a better match in another file, each with the reason."""
    reasons: dict[Path, str] = {}
    for column, value in selection.where.items():  # 1.10 matches 1.1 only if no file has 1.1
        written = {path: spelling(form.sheet.columns[form.sheet.find(column)][0]) for path, form in forms.items()}
        if len(spellings := sorted(set(written.values()))) > 1:
            if str(value) not in spellings:
                raise ValueError(f"{column!r} has no {str(value)!r}: choose one of {in_quotes(spellings)}")
            reasons |= {path: f"its {column!r} is {text!r}" for path, text in written.items() if text != str(value)}
    timed = [path for path, form in forms.items() if all(map(is_timer, form.metrics))]
    if selection.y is None and forms.keys() - {*timed, *reasons}:
        reasons |= {path: "it has only times" for path in timed if "value" not in forms[path].sheet.names}
    return reasons


def _forms(paths: list[Path], selection: Selection, notes: list[str]) -> dict[Path, Form]:
    """Of several files, one is passed over if it has no curve and was only found in a folder, or has no wanted rows."""
    found = {os.path.realpath(file): file for path in paths for file in (_logs_in(path) if path.is_dir() else [path])}
    within_limit("replicates", len(found))
    forms, passed, rows = {}, [], 0
    for path in found.values():
        try:
            sheet = Sheet.read(_source(path), [selection.x] if selection.x else STEPS, growing=True)
            forms[path] = form_of(sheet, selection, path, alone=len(found) == 1)
        except (ValueError, OSError) as error:
            has_no_curve = isinstance(error, MissingDataError)
            if path in paths:
                may_pass = has_no_curve and bool(selection.where)
            else:
                may_pass = has_no_curve or _suffix(path) in TEXT_SUFFIXES | FALLBACK_SUFFIXES
            if not may_pass:
                raise ValueError(f"{_name(path)}: {error}") from None
            passed.append(f"{_name(path)}: {error}")
            continue
        with about(f"{_name(path)}:"):
            rows = within_limit("rows", rows + len(sheet.lines))
        if sheet.cut_line:
            notes.append(
                f"Left out the last line of {_name(path)} (row {sheet.cut_line}), which looks cut short. If it is "
                "whole, end it with a line break."
            )
    if not forms:
        raise ValueError(passed[0])
    for path, reason in _stand_ins(forms, selection).items():
        passed.append(f"{_name(path)}: {reason}")
        del forms[path]
    if passed:
        notes.append(f"Left out {counted(len(passed), 'file')} with no curve. The first is {passed[0]}.")
    return forms


def _chosen(forms: list[Form], wanted: str | None) -> set[str]:
    """The normal names under which the files have the one metric to fit. `value` is a metric without a name."""
    metrics = {normal(name): name for form in forms for name in form.metrics}
    candidates = in_quotes(list(metrics.values()), 20)
    is_one = len(metrics.keys() - {"value"}) <= 1 and all(len(form.metrics) == 1 for form in forms)
    if wanted is None or normal(wanted) == "value":
        if is_one:
            return set(metrics)
        key = next((form.sheet.header[form.key] for form in forms if form.key is not None), None)
        hint = f"--y NAME or --where {key}=NAME" if key else "--y NAME"
        raise ValueError(f"several metrics were logged ({candidates}): choose one with {hint}")
    if normal(wanted) in metrics:
        return set(metrics) if is_one else {normal(wanted)}
    numbered = {key for key, name in metrics.items() if "*" in name and set(words(wanted)) <= set(words(name))}
    if len(numbered) != 1:
        raise ValueError(f"nothing logged is named {wanted!r}: give --y one of {candidates}")
    return numbered


def _described(forms: list[Form], metric: str, runs: int) -> tuple[dict[str, str | None], str]:
    form = forms[0]
    files = f" in {len(forms):,} files" if len(forms) > 1 else ""
    header, columns = form.sheet.header, form.metrics[metric]
    x, run = (None if i is None else header[i] for i in (form.x, form.run))
    found = f"Found {counted(runs, 'run')}{files}"
    if x is None:
        sentences = [f"{found}: a row for each {run!r}, and a column for each n."]
    elif len(columns) > 1:
        sentences = [f"{found}, against {x!r}: the columns {in_quotes([header[i] for i in columns], 2)}."]
        if len({pattern(header[i]) for i in columns}) > 1 and metric == "value":
            sentences.append("If they are different quantities, choose one with --y.")
    else:
        each = f", one for each {run!r}" if run else ", one in each" if runs == len(forms) > 1 else ""
        sentences = [f"{found}{each}: {metric!r} against {x!r}."]
    if form.unused:
        sentences.append(f"Not taken for runs: {in_quotes(form.unused)}.")
    if others := [header[i] for i in find_all(header, STEPS) if i != form.x and header[i] not in form.unused]:
        sentences.append(f"To count by {in_quotes(others)} instead, use --x.")
    return {"x": x, "y": metric, "run": run}, " ".join(sentences)


def _joined(records: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """A run goes on in another file, unless it starts there at the same step."""
    if records.file.nunique() > 1:
        starts = records.groupby(["run", "file"]).progress.min().reset_index()
        if starts.duplicated(["run", "progress"]).any():
            if starts.run.nunique() > 1:
                notes.append("Several files have runs of the same name, which were fitted together as different runs.")
            records["run"] = records.run + " in " + records.file
    return records


def read_curves(paths: Paths, selection: Selection | None = None) -> Logged:
    """The curves in one or more files or folders. The path `-` is standard input."""
    selection = selection or Selection()
    notes: list[str] = []
    given = [Path(path) for path in ([paths] if isinstance(paths, str | PathLike) else paths)]
    if not given:
        raise ValueError("no file was given")
    forms = _forms(given, selection, notes)
    whole = _name(given[0]) + (f" and {len(given) - 1:,} more" if len(given) > 1 else "")
    with about(f"{whole}:"):
        chosen = _chosen(list(forms.values()), selection.y)
    metrics = {path: name for path, form in forms.items() for name in form.metrics if normal(name) in chosen}
    if lacking := [str(path) for path in forms if path not in metrics and "value" not in forms[path].sheet.names]:
        notes.append(f"Left out {counted(len(lacking), 'file')} without this metric: {in_quotes(lacking, 2)}.")
    parts = []
    for path, metric in metrics.items():
        with about(f"{_name(path)}:"):
            records, remarks = records_of(forms[path], metric, _name(path))
        parts.append(records.assign(file=_name(path) if len(forms) > 1 else ""))
        notes += [remark for remark in remarks if remark not in notes]
    with about(f"{whole}:"):
        used = [forms[path] for path in metrics]
        if len(steps := {normal(form.sheet.header[form.x]) for form in used if form.x is not None}) > 1:
            notes.append(f"The files name their steps differently ({in_quotes(sorted(steps))}): check that they agree.")
        records, direction = directed(without_summaries(pd.concat(parts, ignore_index=True), notes), selection.toward)
        records, remarks = without_repeats(_joined(records, notes))
        logged = _aligned(records, notes + remarks, direction, selection)
    columns, description = _described(used, next(iter(metrics.values())), records.run.nunique())
    return replace(logged, columns=columns, description=description)


def curves_in_memory(n: ArrayLike, values: ArrayLike, toward: str | None = None) -> Logged:
    """`values` is one deterministic curve, or has a row for each run. A masked value is a gap."""
    n = array("n", n, None)
    if n.min() < 0 or len(np.unique(n)) < len(n):
        raise ValueError("n must hold steps that differ, and are not negative")
    try:
        table = np.ma.asarray(values).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise ValueError("values must hold real numbers, in rows of equal length") from None
    if table.shape[-1:] != n.shape or table.ndim > 2:
        raise ValueError(
            f"values must be one curve of shape ({len(n)},), or have a row for each run, and so shape "
            f"(runs, {len(n)}), not {table.shape}"
        )
    selection, table = Selection(toward=toward, deterministic=table.ndim == 1), np.ma.atleast_2d(table)
    run, step = np.nonzero(~np.ma.getmaskarray(table))
    names = np.arange(len(table)).astype(str).astype(object)
    records = pd.DataFrame({"run": names[run], "line": run, "n": n[step], "value": np.ma.compressed(table), "file": ""})
    if (is_negative := records.value.between(-LARGEST, 0, "left")).any():
        raise ValueError(f"{first_row(records[is_negative])} of values: {NEGATIVE_MESSAGE}")
    records, direction = directed(records.assign(says_nan=True, has_own_row=False), toward)
    return _aligned(records, [], direction, selection)


def _aligned(records: pd.DataFrame, notes: list[str], direction: int, selection: Selection) -> Logged:
    """The runs on one grid of checkpoints."""
    failed = divergences(records)
    diverged = {str(run): steps.to_numpy() for run, steps in failed.groupby("run", sort=False).n}
    records = records.drop(failed.index)
    is_missing = ~(records.value.abs() <= LARGEST)
    for dropped, what in ((records.n == 0, "at n = 0, which has no logarithm"), (is_missing, "as missing")):
        if dropped.any():
            notes.append(f"Left out {counted(dropped.sum(), 'value')} {what} (first in {first_row(records[dropped])}).")
    records = records[(records.n > 0) & ~is_missing]
    if records.empty:
        raise ValueError("there are no finite values at a positive n")
    runs, checkpoints = records.run.nunique(), records.n.nunique()
    within_limit("replicates", runs)
    if selection.deterministic:
        if records.groupby("n").value.nunique().max() > 1:
            raise ValueError(f"{runs:,} runs differ: choose one with --where, or leave out --deterministic")
        records = records.assign(run=0)  # each level may have been a run or a file of its own
    elif checkpoints > MAX_UNBINNED_CHECKPOINTS or len(records) < runs * checkpoints / 4:
        bins = np.floor(direction * np.log10(records.n) * BINS_PER_DECADE + 1e-9)
        records = records.assign(n=np.exp(np.log(records.n).groupby(bins).transform("mean")))
        notes.append(f"Averaged {checkpoints:,} values of n into {bins.nunique()} bins of equal width in log n.")
    table = records.groupby(["run", "n"]).value.mean().unstack().iloc[:, ::direction]
    if len(table) > 1 and 0 < (copies := table.duplicated().sum()) < runs - 1 and (table % 1 > 0).any(axis=None):
        notes.append(f"{copies:,} of the runs equal another one exactly. Copies make the interval too narrow.")
    return Logged(table.columns.to_numpy(float), table.to_numpy(float), notes, diverged, direction, selection)
