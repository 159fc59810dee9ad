"""The slope of a user's curves, and the verdict on it."""

import math
from dataclasses import dataclass

import numpy as np

from sdot.arguments import Array, finite, positive
from verification.core.findings.measured import DECADES
from verification.core.stats import Interval, fit_slope
from verification.core.stats.slopes import Centre
from verification.core.stats.verdict import Verdict
from verification.tools.inputs.logs.curves import Logged

FEWEST_RUNS, FEWEST_CHECKPOINTS = 8, 3


@dataclass(frozen=True)
class Question:
    """The options of `verification.fit`."""

    expect: float
    at_most: bool
    tolerance: float
    start: float
    stop: float
    median: bool

    def __post_init__(self) -> None:
        finite("the expected slope", self.expect)
        positive("the tolerance", self.tolerance)
        finite("the start of the range", 0 if self.start == -math.inf else self.start)
        finite("the end of the range", 0 if self.stop == math.inf else self.stop)

    @property
    def band(self) -> tuple[float, float]:
        return -math.inf if self.at_most else self.expect - self.tolerance, self.expect + self.tolerance

    @property
    def centre(self) -> Centre:
        return "median" if self.median else "mean"

    def covers(self, n: Array) -> np.ndarray:
        return (self.start <= n) & (n <= self.stop)


@dataclass(frozen=True)
class Bend:
    turn: float  #: the change of the slope across the range
    late: Interval  #: the slope in the range's second half


@dataclass(frozen=True, eq=False)
class Rate:
    question: Question
    logged: Logged
    n: Array  #: the checkpoints that were fitted
    values: Array  #: of the runs that have one of them
    outside: Array  #: the checkpoints that were left out: as asked,
    thin: Array  #: since few runs reach them,
    zero: Array  #: and since the centre has no logarithm
    gapped_runs: int
    zeros: int
    diverged: dict[str, Array]  #: as in `logged`, but within the range
    slope: Interval
    bend: Bend | None

    @property
    def decades(self) -> float:
        return math.log10(self.n[-1] / self.n[0])

    @property
    def has_few_runs(self) -> bool:
        return len(self.values) < FEWEST_RUNS

    @property
    def is_short(self) -> bool:
        return self.decades < DECADES - 0.05 or len(self.n) < FEWEST_CHECKPOINTS

    @property
    def ends_otherwise(self) -> bool:
        band = self.question.band
        return self.bend is not None and self.bend.late.within(*band) is not self.slope.within(*band)

    @property
    def verdict(self) -> Verdict:
        if self.diverged or self.has_few_runs or self.is_short or self.ends_otherwise:
            return Verdict.INCONCLUSIVE
        return self.slope.within(*self.question.band)


def _bend(n: Array, values: Array, question: Question) -> Bend | None:
    curvature = fit_slope(n, values, question.centre, degree=2)
    turn, half = 2 * curvature.value * math.log(n[-1] / n[0]), (len(n) - 1) // 2
    if abs(curvature.value) > 3 * curvature.error and abs(turn) > question.tolerance:
        return Bend(turn, fit_slope(n[half:], values[:, half:], question.centre))
    return None


def fit_rate(logged: Logged, question: Question) -> Rate:
    n, values = logged.n, logged.values
    is_asked = question.covers(n)
    is_reached = is_asked & ((~np.isnan(values)).sum(0) >= min(len(values) / 2, 2 * FEWEST_RUNS))
    is_fitted = is_reached & ((np.nanmedian if question.median else np.nanmean)(values, 0) > 0)
    if not is_fitted.any():
        raise ValueError(
            f"no checkpoint is left to fit: those from n = {n[0]:g} to {n[-1]:g} are outside the requested range, "
            f"reached by too few runs, or have a {question.centre} of zero"
        )
    values = values[:, is_fitted]
    values = values[~np.isnan(values).all(1)]
    diverged = {run: steps[question.covers(steps)] for run, steps in logged.diverged.items()}
    return Rate(
        question,
        logged,
        n[is_fitted],
        values,
        outside=n[~is_asked],
        thin=n[is_asked & ~is_reached],
        zero=n[is_reached & ~is_fitted],
        gapped_runs=int(np.isnan(values).any(1).sum()),
        zeros=int((values == 0).sum()),
        diverged={run: steps for run, steps in diverged.items() if len(steps)},
        slope=fit_slope(n[is_fitted], values, question.centre),
        bend=_bend(n[is_fitted], values, question),
    )
