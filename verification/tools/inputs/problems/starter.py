"""A first problem file for a history, with the reasons for what it holds."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sdot.arguments import Array
from verification.core.names import about
from verification.tools.inputs.problems.history import fewest_rows
from verification.tools.inputs.problems.rows import read_group
from verification.tools.inputs.problems.survey import MOST_CODES, IdError, Survey, UnusableError, survey
from verification.tools.inputs.problems.suspect_words import warning
from verification.tools.inputs.problems.suspects import suspects
from verification.tools.inputs.tables.columns import Column, read_columns
from verification.tools.inputs.tables.sheets import Sheet
from verification.tools.inputs.tables.text import LIMITS, within_limit

KINDS = {
    "linear": "The cost is a number, fitted as a linear function of the features.",
    "logistic": "The cost is 1 (true) or 0 (false), so its chance is fitted.",
    "poisson": 'The cost looks like a count. If it is not, write "linear".',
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
    ids: list[str] = field(default_factory=list)  #: among those left out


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
    if not columns.used:
        reasons = "; ".join(f"{name!r}: {reason}" for name, reason in columns.left_out[:10]) or "there are no others"
        raise ValueError(f"no column describes the arrivals ({reasons})")
    return columns


def _repeating(sheet: Sheet, ids: list[str], complete: np.ndarray) -> str | None:
    """The column in which the most ids come again. One whose commonest id is in a fifth of the rows is no person's."""
    repeats = {}
    for name in ids:
        sizes = np.unique(read_group(sheet, name).values[complete], return_counts=True)[1]
        if (sizes > 1).sum() > MOST_CODES and sizes.max() < complete.sum() / 5:
            repeats[name] = (sizes > 1).sum()
    return max(repeats, key=repeats.__getitem__, default=None)


def _shares(choice: Column, complete: np.ndarray, features: int) -> list[str]:
    counts, needed = (
        np.bincount(choice.values[complete].astype(int), minlength=len(choice.levels)),
        fewest_rows(features),
    )
    enough = {name: count for name, count in zip(choice.levels, counts.tolist(), strict=True) if count >= needed}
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


def remarks(document: dict[str, Any]) -> list[str]:
    """What a user should hear of a starter, even without reading it."""
    left_out = [f"Left out {entry['column']!r}: {entry['reason']}." for entry in document["left_out"]]
    group = [f"Rows with the same {document['group']!r} are taken as one group."] if document["group"] else []
    return left_out + group + document["warnings"]


def starter(
    table: Path, choice: str, cost: str, maximise: bool = False, group: str | None = None, propensity: str | None = None
) -> dict[str, Any]:
    """`problem_file`, its text; its `columns` and `group`; those `left_out`, each with its `reason`; and `warnings`."""
    with about(f"{table}:"):
        sheet = Sheet.read(table, [choice, cost])
        choice, cost = (sheet.header[sheet.find(name)] for name in (choice, cost))
        group, propensity = (name and sheet.header[sheet.find(name)] for name in (group, propensity))
        named = [name for name in (choice, cost, group, propensity) if name]
        if len(set(named)) < len(named):
            raise ValueError("--choice and --cost must name different columns, as must --group and --propensity")
        numeric = [cost, propensity] if propensity else [cost]
        read = read_columns(sheet, [choice, *numeric], numeric, [choice], gaps=True, costs=[cost])[1]
        if empty := [name for name, column in read.items() if np.isnan(column.values).all()]:
            raise ValueError(f"the column {empty[0]!r} is empty in every row")
        if np.isnan(read[choice].values + read[cost].values).all():
            raise ValueError(f"no row has both {choice!r} and {cost!r}")
        columns = _sort_columns(sheet, read[choice], read[cost], named)
        used = columns.used
        complete = ~np.any([np.isnan(column.values) for column in [*read.values(), *(s.column for s in used)]], axis=0)
        shares = _shares(read[choice], complete, 1 + sum(found.features for found in used))
        group = group or _repeating(sheet, columns.ids, complete)
    doubts = suspects([s.column.only(complete) for s in used], read[cost].only(complete), read[choice].values[complete])
    warnings = [warning(suspect, cost) for suspect in doubts]
    warnings += [note for column in (read[choice], *(s.column for s in used)) for note in column.notes]
    names, coded = [s.column.name for s in used], [s.column.name for s in used if s.is_coded]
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
        *(f"# Left out {quoted(name)}: {quoted(reason)[1:-1]}." for name, reason in columns.left_out),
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
    if group:
        lines.append(f"group = {quoted(group)}  # rows with the same id belong together, and are not independent")
    if propensity:
        lines.append(f"propensity = {quoted(propensity)}  # the chance of the choice that was made")
    return {
        "problem_file": "\n".join(lines) + "\n",
        "columns": names,
        "group": group,
        "left_out": [{"column": name, "reason": reason} for name, reason in columns.left_out],
        "warnings": warnings,
    }
