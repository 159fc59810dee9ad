"""The cells of a column of names: which are the same name, and which stand for a gap."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from verification.core.names import in_quotes, normal
from verification.tools.inputs.tables.cells import TYPED
from verification.tools.inputs.tables.decimals import MISSING

TRUTHS = {"false": 0, "no": 0, "n": 0, "f": 0, "0": 0, "true": 1, "yes": 1, "y": 1, "t": 1, "1": 1}
GAPS_IN_TEXT = MISSING - {"none", "missing"}  #: among texts, "none" and "missing" may well be answers


def spelling(cell: str) -> str:
    """A name as a reader sees it: without stray spaces or invisible characters."""
    if not cell.isascii():
        cell = "".join(c for c in unicodedata.normalize("NFC", cell) if unicodedata.category(c) != "Cf")
    return " ".join(cell.split())


def identity(cell: str, exact: bool) -> str:
    """Cells with the same identity are one name. Unless `exact`, case does not count, and the text 2.0 is 2."""
    name = spelling(cell.removesuffix(f".0{TYPED}"))
    return name if exact else re.sub(r"^(-?\d+)\.0$", r"\1", name.lower())


def likeness(label: str) -> tuple[float, str]:
    """The same for names that look alike, such as 01 and 1, or a-b and a_b. It sorts numbers first, by value."""
    plain = label.strip().replace("−", "-")
    if re.fullmatch(r"-?\d{1,15}(\.\d*)?", plain):
        return float(plain), ""
    return math.inf, normal(label) or label


def gap_words(labels: Collection[str]) -> set[str]:
    """Those of a column's labels that stand for a gap. Among codes such as EU or APAC, NA is North America."""
    gaps = {label for label in labels if label.lower() in GAPS_IN_TEXT}
    others = (label for label in labels if label not in gaps and label.lower() not in TRUTHS)
    return gaps - {"NA"} if "NA" in gaps and any(re.fullmatch("[A-Z]{2,5}", label) for label in others) else gaps


def are_truths(labels: Iterable[str]) -> bool:
    """Whether these say true and false. A lone letter, or letters such as F, N and T, are codes of something else."""
    words = {label.lower() for label in labels}
    if not words or not words <= TRUTHS.keys() or {"f", "n"} <= words or {"t", "y"} <= words:
        return False
    return len({TRUTHS[word] for word in words}) == 2 or not words & set("nfyt01")


def are_codes(cells: Iterable[str]) -> bool:
    """Whether reading these as numbers would merge two of them, such as 1.1 and 1.10, or 01 and 1.

    Programs write a quantity as either 2 or 2.0, so that pair says nothing.
    """
    written = {cell.strip().removesuffix(".0") for cell in set(cells) if not cell.endswith(TYPED)}
    values = [value for value, _ in map(likeness, written) if math.isfinite(value)]
    return len(set(values)) < len(values)


def gap_notes(column: str, labels: Iterable[str], gaps: Collection[str]) -> list[str]:
    """Say how each label was read that could be either a gap or a name."""
    return [
        f"In the column {column!r}, {label!r} was taken for a gap. If it is a name, spell it another way."
        if label in gaps
        else f"In the column {column!r}, {label!r} was taken for a name. If it is a gap, empty those cells."
        for label in sorted(labels)
        if label and (label in gaps or label.lower() in GAPS_IN_TEXT)
    ]


def spelling_notes(column: str, levels: dict[str, float]) -> list[str]:
    """Say which spellings were merged, and which look alike and were not. `levels` has the level of each."""
    merged: dict[float, list[str]] = defaultdict(list)
    alike: dict[tuple[float, str], dict[float, str]] = defaultdict(dict)
    for label, level in sorted(levels.items()):
        merged[level].append(label)
        alike[likeness(label)][level] = label

    def note(sets: Iterable[Sequence[str]], how: str) -> list[str]:
        shown = [in_quotes(labels) for labels in sets if len(labels) > 1]
        more = f"; and {len(shown) - 4} more" if len(shown) > 4 else ""
        return [f"In the column {column!r}, these spellings were {how}: {'; '.join(shown[:4])}{more}."] if shown else []

    apart = [list(labels.values()) for labels in alike.values()]
    return note(merged.values(), "taken for one value") + note(apart, "taken for different values")
