"""The forms of a log: which columns of one file are its steps, its runs and its metrics. See docs/logs.md."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, islice
from pathlib import PurePath

import numpy as np
from numpy.typing import NDArray

from verification.core.names import in_quotes, normal, unknown
from verification.tools.inputs.logs import names
from verification.tools.inputs.tables.cells import ColumnText
from verification.tools.inputs.tables.columns import holds_numbers
from verification.tools.inputs.tables.decimals import is_number
from verification.tools.inputs.tables.labels import spelling
from verification.tools.inputs.tables.sheets import Sheet
from verification.tools.inputs.tables.text import MissingDataError


@dataclass(frozen=True)
class Selection:
    """The columns that the user named, the rows that they want, and what they said of the curves."""

    x: str | None = None
    y: str | None = None
    run: str | None = None
    where: Mapping[str, object] = field(default_factory=dict)
    toward: str | None = None  #: the limit of x, "zero" or "infinity"
    deterministic: bool = False


@dataclass(frozen=True, eq=False)
class Form:
    """Where one file keeps its curves. Columns are given by their places."""

    sheet: Sheet
    x: int | None  #: None if each row is a run, and the header holds the steps
    run: int | None  #: None if the file is one run, or has a column for each
    metrics: dict[str, list[int]]  #: the column of each metric, or its column for each run
    key: int | None = None  #: the column that says which metric a row has
    unused: list[str] = field(default_factory=list)  #: columns that might have been taken for runs


def rows_where(sheet: Sheet, column: int, value: object) -> Sheet:
    """The rows that have this text in the column, or else the only text or number there that looks like it."""

    def meaning(text: str) -> object:
        return float(text) if re.fullmatch(r"\s*-?\d{0,15}\.?\d{1,15}([eE][+-]?\d+)?\s*", text) else normal(text)

    wanted = spelling(str(value))
    alike = {cell for cell in set(sheet.columns[column]) if meaning(cell) == meaning(wanted)}
    matching = {cell for cell in alike if spelling(cell) == wanted} or alike
    if len(spellings := sorted(set(map(spelling, matching)))) > 1:
        raise ValueError(f"{sheet.header[column]!r} has no {wanted!r}: choose one of {in_quotes(spellings)}")
    keep = [cell in matching for cell in sheet.columns[column]]
    columns = [ColumnText.of(list(compress(cells, keep))) for cells in sheet.columns]
    return replace(sheet, lines=list(compress(sheet.lines, keep)), columns=columns)


def _with_header(sheet: Sheet) -> Sheet:
    """MLflow's own files and TensorBoard's JSON have no header. Each starts its rows with a Unix time."""
    if sheet.header == ["0", "1", "2"] and sheet.lines and re.fullmatch(r"\d{10}(\.\d*)?\s*", sheet.columns[0][0]):
        return replace(sheet, header=["Wall time", "Step", "Value"])
    if len(sheet.header) == 3 and re.fullmatch(r"\d{13}", sheet.header[0]):
        columns = [ColumnText.of([first, *cells]) for first, cells in zip(sheet.header, sheet.columns, strict=True)]
        lines = [sheet.header_line, *sheet.lines]
        return replace(sheet, header=["timestamp", "value", "step"], lines=lines, columns=columns)
    return sheet


def _varies(cells: ColumnText) -> bool:
    first = cells[0]
    return any(cell != first for cell in cells)


def _first_varying(sheet: Sheet, columns: list[int]) -> int | None:
    return next((i for i in columns if _varies(sheet.columns[i])), columns[0] if columns else None)


def _metric_in_name(path: PurePath) -> str | None:
    """TensorBoard and MLflow keep each metric of a run in a file of its own."""
    if tagged := re.fullmatch(r"run[-_].*[-_]tag[-_](.+?)( ?\(\d+\))?(\.(csv|json|gz))+", path.name):
        return tagged[1]
    if "metrics" in path.parent.parts and not path.suffix:
        return path.as_posix().rpartition("metrics/")[2]
    return None


def _long(sheet: Sheet, x: int, run: int | None, value: int, selection: Selection, path: PurePath) -> Form:
    """A column named `value`, whose metric another column or the file's name may give."""
    keys = names.find_all(sheet.header, names.METRIC_KEYS)
    if keys and (selection.y or not {"run", "n", "value"} <= set(sheet.names)):
        metrics = {metric.strip(): [value] for metric in dict.fromkeys(sheet.columns[keys[0]])}
        return Form(sheet, x, run, metrics, key=keys[0])
    return Form(sheet, x, run, {_metric_in_name(path) or sheet.header[value]: [value]})


def _wandb(sheet: Sheet, x: int) -> Form | None:
    """The export of a chart, with columns `RUN - METRIC`, `RUN - METRIC__MIN` and `RUN - METRIC__MAX`."""
    metrics = defaultdict(list)
    header = sheet.header
    for i, name in enumerate(header):
        run, dash, metric = name.rpartition(" - ")
        if dash and not name.endswith(("__MIN", "__MAX")):
            metrics[metric].append(i)
            is_group = re.match(r"[\w.]+: |Grouped runs", run) and header[i + 1 : i + 2] == [f"{name}__MIN"]
            if is_group and list(sheet.columns[i]) != list(sheet.columns[i + 1]):
                raise ValueError(f"{name!r} is the average of a group: export the chart without grouping its runs")
    is_shared = any(len(columns) > 1 for columns in metrics.values())
    if metrics and (is_shared or any(name.endswith("__MIN") for name in header)):
        return Form(sheet, x, None, {m: c for m, c in metrics.items() if not names.is_bookkeeping(m)} or dict(metrics))
    return None


def _without_derived(sheet: Sheet, columns: list[int]) -> list[int]:
    """Without a column that counts the rows or is the mean of the rest, whatever its name."""
    head = [list(islice(sheet.columns[i], 50)) for i in columns]
    values = sheet.numbers(head, [sheet.header[i] for i in columns], missing=True, infinite=True)
    if min(values.shape) < 3:
        return columns
    with np.errstate(invalid="ignore", over="ignore"):
        is_index = _if_single((np.diff(values, axis=0) == 1).all(axis=0))
        mean = values[:, ~is_index].mean(axis=1, keepdims=True)  # which is the same with or without a column of means
        is_mean = _if_single(np.isclose(values, mean, rtol=1e-4, atol=0).all(axis=0))
    return list(compress(columns, ~(is_index | is_mean)))


def _if_single(marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return marked & (marked.sum() == 1)


def _by_columns(sheet: Sheet, x: int, columns: list[int], alone: bool) -> Form:
    """With no column that names the run, the others are several runs, or several metrics of one run."""
    header = sheet.header
    families: dict[str, list[int]] = defaultdict(list)
    sizes = Counter(names.pattern(header[i]) for i in columns)
    for i in columns:
        families[names.pattern(header[i]) if sizes[names.pattern(header[i])] >= 3 else header[i]].append(i)
    runs = list(compress(columns, names.runs_among([header[i] for i in columns])))
    kinds = {names.metric_words(header[i]) for i in runs}
    is_one_family = len({names.pattern(header[i]) for i in runs}) == 1
    if alone:
        are_runs = is_one_family or not any(kinds) or (len(kinds) == 1 and sheet.names[x] == "n")
    else:
        are_runs = is_one_family and len(runs) >= 3
    if any(names.NORM.search(header[i]) for i in columns) and not (is_one_family and len(runs) > 3):
        are_runs = False  # errors in several norms
    other_metrics = {names.metric_words(header[i]) for i in columns if not names.is_summary(header[i])} - kinds
    if not are_runs or any(other_metrics):
        return Form(sheet, x, None, dict(families))
    if not runs:
        summaries = in_quotes([header[i] for i in columns])
        raise MissingDataError(f"has only summaries ({summaries}): a verdict needs the curve of each run")
    runs = _without_derived(sheet, runs)
    if len(runs) == 1:
        return Form(sheet, x, None, {header[runs[0]]: runs})
    unused = [header[i] for i in sorted(set(range(len(header))) - {x, *runs}) if header[i]]
    metric = names.pattern(header[runs[0]]) if is_one_family and any(kinds) else "value"
    return Form(sheet, x, None, {metric: runs}, unused=unused)


def _is_setting(sheet: Sheet, column: int, run: int | None) -> bool:
    """Whether a column with no metric's name has one value in each run, as a hyperparameter has."""
    runs: Sequence[str] = [""] * len(sheet.lines) if run is None else sheet.columns[run]
    first: dict[str, str] = {}
    is_constant = all(first.setdefault(r, cell) == cell for r, cell in zip(runs, sheet.columns[column], strict=True))
    return is_constant and len(first) < len(runs) and not names.metric_words(sheet.header[column])


def _no_steps(sheet: Sheet) -> MissingDataError:
    if all(map(is_number, sheet.header)):
        return MissingDataError(f"row {sheet.header_line} holds numbers: add a header, such as run,n,value")
    return MissingDataError(f"needs a column of steps: name one of {in_quotes(sheet.header)} with --x")


def form_of(sheet: Sheet, selection: Selection, path: PurePath, alone: bool) -> Form:
    """`alone` says that the log has no other file."""
    sheet = _with_header(sheet)
    if not sheet.lines:
        raise MissingDataError("the table has a header and no rows")
    for name, value in selection.where.items():
        column = sheet.find(name)
        known = sheet.columns[column]
        sheet = rows_where(sheet, column, value)
        if not sheet.lines:
            raise MissingDataError(f"--where: {unknown(name, str(value), islice(dict.fromkeys(known), 1000))}")
    header = sheet.header
    sizes = [i for i in names.step_sizes(header) if _varies(sheet.columns[i])]
    counters = [i for i in names.find_all(header, names.STEPS) + sizes if holds_numbers(sheet.columns[i])]
    x = _first_varying(sheet, counters) if selection.x is None else sheet.find(selection.x)
    run_ids = names.find_all(header, names.RUNS)
    run = _first_varying(sheet, run_ids) if selection.run is None else sheet.find(selection.run)
    if x is None:
        steps = [i for i, name in enumerate(header) if is_number(name)]
        if run is None or len(steps) < 2:
            raise _no_steps(sheet)
        return Form(sheet, None, run, {"value": steps})
    if selection.y is not None and normal(selection.y) in set(sheet.names) - {"value"}:
        y = sheet.find(selection.y)
        return Form(sheet, x, run, {header[y]: [y]})
    if "value" in sheet.names:
        return _long(sheet, x, run, sheet.find("value"), selection, path)
    if run is None and (form := _wandb(sheet, x)):
        return form
    taken = {x, run, *run_ids}
    numeric = [i for i in range(len(header)) if i not in taken and holds_numbers(sheet.columns[i])]
    measured = [i for i in numeric if not names.is_bookkeeping(header[i])]
    measured = [i for i in measured if i not in sizes] or measured
    if not measured and (timers := [i for i in numeric if names.is_timer(header[i])]):  # a benchmark's times
        measured = timers
    if not measured:
        raise MissingDataError(f"found no column of measured values among {in_quotes(header)}: name one with --y")
    if run is not None or not alone:
        measured = [i for i in measured if not _is_setting(sheet, i, run)] or measured
    if run is None and not selection.deterministic:
        return _by_columns(sheet, x, measured, alone)
    return Form(sheet, x, run, {header[i]: [i] for i in measured})
