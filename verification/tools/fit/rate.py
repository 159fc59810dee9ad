"""The slope of a user's curves, and the verdict on it."""

import math
from dataclasses import dataclass

import numpy as np

from sdot.arguments import Array, finite, positive
from verification.core.stats import Interval, fit_slope
from verification.core.stats.slopes import Centre
from verification.core.stats.verdict import Verdict
from verification.tools.fit.local_slopes import FLAT_SLOPE, MIN_LEVELS, FineEnd, above_rounding, fine_end
from verification.tools.inputs.logs.curves import Logged

MIN_RUNS, MIN_CHECKPOINTS = 8, 3
MIN_SPAN = 16  #: the ratio of the range's ends that a verdict on runs needs: four halvings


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

    def band(self, direction: int) -> tuple[float, float]:
        """O(·) allows any lower slope as n → ∞, and any higher slope as h → 0."""
        low, high = self.expect - self.tolerance, self.expect + self.tolerance
        if self.at_most:
            return (-math.inf, high) if direction > 0 else (low, math.inf)
        return low, high

    @property
    def centre(self) -> Centre:
        return "median" if self.median else "mean"

    def covers(self, n: Array) -> np.ndarray:
        return (self.start <= n) & (n <= self.stop)


@dataclass(frozen=True)
class Bend:
    """Curvature on log-log axes, beyond both the noise and the tolerance."""

    turn: float  #: the change of the slope across the range
    late: Interval  #: the slope in the half of the range that is nearer the limit
    is_floor: bool  #: the curve falls, and is flat or still flattening at its end


@dataclass(frozen=True, eq=False)
class Rate:
    """The slope that was found, and all that the verdict depends on."""

    question: Question
    logged: Logged
    n: Array  #: the checkpoints that were fitted, in order toward the limit
    values: Array  #: shape (runs, len(n)), for the runs that have one of those checkpoints
    outside: Array  #: the checkpoints that are outside the requested range
    thin: Array  #: the checkpoints that too few runs reach
    zero: Array  #: the checkpoints whose mean or median is zero, and has no logarithm
    rounded: Array  #: the checkpoints at which a deterministic curve is near its floor of rounding error
    diverged: dict[str, Array]  #: as in `logged`, but within the range
    slope: Interval
    bend: Bend | None  #: only for runs
    fine: FineEnd | None  #: only for a deterministic curve

    @property
    def band(self) -> tuple[float, float]:
        return self.question.band(self.logged.direction)

    @property
    def span(self) -> float:
        return float(self.n.max() / self.n.min())

    @property
    def has_few_runs(self) -> bool:
        return not self.fine and len(self.values) < MIN_RUNS

    @property
    def is_short(self) -> bool:
        if self.fine:
            return len(self.fine.places) < MIN_LEVELS
        return self.span < 0.9 * MIN_SPAN or len(self.n) < MIN_CHECKPOINTS

    @property
    def ends_otherwise(self) -> bool:
        return self.bend is not None and self.bend.late.within(*self.band) is not self.slope.within(*self.band)

    @property
    def stops_falling(self) -> bool:
        """Whether a deterministic curve that should fall has met a floor that is not plainly one of rounding."""
        should_fall = self.logged.direction * self.question.expect < 0
        return self.fine is not None and self.fine.is_at_floor and should_fall

    @property
    def verdict(self) -> Verdict:
        if self.diverged or self.has_few_runs or self.is_short or self.ends_otherwise or self.stops_falling:
            return Verdict.INCONCLUSIVE
        return self.slope.within(*self.band)


def _bend(n: Array, values: Array, question: Question, direction: int) -> Bend | None:
    def slope(part: slice) -> Interval:
        return fit_slope(n[part], values[:, part], question.centre)

    curvature = fit_slope(n, values, question.centre, degree=2)
    turn, half = 2 * curvature.value * math.log(n[-1] / n[0]), (len(n) - 1) // 2
    if not (abs(curvature.value) > 3 * curvature.error and abs(turn) > question.tolerance):
        return None
    early, late, end = slope(slice(half + 1)), slope(slice(half, None)), slope(slice(-max(2, len(n) // 5), None))
    is_flattening = direction * (end.value - late.value) > max(question.tolerance, 2 * end.error)
    is_flat = direction * end.value > FLAT_SLOPE - 2 * end.error
    return Bend(
        turn, late, direction * early.value < FLAT_SLOPE and direction * turn > 0 and (is_flattening or is_flat)
    )


def fit_rate(logged: Logged, question: Question) -> Rate:
    n, values, direction = logged.n, logged.values, logged.direction
    level, is_deterministic = direction * np.log(n), logged.selection.deterministic
    is_asked = question.covers(n)
    is_reached = is_asked & ((~np.isnan(values)).sum(0) >= min(len(values) / 2, 2 * MIN_RUNS))
    is_positive = (np.nanmedian if question.median else np.nanmean)(values, 0) > 0
    if is_asked.any() and (values[:, is_asked] == 0).all():
        raise ValueError("every value is 0, so there is no rate to fit. If the method is exact here, try a harder case")
    if not (is_reached & is_positive).any():
        raise ValueError(
            f"no checkpoint is left to fit: those from {logged.x} = {n[0]:g} to {n[-1]:g} are outside the requested "
            f"range, reached by too few runs, or have a {question.centre} of zero"
        )
    is_rounded = np.zeros(len(n), bool)
    if is_deterministic:
        clear = above_rounding(level[is_asked], values[0, is_asked], question.tolerance)
        is_rounded[np.flatnonzero(is_asked)[clear:]] = True
    is_fitted = is_reached & is_positive & ~is_rounded
    is_fitted[np.argmax(is_reached & is_positive)] = True  # even if all is rounding error, so that there is a range
    values = values[:, is_fitted]
    values = values[~np.isnan(values).all(1)]
    bend, fine = None, None
    if is_deterministic:
        fine = fine_end(level[is_fitted], values[0], question.tolerance)
        low, high = sorted([direction * fine.low, direction * fine.high])
        slope = Interval(direction * fine.slopes[-1] if len(fine.slopes) else math.nan, math.nan, low, high, count=1)
    else:
        slope, bend = fit_slope(n[is_fitted], values, question.centre), _bend(n[is_fitted], values, question, direction)
    diverged = {run: steps[question.covers(steps)] for run, steps in logged.diverged.items()}
    return Rate(
        question,
        logged,
        n[is_fitted],
        values,
        outside=n[~is_asked],
        thin=n[is_asked & ~is_reached],
        zero=n[is_reached & ~is_positive & ~is_rounded],
        rounded=n[is_rounded],
        diverged={run: steps for run, steps in diverged.items() if len(steps)},
        slope=slope,
        bend=bend,
        fine=fine,
    )
