"""When each arrival of a history came: a column of dates or numbers, named or found."""

import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress, islice

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format
from scipy.special import chdtrc

from sdot.arguments import Array
from verification.tools.inputs.problems.patterns import comes_in_runs, cross_table, g_statistic, quantile_bins
from verification.tools.inputs.problems.survey import holds_dates, words_of
from verification.tools.inputs.problems.suspects import LATER_WORDS
from verification.tools.inputs.tables.columns import Column, filled, holds_numbers
from verification.tools.inputs.tables.decimals import MISSING
from verification.tools.inputs.tables.sheets import Sheet

DAY = 86_400  # seconds
ISO_WEEK = re.compile(r"(\d{4})-?W(\d\d)", re.IGNORECASE)
MAX_IRREGULAR_DATES = 100_000  # dates in no common format are parsed one at a time, which is slow
MAX_UNDATED_SHARE = 0.05  # a date with more gaps is probably that of an outcome
#: A date with one of these words in its name is not that of the arrival.
OTHER_DATES = LATER_WORDS | {
    *("birth", "birthday", "birthdate", "dob", "born", "death", "end", "ended", "closed", "resolved", "completed"),
    *("converted", "conversion", "delivered", "delivery", "discharge", "discharged", "updated", "modified"),
}


@dataclass(frozen=True)
class Dates(Column):
    """A column whose values are seconds since 1970."""


def _seconds(cells: Iterable[str], form: str) -> Array:
    """NaN where a cell is not a date in this form. In chunks, since a string for each cell takes much memory."""
    texts, seconds = (cell.strip() for cell in cells), []
    while chunk := list(islice(texts, 20_000)):
        dates = pd.to_datetime(pd.Series(chunk, dtype=object), format=form, errors="coerce", utc=True)
        seconds.append((dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy(float))
    return np.concatenate(seconds)


def _parse_dates(cells: Sequence[str], is_given: np.ndarray) -> Array:
    """NaN where a cell is no date. Day or month comes first, whichever reads more cells, and then spans less time."""
    seconds = _seconds(cells, "ISO8601")
    if not (is_left := np.isnan(seconds) & is_given).any():
        return seconds
    if all(ISO_WEEK.fullmatch(cell.strip()) for cell in compress(cells, is_left)):
        mondays = (ISO_WEEK.sub(r"\1 \2 1", cell) for cell in compress(cells, is_left))
        seconds[is_left] = _seconds(mondays, "%G %V %u")
        return seconds
    sample = [cell.strip() for cell in islice(compress(cells, is_left), 0, None, int(is_left.sum()) // 5 + 1)]
    with warnings.catch_warnings(action="ignore"):  # pandas remarks on each guess
        forms = {guess_datetime_format(text, dayfirst) for text in sample for dayfirst in (False, True)}
        readings = [_seconds(compress(cells, is_left), form) for form in sorted(filter(None, forms))]
        if all(np.isnan(reading).any() for reading in readings) and is_left.sum() <= MAX_IRREGULAR_DATES:
            readings.append(_seconds(compress(cells, is_left), "mixed"))
        if readings:
            seconds[is_left] = min(readings, key=lambda s: (np.isnan(s).sum(), np.nanmax(s) - np.nanmin(s)))
    return seconds


def read_time(sheet: Sheet, name: str) -> Column:
    """Numbers as they are, or `Dates`. An empty cell is a gap."""
    (cells,) = sheet.cells([sheet.find(name)])
    if holds_numbers(filled(cells)):
        return Column(name, sheet.numbers([cells], [name], missing=True)[:, 0])
    is_given = np.fromiter((cell.strip().lower() not in MISSING for cell in cells), bool)
    seconds = _parse_dates(cells, is_given)
    if (is_bad := np.isnan(seconds) & is_given).any():
        row = int(is_bad.argmax())
        raise ValueError(
            f"row {sheet.lines[row]}, column {name!r}: {cells[row].strip()[:40]!r} is not a number, or a date in the "
            "form of the others. Write dates as 2025-03-31"
        )
    return Dates(name, seconds)


def _dependence(times: Array, choices: Array) -> tuple[float, float]:
    """Test whether the choices depend on the decile of time: the p-value, and the negated statistic to break ties."""
    is_known = ~np.isnan(choices)
    statistic, freedom = g_statistic(cross_table(quantile_bins(times[is_known], 10), choices[is_known]))
    return float(chdtrc(freedom, statistic)), -statistic


def find_time(sheet: Sheet, unused: Sequence[str], choices: Array) -> Column | None:
    """Among the `unused` columns, the dates on which the choices depend most. A gap takes its neighbour's date.

    None if there are no dates, or if the choices depend on the order of the rows and on none of the dates.
    """
    found = []
    for name in unused:
        if not name or OTHER_DATES & set(words_of(name)) or sheet.header.count(name) > 1:
            continue
        sample = filled(sheet.columns[sheet.header.index(name)])
        if not holds_dates(name, sample) or re.match(r"\d\d?:", sample[0]):  # a time of day is no date
            continue
        try:
            column = read_time(sheet, name)
        except ValueError:
            continue
        if np.isnan(column.values).mean() <= MAX_UNDATED_SHARE and np.nanmax(column.values) > np.nanmin(column.values):
            found.append(replace(column, values=pd.Series(column.values).ffill().bfill().to_numpy()))
    if not found or np.isnan(choices).all():
        return None
    best = min(found, key=lambda column: _dependence(column.values, choices))
    by_date, by_order = (
        _dependence(times, choices)[0] for times in (best.values, np.arange(len(choices), dtype=float))
    )
    return None if by_order < 1e-4 and by_date > 0.01 and not comes_in_runs(choices) else best
