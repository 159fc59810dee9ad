"""Numbers as they are written in different countries."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from verification.tools.inputs.tables.cells import SEPARATOR, TYPED, ColumnText

MISSING = {"", "na", "nan", "n/a", "#n/a", "<na>", "null", "none", "missing"}
GAPS_IN_NUMBERS = MISSING | {"?", ".", "n.a.", "unknown"}  #: among texts, these four may be answers
DASHES = {"-", "--", "–", "—"}
_NUMBER = r"[+-]?(?=.?\d)(\d*|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+)([{mark}]\d*)?([eE][+-]?\d+)?"
OTHER_MARK = {".": ",", ",": "."}
NUMBER_PATTERNS = {mark: re.compile(_NUMBER.format(mark=mark, group=group)) for mark, group in OTHER_MARK.items()}
NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
_MARKED = re.compile(f"[.,][^{SEPARATOR}{TYPED}]*+(?!{TYPED})")
_TIDY = str.maketrans("−－．，\u00a0\u202f", "--.,  ")
_PLAIN = {mark: str.maketrans({**dict.fromkeys(".,'’ "), mark: "."}) for mark in NUMBER_PATTERNS}


class BadCellError(ValueError):
    def __init__(self, column: int, row: int, cause: str = "") -> None:
        super().__init__(cause)
        self.column, self.row = column, row


def is_number(cell: str) -> bool:
    return any(style.fullmatch(cell.translate(_TIDY).strip()) for style in NUMBER_PATTERNS.values())


def _number(cell: str, mark: str) -> float | None:
    mark = "." if cell.endswith(TYPED) else mark
    cell = cell.translate(_TIDY).strip()
    if NUMBER_PATTERNS[mark].fullmatch(cell) or NOT_FINITE.fullmatch(cell):
        return float(cell.translate(_PLAIN[mark]))
    return math.nan if cell.lower() in GAPS_IN_NUMBERS else None


def _block(block: str, mark: str) -> list[float | None]:
    """Most blocks have no thousands separators, and Python reads them ten times as fast as a pattern does."""
    if OTHER_MARK[mark] not in block:
        cells = block.replace(mark, ".").replace("−", "-").split(SEPARATOR)
        with suppress(ValueError):
            return list(map(float, cells))
        with suppress(ValueError):
            return [math.nan if cell in ("", "NA") else float(cell) for cell in cells]
    return [_number(cell, mark) for cell in block.split(SEPARATOR)]


def _with_mark(columns: Sequence[ColumnText], mark: str) -> NDArray[np.float64] | BadCellError:
    """The values, or the first cell that is no number under this decimal mark."""
    values = np.empty((len(columns), len(columns[0])))
    for c, column in enumerate(columns):
        for start, block in zip(column.starts, column.blocks, strict=False):
            numbers = _block(block, mark)
            place = values[c, start : start + len(numbers)]
            place[:] = numbers  # None becomes NaN
            if np.isnan(place).any() and None in numbers:
                return BadCellError(c, start + numbers.index(None))
    return values.T


def _first_marked(columns: Sequence[ColumnText]) -> tuple[int, int] | None:
    """The column and row of the first cell of text with a point or a comma."""
    for c, column in enumerate(columns):
        for start, block in zip(column.starts, column.blocks, strict=False):
            if marked := _MARKED.search(block):
                return c, start + block.count(SEPARATOR, 0, marked.start())
    return None


def _shows(columns: Sequence[ColumnText], mark: str) -> bool:
    """Whether one of the first cells is a number under this mark alone."""
    cells = (cell for column in columns for block in column.blocks[:1] for cell in block.split(SEPARATOR))
    return any(_number(cell, mark) is not None and _number(cell, OTHER_MARK[mark]) is None for cell in cells)


def _fault(cell: str) -> str:
    if cell.strip() in DASHES:
        return "may be 0 or a gap: write 0, or empty the cell"
    return "has another decimal mark than the other cells" if is_number(cell) else "is not a finite number"


def parse(columns: Sequence[ColumnText], usual: str, others: Sequence[ColumnText]) -> NDArray[np.float64]:
    """Shape (rows, columns), under the one decimal mark that fits every cell, with NaN for what is missing.

    If both fit, the `usual` mark is taken, provided that the cells have it or the table's `others` show it.
    """
    values = _with_mark(columns, usual)
    if isinstance(values, BadCellError):
        other = _with_mark(columns, OTHER_MARK[usual])
        if isinstance(other, BadCellError):
            c, r = max((values.column, values.row), (other.column, other.row))
            raise BadCellError(c, r, _fault(columns[c][r]))
        return other
    marked = _first_marked(columns)
    if marked is None or usual in columns[marked[0]][marked[1]]:
        return values
    if isinstance(_with_mark(columns, OTHER_MARK[usual]), BadCellError) or _shows(others, usual):
        return values
    remedy = "save it without separators, or with another number of decimals"
    raise BadCellError(*marked, f"may have a decimal mark or a thousands separator: {remedy}")
