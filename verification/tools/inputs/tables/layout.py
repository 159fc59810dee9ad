"""Where the table is in a file's rows: under a title, among comments, and between repeats of its header."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from statistics import multimode

from verification.core.names import normal
from verification.tools.inputs.tables.cells import Row
from verification.tools.inputs.tables.decimals import is_number
from verification.tools.inputs.tables.text import MissingDataError

SAMPLE_ROWS = 60  #: the header is sought in this many rows, not counting comments


def trimmed(row: list[str]) -> list[str]:
    """Without the empty cells at its end."""
    while row and not row[-1].strip():
        row.pop()
    return row


def usual_width(rows: Iterable[Sequence[str]]) -> int:
    return max(multimode(map(len, rows)), default=0)


def uncommented(row: list[str], spaced: bool) -> list[str]:
    if not row[0].startswith("#"):
        return row
    first = row[0].lstrip("# ")
    return row[1:] if spaced and not first else [first, *row[1:]]


def _header(sample: list[Row], names: Sequence[str], spaced: bool) -> Row:
    """The first row that has all of `names`; else the row of text with most of them; else the first full row."""
    wanted = set(map(normal, names))
    partly = []
    plain = [(line, row) for line, row in sample if not row[0].startswith("#")] or sample
    width = usual_width(row for _, row in plain)
    for line, written in sample if wanted else []:
        for row in (written, uncommented(written, spaced)):
            found = wanted & set(map(normal, row))
            is_too_wide = written[0].startswith("#") and spaced and len(row) != width
            if found == wanted and not is_too_wide:
                return line, row
            if found and len(row) >= width and not is_too_wide and not any(map(is_number, row)):
                partly.append((-len(found), written[0].startswith("#"), line, row))
    if partly:
        return min(partly)[2:]
    full = next(entry for entry in plain if len(entry[1]) == width or (len(entry[1]) > width and not spaced))
    if (place := sample.index(full)) and any(map(is_number, full[1])):
        line, above = sample[place - 1]
        header = uncommented(above, spaced)  # as numpy.savetxt writes it
        if above[0].startswith("#") and len(header) >= len(full[1]) and (not spaced or len(header) == width):
            return line, header
    return full


class Layout:
    """A header, and then the rows of data when it is iterated, each as wide as the header.

    `rows` hold something and are trimmed. With `spaced`, spaces separate the cells, so that none can be empty.
    """

    def __init__(self, rows: Iterator[Row], names: Sequence[str], spaced: bool = False) -> None:
        sample: list[Row] = []
        while sum(not row[0].startswith("#") for _, row in sample) < SAMPLE_ROWS and len(sample) < 20 * SAMPLE_ROWS:
            if not (more := list(islice(rows, SAMPLE_ROWS))):
                break
            sample += more
        if not sample:
            raise MissingDataError("the file is empty")
        self.line, header = _header(sample, names, spaced)
        below = [(line, row) for line, row in sample if line > self.line]
        self.header = [name.strip() for name in header]
        self.repeats: list[int] = []  #: the lines at which the header comes again, as in files that were joined
        self._written = dict(sample)[self.line].copy()
        self._rows = chain(below, rows)
        self._spaced = spaced

    def __iter__(self) -> Iterator[Row]:
        width, written, spaced = len(self.header), self._written, self._spaced
        is_text = not all(map(is_number, written))
        for line, row in self._rows:
            if row == written and is_text:
                self.repeats.append(line)
            elif row[0][:1] == "#" and (len(row) == 1 < width or (spaced and row[0] == "#")):
                continue
            elif len(row) == width:
                yield line, row
            elif len(row) < width and not spaced:
                yield line, row + [""] * (width - len(row))
            else:
                raise ValueError(f"row {line} has {len(row)} cells, but the header in row {self.line} has {width}")
