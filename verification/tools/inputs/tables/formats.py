"""Tables that are not delimited text: JSON, Parquet and Excel."""

import importlib
import json
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import IO, Any

from verification.core.names import normal
from verification.tools.inputs.tables.cells import BATCH, Batch, Row
from verification.tools.inputs.tables.layout import SAMPLE, trimmed
from verification.tools.inputs.tables.text import within_limit

REMARKS = ("#", "//", "```")  #: lines around JSON Lines that hold no data
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)  # numbers stay text, as in a CSV
_WORDS = {None: "", True: "true", False: "false"}


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, str]:
    """Nested keys are joined with points."""
    cells: dict[str, str] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            cells |= _flat(value, f"{prefix}{key}.")
        else:
            cells[prefix + key] = value if isinstance(value, str) else _text(value)
    return cells


def _text(value: Any) -> str:
    return json.dumps(value) if isinstance(value, list | dict) else _WORDS.get(value, value)


def json_record(line: str) -> dict[str, Any] | None:
    """The object that this line holds, if it holds a whole one."""
    try:
        record = _DECODER.decode(line)
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def json_lines(lines: Iterable[str]) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, line in enumerate(lines, 1):
        if (record := json_record(line)) is not None:
            yield number, record
        elif line.strip() and not line.lstrip().startswith(REMARKS):
            raise ValueError(f"row {number} is not a whole JSON object, as each line of JSON Lines must be")


def json_document(text: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """A list of objects or of lists, alone or as the longest list in an object; or an object of columns."""
    try:
        document = _DECODER.decode(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"not valid JSON: {error}") from None
    if isinstance(document, dict):
        lists = {key: value for key, value in document.items() if isinstance(value, list) and value}
        document = max(lists.values(), key=len, default=[document])
        if not isinstance(document[0], dict | list):
            columns = {key: value for key, value in lists.items() if len(value) == len(document)}
            document = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    for number, item in enumerate(document, 1):
        if not isinstance(item, dict | list):
            raise ValueError(f"row {number} of the JSON list is neither an object nor a list")
        yield number, item if isinstance(item, dict) else {str(i): cell for i, cell in enumerate(item)}


def json_batches(records: Iterator[tuple[int, dict[str, Any]]]) -> Iterator[Batch]:
    while batch := list(islice(records, BATCH)):
        try:
            rows = [row if set(map(type, row.values())) <= {str} else _flat(row) for _, row in batch]
        except RecursionError:
            raise ValueError("the JSON is nested too deeply") from None
        keys = dict.fromkeys(key for row in rows for key in row)
        within_limit("numbers in a table", len(keys) * len(rows))
        yield [number for number, _ in batch], {key: [row.get(key, "") for row in rows] for key in keys}


@contextmanager
def _reading(kind: str, module: str) -> Iterator[Any]:
    """The optional library for this kind of file. Its many kinds of error become one."""
    try:
        library = importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise ValueError(f'reading {kind} needs {package}: install the extra "sdot-verify[tables]"') from None
    try:
        yield library
    except MemoryError:
        raise
    except Exception as error:
        if type(error) is ValueError:
            raise
        raise ValueError(f"not a readable {kind} file: {error}") from None


def parquet_batches(file: IO[bytes]) -> Iterator[Batch]:
    """Rows are numbered from 1."""
    with _reading("Parquet", "pyarrow.parquet") as parquet:
        import pyarrow as pa

        table = parquet.ParquetFile(file)
        facts, schema = table.metadata, table.schema_arrow
        within_limit("rows", facts.num_rows)
        within_limit("bytes in a table", sum(facts.row_group(i).total_byte_size for i in range(facts.num_row_groups)))
        # pandas stores an index that counts evenly as its start and step alone.
        indices = (schema.pandas_metadata or {}).get("index_columns", [])
        ranges = [index for index in indices if isinstance(index, dict) and index["name"]]
        kept = [field.name for field in schema if not field.name.startswith("__index_level_")]
        start = 0
        for batch in table.iter_batches(10 * BATCH, columns=kept):
            within_limit("bytes in a table", batch.nbytes)
            rows = range(start, start + len(batch))
            cells = {str(index["name"]): [str(index["start"] + index["step"] * i) for i in rows] for index in ranges}
            for name, column in zip(batch.schema.names, batch.columns, strict=True):
                try:
                    cells[name] = column.cast(pa.string()).fill_null("").to_pylist()
                except pa.ArrowException:  # such as lists, or bytes
                    cells[name] = ["" if value is None else str(value) for value in column.to_pylist()]
            start = rows.stop
            yield range(rows.start + 1, rows.stop + 1), cells


def _worksheet_rows(worksheet: Any) -> Iterator[Row]:
    worksheet.reset_dimensions()  # which some programs state wrongly
    for number, values in enumerate(worksheet.iter_rows(values_only=True), 1):
        within_limit("rows", number - 1)
        if row := trimmed(["" if value is None else str(value) for value in values]):
            yield number, row


def excel_rows(file: IO[bytes], names: Sequence[str]) -> Iterator[Row]:
    """The rows of the first visible worksheet among those that have most of `names`."""
    wanted = set(map(normal, names))

    def merit(worksheet: Any) -> int:
        sample = islice(_worksheet_rows(worksheet), SAMPLE)
        return max((len(wanted & set(map(normal, row))) for _, row in sample), default=-1)

    with _reading("xlsx", "openpyxl") as openpyxl:
        with zipfile.ZipFile(file) as archive:
            within_limit("bytes in a table", sum(member.file_size for member in archive.infolist()))
            if not any(name.startswith("xl/") for name in archive.namelist()):
                raise ValueError("a zip archive, but not an xlsx workbook: unpack it, or save it as CSV")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
            workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
        yield from _worksheet_rows(max((s for s in workbook.worksheets if s.sheet_state == "visible"), key=merit))
