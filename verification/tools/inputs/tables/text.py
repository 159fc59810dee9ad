"""Text files as people save them, and the limits on every input."""

import codecs
import importlib
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

Source = Path | bytes  #: bytes are what came through a pipe

LIMITS = {
    "alternatives": 100,
    "dimensions": 200,
    "rows": 5_000_000,
    "numbers in a table": 50_000_000,
    "bytes in a table": 500_000_000,
    "characters in a line": 50_000_000,
    "bytes in a problem file": 4_000_000,
    "steps": 10**10,
    "replicates": 100_000,
}
LARGEST = 1e30  #: so that sums of fourth powers stay finite
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh.1AY": "bz2", b"\xfd7zXZ": "lzma"}
BLOCK = 2**20  #: characters


def _as_windows_1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("as-windows-1252", _as_windows_1252)


def within_limit(what: str, count: int) -> None:
    if count > LIMITS[what]:
        raise ValueError(f"{count:,} {what} is past the limit of {LIMITS[what]:,}")


@contextmanager
def opened(source: Source, limit: str) -> Iterator[Any]:
    """A binary file, decompressed if it needs to be. `limit` names the limit on its size."""
    if isinstance(source, Path) and not source.is_file():
        raise ValueError("not a file" if source.exists() else "no such file")
    within_limit(limit, source.stat().st_size if isinstance(source, Path) else len(source))
    with source.open("rb") if isinstance(source, Path) else io.BytesIO(source) as file:
        start = file.read(8)
        file.seek(0)
        module = next((name for mark, name in COMPRESSIONS.items() if re.match(mark, start)), None)
        if module is None:
            yield file
            return
        try:
            with importlib.import_module(module).open(file) as decompressed:
                yield decompressed
        except (ValueError, MemoryError):
            raise
        except Exception as error:  # each of the three modules has errors of its own
            raise ValueError(f"the compressed file is cut short or damaged: {error}") from None


def _encoding(start: bytes) -> str:
    """By the byte-order mark, else UTF-16 or UTF-8."""
    encoding = next((name for mark, name in MARKS.items() if start.startswith(mark)), "utf-8")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if encoding == "utf-8" and abs(even - odd) > len(start) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return encoding


def blocks(source: Source, limit: str) -> Iterator[str]:
    """The text, in blocks of whole lines. Bytes that are not UTF-8 are read as Windows-1252."""
    with opened(source, limit) as file:
        encoding = _encoding(file.read(200))
        file.seek(0)
        errors = "as-windows-1252" if encoding == "utf-8" else "strict"
        text = io.TextIOWrapper(file, encoding, errors)
        try:
            while block := text.read(BLOCK):
                block += text.readline(LIMITS["characters in a line"] + 1)
                within_limit("characters in a line", len(block) - BLOCK)
                within_limit(limit, file.tell())
                block = block.replace("\ufeff", "")  # joined files have a mark each
                if block.endswith(("\x1a", "\0")):
                    block = block.rstrip("\x1a\0")
                if "\0" in block:
                    raise ValueError("not a text file: save it as text, such as CSV or TOML")
                yield block
        except UnicodeError:
            raise ValueError(f"not valid {encoding.upper()}: the file may be cut short") from None


def read_text(path: Path, limit: str) -> str:
    return "".join(blocks(path, limit))
