"""Parquet files. pyarrow is optional, so it is imported where it is used."""

from collections.abc import Iterator, Sequence
from typing import IO, Any

from verification.core.names import normal
from verification.tools.inputs.tables.cells import BATCH, TYPED, Batch, Gathered, gather
from verification.tools.inputs.tables.text import within_limit


def _text_size(column: Any) -> int:
    """In bytes, of an Arrow array whose texts are each held once."""
    import pyarrow.compute as pc

    if hasattr(column, "dictionary"):
        return pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0
    if hasattr(column, "values"):
        return _text_size(column.values)
    return sum(_text_size(column.field(i)) for i in range(column.type.num_fields))


def _refuse_large(file: IO[bytes]) -> None:
    """A text that repeats is stored once, so its size is counted from the dictionary, without writing it out."""
    from pyarrow import parquet

    facts = parquet.read_metadata(file)
    groups = [facts.row_group(i) for i in range(facts.num_row_groups)]
    chunks = [group.column(i) for group in groups for i in range(facts.num_columns)]
    within_limit("rows", facts.num_rows)
    within_limit("numbers in a table", sum(chunk.num_values for chunk in chunks))
    within_limit("bytes in a table", sum(group.total_byte_size for group in groups))
    texts = {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
    texts -= {chunk.path_in_schema for chunk in chunks if "DELTA" in "".join(chunk.encodings)}  # have no dictionary
    coded = parquet.ParquetFile(file, metadata=facts, read_dictionary=list(texts))
    columns = (column for i in range(len(groups)) for column in coded.read_row_group(i, list(texts)).columns)
    within_limit("bytes in a table", sum(_text_size(part) for column in columns for part in column.chunks))


def _cells(column: Any) -> list[str]:
    import pyarrow as pa
    import pyarrow.compute as pc

    try:
        text = column.cast(pa.string())
    except pa.ArrowException:  # such as lists, or bytes
        return ["" if value is None else str(value) for value in column.to_pylist()]
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        text = pc.binary_join_element_wise(text, TYPED, "")
    return text.fill_null("").to_pylist()


def _counting_index(table: Any, names: Sequence[str]) -> dict[str, range]:
    """pandas stores an index that counts evenly as a range, which is stale if the rows were written in chunks."""
    for index in (table.schema_arrow.pandas_metadata or {}).get("index_columns", []):
        if isinstance(index, dict) and index["name"] and index["name"] not in table.schema_arrow.names:
            name, steps = str(index["name"]), range(index["start"], index["stop"], index["step"])
            if len(steps) == table.metadata.num_rows:
                return {name: steps}
            if not names or normal(name) in map(normal, names):
                raise ValueError(
                    f"its index {name!r} is lost, since pandas stored it as a range of {len(steps):,} rows, and the "
                    f"table has {table.metadata.num_rows:,}: write it again after reset_index()"
                )
    return {}


def read_parquet(file: IO[bytes], names: Sequence[str]) -> tuple[list[str], Gathered]:
    """The header, and the table. Rows are numbered from 1."""
    from pyarrow import parquet

    _refuse_large(file)
    table = parquet.ParquetFile(file)
    index = _counting_index(table, names)
    kept = {i: name for i, name in enumerate(table.schema_arrow.names) if not name.startswith("__index_level_")}

    def batches() -> Iterator[Batch]:
        rows = range(0)
        for batch in table.iter_batches(10 * BATCH):
            within_limit("bytes in a table", batch.nbytes)
            rows = range(rows.stop, rows.stop + len(batch))
            cells = [list(map(str, steps[rows.start : rows.stop])) for steps in index.values()]
            cells += [_cells(batch.column(i)) for i in kept]
            yield range(rows.start + 1, rows.stop + 1), dict(enumerate(cells))

    return [*index, *kept.values()], gather(batches())
