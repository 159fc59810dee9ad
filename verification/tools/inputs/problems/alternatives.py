"""The section [costs] of a problem file: costs that are given, fitted to a history, or read from a table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import sdot
from sdot.arguments import Array, array
from sdot.costs import Costs
from sdot.noise import Noise
from verification.core.names import about, first_few, normal
from verification.tools.inputs.problems.arrivals import Arrivals, looks_like_degrees
from verification.tools.inputs.problems.attrition import Attrition, attrition
from verification.tools.inputs.problems.history import History, fitted
from verification.tools.inputs.problems.patterns import is_cluster_assigned
from verification.tools.inputs.problems.rows import Outcomes, Rows, open_sheet
from verification.tools.inputs.problems.schema import numbers, section
from verification.tools.inputs.tables.columns import Column, read_columns
from verification.tools.inputs.tables.text import within_limit


@dataclass(frozen=True)
class Shares:
    """What the top of the file says of the alternatives. A text in place of a list names a column of the sites."""

    names: list[str] | str | None
    sizes: Array | str | None  #: the targets, or the capacities


@dataclass(frozen=True)
class Alternatives:
    costs: Costs | Array  #: a model, or every alternative's cost in every row
    shares: Shares
    notes: Sequence[str] = ()
    noise: Noise | None = None
    history: History | None = None


@dataclass(frozen=True)
class Request:
    """What the section asks for. It can be met once the contexts are read."""

    meet: Callable[[Arrivals, Shares], Alternatives]
    outcomes: Outcomes = field(default_factory=Outcomes)
    maximise: bool = False


def _distinct(costs: Costs) -> Costs:
    within_limit("alternatives", len(costs.coefficients))
    within_limit("dimensions", costs.dimension)
    for j, k in zip(*np.triu_indices(len(costs.coefficients), 1), strict=True):
        if (costs.coefficients[j] == costs.coefficients[k]).all():
            what = "duplicate sites" if hasattr(costs, "sites") else "identical coefficients"
            raise ValueError(f"rows {j + 1} and {k + 1} are {what}: merge the two alternatives")
    return costs


def _given(costs: Costs, arrivals: Arrivals, shares: Shares) -> Alternatives:
    features, notes = first_few(arrivals.features, 30), []
    if arrivals.features and costs.dimension != len(arrivals.features):
        raise ValueError(f"each row of coefficients needs a number for each of: {features}; found {costs.dimension}")
    if any(column.levels for column in arrivals.columns):
        notes.append(f"The coefficients were taken in this order: {features}.")
    return Alternatives(costs, shares, notes)


def _observed_costs(model: type[Costs], observed: str, maximise: bool, rows: Rows) -> Array:
    column = rows.columns[observed].values
    low, high = model.observable
    if (outside := (column < low) | (column > high)).any():
        allowed = "from 0 to 1" if model is sdot.Logistic else "of at least 0"
        raise ValueError(
            f"row {rows.lines[outside.argmax()]}, column {observed!r}: {model.kind} costs need values {allowed}, "
            f'not {column[outside.argmax()]:g}. Use kind = "linear"'
        )
    if not maximise:
        return column.copy()
    return 1 - column if model is sdot.Logistic else -column


def _propensity(name: str, rows: Rows) -> Column:
    column = rows.columns[name]
    if (outside := (column.values <= 0) | (column.values > 1)).any():
        raise ValueError(
            f"row {rows.lines[outside.argmax()]}, column {name!r}: the chance of the choice that was made must be "
            f"above 0 and at most 1, not {column.values[outside.argmax()]:g}"
        )
    return column


def _attrition(rows: Rows, choice: str, observed: str, names: Sequence[str]) -> Attrition | None:
    """`names` are levels of the choice, in the problem's order."""
    if not rows.with_gaps:
        return None
    column = rows.with_gaps[choice]
    choices = np.array([names.index(level) if level in names else -1 for level in column.levels])
    choices = choices[column.values.astype(int)]
    is_wanted = choices >= 0
    others = [rows.with_gaps[name] for name in [*rows.describing, rows.time] if name]
    others = [replace(other, values=other.values[is_wanted]) for other in others]
    return attrition(choices[is_wanted], np.isnan(rows.with_gaps[observed].values[is_wanted]), others)


def _from_history(
    model: type[Costs], outcomes: Outcomes, maximise: bool, arrivals: Arrivals, shares: Shares
) -> Alternatives:
    assert isinstance(arrivals.law, sdot.Table)
    rows, choice, (observed,) = arrivals.rows, outcomes.choice, outcomes.costs
    assert rows is not None
    assert choice is not None
    column = rows.columns[choice]
    names = shares.names if isinstance(shares.names, list) else list(column.levels)
    with about(f"the column {choice!r}:"):
        within_limit("alternatives", len(names))
        if len(names) < 2:
            raise ValueError(f"only {names[0]!r} was ever chosen, so there is nothing to compare")
        if len(names) != len(column.levels):
            raise ValueError("`names` holds one of its values twice")
    choices = np.argsort([column.find(name) for name in names])[column.values.astype(int)]
    group, time = (rows.columns[name] if name else None for name in (outcomes.group, rows.time))
    if time and not group and is_cluster_assigned(time.values, choices):  # as when whole days were randomised
        group = time
    history = History(
        choices=choices,
        costs=_observed_costs(model, observed, maximise, rows),
        columns=arrivals.columns,
        features=arrivals.features,
        observed=rows.columns[observed],
        left_out=rows.left_out,
        gaps=rows.gaps,
        group=group,
        propensity=_propensity(outcomes.propensity, rows) if outcomes.propensity else None,
        time=time,
        attrition=_attrition(rows, choice, observed, [column.levels[column.find(name)] for name in names]),
        is_tally=bool(outcomes.count),
    )
    costs, noise = fitted(model, arrivals.law.rows, history, names)
    notes = [
        f"The costs are a {model.kind} model fitted to {len(choices):,} rows of the history. Whatever is simulated "
        "is that fitted model, and not the real costs."
    ]
    if maximise:
        cost = "1 less the reward" if model is sdot.Logistic else "the reward with its sign changed"
        notes.append(f"{observed!r} is a reward, so a cost here is {cost}.")
    sizes = shares.sizes
    if sizes is None:
        counts = history.attrition.arrivals if history.attrition else np.bincount(choices)
        sizes = counts / counts.sum()
        with_gaps = ", rows without a cost included" if history.attrition else ""
        notes.append(f"The target shares are those seen in the history{with_gaps}.")
    elif len(sizes) != len(names):
        raise ValueError(
            f"{len(sizes)} shares are given, but {len(names)} alternatives were chosen: {first_few(names)}"
        )
    elif shares.names is None:
        notes.append(f"The shares were taken in this order: {first_few(names)}. `names` sets another.")
    return Alternatives(costs, Shares(names, sizes), notes, noise, history)


def _regression(
    model: type[Costs],
    coefficients: Any = None,
    choice: str | None = None,
    observed: str | None = None,
    maximise: bool = False,
    group: str | None = None,
    propensity: str | None = None,
    time: str | None = None,
    count: str | None = None,
) -> Request:
    if maximise and model is sdot.Poisson:
        raise ValueError('a count with its sign changed is not a count: to maximise, use kind = "linear"')
    if coefficients is not None:
        if choice is not None or observed is not None:
            raise ValueError("give coefficients, or choice and observed for a history, but not both")
        if any(name is not None for name in (group, propensity, time, count)):
            raise ValueError("`group`, `propensity`, `time` and `count` go with a history, and not with coefficients")
        beta = array("coefficients", coefficients, None, None)
        return Request(partial(_given, _distinct(model(-beta if maximise else beta))), maximise=maximise)
    if choice is None and observed is None:
        raise ValueError("'coefficients' is missing. For a history, name the columns `choice` and `observed` instead")
    if not choice or not observed or normal(choice) == normal(observed):
        raise ValueError("a history needs two different columns: `choice`, and the `observed` cost")
    for other in (group, time):  # these two may be the same column
        named = [normal(name) for name in (choice, observed, propensity, count, other) if name]
        if len(set(named)) < len(named):
            raise ValueError(
                "`choice`, `observed`, `group`, `propensity`, `time` and `count` must name different columns"
            )
    outcomes = Outcomes([observed], choice, group=group, propensity=propensity, time=time, count=count)
    return Request(partial(_from_history, model, outcomes, maximise), outcomes, maximise)


def _table_of_sites(path: str, folder: Path, columns: Sequence[str], shares: Shares) -> tuple[Array, Shares]:
    label, size = (name if isinstance(name, str) else None for name in (shares.names, shares.sizes))
    with about(f"{path}:"):
        if not columns:
            raise ValueError("name its columns of coordinates, with columns = [...]")
        numeric, textual = [*columns, *([size] if size else [])], [label] if label else []
        read = read_columns(open_sheet(folder, path, numeric + textual), numeric + textual, numeric, textual)[1]
    if label:
        shares = replace(shares, names=[read[label].levels[int(i)] for i in read[label].values])
    if size:
        shares = replace(shares, sizes=read[size].values)
    return np.column_stack([read[name].values for name in columns]), shares


def _placed(
    model: type[Costs], folder: Path, sites: Any, columns: list[str] | None, arrivals: Arrivals, shares: Shares
) -> Alternatives:
    if isinstance(sites, str):
        sites, shares = _table_of_sites(sites.strip(), folder, columns or arrivals.coordinates, shares)
    notes = []
    if arrivals.projection:
        degrees = array("sites, as [latitude, longitude],", sites, None, 2)
        within_limit("alternatives", len(degrees))
        sites, notes = arrivals.projection(degrees), [arrivals.projection.accuracy(degrees)]
    elif looks_like_degrees(arrivals.coordinates):
        notes.append(
            "The columns look like latitude and longitude, and were taken as a flat grid, which misjudges distances. "
            "To project them, name them with `latitude` and `longitude` under [contexts]."
        )
    costs = _distinct(model(sites))
    if costs.dimension != arrivals.law.dimension:
        raise ValueError(
            f"the sites have dimension {costs.dimension}, but the contexts have dimension {arrivals.law.dimension}: "
            "distances take no intercept, and no columns but the coordinates"
        )
    return Alternatives(costs, shares, notes)


def _distances(model: type[Costs], folder: Path, sites: object, columns: list[str] | None = None) -> Request:
    if not isinstance(sites, str):
        if columns:
            raise ValueError("columns goes with a table of sites: give its file's name as `sites`")
        numbers("sites", sites)
    return Request(partial(_placed, model, folder, sites, columns))


def _read_off(columns: list[str], maximise: bool, arrivals: Arrivals, shares: Shares) -> Alternatives:
    assert arrivals.rows is not None
    costs = np.column_stack([arrivals.rows.columns[name].values for name in columns])
    notes = ["The costs are the table's own. Arrivals are drawn from its rows, and a policy sees only the chosen cost."]
    if maximise:
        notes.append("The columns are rewards, so a cost here is the reward with its sign changed.")
    return Alternatives(-costs if maximise else costs, replace(shares, names=shares.names or columns), notes)


def _real(columns: list[str], maximise: bool = False) -> Request:
    within_limit("alternatives", len(columns))
    if len(set(map(normal, columns))) < max(2, len(columns)):
        raise ValueError("columns must name a different column for each alternative, and at least two")
    return Request(partial(_read_off, columns, maximise), Outcomes(columns), maximise)


def read_request(folder: Path, table: Any) -> Request:
    kinds: dict[str, Any] = {m.kind: partial(_regression, m) for m in (sdot.Linear, sdot.Logistic, sdot.Poisson)}
    kinds |= {m.kind: partial(_distances, m, folder) for m in (sdot.Distance, sdot.SquaredDistance)}
    return section("costs", table, kinds | {"table": _real})
