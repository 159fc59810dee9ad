"""A table's columns as numbers or as text, and the features that they become."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from sdot.arguments import Array
from verification.core.names import first_few, normal, unknown
from verification.tools.inputs.tables.amounts import undressed
from verification.tools.inputs.tables.cells import ColumnText
from verification.tools.inputs.tables.decimals import MISSING, NOT_FINITE, is_number
from verification.tools.inputs.tables.sheets import Sheet
from verification.tools.inputs.tables.text import LIMITS, within_limit

TRUTHS = {"false": 0, "no": 0, "n": 0, "f": 0, "0": 0, "true": 1, "yes": 1, "y": 1, "t": 1, "1": 1}
FLAG = ("false", "true")
GAPS_IN_TEXT = MISSING - {"none", "missing"}  #: which may well be answers


@dataclass(frozen=True)
class Column:
    name: str
    values: Array  #: numbers, or each row's place in `levels`. NaN is a gap
    levels: tuple[str, ...] = ()  #: the different values of a column of text, in order

    def find(self, label: str) -> int:
        """The place of a level, however it is spelt."""
        keys = [level_key(level) for level in self.levels]
        if level_key(label) not in keys:
            raise unknown(f"value of the column {self.name!r},", label, self.levels)
        return keys.index(level_key(label))

    def only(self, rows: np.ndarray) -> "Column":
        """These rows, which have no gap, and the levels that occur in them."""
        if not self.levels or self.levels == FLAG:
            return replace(self, values=self.values[rows])
        codes, present = pd.factorize(self.values[rows], sort=True)
        return Column(self.name, codes.astype(float), tuple(self.levels[int(i)] for i in present))


def filled(cells: Sequence[str]) -> list[str]:
    """About 500 of the cells that hold something, from all over the column."""
    for step in (len(cells) // 500 + 1, 1):
        if sample := [cell.strip() for cell in islice(cells, 0, None, step) if cell.strip().lower() not in MISSING]:
            return sample[:: len(sample) // 500 + 1]
    return []


def holds_numbers(cells: Sequence[str]) -> bool:
    """Whether most cells do. The others are then slips, and not categories."""
    if not (sample := filled(cells)):
        return any(cell.strip().lower() == "nan" for cell in cells)
    sample = [undressed(cell)[0] for cell in sample[:: len(sample) // 50 + 1]]
    return 2 * sum(is_number(cell) or bool(NOT_FINITE.fullmatch(cell)) for cell in sample) >= len(sample)


def holds_truths(cells: Sequence[str]) -> bool:
    """Whether most cells do, and some as words."""
    sample = filled(cells)
    truths = [cell for cell in sample if cell.lower() in TRUTHS]
    return 2 * len(truths) >= len(sample) and not all(map(is_number, truths))


def level_key(label: str) -> tuple[float, str]:
    """Labels with the same key are the same level. Numbers come first, in their own order."""
    plain = label.strip().replace("−", "-")
    if re.fullmatch(r"-?\d{1,15}(\.\d*)?", plain):
        return float(plain), ""
    return np.inf, normal(label) or label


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


def text_column(name: str, cells: Sequence[str], as_flag: bool = True) -> Column:
    """Spellings that differ only in case or spacing are one level, under the commonest of them."""
    codes, found = coded(cells)
    if len(found) > 2 * LIMITS["dimensions"]:
        raise too_many_texts(name, len(found), found[0])
    spellings = [" ".join(cell.split()) for cell in found]
    gaps = GAPS_IN_TEXT
    if any(re.fullmatch("[A-Z]{2}", label) and label != "NA" for label in spellings):
        gaps = gaps - {"na"}  # among codes such as EU it is North America
    given = [i for i in np.argsort(np.bincount(codes), kind="stable") if spellings[i].lower() not in gaps]
    places = np.full(len(spellings), np.nan)
    if as_flag and given and all(spellings[i].lower() in TRUTHS for i in given):
        truths = {spellings[i].lower(): TRUTHS[spellings[i].lower()] for i in given}
        if len(set(truths.values())) == 2 or not truths.keys() & set("nfyt01"):
            places[given] = [truths[spellings[i].lower()] for i in given]
            return Column(name, places[codes], FLAG)
    keys = [level_key(spellings[i]) for i in given]
    labels = {key: spellings[i] for key, i in zip(keys, given, strict=True)}
    order = {key: place for place, key in enumerate(sorted(labels))}
    places[given] = [order[key] for key in keys]
    return Column(name, places[codes], tuple(labels[key] for key in order))


def read_columns(
    sheet: Sheet,
    names: Sequence[str],
    numeric: Collection[str],
    textual: Collection[str],
    gaps: bool = False,
    costs: Collection[str] = (),
) -> tuple[np.ndarray, dict[str, Column]]:
    """The line numbers, and the columns. Those in neither `numeric` nor `textual` are judged by their cells.

    Without `gaps`, an empty cell is an error. The numeric columns that are `costs` may also say true and false.
    """
    names = list(dict.fromkeys(names))
    cells = dict(zip(names, sheet.cells([sheet.find(name) for name in names]), strict=True))
    for name in costs:
        if holds_truths(cells[name]):  # an outcome such as "readmitted"
            cells[name] = ColumnText.of([str(TRUTHS.get(cell.strip().lower(), cell)) for cell in cells[name]])
    numeric = [name for name in names if name in numeric or (name not in textual and holds_numbers(cells[name]))]
    columns = {name: text_column(name, cells[name], name not in textual) for name in names if name not in numeric}
    for name, column in columns.items():
        if not gaps and (empty := np.isnan(column.values)).any():
            line = sheet.lines[empty.argmax()]
            raise ValueError(f"row {line}, column {name!r} is empty: fill it in or remove the row")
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
