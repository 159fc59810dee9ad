"""Log-log slopes of curves that were replicated.

The checkpoints of one run are correlated, so a regression's own interval is far too narrow. Every
interval here comes from resampling whole replicates.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from statsmodels.regression.linear_model import OLS

from verification.core.stats.intervals import Interval
from verification.core.stats.verdict import Verdict

Array = NDArray[Any]
Centre = Literal["mean", "median"]
RESAMPLES = 1000
#: A few runs drive a slope if leaving them out moves it by more than both of these.
INFLUENCE_STANDARD_ERRORS, INFLUENCE_SHIFT = 5, 0.05


@dataclass(frozen=True, eq=False)
class Curve:
    """The mean or median across replicates at each n, with a pointwise 95% band."""

    n: Array
    value: Array
    low: Array
    high: Array


@dataclass(frozen=True)
class DrivenSlope(Interval):
    """A slope that a few runs drive. Resampling cannot tell how often such runs come, so its interval is not sound."""

    drivers: int
    others: Interval  #: the slope without the runs that drive it

    def within(self, low: float, high: float) -> Verdict:
        is_refuted = super().within(low, high) is self.others.within(low, high) is Verdict.REFUTED
        return Verdict.REFUTED if is_refuted else Verdict.INCONCLUSIVE

    def advice(self, low: float, high: float) -> str:
        few = "One run drives it" if self.drivers == 1 else f"{self.drivers} runs drive it"
        return f"{few}: the others give {self.others}. Fit later steps if that is a bad start, or else the median."


def _centres(values: Array, counts: Array, centre: Centre) -> Array:
    """The centre of each column, once for each row of `counts`, which says how often a replicate is used."""
    seen = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        if centre == "mean":
            return (counts @ np.where(seen, values, 0)) / (counts @ seen)
    medians = np.empty((len(counts), values.shape[1]))
    for j, order in enumerate(values.argsort(axis=0).T):
        mass = (counts[:, order] * seen[order, j]).cumsum(axis=1)
        medians[:, j] = values[order[(2 * mass >= mass[:, -1:]).argmax(axis=1)], j]
    return medians


@lru_cache(maxsize=8)
def _counts(size: int, resamples: int, seed: int) -> Array:
    picks = np.random.default_rng(seed).integers(size, size=(resamples, size))
    picks += size * np.arange(resamples)[:, None]
    return np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape).astype(np.float64)


def _resampled(values: Array, centre: Centre) -> Iterator[Array]:
    """The centre curve, then its bootstrap copies. The resampling is fixed, so a fit is repeatable."""
    size = len(values)
    yield _centres(values, np.ones((1, size)), centre)
    batch = int(np.clip(2**18 // size, 1, RESAMPLES))  # to bound the memory
    for start in range(0, RESAMPLES, batch):
        yield _centres(values, _counts(size, batch, start), centre)


def summarise(n: Array, values: Array, centre: Centre = "mean") -> Curve:
    """`values` has shape (replicates, len(n)), with NaN where a run has no checkpoint."""
    curves = np.vstack(list(_resampled(values, centre)))
    return Curve(n, curves[0], *np.nanquantile(curves[1:], [0.025, 0.975], axis=0))


def _bootstrap(n: Array, values: Array, centre: Centre, degree: int = 1) -> Interval:
    size = len(values)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(np.vstack(list(_resampled(values, centre))))
    usable = np.isfinite(logs.sum(axis=1))
    if not usable[0] or len(n) <= degree:
        return Interval(np.nan, np.nan, np.nan, np.nan, size)
    design = np.vander(np.log(n) - np.log(n).mean(), degree + 1)
    estimate, *copies = OLS(logs[usable].T, design).fit().params.reshape(degree + 1, -1)[0]
    if size < 2 or usable.mean() < 0.975:
        return Interval(float(estimate), np.nan, np.nan, np.nan, size)
    return Interval.student(estimate, np.std(copies, ddof=1) * np.sqrt(size / (size - 1)), size)


def _driven(slope: Interval, n: Array, values: Array) -> DrivenSlope | None:
    """Leave out the runs of most influence. Up to three are tried, since two wild runs hide each other."""
    weights = np.linalg.pinv(np.vander(np.log(n), 2))[0]  # a slope is this combination of logarithms
    shares = (values / np.nanmean(values, axis=0) - 1) / (~np.isnan(values)).sum(axis=0)
    ranked = values[np.argsort(-np.abs(np.nan_to_num(shares) @ weights))]
    for drivers in range(1, min(3, len(values) // 8) + 1):
        shift = abs(slope.value - np.log(np.nanmean(ranked[drivers:], axis=0)) @ weights)
        if (
            shift > INFLUENCE_SHIFT
            and shift > INFLUENCE_STANDARD_ERRORS * (others := _bootstrap(n, ranked[drivers:], "mean")).error
        ):
            return DrivenSlope(**vars(slope), drivers=drivers, others=others)
    return None


def fit_slope(n: Array, values: Array, centre: Centre = "mean", degree: int = 1) -> Interval:
    """The least-squares slope of log centre(values) on log n. With `degree` 2, the curve's bend instead.

    The interval is NaN where the data cannot give one: a single replicate, or a centre that is zero at
    some checkpoint in the data or in more than 2.5% of the resamples. A slope of means may be a `DrivenSlope`.
    """
    slope = _bootstrap(n, values, centre, degree)
    if centre == "median" or degree > 1 or np.isnan(slope.error):
        return slope
    return _driven(slope, n, values) or slope
