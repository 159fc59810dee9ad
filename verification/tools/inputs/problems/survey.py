"""Which of a history's columns describe an arrival, and which are ids, dates or free text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from verification.core.names import normal
from verification.tools.inputs.problems.patterns import is_cluster_assigned
from verification.tools.inputs.tables.columns import Column, filled, holds_numbers, text_column
from verification.tools.inputs.tables.labels import are_codes
from verification.tools.inputs.tables.sheets import Sheet

MAX_LEVELS = 50  # a category has at most this many different values
MAX_CODES = 12  # a column named as an id is a category if it has no more values than this
MAX_GAP_SHARE = 0.3  # a column with more gaps would lose too many rows
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
DATE = re.compile(
    rf"\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}([ T,].*)?|\d{{4}}-\d\d|\d\d?:\d\d(:[\d.]+)?\s*([ap]m)?"
    rf"|(\w+, )?(\d\d?\W*{_MONTH}|{_MONTH}\W*\d\d?)\W+\d\d.*|{_MONTH}\W+\d{{4}}|\d{{4}}-?(Q[1-4]|W\d\d)",
    re.IGNORECASE,
)
WITH_A_UNIT = re.compile(r"-?[\d.,]+ ?[^\d\s]{1,5}")
DATE_WORDS = {"date", "datetime", "timestamp", "dob"}
PERIOD_WORDS = {"day", "week", "period"}  # as a whole name, and with many values, each counts time
ID_WORDS = {"id", "uuid", "guid", "key", "no", "nr", "ref", "row", "code", "zip", "zipcode", "postcode", "phone"}
#: Words that end in "id" and are not one, unlike `schid` or `teacherid`.
ENDS_IN_ID = re.compile(r".*(aid|oid|uid|acid|valid|solid|humid|lipid|rapid|grid|hybrid|covid|morbid)|bid|kid|lid|mid")
#: As a column's whole name, each says who or where, and not how much.
LABEL_WORDS = {
    *("account", "client", "customer", "household", "member", "patient", "person", "student", "subject", "user"),
    *("branch", "clinic", "county", "department", "depot", "district", "hospital", "region", "school", "shop"),
    *("site", "store", "team", "ward", "zone", "category", "type", "pid", "uid"),
}
TEXT_WORDS = {"note", "notes", "comment", "comments", "remark", "remarks", "description", "memo"}


class UnusableError(Exception):
    """The reason for which a column is left out."""


class IdError(UnusableError):
    """The column may say which rows belong together."""


@dataclass(frozen=True)
class Survey:
    """A column that describes the arrivals."""

    column: Column
    is_coded: bool = False  #: its numbers, or some of them, only name categories

    @property
    def features(self) -> int:
        return max(1, len(self.column.levels) - 1)


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", normal(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))) or [""]


def _is_named_as_id(name: str) -> bool:
    words = words_of(name)
    is_joined = words[-1].endswith("id") and not ENDS_IN_ID.fullmatch(words[-1])
    return words[-1] in ID_WORDS or words[0] == "id" or is_joined


def is_named_as_label(name: str) -> bool:
    stem = re.sub("(id|name|num|number|nbr)$", "", "".join(words_of(name)))
    return _is_named_as_id(name) or bool({stem, normal(name)} & LABEL_WORDS)


def holds_dates(name: str, sample: list[str]) -> bool:
    """By their form; or numbers, by the column's name, as 20250331, or as seconds since 1970."""
    if 2 * sum(bool(DATE.fullmatch(cell)) for cell in sample) > len(sample):
        return True
    values, words = pd.to_numeric(pd.Series(sample, dtype=object), errors="coerce").dropna().to_numpy(), words_of(name)
    if 2 * len(values) <= len(sample):
        return False
    if words[-1] in DATE_WORDS or words[0] == "date":
        return True
    is_seconds = any(1e9 * unit < values.min() <= values.max() < 2.2e9 * unit for unit in (1, 1e3, 1e6, 1e9))
    is_date = all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", cell) for cell in sample)
    is_named = words[-1] in ("at", "epoch") or normal(name) in PERIOD_WORDS or (is_seconds and "time" in words)
    return len(set(values)) > MAX_CODES and (is_named or is_date or (is_seconds and bool((values % 1 == 0).all())))


def _as_text(name: str, cells: Sequence[str], sample: list[str], is_coded: bool) -> Survey:
    words, different = words_of(name), len(set(sample))
    if words[-1] in TEXT_WORDS:
        raise UnusableError("free text")
    if different <= 2 * MAX_LEVELS:
        try:
            column = text_column(name, cells, as_flag=not is_coded)
        except ValueError:
            raise UnusableError("too many different texts") from None
        if len(column.levels) <= min(MAX_LEVELS, max(3, len(cells) / 20)):
            return Survey(column, is_coded)
    if all(WITH_A_UNIT.fullmatch(cell) for cell in sample):
        raise UnusableError("numbers with a unit; remove it to use them")
    if np.mean([" " in cell for cell in sample]) > 0.5 and not is_named_as_label(name):
        raise UnusableError("free text")
    is_id = 2 * different > len(sample) or is_named_as_label(name)
    raise IdError("an id" if is_id else "too many different texts for so many rows")


def _as_numbers(name: str, cells: Sequence[str], sample: list[str], sheet: Sheet) -> Survey:
    try:
        values = sheet.numbers([cells], [name], missing=True)[:, 0]
    except ValueError as error:
        if len(set(sample)) <= MAX_CODES:  # such as 1, 2 and 3+
            return _as_text(name, cells, sample, is_coded=True)
        raise UnusableError(f"{error}; mend that to use it") from None
    given, words = values[~np.isnan(values)], words_of(name)
    different, is_whole = len(pd.unique(given)), bool((given == given.round()).all())
    if different <= MAX_LEVELS and are_codes(cells):  # such as the versions 1.1 and 1.10
        return _as_text(name, cells, sample, is_coded=True)
    if is_whole and different > 2 and is_named_as_label(name):
        if different > (MAX_CODES if _is_named_as_id(name) else MAX_LEVELS):
            raise IdError("an id or a code")
        return _as_text(name, cells, sample, is_coded=True)
    if is_whole and different == len(given) > MAX_CODES:
        in_order = (np.diff(given) > 0).all() or (np.diff(given) < 0).all()
        if in_order or np.ptp(given) < 10 * different or words[-1] == "number":
            raise UnusableError("an id, or a count of the rows")
    if is_whole and different >= max(100, len(given) / 12):
        sizes = np.unique(given, return_counts=True)[1]
        if sizes.min() > 1 and sizes.var() < sizes.mean() / 5:  # a quantity's values would recur unevenly
            raise IdError("an id")
    return Survey(Column(name, values))


def _restates(values: np.ndarray, other: np.ndarray) -> bool:
    """Whether each value of one always comes with one value of the other, and the other way round."""
    pairs = pd.DataFrame({"first": values[:100_000], "second": other[:100_000]}).dropna().drop_duplicates()
    return len(pairs) == pairs["first"].nunique() == pairs["second"].nunique()


def survey(sheet: Sheet, place: int, choice: Column, cost: Column) -> Survey:
    """Raises `UnusableError` if the column at this place should be left out."""
    name, cells = sheet.header[place], sheet.cells([place])[0]
    if not name or re.fullmatch(r"Unnamed: \d+", name):
        raise UnusableError("it has no name, as when a row index is saved")
    if sheet.names.count(normal(name)) > 1:
        raise UnusableError("another column has the same name")
    if not (sample := filled(cells)):
        raise UnusableError("it is empty")
    if holds_dates(name, sample):
        raise UnusableError("dates or times")
    found = _as_numbers(name, cells, sample, sheet) if holds_numbers(cells) else _as_text(name, cells, sample, False)
    is_usable = ~np.isnan(choice.values) & ~np.isnan(cost.values)
    values = found.column.values[is_usable]
    if (gaps := np.isnan(values).mean()) > MAX_GAP_SHARE:
        reason = f"empty in {gaps:.0%} of the rows that have a choice and a cost, which would be lost"
        raise UnusableError(". ".join([reason, *(note.removesuffix(".") for note in found.column.notes)]))
    if np.nanmin(values) == np.nanmax(values):
        raise UnusableError("it never varies")
    if _restates(values, choice.values[is_usable]):
        raise UnusableError("it only restates the choice")
    if not (values % 1 > 0).any() and is_cluster_assigned(values, choice.values[is_usable]):
        raise IdError("an id of groups, each of which got one choice")
    with np.errstate(all="ignore"):  # the cost may never vary
        correlation = pd.Series(values).corr(pd.Series(cost.values[is_usable]))
    if abs(correlation) > 0.9999:
        raise UnusableError("it only restates the cost")
    return found
