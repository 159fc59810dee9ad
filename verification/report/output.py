"""Read a stored run, and write a report without overwriting anyone else's files."""

import json
import os
import re
from collections.abc import Iterable
from pathlib import Path

from pydantic import ValidationError

from verification.core.atomic import write_atomically
from verification.core.findings import FORMAT, SIGNATURE, Results
from verification.report.junit import junit
from verification.tools.inputs.tables.text import read_text

PENDING_RESULTS = "results.new.json"  #: this file holds a new run until the whole of an older report can be replaced
PAGES = ("results.json", PENDING_RESULTS, "README.md", "index.html")
#: How each kind of our files begins. A file is only replaced by one of its own kind.
FILE_HEADERS = {
    ".json": rb"\W*\{",
    ".md": rb"<!-- " + SIGNATURE.encode(),
    ".html": rb"<!doctype html>",
    ".svg": rb"<\?xml[^>]*>\s*<(!DOCTYPE )?svg",
    ".xml": rb"<\?xml[^>]*>\s*<testsuites",
}


def read_results(path: Path) -> Results:
    try:
        document = json.loads(read_text(path, "bytes in a table"))
        version = document.get("format") if isinstance(document, dict) else None
        if version != FORMAT:
            is_later = isinstance(version, int) and version > FORMAT
            raise ValueError(f"format {version} needs a later sdot-verify" if is_later else "it has no known format")
        results = Results.model_validate(document)
        results.to_json()  # this raises on broken text, and on values nested without end
        return results
    except ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"{path}: not a stored run: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path}: not a stored run: {error}") from None


def _is_ours(path: Path, kind: str) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(1000)
    return SIGNATURE.encode() in head and bool(re.match(FILE_HEADERS.get(kind, b""), head))


def check_writable(paths: Iterable[Path], kind: str = "") -> None:
    """Worth calling before a long run too. `kind` is a key of `FILE_HEADERS`, by default each path's suffix."""
    for path in paths:
        if os.path.lexists(path) and not _is_ours(path, kind or path.suffix):
            if _is_ours(path, ""):
                raise ValueError(f"{path} holds another kind of file, which would be lost: choose another place")
            raise ValueError(f"{path} exists and was not written by sdot-verify: choose another place")
        folder = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise ValueError(f"cannot write {path}: {folder} is not a writable folder")


def write(files: dict[Path, bytes]) -> None:
    check_writable(files)
    write_atomically(files)


def _overlap(first: Path, second: Path) -> bool:
    """Whether one is the other or lies inside it, by any spelling, and also where case is ignored."""
    first, second = (Path(os.path.realpath(path).casefold()) for path in (first, second))
    return first.is_relative_to(second) or second.is_relative_to(first)


def check_junit(path: Path, out: Path) -> None:
    """Whether JUnit XML can go to `path` without taking the place of an input, or of a part of the report."""
    if any(_overlap(path, out / name) for name in (*PAGES, "figures")):
        raise ValueError(f"{path} is needed for the report in {out}: give the JUnit file another name")
    check_writable([path], ".xml")


def _figures_in_use(out: Path) -> set[Path]:
    """Those that the report now in `out` shows. Any other file beside them is the user's, if only as a copy."""
    page = out / "README.md"
    names = re.findall(rb"\]\((figures/[a-z0-9-]+\.svg)\)", page.read_bytes()) if page.exists() else []
    return {out / name.decode() for name in names}


def _replace_report(results: Results, out: Path, also: dict[Path, bytes]) -> list[str]:
    """Draw, and write everything at once. Returns why any figure could not be drawn."""
    from verification.report.pages import pages  # Matplotlib can fail as it is imported

    drawn, failures = pages(results)
    files = {out / name: content for name, content in drawn.items()}
    stale = _figures_in_use(out) - files.keys()
    check_writable(files)
    write_atomically(files | also)
    for path in stale:
        if _is_ours(path, ".svg"):
            path.unlink()
    return failures


def write_report(results: Results, out: Path, junit_path: Path | None = None, source: Path | None = None) -> None:
    """Write results.json, README.md, index.html and the figures. A new run is saved before anything is drawn.

    Parameters
    ----------
    results : the run.
    out : the folder. An earlier report in it is replaced as a whole.
    junit_path : where to write JUnit XML as well.
    source : the file that `results` was read from, which is left as it is.
    """
    stored, pending = out / "results.json", out / PENDING_RESULTS
    also = {stored: results.to_json().encode()}
    if source and stored.exists() and stored.samefile(source):
        also = {}
    elif source and stored.exists() and out.samefile(source.parent) and source.name != PENDING_RESULTS:
        check_writable(also)
        if read_results(stored) != results:
            raise ValueError(f"{stored} holds another run, which would be lost: choose another folder with --out")
    saved = source or (pending if stored.exists() else stored)
    if not source:
        write({saved: also[stored]})
    try:
        check_writable([*also, out / "README.md", out / "index.html"])
        if junit_path:
            check_junit(junit_path, out)
            also[junit_path] = junit(results)
        failures = _replace_report(results, out, also)
    except Exception as error:  # drawing can raise anything
        remedy = "" if source else f". The results are saved: 'sdot-verify render {saved}' draws them"
        raise ValueError(f"no report was written: {error}{remedy}") from error
    if not source and saved == pending:
        pending.unlink()
    if failures:
        raise ValueError(f"the report is in {out}, but {failures[0]}")
