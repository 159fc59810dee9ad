"""Reading a stored run, and writing a report without harming anything that is there."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

from pydantic import ValidationError

from verification.atomic import write_atomically
from verification.findings import FORMAT, SIGNATURE, Results
from verification.inputs.text import read_text
from verification.report.junit import junit
from verification.report.pages import pages

PAGES = ("results.json", "README.md", "index.html")


def read_results(path: Path) -> Results:
    try:
        document = json.loads(read_text(path, "bytes in a table"))
        version = document.get("format") if isinstance(document, dict) else None
        if version != FORMAT:
            is_later = isinstance(version, int) and version > FORMAT
            raise ValueError(f"format {version} needs a later sdot-verify" if is_later else "it has no known format")
        return Results.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"{path}: not a stored run: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path}: not a stored run: {error}") from None


def _is_ours(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as file:
        return SIGNATURE.encode() in file.read(1000)


def check_writable(paths: Iterable[Path]) -> None:
    """Worth calling before a long run too."""
    for path in paths:
        if os.path.lexists(path) and not _is_ours(path):
            raise ValueError(f"{path} exists and was not written by sdot-verify: choose another place")
        folder = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise ValueError(f"cannot write {path}: {folder} is not a writable folder")


def write(files: dict[Path, bytes]) -> None:
    check_writable(files)
    write_atomically(files)


def write_report(results: Results, out: Path, junit_path: Path | None = None, source: Path | None = None) -> None:
    """Write results.json, README.md, index.html and the figures. A `source` in `out` is left as it is."""
    files = {out / name: content for name, content in pages(results).items()}
    stored = out / "results.json"
    if not (source and stored.exists() and stored.samefile(source)):
        files[stored] = results.to_json().encode()
    write(files | ({junit_path: junit(results)} if junit_path else {}))
    for path in (out / "figures").glob("*.svg"):
        if path not in files and _is_ours(path):
            path.unlink()
