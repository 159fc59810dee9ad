"""The one reader of tables, histories and logs. See docs/files.md."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from verification.core.names import normal, unknown
from verification.tools.inputs.tables import formats
from verification.tools.inputs.tables.amounts import plain_numbers
from verification.tools.inputs.tables.cells import ColumnText, Gathered, batches, gather
from verification.tools.inputs.tables.decimals import BadCellError, parse
from verification.tools.inputs.tables.delimited import (
    delimited_rows,
    find_delimiter,
    header_over_row_names,
    is_unfinished,
)
from verification.tools.inputs.tables.layout import Layout
from verification.tools.inputs.tables.parquet import read_parquet
from verification.tools.inputs.tables.text import LARGEST, MissingDataError, PathOrBytes, blocks, opened, within_limit

_IN_MEMORY: dict[Path, "Sheet"] = {}  #: the tables that stand for files: see `Sheet.standing_for`


@dataclass(frozen=True, eq=False)
class Sheet:
    """A table's header, and its cells as text."""

    header: list[str]
    header_line: int
    lines: list[int]  #: the line number of each row of data
    columns: list[ColumnText]
    usual_mark: str = "."  #: the decimal mark, where the numbers leave it open
    repeats: list[int] = field(default_factory=list)  #: the lines at which the header comes again
    cut_line: int | None = None  #: an unfinished last line, which was left out

    @classmethod
    def read(cls, path: PathOrBytes, names: Sequence[str] = (), growing: bool = False) -> "Sheet":
        """Read a file, whose content shows its format.

        `names` are columns that help to find the header under a title. With `growing`, the file may be one that is
        still being written, or whose writer died.
        """
        if isinstance(path, Path) and path in _IN_MEMORY:
            return _IN_MEMORY[path]
        with opened(path) as file:
            start = file.peek()
            if not re.match(b"PAR1[\x15\0]|PK\3\4|\xd0\xcf\x11\xe0", start):  # a header may start with PAR1 too
                return _from_text(path, names, growing)
            if not isinstance(file.raw, io.FileIO | io.BytesIO):
                raise ValueError("Parquet and xlsx are compressed already: decompress this file once")
            if start.startswith(b"PAR1"):
                with formats.reading("Parquet", "pyarrow.parquet"):
                    header, table = read_parquet(file, names)
                return _from_columns(table, header)
            if start.startswith(b"PK"):
                return _from_layout(Layout(formats.excel_rows(file, names), names))
        raise ValueError("not a text file, but an old or encrypted Office file: save it as xlsx or CSV")

    @contextmanager
    def standing_for(self, path: Path) -> Iterator[None]:
        """Within this block, reading `path` gives this table. A problem file can thus name one that is in memory."""
        _IN_MEMORY[path] = self
        try:
            yield
        finally:
            del _IN_MEMORY[path]

    @cached_property
    def names(self) -> list[str]:
        """The header, without the differences that people do not mean."""
        return [normal(name) for name in self.header]

    def find(self, name: str) -> int:
        wanted = normal(name)
        if self.names.count(wanted) > 1:
            raise ValueError(f"row {self.header_line}: more than one column is named {name!r}")
        if wanted not in self.names:
            raise MissingDataError(str(unknown("column", name, self.header)))
        return self.names.index(wanted)

    def cells(self, columns: Sequence[int]) -> list[ColumnText]:
        """The text of each of `columns`."""
        within_limit("numbers in a table", len(columns) * len(self.lines))
        if not self.lines:
            raise ValueError("the table has a header and no rows")
        return [self.columns[i] for i in columns]

    def numbers(
        self, cells: Sequence[Sequence[str]], names: Sequence[str], missing: bool = False, infinite: bool = False
    ) -> NDArray[np.float64]:
        """Shape (rows, columns).

        With `missing`, an empty cell or NA becomes NaN instead of an error. With `infinite`, no number is too large.
        """
        if not cells:
            return np.empty((len(self.lines), 0))
        try:
            columns = [plain_numbers(ColumnText.of(column), i, self.usual_mark) for i, column in enumerate(cells)]
            values = parse(columns, self.usual_mark, self.columns)
            if not missing:
                _refuse(np.isnan(values), "is not a number: fill it in or remove the row")
            if not infinite:
                too_large = (values > LARGEST) | (values < -LARGEST)
                _refuse(too_large, f"is not finite, or is past the limit of {LARGEST:g}")
        except BadCellError as error:
            cell = cells[error.column][error.row].strip()[:40]
            raise ValueError(f"row {self.lines[error.row]}, column {names[error.column]!r}: {cell!r} {error}") from None
        return values


def _refuse(bad: NDArray[np.bool_], cause: str) -> None:
    if bad.any():
        row = int(bad.any(axis=1).argmax())
        raise BadCellError(int(bad[row].argmax()), row, cause)


def _from_columns(table: Gathered, header: Sequence[str] = ()) -> Sheet:
    lines, columns = table
    if not columns:
        raise MissingDataError("the file is empty")
    return Sheet([str(name).strip() for name in header or columns], 1, lines, list(columns.values()))


def _from_records(records: Iterator[tuple[int, dict[str, Any]]]) -> Sheet:
    return _from_columns(gather(formats.json_batches(records)))


def _from_layout(layout: Layout, usual_mark: str = ".") -> Sheet:
    lines, columns = gather(batches(iter(layout), len(layout.header)))
    cells = list(columns.values()) or [ColumnText.of([]) for _ in layout.header]
    return Sheet(layout.header, layout.line, lines, cells, usual_mark, layout.repeats)


def _from_text(source: PathOrBytes, names: Sequence[str], growing: bool) -> Sheet:
    head = next(blocks(source), "")
    opening = [
        line for line in head.split("\n", 100) if line.strip() and not line.startswith(formats.NON_DATA_PREFIXES)
    ]
    is_json = re.match(r'\s*(\{\s*["}]|\[\s*[\[{])', "".join(opening[:2]))
    if is_json and (len(opening) == 1 or formats.json_record(opening[0]) is None):
        return _from_records(formats.json_document("".join(blocks(source))))
    end = ""
    count = 1
    for block in blocks(source):  # a first, quick pass, so that a file past a limit is refused at once
        end = end[-10_000:] + block
        count += block.count("\n")
        within_limit("rows", count - 2)
    tail = [line for line in end.rsplit("\n", 20)[1:] if line.strip()]
    is_open = growing and len(opening) > 1 and bool(end.rpartition("\n")[2].strip())

    def lines(cut: bool) -> Iterator[str]:
        every = chain.from_iterable(block.removesuffix("\n").split("\n") for block in blocks(source))
        return islice(every, count - 1) if cut else every

    if is_json:
        cut = is_open and formats.json_record(tail[-1]) is None
        sheet = _from_records(formats.json_lines(lines(cut)))
    else:
        delimiter = find_delimiter(head, names)
        cut = is_open and is_unfinished(tail, delimiter)
        short_header = header_over_row_names(head, delimiter)
        named = (f'""{delimiter}{line}' if line == short_header else line for line in lines(cut))
        layout = Layout(delimited_rows(named, delimiter), names, delimiter == " ")
        if len(layout.header) == 1:  # so that a comma is a decimal mark
            delimiter = ";"
            layout = Layout(delimited_rows(lines(cut), delimiter), names)
        within_limit("numbers in a table", min(len(names) or len(layout.header), len(layout.header)) * (count - 2))
        sheet = _from_layout(layout, "," if delimiter == ";" else ".")
    return replace(sheet, cut_line=count) if cut else sheet
