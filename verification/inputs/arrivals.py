"""The section [contexts] of a problem file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

import sdot
from sdot.arguments import Array, array
from sdot.contexts import Contexts
from verification.inputs.columns import Column, encode, listed, read_columns
from verification.inputs.decimals import is_number
from verification.inputs.places import SAMPLE, Projected, Projection, Region
from verification.inputs.regression import independent
from verification.inputs.schema import about, section
from verification.inputs.sheets import Sheet
from verification.inputs.text import normal, within_limit


@dataclass(frozen=True)
class Outcomes:
    """The columns of the contexts' table that [costs] speaks of."""

    costs: Sequence[str] = ()
    choice: str | None = None
    only: Sequence[str] | None = None  #: the choices whose rows are wanted, if not all


@dataclass(frozen=True)
class Arrivals:
    """The law of the contexts, and what was learnt in reading it."""

    law: Contexts
    centre: bool
    notes: Sequence[str] = ()
    projection: Projection | None = None
    # The rest are for a table.
    features: Sequence[str] = ()
    coordinates: Sequence[str] = ()  #: the columns that a table of sites is expected to have
    columns: Sequence[Column] = ()
    outcomes: dict[str, Column] = field(default_factory=dict)
    lines: Any = ()  #: of the file, for each row
    left_out: int = 0
    gaps: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class _AfterOne:
    law: Contexts

    def __call__(self, rng: Generator, size: int) -> Array:
        return np.column_stack([np.ones(size), self.law.sample(rng, size)])


def with_intercept(law: Contexts) -> Contexts:
    """The same contexts, after a first feature that is always 1."""
    if isinstance(law, sdot.Box):
        return sdot.Box([1, *law.low], [1, *law.high])
    if isinstance(law, sdot.Gaussian):
        return sdot.Gaussian([1, *law.mean], np.pad(law.covariance, (1, 0)))
    if isinstance(law, sdot.Table):
        return sdot.Table(np.column_stack([np.ones(len(law.rows)), law.rows]), law.weights)
    return sdot.Sampler(_AfterOne(law), law.dimension + 1)


def _drawn(law: Contexts, intercept: bool, centre: bool) -> Arrivals:
    within_limit("dimensions", law.dimension)
    return Arrivals(with_intercept(law) if intercept else law, centre)


def _box(
    low: Any = None,
    high: Any = None,
    latitude: Any = None,
    longitude: Any = None,
    intercept: bool = False,
    centre: bool = False,
) -> Arrivals:
    in_degrees = latitude is not None or longitude is not None
    for key, value in (
        {"latitude": latitude, "longitude": longitude} if in_degrees else {"low": low, "high": high}
    ).items():
        if value is None:
            raise ValueError(f"{key!r} is missing")
    if not in_degrees:
        return _drawn(sdot.Box(low, high), intercept, centre)
    if low is not None or high is not None:
        raise ValueError("give low and high, or latitude and longitude, but not both")
    region = Region(*array("latitude", latitude, 2), *array("longitude", longitude, 2))
    projection = Projection(region.sample(np.random.default_rng(0), SAMPLE))
    arrivals = _drawn(sdot.Sampler(Projected(region, projection), len(projection.names)), intercept, centre)
    return replace(arrivals, notes=[projection.note()], projection=projection, coordinates=["latitude", "longitude"])


def _sphere(dimension: Any, intercept: bool = False, centre: bool = False) -> Arrivals:
    return _drawn(sdot.Sphere(dimension), intercept, centre)


def _gaussian(mean: Any, covariance: Any, intercept: bool = False, centre: bool = False) -> Arrivals:
    within_limit("dimensions", np.size(array("mean", mean, None)))
    return _drawn(sdot.Gaussian(mean, covariance), intercept, centre)


def open_sheet(folder: Path, path: str, names: Sequence[str]) -> Sheet:
    sheet = Sheet.read(folder / path.replace("\\", "/"), names)
    if not names and all(map(is_number, sheet.header)):
        raise ValueError(f"row {sheet.header_line} holds numbers: the table needs a header of column names")
    return sheet


def _complete(lines: np.ndarray, read: dict[str, Column]) -> tuple[np.ndarray, dict[str, Column], dict[str, int]]:
    """The rows without a gap, and the gaps of each column."""
    empty = {name: np.isnan(column.values) for name, column in read.items()}
    gaps = {name: int(cells.sum()) for name, cells in empty.items() if cells.any()}
    if not gaps:
        return lines, read, gaps
    kept = ~np.any(list(empty.values()), axis=0)
    if not kept.any():
        worst = max(gaps, key=gaps.__getitem__)
        raise ValueError(f"every row has a gap: the column {worst!r} is empty in {gaps[worst]:,} of them")
    return lines[kept], {name: column.only(kept) for name, column in read.items()}, gaps


def _chosen(
    lines: np.ndarray, read: dict[str, Column], choice: str, names: Sequence[str]
) -> tuple[np.ndarray, dict[str, Column], list[str]]:
    """The rows in which one of `names` was chosen, and a note on the others."""
    column = read[choice]
    places = [column.find(name) for name in names]
    kept = np.isin(column.values, places)
    if kept.all():
        return lines, read, []
    others = listed([repr(level) for i, level in enumerate(column.levels) if i not in places])
    note = f"{(~kept).sum():,} rows were left out because their choice is not in `names`: {others}."
    return lines[kept], {name: column.only(kept) for name, column in read.items()}, [note]


def _refuse_slips(lines: np.ndarray, read: dict[str, Column], weights: str | None, is_fitted: bool) -> None:
    counted = [column.values for column in read.values() if not column.levels]
    is_total = all(np.isclose(values[:-1].sum(), values[-1], rtol=1e-4, atol=0) for values in counted)
    if len(lines) > 5 and is_total and any(values[-1] and np.count_nonzero(values) > 2 for values in counted):
        raise ValueError(f"row {lines[-1]} is the total of the rows above it: remove it")
    if weights and read[weights].values.min() < 0:
        raise ValueError(f"row {lines[read[weights].values.argmin()]}, column {weights!r}: a weight is negative")
    for name, column in read.items():
        if len(column.levels) == 1 and not is_fitted:
            raise ValueError(f"row {lines[0]}, column {name!r}: {column.levels[0]!r} is no number, and never varies")


def _table(
    folder: Path,
    outcomes: Outcomes,
    path: str,
    columns: list[str] | None = None,
    weights: str | None = None,
    categories: list[str] | None = None,
    latitude: str | None = None,
    longitude: str | None = None,
    intercept: bool | None = None,
    centre: bool = False,
) -> Arrivals:
    if (latitude is None) != (longitude is None):
        raise ValueError("latitude and longitude go together: name both columns")
    if weights and outcomes.choice:
        raise ValueError("a history has one row for each arrival, and takes no weights")
    is_fitted = bool(outcomes.costs)
    degrees = [name for name in (latitude, longitude) if name is not None]
    results = [name for name in (outcomes.choice, *outcomes.costs) if name is not None]
    others = [*degrees, *results] + ([weights] if weights else [])
    if known_later := [name for name in columns or [] if normal(name) in map(normal, results)]:
        raise ValueError(f"{known_later[0]!r} is not known before the choice, so it cannot be among the columns")
    with about(f"{path}:"):
        sheet = open_sheet(folder, path, [*(columns or []), *others])
        if columns is None:
            rest = [name for name in sheet.header if name and normal(name) not in map(normal, others)]
            columns = (categories or []) if degrees else rest
        names = [name for name in columns if normal(name) not in map(normal, degrees)]
        within_limit("dimensions", len(names))
        if strays := [name for name in categories or [] if normal(name) not in map(normal, names)]:
            raise ValueError(f"{strays[0]!r} is in `categories`, so it must be in `columns` too")
        if not names + degrees:
            raise ValueError("no column is left to describe the arrivals")
        coded = [name for name in names if normal(name) in map(normal, categories or [])]
        numeric = [name for name in others if name != outcomes.choice]
        textual = [name for name in coded + results if name not in numeric]
        every, read = read_columns(sheet, names + others, numeric, textual, gaps=is_fitted)
        del sheet
        lines, read, gaps = _complete(every, read)
        notes = _gap_notes(len(every), len(lines), gaps)
        _refuse_slips(lines, read, weights, is_fitted)
        if outcomes.choice and outcomes.only:
            lines, read, remarks = _chosen(lines, read, outcomes.choice, outcomes.only)
            notes += remarks
        mass, used, projection = read[weights].values if weights else None, [read[name] for name in names], None
        if degrees:
            places = sdot.Table(np.column_stack([read[name].values for name in degrees]), mass)
            projection = Projection(places.sample(np.random.default_rng(0), SAMPLE))
            used = [*map(Column, projection.names, projection(places.rows).T), *used]
            notes.append(projection.note())
        rows, features, encodings = encode(used, is_fitted if intercept is None else intercept)
        if is_fitted:
            rows, features, encodings = _without_repeats(rows, features, encodings)
        return Arrivals(
            law=sdot.Table(rows, mass),
            centre=centre,
            notes=notes + encodings,
            projection=projection,
            features=features,
            coordinates=degrees or names,
            columns=used,
            outcomes={name: read[name] for name in results},
            lines=lines,
            left_out=len(every) - len(lines),
            gaps=gaps,
        )


def _gap_notes(rows: int, complete: int, gaps: dict[str, int]) -> list[str]:
    if not gaps:
        return []
    where = listed([f"{count:,} in {name!r}" for name, count in gaps.items()])
    return [f"{rows - complete:,} of the {rows:,} rows have a gap, and were left out ({where})."]


def _without_repeats(rows: Array, features: list[str], notes: list[str]) -> tuple[Array, list[str], list[str]]:
    """A feature that the others determine has no coefficient of its own to fit."""
    kept = independent(rows)
    if not kept:
        raise ValueError("every column is 0 throughout")
    if len(kept) == len(features):
        return rows, features, notes
    repeats = listed([repr(name) for j, name in enumerate(features) if j not in kept])
    note = f"Left out, as constant or as a combination of earlier features: {repeats}."
    return rows[:, kept], [features[j] for j in kept], [*notes, note]


def looks_like_degrees(names: Sequence[str]) -> bool:
    words = {word for name in names for word in re.split(r"\W+", normal(name))}
    return bool(words & {"lat", "latitude"} and words & {"lon", "lng", "long", "longitude"})


def read_arrivals(folder: Path, table: Any, outcomes: Outcomes) -> Arrivals:
    kinds: dict[str, Any] = {
        "box": _box,
        "sphere": _sphere,
        "gaussian": _gaussian,
        "table": partial(_table, folder, outcomes),
    }
    arrivals = section("contexts", table, kinds)
    if outcomes.costs and not arrivals.outcomes:
        raise ValueError('[costs] names columns, so [contexts] must have kind = "table"')
    return arrivals
