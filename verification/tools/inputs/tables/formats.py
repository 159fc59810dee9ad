"""Tables in JSON and in Excel's xlsx."""

import importlib
import json
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import IO, Any

from verification.core.names import normal
from verification.tools.inputs.tables.cells import BATCH, TYPED, Batch, Row
from verification.tools.inputs.tables.layout import SAMPLE_ROWS, trimmed
from verification.tools.inputs.tables.text import LIMITS, PastLimitError, within_limit

NON_DATA_PREFIXES = ("#", "//", "```")  #: lines around JSON Lines that hold no data
_JSON_LITERALS = {None: "", True: "true", False: "false"}


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(record := dict(pairs)) < len(pairs):
        for key, value in pairs:
            if value != record[key]:
                raise ValueError(f"a JSON object has two values for the key {key[:80]!r}")
    return record


_DECODER = json.JSONDecoder(
    parse_float=f"{{}}{TYPED}".format, parse_int=str, parse_constant=str, object_pairs_hook=_object
)


def _flat(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Nested keys are joined with points."""
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, json.dumps(value) if isinstance(value, list) else _JSON_LITERALS.get(value, value)


def json_record(line: str) -> dict[str, Any] | None:
    """The object that this line holds, if it holds a whole one."""
    try:
        record = _DECODER.decode(line)
    except (json.JSONDecodeError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def json_lines(lines: Iterable[str]) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, line in enumerate(lines, 1):
        if (record := json_record(line)) is not None:
            yield number, record
        elif line.strip() and not line.lstrip().startswith(NON_DATA_PREFIXES):
            raise ValueError(f"row {number} is not a whole JSON object, as each line of JSON Lines must be")


def json_document(text: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """A list of objects or of lists, alone or as the longest list in an object; or an object of columns."""
    within_limit("numbers in a table", text.count(","))  # before decoding, which takes many times the memory
    within_limit("rows", sum(1 for _ in islice(re.finditer(r"[]}]\s*,\s*[\[{]", text), LIMITS["rows"])) + 1)
    for column in re.finditer(r"\[[^]\[{}]{1000,}", text):
        within_limit("rows", text.count(",", *column.span()) + 1)
    try:
        document = _DECODER.decode(text)
    except (json.JSONDecodeError, RecursionError) as error:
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
            rows = [row if set(map(type, row.values())) <= {str} else _object(list(_flat(row))) for _, row in batch]
        except RecursionError:
            raise ValueError("the JSON is nested too deeply") from None
        keys = dict.fromkeys(key for row in rows for key in row)
        within_limit("numbers in a table", len(keys) * len(rows))
        yield [number for number, _ in batch], {key: [row.get(key, "") for row in rows] for key in keys}


@contextmanager
def reading(kind: str, module: str) -> Iterator[Any]:
    """The optional library for this kind of file. Its many kinds of error become one."""
    try:
        library = importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise ValueError(f'reading {kind} needs {package}: install the extra "sdot-verify[tables]"') from None
    try:
        yield library
    except (MemoryError, PastLimitError):
        raise
    except Exception as error:
        raise ValueError(f"not a readable {kind} file: {error}") from None


def _worksheet_rows(worksheet: Any) -> Iterator[Row]:
    worksheet.reset_dimensions()  # which some programs state wrongly
    for number, values in enumerate(worksheet.iter_rows(values_only=True), 1):
        within_limit("rows", number - 1)
        cells = ["" if value is None else str(value) + (TYPED if type(value) is float else "") for value in values]
        if row := trimmed(cells):
            yield number, row


def _refuse_large_workbook(archive: zipfile.ZipFile) -> None:
    """Counting the rows' tags is far quicker than reading them."""
    within_limit("bytes in a table", sum(member.file_size for member in archive.infolist()))
    for name in archive.namelist():
        with archive.open(name) as member:
            within_limit("rows", sum(piece.count(b"row>") for piece in iter(lambda: member.read(2**20), b"")) - 1)


def excel_rows(file: IO[bytes], names: Sequence[str]) -> Iterator[Row]:
    """The rows of the first visible worksheet among those that have most of `names`."""
    wanted = set(map(normal, names))

    def merit(worksheet: Any) -> int:
        sample = islice(_worksheet_rows(worksheet), SAMPLE_ROWS)
        return max((len(wanted & set(map(normal, row))) for _, row in sample), default=-1)

    with reading("xlsx", "openpyxl") as openpyxl:
        with zipfile.ZipFile(file) as archive:
            if not any(name.startswith("xl/") for name in archive.namelist()):
                raise ValueError("it is another kind of zip archive: unpack it, or save it as CSV")
            _refuse_large_workbook(archive)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
            workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
        if not (visible := [worksheet for worksheet in workbook.worksheets if worksheet.sheet_state == "visible"]):
            raise ValueError("it shows no worksheet, or is Strict Open XML: save it as an ordinary Excel workbook")
        yield from _worksheet_rows(max(visible, key=merit))
