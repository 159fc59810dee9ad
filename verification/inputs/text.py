"""Text files as people save them, and the limits on every input."""

import codecs
import difflib
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

LIMITS = {
    "alternatives": 100,
    "dimensions": 200,
    "rows": 5_000_000,
    "numbers in a table": 50_000_000,
    "bytes in a table": 500_000_000,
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


def _as_windows_1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("as-windows-1252", _as_windows_1252)


def within_limit(what: str, count: int) -> None:
    if count > LIMITS[what]:
        raise ValueError(f"{count:,} {what} is past the limit of {LIMITS[what]:,}")


def read_text(path: Path, limit: str) -> str:
    """Decode by the byte-order mark, else as UTF-16 or UTF-8. Bytes that are not UTF-8 are Windows-1252."""
    if not path.is_file():
        raise ValueError("not a file" if path.exists() else "no such file")
    within_limit(limit, path.stat().st_size)
    raw = path.read_bytes()
    encoding = next((name for mark, name in MARKS.items() if raw.startswith(mark)), "utf-8")
    even, odd = raw[:200:2].count(0), raw[1:200:2].count(0)
    if encoding == "utf-8" and max(even, odd) > len(raw[:200]) // 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = raw.decode(encoding, "as-windows-1252" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise ValueError(f"not valid {encoding.upper()}: the file may be cut short") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise ValueError("not a text file: save it as CSV or TOML text")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def normal(name: str) -> str:
    """A name without the differences that people do not mean: case, spacing, and hyphen or underscore."""
    visible = "".join(c for c in unicodedata.normalize("NFKC", name) if unicodedata.category(c) != "Cf")
    return re.sub(r"[\s_-]+", "-", visible.strip().casefold())


def unknown(what: str, name: str, known: Iterable[str]) -> ValueError:
    options = {normal(option): option for option in known}
    close = difflib.get_close_matches(normal(name), options, 1)
    listed = ", ".join(list(options.values())[:20]) + (", ..." if len(options) > 20 else "")
    hint = f"did you mean {options[close[0]]!r}?" if close else f"expected one of: {listed}"
    return ValueError(f"unknown {what} {name[:80]!r}: {hint}")
