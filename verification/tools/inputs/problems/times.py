"""When each arrival of a history came: a column of dates or numbers, named or found."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format
from scipy.special import chdtrc

from sdot.arguments import Array
from verification.tools.inputs.problems.patterns import comes_in_runs, cross_table, g_statistic, quantile_bins
from verification.tools.inputs.problems.survey import holds_dates, words_of
from verification.tools.inputs.problems.suspects import LATER_WORDS
from verification.tools.inputs.tables.columns import Column, coded, filled, holds_numbers
from verification.tools.inputs.tables.decimals import MISSING
from verification.tools.inputs.tables.sheets import Sheet

DAY = 86_400  # seconds
MAX_IRREGULAR_DATES = 20_000  # dates in no common format are parsed one at a time, which is slow
MAX_UNDATED_SHARE = 0.05  # a date with more gaps is probably that of an outcome
#: A date with one of these words in its name is not that of the arrival.
OTHER_DATES = LATER_WORDS | {
    *("birth", "birthday", "birthdate", "dob", "born", "death", "end", "ended", "closed", "resolved", "completed"),
    *("converted", "conversion", "delivered", "delivery", "discharge", "discharged", "updated", "modified"),
}


@dataclass(frozen=True)
class Dates(Column):
    """A column whose values are seconds since 1970."""


def _seconds(texts: pd.Series, form: str) -> Array:
    dates = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
    return (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy(float, copy=True)


def _parse_dates(texts: pd.Series) -> Array:
    """NaN where a text is no date. Day or month comes first, whichever reads more texts, and then spans less time."""
    seconds = _seconds(texts, "ISO8601")
    if not (is_left := np.isnan(seconds) & texts.notna().to_numpy()).any():
        return seconds
    left = texts[is_left]
    with warnings.catch_warnings(action="ignore"):  # pandas remarks on each guess
        forms = {guess_datetime_format(text, first) for text in left[:: len(left) // 5 + 1] for first in (False, True)}
        readings = [_seconds(left, form) for form in sorted(filter(None, forms))]
        if all(np.isnan(reading).any() for reading in readings) and len(left) <= MAX_IRREGULAR_DATES:
            readings += [_seconds(left, "mixed")]
        if readings:
            seconds[is_left] = min(readings, key=lambda s: (np.isnan(s).sum(), np.nanmax(s) - np.nanmin(s)))
    return seconds


def read_time(sheet: Sheet, name: str) -> Column:
    """Numbers as they are, or `Dates`. An empty cell is a gap."""
    (cells,) = sheet.cells([sheet.find(name)])
    if holds_numbers(filled(cells)):
        return Column(name, sheet.numbers([cells], [name], missing=True)[:, 0])
    codes, distinct = coded(cells)
    texts = pd.Series([None if cell.strip().lower() in MISSING else cell.strip() for cell in distinct], dtype=object)
    seconds = _parse_dates(texts)
    if (is_bad := (np.isnan(seconds) & texts.notna().to_numpy())[codes]).any():
        row = int(is_bad.argmax())
        raise ValueError(
            f"row {sheet.lines[row]}, column {name!r}: {cells[row].strip()[:40]!r} is not a number, or a date in the "
            "form of the others. Write dates as 2025-03-31"
        )
    return Dates(name, seconds[codes])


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
