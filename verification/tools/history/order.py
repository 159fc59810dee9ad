"""Diagnostics of the order of the rows: dependence between neighbours, and drift."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy import fft, special, stats

from sdot.arguments import Array
from verification.core.findings import number
from verification.tools.history.diagnosis import LEVEL, Diagnosis, fails, holds
from verification.tools.history.fit import Fit

LAGS, MOST_ROWS = 3, 200_000
SLOW, FAST = slice(1, 4), slice(8, 68)  #: cosines over the rows: those that a drift fills, and those that gauge chance
CORRELATION = 0.1  #: the least that matters
DRIFT = 0.1  #: the same, as a root mean square in standard deviations. A steady rise of 0.35 has it
NOISE = "the noise in the costs"


def _tame(values: Array) -> Array:
    """In standard deviations, with the extremes pulled in. Zeros if only the extremes vary."""
    low, high = np.quantile(values[:: len(values) // 20_000 + 1], [0.01, 0.99])
    values = values.clip(low, high)
    return (values - values.mean()) / values.std() if high > low else np.zeros(len(values))


def _series(fit: Fit) -> Iterator[tuple[str, Array]]:
    if not fit.is_exact:
        yield NOISE, _tame(fit.standardised)
    for name, feature in zip(fit.features, fit.x.T, strict=True):
        if np.ptp(feature):
            yield repr(name), _tame(feature)


def _correlations(values: Array) -> Iterator[tuple[float, float, int]]:
    """The correlation at each lag, its z-score and the lag, once any drift is taken out."""
    values = values[:MOST_ROWS]
    cosines = fft.dct(values, norm="ortho")
    removed = min(FAST.start, len(values) // 25 + 1)
    cosines[:removed] = 0
    values = fft.idct(cosines, norm="ortho")
    if (total := values @ values) < 1e-9:
        return
    for lag in range(1, LAGS + 1):
        products = values[lag:] * values[:-lag]
        correlation = products.sum() / total + removed / len(values)  # what the removal took
        yield correlation, abs(correlation) / max(np.linalg.norm(products) / total, len(values) ** -0.5), lag


def _within_groups(fit: Fit) -> float:
    """The correlation of the noise between a row and its group's next, or 0 if that is within chance."""
    rows = fit.groups.argsort(kind="stable")
    noise = _tame(fit.standardised)[rows]
    products = (noise[1:] * noise[:-1])[np.diff(fit.groups[rows]) == 0]
    return float(products.mean()) if abs(products.sum()) > stats.norm.isf(LEVEL / 2) * np.linalg.norm(products) else 0


def dependence(fit: Fit, rng: Generator) -> Diagnosis:
    if fit.history.group and not fit.is_exact and abs(size := _within_groups(fit)) > CORRELATION:
        return fails(
            f"The rows are not independent: {NOISE} has a correlation of {number(size, 2)} between rows with the "
            f"same {fit.history.group.name!r}.",
            "The intervals here allow for it.",
            "A forecast draws rows independently, so expect learning to take longer.",
        )
    found = [(name, *test) for name, values in _series(fit) for test in _correlations(values)]
    critical = stats.norm.isf(LEVEL / 2 / max(1, len(found)))
    alarms = [(name, size, lag) for name, size, score, lag in found if score > critical and abs(size) > CORRELATION]
    if not alarms:
        return holds("Neighbouring rows are not correlated enough to matter.")
    name, size, lag = max(alarms, key=lambda alarm: (alarm[0] == NOISE, abs(alarm[1])))
    rows = "consecutive rows" if lag == 1 else f"rows {lag} apart"
    return fails(
        f"The rows are not independent: {name} has a correlation of {number(size, 2)} between {rows}.",
        "Short dependence leaves the rates alone, and multiplies the variance.",
        "A forecast draws rows independently, so expect learning to take longer if arrivals come in this order.",
    )


def _trend(values: Array) -> tuple[float, float]:
    """The p-value of a slow change, and its size. Faster cosines are the yardstick, which allows for dependence."""
    bins = np.arange(len(values)) * min(512, len(values)) // len(values)
    squares = fft.dct(np.bincount(bins, values) / np.bincount(bins), norm="ortho") ** 2
    slow, fast = squares[SLOW], squares[FAST]
    if len(fast) < 10 or not slow.any():
        return 1.0, 0.0
    size = np.sqrt(max(0, slow.sum() - len(slow) * fast.mean()) / len(squares))
    return float(special.fdtrc(len(slow), len(fast), slow.mean() / max(fast.mean(), 1e-100))), float(size)


def _costs_over_time(fit: Fit) -> Iterator[tuple[str, Array]]:
    """For each alternative, what would move if its level or one of its slopes did."""
    for name, rows in zip(fit.names, fit.members, strict=True):
        residuals = _tame(fit.standardised[rows])
        yield f"the cost of {name!r}", residuals
        for feature in fit.x.T:
            yield f"the way that the cost of {name!r} depends on the context", residuals * _tame(feature[rows])


def drift(fit: Fit, rng: Generator) -> Diagnosis:
    found = [(name, *_trend(values)) for name, values in _series(fit)]
    if not fit.is_exact:
        found += [(name, *_trend(values)) for name, values in _costs_over_time(fit)]
    alarms = [(size, name) for name, p, size in found if p < LEVEL / len(found) and size > DRIFT]
    if not alarms:
        return holds("Neither the contexts nor the costs change enough over the rows to matter.")
    size, name = max(alarms, key=lambda alarm: alarm[0] * (1.5 if alarm[1] == NOISE else 1))  # the plainer, if near
    return fails(
        f"Over the rows, {'the part of the costs that the model leaves' if name == NOISE else name} drifts by about "
        f"{number(size * 12**0.5, 2)} times its standard deviation.",
        "Under drift the errors stop falling, and wrong choices grow at least in proportion to n.",
        "Use recent rows only, and restart the algorithm now and then. If the file is sorted by a column, sort it by "
        "time and look again.",
    )
