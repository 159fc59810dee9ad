"""Delimited text, whatever program saved it."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence

from verification.core.names import normal
from verification.tools.inputs.tables.cells import Row
from verification.tools.inputs.tables.decimals import is_number
from verification.tools.inputs.tables.layout import SAMPLE_ROWS, trimmed, usual_width

DELIMITERS = "\t;|, "  #: a tie goes to the earlier, since a comma may be a decimal mark
ROW_NAME = {",": r'"\d+",', "\t": ""}  #: between commas, a cell too many may come from a decimal comma
SAMPLE_CHARACTERS = 200_000  #: the delimiter and the header are found in this much of the file
RULE = re.compile(r"(?=.*[-=─━═]{3})[-+=|:\s─-╿]{5,}")  #: a line that is drawn across a table
RULE_ENDS = "-+=|: ─━═┤┐┘╡╕╛"  #: only a line that ends in one of these is tested against `RULE`


def _unquoted(text: str) -> str:
    """With no quotation marks, and no delimiter or line ending in what they enclosed."""
    return re.sub(r'"([^"]*)"', lambda quoted: re.sub(r"[\s;|,]", "_", quoted[1]), text)


def _split(line: str, delimiter: str) -> list[str]:
    return line.split(None if delimiter == " " else delimiter)


def find_delimiter(head: str, names: Sequence[str]) -> str:
    """The one that shows `names` in some line, and splits the lines most evenly."""
    wanted = set(map(normal, names))
    lines = [
        line for line in _unquoted(head[:SAMPLE_CHARACTERS]).split("\n") if line.strip() and not RULE.fullmatch(line)
    ]
    lines = ([line for line in lines if not line.startswith("#")] or lines)[:SAMPLE_ROWS]

    def merit(delimiter: str) -> tuple[bool, bool, bool, int]:
        rows = [_split(line, delimiter) for line in lines]
        width = usual_width(rows)
        if width < 2:
            return False, False, False, 0
        has_names = bool(wanted) and any(wanted <= set(map(normal, row)) for row in rows)
        is_prose = delimiter == " " and not all(is_number(cell) and cell[-1].isdigit() for cell in rows[-1])
        return True, has_names and delimiter != " ", not is_prose, sum(len(row) == width for row in rows)

    best = max(DELIMITERS, key=merit)
    if merit(best)[0]:
        return best
    return next((delimiter for delimiter in "\t;|" if lines and delimiter in lines[0]), ",")


def _swallows_rows(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether a quoted cell that runs over these lines comes from stray marks, and is no note with line breaks.

    It does if it is not closed properly, or if two of the lines are whole rows, with a number in the same column.
    """
    try:
        list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    bare = (line.replace('"', "").strip("\n ") for line in lines)
    first, *later = csv.reader(bare, delimiter=delimiter, skipinitialspace=True)
    whole = [row for row in later if min(len(first), len(row)) >= width]
    return any(is_number(a) and is_number(b) for row in whole for a, b in zip(first, row, strict=False))


def delimited_rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """The rows that hold anything, each with the number of its first line. `lines` have no line endings."""
    held: list[str] = []

    def feed() -> Iterator[str]:
        for line in lines:
            held.append(line + "\n")
            yield held[-1]
        held.append("")  # so that a quotation mark left open in the last line runs over two

    number = 1
    try:
        for row in csv.reader(feed(), delimiter=delimiter, skipinitialspace=True):
            if len(held) > 1 and _swallows_rows(held, delimiter, len(row)):
                raise csv.Error
            if trimmed(row) and not (held[0][-2] in RULE_ENDS and RULE.fullmatch(held[0])):
                yield number, row
            number += len(held)
            held.clear()
    except csv.Error:
        if len(held) == 1:
            raise ValueError(f"row {number} has a cell of over {csv.field_size_limit():,} characters") from None
        raise ValueError(
            f"row {number}: a quotation mark is left open, and would hide the rows after it: remove it, or close it "
            "in the same row"
        ) from None


def header_over_row_names(head: str, delimiter: str) -> str | None:
    """The header's line, if it is one name short because R or pandas began each row with a name or a number."""
    lines = [line for line in head[:SAMPLE_CHARACTERS].split("\n")[:SAMPLE_ROWS] if line.strip()]
    rows = [_split(_unquoted(line), delimiter) for line in lines]
    width = usual_width(rows)
    first = next((i for i, row in enumerate(rows) if len(row) == width), 0)
    if not first or len(rows[first - 1]) != width - 1 or lines[first - 1].startswith("#"):
        return None
    body = rows[first:]
    is_data = any(map(is_number, body[0])) and any(row[-1].strip() for row in body)
    are_named = all(re.match(ROW_NAME.get(delimiter, r'"| *\d+\b'), line) for line in lines[first:])
    return lines[first - 1] if is_data and are_named and len({row[0] for row in body}) == len(body) else None


def is_unfinished(tail: list[str], delimiter: str) -> bool:
    """Whether the last of these lines lacks a closing quotation mark, a cell or an exponent that the one above has."""
    if tail[-1].count('"') % 2:
        return "".join(tail).count('"') % 2 == 1  # or else it ends a cell of several lines
    if len(tail) < 4:  # too few to show what a whole row is like
        return False
    above, last = (_split(_unquoted(line), delimiter) for line in tail[-2:])
    if len(last) != len(above) or not is_number(above[-1]):
        return len(last) < len(above)
    stump = r"([1-9]([.,]\d*)?(e-?0?)?)?" if "e-" in above[-1].lower() else r"([\d.,]+e-?)?"
    return bool(re.fullmatch(stump, last[-1].strip(), re.IGNORECASE))
