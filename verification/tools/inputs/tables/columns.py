"""A table's columns as numbers or as text, and the features that they become."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from sdot.arguments import Array
from verification.core.names import first_few, unknown
from verification.tools.inputs.tables import labels
from verification.tools.inputs.tables.amounts import without_unit
from verification.tools.inputs.tables.cells import ColumnText
from verification.tools.inputs.tables.decimals import MISSING, NOT_FINITE, is_number
from verification.tools.inputs.tables.labels import TRUTHS
from verification.tools.inputs.tables.sheets import Sheet
from verification.tools.inputs.tables.text import LIMITS, within_limit

FLAG = ("false", "true")  #: the levels of a column of truth values


@dataclass(frozen=True)
class Column:
    name: str
    values: Array  #: numbers, or each row's place in `levels`. NaN is a gap
    levels: tuple[str, ...] = ()  #: the different values of a column of text, in order
    notes: Sequence[str] = ()  #: how spellings were read that leave a doubt, in sentences for the user

    def find(self, label: str) -> int:
        """The place of the level with this name, or else of the only one that looks like it."""
        for key in (labels.spelling, labels.likeness):
            if len(places := [i for i, level in enumerate(self.levels) if key(level) == key(label)]) == 1:
                return places[0]
        raise unknown(f"value of the column {self.name!r},", label, self.levels)

    def only(self, rows: np.ndarray) -> "Column":
        """These rows, which have no gap, and the levels that occur in them."""
        if not self.levels or self.levels == FLAG:
            return replace(self, values=self.values[rows])
        codes, present = pd.factorize(self.values[rows], sort=True)
        return replace(self, values=codes.astype(float), levels=tuple(self.levels[int(i)] for i in present))


def _dtype(cells: Sequence[str]) -> str | None:
    return cells.dtype if isinstance(cells, ColumnText) else None


def filled(cells: Sequence[str]) -> list[str]:
    """About 500 of the cells that hold something, from all over the column."""
    gaps = {""} if _dtype(cells) else MISSING
    for step in (len(cells) // 500 + 1, 1):
        if sample := [cell.strip() for cell in islice(cells, 0, None, step) if cell.strip().lower() not in gaps]:
            return sample[:: len(sample) // 500 + 1]
    return []


def holds_numbers(cells: Sequence[str]) -> bool:
    """Whether most cells do. The others are then slips, and not categories."""
    if _dtype(cells):
        return False
    if not (sample := filled(cells)):
        return any(cell.strip().lower() == "nan" for cell in cells)
    sample = [without_unit(cell)[0] for cell in sample[:: len(sample) // 50 + 1]]
    return 2 * sum(is_number(cell) or bool(NOT_FINITE.fullmatch(cell)) for cell in sample) >= len(sample)


def holds_truths(cells: Sequence[str]) -> bool:
    """Whether most cells do, and some as words."""
    sample = filled(cells)
    truths = [cell for cell in sample if cell.lower() in TRUTHS]
    return 2 * len(truths) >= len(sample) and not all(map(is_number, truths))


def too_many_texts(name: str, count: int, example: str) -> ValueError:
    return ValueError(
        f"the column {name!r} holds {count:,} different texts, such as {example[:40]!r}, which is too many to be "
        "alternatives or categories: name only the columns to use"
    )


def coded(cells: Sequence[str]) -> tuple[np.ndarray, list[str]]:
    """Each cell's place among the distinct texts, and those texts."""
    places: dict[str, int] = {}
    codes = np.fromiter((places.setdefault(cell, len(places)) for cell in cells), np.intp, len(cells))
    return codes, list(places)


def text_column(name: str, cells: Sequence[str], as_flag: bool = True, known: Collection[str] = ()) -> Column:
    """Spellings that differ only in case or spacing, or as 2 and 2.0 do, are one level, under the commonest of them.

    They stay apart in a categorical, in a list of names, where nothing else differs, and where two of the names that
    are `known` beforehand differ only so. A known name is never a gap.
    """
    codes, found = coded(cells)
    if len(found) > 2 * LIMITS["dimensions"]:
        raise too_many_texts(name, len(found), found[0])
    spellings = list(map(labels.spelling, found))
    is_list = not as_flag and len(set(spellings)) == len(cells)  # as in a table of sites
    gaps = {""} if _dtype(cells) or is_list else labels.gap_words(spellings) - set(known)
    given = [i for i in np.argsort(np.bincount(codes), kind="stable") if spellings[i] not in gaps]
    written = {spellings[i] for i in given}
    places = np.full(len(spellings), np.nan)
    levels: tuple[str, ...] = FLAG
    if as_flag and labels.are_truths(written):
        places[given] = [TRUTHS[spellings[i].lower()] for i in given]
    else:
        loose, loose_known = ({labels.identity(label, exact=False) for label in names} for names in (written, known))
        exact = _dtype(cells) == "category" or is_list or len(loose) == 1 or len(loose_known) < len(set(known))
        keys = [labels.identity(found[i], exact) for i in given]
        commonest = {key: spellings[i] for key, i in zip(keys, given, strict=True)}
        levels = tuple(sorted(commonest.values(), key=lambda label: (labels.likeness(label), label)))
        places[given] = [levels.index(commonest[key]) for key in keys]
    notes = [] if _dtype(cells) else labels.gap_notes(name, set(spellings) - set(known), gaps)
    level_of = {spellings[i].lower() if levels is FLAG else spellings[i]: places[i] for i in given}
    return Column(name, places[codes], levels, notes + labels.spelling_notes(name, level_of))


def id_column(name: str, cells: Sequence[str]) -> Column:
    """A number for each different id. A row without one gets a negative number of its own."""
    codes, ids = pd.factorize(np.array([cell.strip() for cell in cells], object))
    gaps, notes = {""}, []
    if not _dtype(cells) and (words := {label for label in ids if label.lower() in MISSING}):
        gaps = labels.gap_words(ids) | (words - {"NA"})  # among ids, None is a gap too
        notes = labels.gap_notes(name, words, gaps)
    is_gap = pd.Index(ids).isin(gaps)[codes]
    codes[~is_gap] = pd.factorize(codes[~is_gap])[0]
    return Column(name, np.where(is_gap, -1.0 - np.arange(len(codes)), codes), notes=notes)


def read_columns(
    sheet: Sheet,
    names: Sequence[str],
    numeric: Collection[str],
    textual: Collection[str],
    gaps: bool = False,
    costs: Collection[str] = (),
    known: Mapping[str, Collection[str]] | None = None,
) -> tuple[np.ndarray, dict[str, Column]]:
    """The line numbers, and the columns. Those in neither `numeric` nor `textual` are judged by their cells.

    Without `gaps`, an empty cell is an error. The numeric columns that are `costs` may also say true and false.
    `known` has, for any column, the names that the user expects in it.
    """
    names = list(dict.fromkeys(names))
    cells = dict(zip(names, sheet.cells([sheet.find(name) for name in names]), strict=True))
    for name in costs:
        if holds_truths(cells[name]):  # an outcome such as "readmitted"
            cells[name] = ColumnText.of([str(TRUTHS.get(cell.strip().lower(), cell)) for cell in cells[name]])
    numeric = [name for name in names if name in numeric or (name not in textual and holds_numbers(cells[name]))]
    texts = [name for name in names if name not in numeric]
    columns = {name: text_column(name, cells[name], name not in textual, (known or {}).get(name, ())) for name in texts}
    for name, column in columns.items():
        if not gaps and (empty := np.isnan(column.values)).any():
            line, word = sheet.lines[empty.argmax()], cells[name][int(empty.argmax())].strip()
            what = f"has {word!r}, which stands for a gap" if word else "is empty"
            raise ValueError(f"row {line}, column {name!r} {what}: fill it in or remove the row")
    values = sheet.numbers([cells[name] for name in numeric], numeric, missing=gaps)
    columns |= {name: Column(name, values[:, i]) for i, name in enumerate(numeric)}
    return np.array(sheet.lines), columns


def encode(columns: Sequence[Column], intercept: bool) -> tuple[Array, list[str], list[str]]:
    """The features, their names, and a note for each column that is not a number.

    A column of text gets an indicator for each level but the first, which the intercept stands for. Without an
    intercept, the first such column keeps all its levels.
    """
    features: list[tuple[str, Any, int | None]] = [("intercept", 1.0, None)] if intercept else []
    notes, has_constant = [], intercept
    for column in columns:
        name, levels = column.name, column.levels
        if not levels or levels == FLAG:
            features.append((name, column.values, None))
            if levels:
                notes.append(f"The column {name!r} became 1 for true and 0 for false.")
            continue
        first = 1 if has_constant else 0
        features += [(f"{name} = {level}", column.values, i) for i, level in enumerate(levels) if i >= first]
        if len(levels) == first:
            notes.append(f"The column {name!r} is always {levels[0]!r}, and was left out.")
        else:
            baseline = f", against {levels[0]}" if first else ""
            notes.append(f"The column {name!r} became an indicator for each of {first_few(levels[first:])}{baseline}.")
        counts = np.bincount(column.values.astype(int))
        if counts.sum() > 100 and (rare := [repr(levels[i]) for i in np.flatnonzero(counts < 3)]):
            notes.append(f"In the column {name!r}, under 3 rows have {first_few(rare)}: is that a slip of spelling?")
        has_constant = True
    within_limit("dimensions", len(features))
    within_limit("numbers in a table", len(features) * len(columns[0].values))
    rows = np.empty((len(columns[0].values), len(features)))
    for j, (_, values, level) in enumerate(features):
        rows[:, j] = values if level is None else values == level
    return rows, [name for name, *_ in features], notes
