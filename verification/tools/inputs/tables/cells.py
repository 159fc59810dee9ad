"""The cells of a table, kept in about the space that they take in a file."""

from bisect import bisect_right
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, chain, islice
from typing import Any, Literal

from verification.tools.inputs.tables.text import within_limit

SEPARATOR = "\0"
#: Ends a cell that its file holds as a number, to which no decimal comma applies. `strip` and `float` skip it.
TYPED = "\v"
BATCH = 300  #: rows that are held as separate strings at one time; more would wake the garbage collector

Row = tuple[int, list[str]]  #: a line number, and the cells
Batch = tuple[Sequence[int], Mapping[Any, Sequence[str]]]  #: line numbers, and the cells of each column in them


class ColumnText(Sequence[str]):
    """One column's text, joined into blocks: a Python string for each cell would take eight times the memory."""

    #: Set if the source, a DataFrame, says that the cells are names. Only an empty cell is then a gap.
    dtype: Literal["text", "category"] | None = None

    def __init__(self, blocks: list[str], starts: Sequence[int]) -> None:
        self.blocks, self.starts = blocks, starts  # `starts` has each block's first row, then the number of rows

    @classmethod
    def of(cls, cells: Sequence[str]) -> "ColumnText":
        return cells if isinstance(cells, ColumnText) else cls([_joined(cells)] if len(cells) else [], [0, len(cells)])

    def __len__(self) -> int:
        return self.starts[-1]

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(block.split(SEPARATOR) for block in self.blocks)

    def __getitem__(self, index: Any) -> Any:
        row = range(len(self))[index]
        block = bisect_right(self.starts, row) - 1
        return self.blocks[block].split(SEPARATOR)[row - self.starts[block]]


Gathered = tuple[list[int], dict[Hashable, ColumnText]]  #: line numbers, and the columns


def _joined(cells: Sequence[str]) -> str:
    block = SEPARATOR.join(cells)
    if block.count(SEPARATOR) >= len(cells):  # formats other than text can hold the separator itself
        return SEPARATOR.join(cell.replace(SEPARATOR, " ") for cell in cells)
    return block


def batches(rows: Iterator[Row], width: int) -> Iterator[Batch]:
    """`rows` all have `width` cells."""
    while batch := list(islice(rows, min(BATCH, 10**6 // width + 1))):
        lines, cells = zip(*batch, strict=True)
        yield lines, dict(enumerate(zip(*cells, strict=True)))


def gather(source: Iterable[Batch]) -> Gathered:
    """A column is empty in a batch that lacks it."""
    lines: list[int] = []
    sizes: list[int] = []
    columns: dict[Hashable, list[str]] = {}
    characters = 0
    for numbers, batch in source:
        for key in batch:
            if key not in columns:
                characters += len(lines)
                within_limit("bytes in a table", characters)
                columns[key] = [SEPARATOR * (size - 1) for size in sizes]
        for key, blocks in columns.items():
            blocks.append(_joined(batch[key]) if key in batch else SEPARATOR * (len(numbers) - 1))
            characters += len(blocks[-1])
        lines += numbers
        sizes.append(len(numbers))
        within_limit("rows", len(lines))
        within_limit("bytes in a table", characters)
    starts = [0, *accumulate(sizes)]
    return lines, {key: ColumnText(blocks, starts) for key, blocks in columns.items()}
