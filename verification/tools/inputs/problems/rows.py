"""The rows of a table of contexts that can be used, and an account of the others."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from verification.core.names import first_few, normal
from verification.tools.inputs.problems.counts import expanded
from verification.tools.inputs.problems.times import find_time, read_time
from verification.tools.inputs.tables.columns import Column, id_column, read_columns, too_many_texts
from verification.tools.inputs.tables.decimals import is_number
from verification.tools.inputs.tables.sheets import Sheet
from verification.tools.inputs.tables.text import within_limit


@dataclass(frozen=True)
class Outcomes:
    """The columns of the contexts' table that [costs] speaks of."""

    costs: Sequence[str] = ()
    choice: str | None = None
    only: Sequence[str] | None = None  #: the choices whose rows are wanted, if not all
    group: str | None = None
    propensity: str | None = None
    time: str | None = None  #: None to look for dates, and "" for the order of the rows
    count: str | None = None


@dataclass(frozen=True)
class Rows:
    lines: np.ndarray  #: where each is in the file
    columns: dict[str, Column]
    describing: list[str]  #: the columns that become features
    left_out: int = 0
    gaps: dict[str, int] = field(default_factory=dict)  #: the empty cells of each column that has any
    notes: Sequence[str] = ()
    time: str | None = None  #: the name of the column of times, given or found
    #: If some costs are missing: the choice, the cost and the rest, in the complete rows and in those without a cost.
    with_gaps: dict[str, Column] | None = None

    def only(self, kept: np.ndarray, note: str) -> "Rows":
        columns = {name: column.only(kept) for name, column in self.columns.items()}
        left_out = self.left_out + int((~kept).sum())
        return replace(self, lines=self.lines[kept], columns=columns, left_out=left_out, notes=[*self.notes, note])


def open_sheet(folder: Path, path: str, names: Sequence[str]) -> Sheet:
    sheet = Sheet.read(folder / path.replace("\\", "/"), names)
    if not names and all(map(is_number, sheet.header)):
        raise ValueError(f"row {sheet.header_line} holds numbers: the table needs a header of column names")
    return sheet


def read_group(sheet: Sheet, name: str) -> Column:
    """A number for each different id. A row without one is a group of its own."""
    return id_column(name, sheet.cells([sheet.find(name)])[0])


def _complete(rows: Rows, choice: str | None, costs: Sequence[str]) -> Rows:
    """A row with no choice is of no use anyway, so its other gaps are not counted."""
    empty = {name: np.isnan(column.values) for name, column in rows.columns.items()}
    if choice and not empty[choice].all():
        empty = {name: cells if name == choice else cells & ~empty[choice] for name, cells in empty.items()}
    gaps = {name: int(cells.sum()) for name, cells in empty.items() if cells.any()}
    if not gaps:
        return rows
    has_gap = np.any(list(empty.values()), axis=0)
    if has_gap.all():
        worst = max(gaps, key=gaps.__getitem__)
        raise ValueError(f"every row has a gap: the column {worst!r} is empty in {gaps[worst]:,} of them")
    where = first_few([f"{count:,} in {name!r}" for name, count in gaps.items()])
    note = f"Rows with a gap were left out: {has_gap.sum():,} of the {len(has_gap):,} ({where})."
    if choice:
        chosen = rows.columns[choice]
        if lost := sorted(set(chosen.levels) - set(chosen.only(~has_gap).levels)):
            note += f" That leaves no row of {first_few(list(map(repr, lost)))}, so nothing here covers that choice."
    if choice and costs[0] in gaps:
        arrived = ~has_gap | empty[costs[0]]
        columns = {  # single precision is enough to find quartiles, and halves this copy
            name: replace(column, values=column.values[arrived].astype("f4")) for name, column in rows.columns.items()
        }
        rows = replace(rows, with_gaps=columns)
    return replace(rows.only(~has_gap, note), gaps=gaps)


def _chosen(rows: Rows, choice: str, names: Sequence[str]) -> Rows:
    column = rows.columns[choice]
    places = [column.find(name) for name in names]
    if (kept := np.isin(column.values, places)).all():
        return rows
    others = first_few([repr(level) for i, level in enumerate(column.levels) if i not in places])
    return rows.only(kept, f"Rows whose choice is not in `names` were left out: {(~kept).sum():,} ({others}).")


def _in_order_of(rows: Rows, time: str) -> Rows:
    """Sorting here spares the appraisal a sorted copy of a large table."""
    order = rows.columns[time].values.argsort(kind="stable")
    for name, column in rows.columns.items():  # one at a time, for the same reason
        rows.columns[name] = column.only(order)
    return replace(rows, lines=rows.lines[order])


def _refuse_slips(rows: Rows, weights: str | None, is_fitted: bool) -> None:
    lines, columns = rows.lines, rows.columns
    counted = [column.values for name, column in columns.items() if not column.levels and name != rows.time]
    is_total = all(np.isclose(values[:-1].sum(), values[-1], rtol=1e-4, atol=0) for values in counted)
    if len(lines) > 5 and is_total and any(values[-1] and np.count_nonzero(values) > 2 for values in counted):
        raise ValueError(f"row {lines[-1]} is the total of the rows above it: remove it")
    if weights and columns[weights].values.min() < 0:
        raise ValueError(f"row {lines[columns[weights].values.argmin()]}, column {weights!r}: a weight is negative")
    for name, column in columns.items():
        if len(column.levels) == 1 and not is_fitted:
            raise ValueError(f"row {lines[0]}, column {name!r}: {column.levels[0]!r} is no number, and never varies")
        if is_fitted and name in rows.describing and len(column.levels) > max(10, len(lines) / 3):
            raise too_many_texts(name, len(column.levels), column.levels[0])


def _among(names: Sequence[str], others: Sequence[str]) -> list[str]:
    wanted = set(map(normal, others))
    return [name for name in names if normal(name) in wanted]


def read_rows(
    folder: Path,
    path: str,
    columns: list[str] | None,
    categories: list[str],
    degrees: list[str],
    weights: str | None,
    outcomes: Outcomes,
) -> Rows:
    """Where costs are fitted or read from the table, a row with a gap is left out. Otherwise it is an error."""
    choice, is_fitted = [outcomes.choice] if outcomes.choice else [], bool(outcomes.costs)
    group, propensity = ([name] if name else [] for name in (outcomes.group, outcomes.propensity))
    numeric = [*degrees, *outcomes.costs, *propensity] + ([weights] if weights else [])
    if _among(columns or [], group):
        raise ValueError(f"{outcomes.group!r} is the `group`, so it cannot be among the columns")
    if outcomes.time and _among(columns or [], [outcomes.time]):
        raise ValueError(f"{outcomes.time!r} is the `time`, which no rule may use, so it cannot be among the columns")
    if outcomes.count and _among(columns or [], [outcomes.count]):
        raise ValueError(f"{outcomes.count!r} is the `count`, so it cannot be among the columns")
    if known_later := _among(columns or [], [*choice, *outcomes.costs, *propensity]):
        raise ValueError(f"{known_later[0]!r} is not known before the choice, so it cannot be among the columns")
    sheet = open_sheet(folder, path, [*(columns or []), *choice, *numeric])
    notes = []
    if outcomes.count:
        sheet = expanded(sheet, outcomes.count)
        notes.append(f"Each row was repeated {outcomes.count!r} times, which makes {len(sheet.lines):,} rows.")
    if columns is None:
        taken = _among(sheet.header, [*choice, *numeric, *group, outcomes.time or ""])
        columns = categories if degrees else [name for name in sheet.header if name and name not in taken]
    within_limit("dimensions", len(columns))
    names = [name for name in columns if not _among([name], degrees)]
    if strays := [name for name in categories if not _among([name], names)]:
        raise ValueError(f"{strays[0]!r} is in `categories`, so it must be in `columns` too")
    if not names + degrees:
        raise ValueError("no column is left to describe the arrivals")
    textual = choice + _among(names, categories)
    known = dict.fromkeys(choice, outcomes.only or ())
    lines, read = read_columns(sheet, names + choice + numeric, numeric, textual, is_fitted, outcomes.costs, known)
    read |= {name: read_group(sheet, name) for name in group}
    notes += [note for column in read.values() for note in column.notes]
    time = read_time(sheet, outcomes.time) if outcomes.time else None
    if choice and outcomes.time is None:
        used = _among(sheet.header, names + choice + numeric)
        if time := find_time(sheet, [name for name in sheet.header if name not in used], read[choice[0]].values):
            notes.append(f"The column {time.name!r} was taken as the time of each arrival. `time` names another.")
    if time:
        read[time.name] = time
    rows = _complete(
        Rows(lines, read, names, notes=notes, time=time.name if time else None), outcomes.choice, outcomes.costs
    )
    _refuse_slips(rows, weights, is_fitted)
    if outcomes.time:
        rows = _in_order_of(rows, outcomes.time)
    return _chosen(rows, outcomes.choice, outcomes.only) if outcomes.choice and outcomes.only else rows
