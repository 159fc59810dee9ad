"""Delimited text, whatever program saved it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from verification.inputs.text import LARGEST, normal, read_text, unknown, within_limit

MISSING = {"", "na", "nan", "n/a", "#n/a", "null", "none", "missing"}
_NUMBER = r"[+-]?(?=.?\d)(\d*|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+)([{mark}]\d*)?([eE][+-]?\d+)?"
STYLES = {mark: re.compile(_NUMBER.format(mark=mark, group=group)) for mark, group in (".,", ",.")}
_TIDY = str.maketrans("−\u00a0\u202f", "-  ")


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold anything, with their line numbers, and without empty cells at their end."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            while row and not row[-1].strip():
                row.pop()
            if row:
                yield reader.line_num, row
    except csv.Error as error:
        raise ValueError(f"row {reader.line_num}: {error}; is a quotation mark left open?") from None


def _layout(text: str, names: Sequence[str]) -> tuple[str, int]:
    """The delimiter, and the line of the header: the first that has `names`, or as many cells as most rows."""
    head, wanted = text[:1_000_000], {normal(name) for name in names}
    unquoted = re.sub(r'"[^"]*"', "text", head)
    for delimiter in "\t;|,":  # the comma last, because it may be a decimal mark
        counts = Counter(len(row) for _, row in islice(_rows(unquoted, delimiter), 60))
        if (width := max(counts, key=lambda count: (counts[count], count), default=0)) > 1:
            break
    sample = list(islice(_rows(head, delimiter), 60))
    if not sample:
        raise ValueError("the file is empty")
    named = [(line, row) for line, row in sample if wanted and wanted <= set(map(normal, row))]
    full = [(line, row) for line, row in sample if len(row) >= width and not row[0].startswith("#")]
    line, header = (named or full or sample)[0]
    return ";" if len(header) == 1 else delimiter, line


@dataclass(frozen=True)
class Sheet:
    text: str
    delimiter: str
    header_line: int
    header: list[str]

    @classmethod
    def read(cls, path: Path, names: Sequence[str] = ()) -> "Sheet":
        """`names` are columns that help to find the header under a title."""
        text = read_text(path, "bytes in a table")
        within_limit("rows", text.count("\n") - 1)
        delimiter, line = _layout(text, names)
        header = next(row for number, row in _rows(text[:1_000_000], delimiter) if number == line)
        return cls(text, delimiter, line, [name.strip() for name in header])

    def find(self, name: str) -> int:
        matches = [i for i, column in enumerate(self.header) if normal(column) == normal(name)]
        if len(matches) > 1:
            raise ValueError(f"row {self.header_line}: more than one column is named {name!r}")
        if not matches:
            raise unknown("column", name, self.header)
        return matches[0]

    def cells(self, columns: Sequence[int]) -> tuple[list[int], list[list[str]]]:
        """The line numbers of the data, and the text of each of `columns`."""
        within_limit("numbers in a table", len(columns) * self.text.count("\n"))
        lines, width = [], len(self.header)
        cells: list[list[str]] = [[] for _ in columns]
        for line, row in _rows(self.text, self.delimiter):
            if line <= self.header_line:
                continue
            if len(row) > width:
                raise ValueError(
                    f"row {line} has {len(row)} cells, but the header in row {self.header_line} has {width}"
                )
            row += [""] * (width - len(row))
            lines.append(line)
            for column, i in zip(cells, columns, strict=True):
                column.append(row[i])
        if not lines:
            raise ValueError("the table has a header and no rows")
        return lines, cells

    def numbers(
        self, lines: Sequence[int], cells: list[list[str]], names: Sequence[str], missing: bool = False
    ) -> NDArray[np.float64]:
        """Shape (rows, columns). With `missing`, an empty cell or NA becomes NaN instead of an error."""

        def problem(column: int, row: int, cause: str) -> ValueError:
            cell = cells[column][row].strip()[:40]
            return ValueError(f"row {lines[row]}, column {names[column]!r}: {cell!r} {cause}")

        try:
            values = np.array([np.fromiter(map(float, column), float, len(column)) for column in cells])
            is_plain = self.delimiter != ";"  # where 1.000 may be a thousand
        except ValueError:
            is_plain = False
        if not is_plain:
            tidy = [[cell.translate(_TIDY).strip() for cell in column] for column in cells]
            mark = self._decimal_mark(tidy, problem)
            plain = str.maketrans({**dict.fromkeys(".,'’ "), mark: "."})
            values = np.array(
                [[np.nan if c.lower() in MISSING else float(c.translate(plain)) for c in column] for column in tidy]
            )
        for bad, cause in (
            (np.isnan(values) & (not missing), "is not a number: fill it in or remove the row"),
            (np.abs(values) > LARGEST, f"is not finite, or is past the limit of {LARGEST:g}"),
        ):
            if bad.any():
                row, column = np.argwhere(bad.T)[0]
                raise problem(column, row, cause)
        return values.T

    def _decimal_mark(self, cells: list[list[str]], problem: Callable[[int, int, str], ValueError]) -> str:
        """The one mark under which every cell is a number."""
        marks, doubtful = set(STYLES), None
        for c, column in enumerate(cells):
            for r, cell in enumerate(column):
                if cell.lower() in MISSING:
                    continue
                if not (fitting := {mark for mark in marks if STYLES[mark].fullmatch(cell)}):
                    mixed = any(style.fullmatch(cell) for style in STYLES.values())
                    raise problem(
                        c, r, "has another decimal mark than the other cells" if mixed else "is not a finite number"
                    )
                marks = fitting
                doubtful = doubtful or ((c, r) if "," in cell or "." in cell else None)
        if len(marks) == 1 or doubtful is None:
            return max(marks)
        usual = "," if self.delimiter == ";" else "."
        if usual in cells[doubtful[0]][doubtful[1]]:
            return usual
        raise problem(
            *doubtful,
            "may have a decimal mark or a thousands separator: save it without "
            "separators, or with another number of decimals",
        )
