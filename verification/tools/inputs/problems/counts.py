"""Tables in which each row stands for a number of identical arrivals."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from itertools import chain, repeat

import numpy as np
import pandas as pd

from verification.core.names import about, normal
from verification.tools.inputs.problems.suspects import COUNT_NAMES
from verification.tools.inputs.tables.cells import BATCH, SEPARATOR, ColumnText
from verification.tools.inputs.tables.columns import coded, filled
from verification.tools.inputs.tables.sheets import Sheet
from verification.tools.inputs.tables.text import within_limit

MAX_TALLY_ROWS = 100_000  # a longer table is not searched for a column of counts


def _repeated(cells: ColumnText, counts: list[int]) -> ColumnText:
    within_limit("bytes in a table", sum((len(cell) + 1) * count for cell, count in zip(cells, counts, strict=True)))
    every, total = chain.from_iterable(map(repeat, cells, counts)), sum(counts)
    result = copy(cells)  # which keeps its dtype
    result.starts = [*range(0, total, BATCH), total]
    result.blocks = [SEPARATOR.join(next(every) for _ in range(size)) for size in np.diff(result.starts)]
    return result


def expanded(sheet: Sheet, name: str) -> Sheet:
    """The table with each row written out as often as the column `name` says, and without that column."""
    place = sheet.find(name)
    counts = sheet.numbers(sheet.cells([place]), [name])[:, 0]
    if (is_bad := (counts < 0) | (counts != counts.round())).any():
        raise ValueError(
            f"row {sheet.lines[is_bad.argmax()]}, column {name!r}: a count must be a whole number of arrivals, not "
            f"{counts[is_bad.argmax()]:g}"
        )
    if not counts.any():
        raise ValueError(f"the column {name!r} is 0 in every row")
    with about(f"with each row repeated {name!r} times,"):
        within_limit("numbers in a table", within_limit("rows", int(counts.sum())) * (len(sheet.header) - 1))
        whole, others = counts.astype(int).tolist(), [i for i in range(len(sheet.header)) if i != place]
        columns = [_repeated(sheet.columns[i], whole) for i in others]
    lines = list(chain.from_iterable(map(repeat, sheet.lines, whole)))
    return replace(sheet, header=[sheet.header[i] for i in others], lines=lines, columns=columns)


def find_count(sheet: Sheet, cost: str, named: Sequence[str]) -> str | None:
    """The column of whole numbers beside which the table is a tally, if there is one.

    A tally lists each combination once, whereas with the costs shuffled many of its rows would be alike.
    """
    if len(sheet.lines) > MAX_TALLY_ROWS or len(set(filled(sheet.columns[sheet.find(cost)]))) > len(sheet.lines) / 4:
        return None
    rng, columns = np.random.default_rng(0), dict(zip(sheet.header, sheet.columns, strict=True))
    hashes = {}  # a row's hash is the sum of its cells', so that a column can be subtracted
    for name, cells in columns.items():
        codes, distinct = coded(cells)
        if name and not name.startswith("Unnamed: "):  # a saved row index would make every row distinct
            hashes[name] = rng.integers(2**50, size=len(distinct))[codes]
    for name in reversed(hashes):
        sample = filled(columns[name])
        if name in named or len(set(sample)) < 3 or not all(cell.removesuffix(".0").isdigit() for cell in sample):
            continue
        rows = sum(hashes.values()) - hashes[name]
        shuffled = rows - hashes[cost] + rng.permuted(np.tile(hashes[cost], (10, 1)), axis=1)
        by_chance = np.mean([len(rows) - len(pd.unique(other)) for other in shuffled])
        is_telling = by_chance >= 4 or normal(name) in COUNT_NAMES or len(rows) <= 16  # too few rows for a history
        if len(pd.unique(rows)) == len(rows) and by_chance >= len(rows) / 10 and is_telling:
            return name
    return None
