"""A first problem file for a history, with the reasons for what it holds."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sdot.arguments import Array
from sdot.self_tuning.threads import one_blas_thread
from verification.core.names import about, normal
from verification.tools.inputs.problems.attrition import attrition
from verification.tools.inputs.problems.counts import expanded, find_count
from verification.tools.inputs.problems.history import min_rows_to_fit
from verification.tools.inputs.problems.rows import read_group
from verification.tools.inputs.problems.survey import MAX_CODES, IdError, Survey, UnusableError, survey
from verification.tools.inputs.problems.suspect_words import warning
from verification.tools.inputs.problems.suspects import SUSPECT_SAMPLE, is_propensity, suspects
from verification.tools.inputs.problems.times import find_time, read_time
from verification.tools.inputs.tables.columns import Column, read_columns
from verification.tools.inputs.tables.sheets import Sheet
from verification.tools.inputs.tables.text import LIMITS, within_limit

KINDS = {
    "linear": "The cost is a number, fitted as a linear function of the features.",
    "logistic": "The cost is 1 (true) or 0 (false), so its chance is fitted.",
    "poisson": 'The cost looks like a count. If it is not, write "linear".',
}
#: For each key that gives a column a role: what the user is told, and the comment in the file.
ROLES = {
    "group": ("Rows with the same {!r} are taken as one group.", "rows with the same id are not independent"),
    "propensity": ("{!r} is taken as the propensity.", "the probability of the choice that was made"),
    "time": (
        "{!r} is taken as the time of each arrival.",
        "when each arrival came; allowed for, but never in the rule",
    ),
    "count": ("Each row is taken to stand for {!r} arrivals.", "how many arrivals each row stands for"),
}


def quoted(text: str) -> str:
    """As a TOML string, which is also safe in a comment."""
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in escaped) + '"'


def _list(texts: Iterable[str]) -> str:
    items = [quoted(text) for text in texts]
    if sum(len(item) + 2 for item in items) < 66:
        return f"[{', '.join(items)}]"
    return "[\n" + "".join(f"    {item},\n" for item in items) + "]"


def _kind(costs: Array, maximise: bool) -> str:
    if np.isin(costs, (0, 1)).all():
        return "logistic"
    is_count = costs.min() == 0 and (costs == costs.round()).all() and np.median(costs) <= 10
    return "poisson" if is_count and not maximise else "linear"


@dataclass(frozen=True)
class _Sorted:
    used: list[Survey] = field(default_factory=list)
    left_out: list[tuple[str, str]] = field(default_factory=list)  #: names, and reasons
    ids: list[str] = field(default_factory=list)  #: the columns that were left out as ids


def _sort_columns(sheet: Sheet, choice: Column, cost: Column, named: list[str]) -> _Sorted:
    """All but those that are `named` by an option."""
    columns = _Sorted()
    most = min(LIMITS["dimensions"], LIMITS["numbers in a table"] // len(cost.values) - len(named))
    for place, name in enumerate(sheet.header):
        if name in named:
            continue
        try:
            found = survey(sheet, place, choice, cost)
            if 1 + sum(column.features for column in [*columns.used, found]) > most:
                raise UnusableError(f"past the limit of {most} features")
            columns.used.append(found)
        except UnusableError as reason:
            columns.left_out.append((name or f"column {place + 1}", str(reason)))
            if isinstance(reason, IdError):
                columns.ids.append(name)
    return columns


def _repeating(sheet: Sheet, ids: list[str], complete: np.ndarray) -> str | None:
    """The column in which the most ids come again. One whose commonest id is in a fifth of the rows is no person's."""
    repeats = {}
    for name in ids:
        sizes = np.unique(read_group(sheet, name).values[complete], return_counts=True)[1]
        if (sizes > 1).sum() > MAX_CODES and sizes.max() < complete.sum() / 5:
            repeats[name] = (sizes > 1).sum()
    return max(repeats, key=repeats.__getitem__, default=None)


def _shares(choice: Column, complete: np.ndarray, lacks_cost: np.ndarray, features: int) -> list[str]:
    needed = min_rows_to_fit(features)
    counts, gaps = (
        np.bincount(choice.values[rows].astype(int), minlength=len(choice.levels)) for rows in (complete, lacks_cost)
    )
    enough = {name: int(counts[k] + gaps[k]) for k, name in enumerate(choice.levels) if counts[k] >= needed}
    if len(enough) < 2:
        raise ValueError(
            f"the column {choice.name!r} must hold two or more alternatives, each in at least {needed} complete rows"
        )
    within_limit("alternatives", len(enough))
    return [
        f"names = {_list(enough)}",
        *(f"# {quoted(name)} is left out: it has under {needed} rows." for name in choice.levels if name not in enough),
        "# The shares are those seen in the history, unless you give capacities:",
        f"# capacities = {list(enough.values())}",
    ]


def _take_propensity(columns: _Sorted, choice: Column, is_wanted: bool) -> Column | None:
    """Remove the logged propensity from the columns in use, and any other column that is named as one."""
    is_known = ~np.any([np.isnan(column.values) for column in [choice, *(s.column for s in columns.used)]], axis=0)
    some = np.flatnonzero(is_known)[:: len(is_known) // SUSPECT_SAMPLE + 1]
    taken = None
    for found in list(columns.used) if len(some) else []:
        others = [other.column.only(some) for other in columns.used if other is not found]
        if is_wanted and not taken and is_propensity(found.column.only(some), others, choice.values[some]):
            taken = found.column
        elif normal(found.column.name) in ("propensity", "propensity-score", "pscore"):
            reason = "if it is the chance of the choice that was made, give it as --propensity"
            columns.left_out.append((found.column.name, reason))
        else:
            continue
        columns.used[:] = [other for other in columns.used if other is not found]
    return taken


def remarks(document: dict[str, Any]) -> list[str]:
    """What a user should hear of a starter, even without reading it."""
    left_out = [f"Left out {entry['column']!r}: {entry['reason']}." for entry in document["left_out"]]
    roles = [sentence.format(document[key]) for key, (sentence, _) in ROLES.items() if document[key]]
    return left_out + roles + document["warnings"]


@one_blas_thread()
def starter(
    table: Path,
    choice: str,
    cost: str,
    maximise: bool = False,
    group: str | None = None,
    propensity: str | None = None,
    time: str | None = None,
    count: str | None = None,
) -> dict[str, Any]:
    """What `init --json` prints.

    That is `problem_file`, the text; its `columns`; a column or None for each of `ROLES`; the columns `left_out`, each
    with its `reason`; and `warnings`.
    """
    with about(f"{table}:"):
        sheet = Sheet.read(table, [choice, cost])
        choice, cost = (sheet.header[sheet.find(name)] for name in (choice, cost))
        group, propensity, time, count = (
            name and sheet.header[sheet.find(name)] for name in (group, propensity, time, count)
        )
        named = [name for name in (choice, cost, group, propensity, time != group and time, count) if name]
        if len(set(named)) < len(named):
            raise ValueError("--choice and --cost must name different columns, as must the other options")
        if count := count or find_count(sheet, cost, named):
            sheet = expanded(sheet, count)
        numeric = [cost, propensity] if propensity else [cost]
        read = read_columns(sheet, [choice, *numeric], numeric, [choice], gaps=True, costs=[cost])[1]
        if time:
            read[time] = read_time(sheet, time)
        if empty := [name for name, column in read.items() if np.isnan(column.values).all()]:
            raise ValueError(f"the column {empty[0]!r} is empty in every row")
        if np.isnan(read[choice].values + read[cost].values).all():
            raise ValueError(f"no row has both {choice!r} and {cost!r}")
        columns = _sort_columns(sheet, read[choice], read[cost], named)
        if logged := _take_propensity(columns, read[choice], not propensity):
            propensity, read[logged.name] = logged.name, logged
        if not (used := columns.used):
            reasons = "; ".join(f"{name!r}: {reason}" for name, reason in columns.left_out[:10])
            raise ValueError(f"no column describes the arrivals ({reasons or 'there are no others'})")
        unused = [name for name, _ in columns.left_out if name in sheet.header]
        if not time and (dates := find_time(sheet, unused, read[choice].values)):
            time, read[dates.name] = dates.name, read_time(sheet, dates.name)
        complete = ~np.any([np.isnan(column.values) for column in [*read.values(), *(s.column for s in used)]], axis=0)
        lacks_cost = np.isnan(read[cost].values) & ~np.isnan(read[choice].values)
        shares = _shares(read[choice], complete, lacks_cost, 1 + sum(found.features for found in used))
        group = group or _repeating(sheet, columns.ids, complete)
        groups = read_group(sheet, group).values[complete] if group else None
    choices, roles = read[choice].values, {"group": group, "propensity": propensity, "time": time, "count": count}
    doubts = suspects([s.column.only(complete) for s in used], read[cost].only(complete), choices[complete], groups)
    warnings = [warning(suspect, cost) for suspect in doubts]
    arrived = complete | lacks_cost
    if (lost := attrition(choices[arrived], lacks_cost[arrived], [])) and lost.excess.any():
        warnings.append(f"Take care: {lost.clause(read[choice].levels, cost)}.")
    warnings += [note for column in (read[choice], *(s.column for s in used)) for note in column.notes]
    names, coded = [s.column.name for s in used], [s.column.name for s in used if s.is_coded]
    left_out = [(name, reason) for name, reason in columns.left_out if name != time]
    kind = _kind(read[cost].values[complete], maximise)
    lines = [f"# A history of {len(complete):,} rows. Save this, and run `sdot-verify audit` on it."]
    if not complete.all():
        lines.append(f"# {(~complete).sum():,} rows have a gap in a column that is used, and will be left out.")
    lines += [
        *shares,
        "",
        "[contexts]",
        'kind = "table"',
        f"path = {quoted(table.as_posix())}  # from the folder of this file",
        "# Remove any column that is not known before the choice is made.",
        f"columns = {_list(names)}",
        *(f"# Left out {quoted(name)}: {quoted(reason)[1:-1]}." for name, reason in left_out),
        *(f"# {quoted(sentence)[1:-1]}" for sentence in warnings),
    ]
    if coded:
        lines.append(f"categories = {_list(coded)}  # labels, though they look like numbers")
    lines += [
        "intercept = true",
        "centre = true  # measure each feature from its mean",
        "",
        "[costs]",
        f"# {KINDS[kind]}",
        f'kind = "{kind}"',
        f"choice = {quoted(choice)}",
        f"observed = {quoted(cost)}",
        f"maximise = {str(maximise).lower()}  # true if more is better",
    ]
    lines += [f"{key} = {quoted(name)}  # {ROLES[key][1]}" for key, name in roles.items() if name]
    return {
        "problem_file": "\n".join(lines) + "\n",
        "columns": names,
        **roles,
        "left_out": [{"column": name, "reason": reason} for name, reason in left_out],
        "warnings": warnings,
    }
