"""The section [contexts] of a problem file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import sdot
from sdot.arguments import Array, array
from sdot.contexts import Contexts
from verification.core.names import about, first_few, normal
from verification.core.problems.centring import with_intercept
from verification.tools.inputs.problems.places import SAMPLE, Extent, Projected, Projection
from verification.tools.inputs.problems.regression import independent
from verification.tools.inputs.problems.rows import Outcomes, Rows, read_rows
from verification.tools.inputs.problems.schema import section
from verification.tools.inputs.tables.columns import Column, encode
from verification.tools.inputs.tables.text import within_limit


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
    rows: Rows | None = None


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
    region = Extent(*array("latitude", latitude, 2), *array("longitude", longitude, 2))
    projection = Projection(region.sample(np.random.default_rng(0), SAMPLE))
    arrivals = _drawn(sdot.Sampler(Projected(region, projection), len(projection.names)), intercept, centre)
    return replace(arrivals, notes=[projection.note()], projection=projection, coordinates=["latitude", "longitude"])


def _sphere(dimension: Any, intercept: bool = False, centre: bool = False) -> Arrivals:
    return _drawn(sdot.Sphere(dimension), intercept, centre)


def _gaussian(mean: Any, covariance: Any, intercept: bool = False, centre: bool = False) -> Arrivals:
    within_limit("dimensions", np.size(array("mean", mean, None)))
    return _drawn(sdot.Gaussian(mean, covariance), intercept, centre)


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
        raise ValueError(
            "a history takes no weights: if each row stands for several arrivals, give `count` under [costs]"
        )
    degrees, is_fitted = [name for name in (latitude, longitude) if name is not None], bool(outcomes.costs)
    with about(f"{path}:"):
        rows = read_rows(folder, path, columns, categories or [], degrees, weights, outcomes)
        mass, used = rows.columns[weights].values if weights else None, [rows.columns[name] for name in rows.describing]
        notes, projection = list(rows.notes), None
        if degrees:
            places = sdot.Table(np.column_stack([rows.columns[name].values for name in degrees]), mass)
            projection = Projection(places.sample(np.random.default_rng(0), SAMPLE))
            used = [*map(Column, projection.names, projection(places.rows).T), *used]
            notes.append(projection.note())
        x, features, encodings = encode(used, is_fitted if intercept is None else intercept)
        if is_fitted:
            x, features, encodings = _without_repeats(x, features, encodings)
        law = sdot.Table(x, mass)
    return Arrivals(law, centre, notes + encodings, projection, features, degrees or rows.describing, used, rows)


def _without_repeats(rows: Array, features: list[str], notes: list[str]) -> tuple[Array, list[str], list[str]]:
    """A feature that the others determine has no coefficient of its own to fit."""
    kept = independent(rows)
    if not kept:
        raise ValueError("every column is 0 throughout")
    if len(kept) == len(features):
        return rows, features, notes
    repeats = first_few([repr(name) for j, name in enumerate(features) if j not in kept])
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
    if outcomes.costs and not arrivals.rows:
        raise ValueError('[costs] names columns, so [contexts] must have kind = "table"')
    return arrivals
