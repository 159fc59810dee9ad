"""Text files as people save them, and the limits on every input."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

PathOrBytes = Path | bytes  #: bytes are what came through a pipe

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
LARGEST = 1e30  #: the largest number accepted, so that sums of fourth powers stay finite
BLOCK_CHARACTERS = 2**20  #: a file is read in blocks of this size


class PastLimitError(ValueError):
    """The input is larger than `LIMITS` allow."""


class MissingDataError(ValueError):
    """The file lacks what was asked of it: any rows, a column, or a curve."""


def _as_windows_1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("as-windows-1252", _as_windows_1252)


def within_limit(what: str, count: int) -> int:
    if count > LIMITS[what]:
        raise PastLimitError(f"{count:,} {what} is past the limit of {LIMITS[what]:,}")
    return count


class _Streams(io.RawIOBase):
    """Every stream of a bzip2 or xz file. `bz2.open` and `lzma.open` stop in silence at damage or padding after one."""

    def __init__(self, file: Any, decompressor: Callable[[], Any]) -> None:
        self.file, self.decompressor = file, decompressor
        self.stream = decompressor()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        plain = data = b""
        while not plain:
            if self.stream.eof:
                pieces = chain([self.stream.unused_data], iter(lambda: self.file.read(2**16), b""))
                if not (data := next(filter(None, (piece.lstrip(b"\0") for piece in pieces)), b"")):
                    return 0
                self.stream = self.decompressor()
            elif self.stream.needs_input and not (data := self.file.read(2**16)):
                raise EOFError("it ends within a stream")
            plain, data = self.stream.decompress(data, len(buffer)), b""
        buffer[: len(plain)] = plain
        return len(plain)


COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh.1AY": lambda file: _Streams(file, bz2.BZ2Decompressor),
    b"\xfd7zXZ": lambda file: _Streams(file, lzma.LZMADecompressor),
}


@contextmanager
def opened(source: PathOrBytes, limit: str = "bytes in a table") -> Iterator[Any]:
    """A binary file, decompressed if it needs to be. `limit` names the limit on its size."""
    if isinstance(source, Path) and not source.is_file():
        raise ValueError("not a file" if source.exists() else "no such file")
    within_limit(limit, source.stat().st_size if isinstance(source, Path) else len(source))
    with io.BufferedReader(io.FileIO(source) if isinstance(source, Path) else io.BytesIO(source)) as file:
        decompress = next((read for mark, read in COMPRESSIONS.items() if re.match(mark, file.peek())), None)
        try:
            yield io.BufferedReader(decompress(file)) if decompress else file
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise ValueError(f"the file is cut short or damaged: {error}") from None


def _encoding(start: bytes) -> str:
    """By the byte-order mark, else by where the zero bytes fall."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if start.startswith("\ufeff".encode(encoding)):
            return encoding
    zeros = [start[place::4].count(0) for place in range(4)]
    order = "le" if zeros[3] > zeros[0] else "be"
    if min(zeros[1:3]) > len(start) // 8 and zeros[3] != zeros[0]:
        return f"utf-32-{order}"
    return f"utf-16-{order}" if abs(sum(zeros[::2]) - sum(zeros[1::2])) > len(start) // 4 else "utf-8"


def blocks(source: PathOrBytes, limit: str = "bytes in a table") -> Iterator[str]:
    """The text, in blocks of whole lines. Bytes that are not UTF-8 are read as Windows-1252."""
    with opened(source, limit) as file:
        encoding = _encoding(file.peek()[:200])
        text = io.TextIOWrapper(file, encoding, "as-windows-1252" if encoding == "utf-8" else "strict")
        size = 0
        try:
            while block := text.read(BLOCK_CHARACTERS):
                block += text.readline(LIMITS["characters in a line"] + 1)
                within_limit("characters in a line", len(block) - BLOCK_CHARACTERS)
                size = within_limit(limit, size + len(block))
                block = block.replace("\ufeff", "").rstrip("\x1a\0")  # joined files have a mark each
                if "\0" in block:
                    raise ValueError("not a text file: save it as text, such as CSV or TOML")
                yield block
        except UnicodeError:
            raise ValueError(f"not valid {encoding[:6].upper()}: the file may be cut short") from None


def read_text(path: Path, limit: str) -> str:
    return "".join(blocks(path, limit))
