"""Diagnostics of the order of the rows: dependence between neighbours, and drift."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy import fft, special, stats

from sdot.arguments import Array
from verification.tools.history.defects import (
    SIGNIFICANCE_LEVEL,
    CorrelatedGroups,
    CorrelatedNeighbours,
    Defect,
    Drift,
    Subject,
)
from verification.tools.history.fit import Fit

MAX_LAG = 3
CORRELATION_SAMPLE = 200_000  # rows from which autocorrelations are estimated
SLOW_COSINES = slice(1, 4)  # the terms of a cosine transform in which a drift shows
FAST_COSINES = slice(8, 68)  # the terms that measure the noise
MIN_CORRELATION = 0.1  # a weaker autocorrelation is not reported
MIN_DRIFT = 0.1  # root mean square, in standard deviations; equal to a steady rise of 0.35
NOISE = Subject("noise")


def _winsorised(values: Array) -> Array:
    """In standard deviations, with the extremes pulled in. Zeros if only the extremes vary."""
    low, high = np.quantile(values[:: len(values) // 20_000 + 1], [0.01, 0.99])
    values = values.clip(low, high)
    return (values - values.mean()) / values.std() if high > low else np.zeros(len(values))


def _series(fit: Fit) -> Iterator[tuple[Subject, Array]]:
    if not fit.is_exact:
        yield NOISE, _winsorised(fit.standardised)
    for name, feature in zip(fit.features, fit.x.T, strict=True):
        if np.ptp(feature):
            yield Subject("feature", name), _winsorised(feature)


def _correlations(values: Array) -> Iterator[tuple[float, float, int]]:
    """The correlation at each lag, its z-score and the lag, once any drift is taken out."""
    values = values[:CORRELATION_SAMPLE]
    cosines = fft.dct(values, norm="ortho")
    removed = min(FAST_COSINES.start, len(values) // 25 + 1)
    cosines[:removed] = 0
    values = fft.idct(cosines, norm="ortho")
    if (total := values @ values) < 1e-9:
        return
    for lag in range(1, MAX_LAG + 1):
        products = values[lag:] * values[:-lag]
        correlation = products.sum() / total + removed / len(values)  # what the removal took
        yield correlation, abs(correlation) / max(np.linalg.norm(products) / total, len(values) ** -0.5), lag


def _within_groups(fit: Fit) -> float:
    """The correlation of the noise between a row and its group's next, or 0 if that is within chance."""
    rows = fit.groups.argsort(kind="stable")
    noise = _winsorised(fit.standardised)[rows]
    products = (noise[1:] * noise[:-1])[np.diff(fit.groups[rows]) == 0]
    return (
        float(products.mean())
        if abs(products.sum()) > stats.norm.isf(SIGNIFICANCE_LEVEL / 2) * np.linalg.norm(products)
        else 0
    )


def dependence(fit: Fit, rng: Generator) -> Defect | None:
    if fit.history.group and not fit.is_exact and abs(size := _within_groups(fit)) > MIN_CORRELATION:
        return CorrelatedGroups(size)
    found = [(subject, *test) for subject, values in _series(fit) for test in _correlations(values)]
    critical = stats.norm.isf(SIGNIFICANCE_LEVEL / 2 / max(1, len(found)))
    alarms = [
        (subject, size, lag) for subject, size, score, lag in found if score > critical and abs(size) > MIN_CORRELATION
    ]
    if not alarms:
        return None
    subject, size, lag = max(alarms, key=lambda alarm: (alarm[0] == NOISE, abs(alarm[1])))
    return CorrelatedNeighbours(subject, size, lag)


def _trend(values: Array) -> tuple[float, float]:
    """The p-value of a slow change, and its size. Faster cosines are the yardstick, which allows for dependence."""
    bins = np.arange(len(values)) * min(512, len(values)) // len(values)
    squares = fft.dct(np.bincount(bins, values) / np.bincount(bins), norm="ortho") ** 2
    slow, fast = squares[SLOW_COSINES], squares[FAST_COSINES]
    if len(fast) < 10 or not slow.any():
        return 1.0, 0.0
    size = np.sqrt(max(0, slow.sum() - len(slow) * fast.mean()) / len(squares))
    return float(special.fdtrc(len(slow), len(fast), slow.mean() / max(fast.mean(), 1e-100))), float(size)


def _costs_over_time(fit: Fit) -> Iterator[tuple[Subject, Array]]:
    """For each alternative, what would move if its level or one of its slopes did."""
    for name, rows in zip(fit.names, fit.members, strict=True):
        residuals = _winsorised(fit.standardised[rows])
        yield Subject("level", name), residuals
        for feature in fit.x.T:
            yield Subject("slopes", name), residuals * _winsorised(feature[rows])


def drift(fit: Fit, rng: Generator) -> Defect | None:
    found = [(subject, *_trend(values)) for subject, values in _series(fit)]
    if not fit.is_exact:
        found += [(subject, *_trend(values)) for subject, values in _costs_over_time(fit)]
    alarms = [(size, subject) for subject, p, size in found if p < SIGNIFICANCE_LEVEL / len(found) and size > MIN_DRIFT]
    if not alarms:
        return None
    size, subject = max(alarms, key=lambda alarm: alarm[0] * (1.5 if alarm[1] == NOISE else 1))  # the plainer, if near
    return Drift(subject, size * 12**0.5)
