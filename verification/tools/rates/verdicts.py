"""The rule by which `rates` judges one series. docs/audit.md explains it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sdot.arguments import Array
from verification.core.engine import Runs
from verification.core.findings.measured import fitted, slope_of, tolerance, window_slope
from verification.core.stats import Interval, mean
from verification.core.stats.slopes import Centre, DrivenSlope
from verification.core.stats.verdict import Verdict
from verification.core.theory import Prediction
from verification.core.theory.forced import forced_count
from verification.core.theory.limits import PAPER_SLOPES

LEVEL_FACTOR = 1.5  #: how far a level may be from its prediction, either way
COUNTS = ("mistakes", "mistakes_with_forced")
CONFIRMED, REFUTED, INCONCLUSIVE = Verdict.CONFIRMED, Verdict.REFUTED, Verdict.INCONCLUSIVE


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict  # whether the paper's rate holds
    as_predicted: Verdict  # whether the run did what the theory expects
    reason: str = ""  #: a key of `words.REASONS`


@dataclass(frozen=True)
class Doubts:
    """Reasons for caution that hold for a whole run. The strings are keys of `words.REASONS`, or empty."""

    no_verdict: str  #: why nothing can be confirmed or refuted
    theory: str  #: why the theory may not apply, so that nothing is refuted
    start: str  #: why the runs have not settled, so that no rate that should hold is refuted
    wrong_at_start: float  #: the chance of a wrong choice where the fit starts
    starved: int | None


def growth(n: Array, counts: Array) -> Array:
    """2·d(count)/d(log n) between checkpoints. It is c√n if the count is, whatever the first steps added."""
    return 2 * np.diff(counts) / np.diff(np.log(n))


@dataclass(frozen=True, eq=False)
class Track:
    """One series of a run, beside the theory. A count is replaced by its `growth`."""

    name: str
    prediction: Prediction
    runs: Runs
    curve: Array | None  # the predicted curve, with the known transients

    @property
    def paper(self) -> float:
        return PAPER_SLOPES[self.name]

    @property
    def room(self) -> float:
        return tolerance(self.name)

    @property
    def constant(self) -> float | None:
        return self.prediction.limits[self.name.removesuffix("_with_forced")]

    @cached_property
    def centre(self) -> Centre:
        has_no_mean = self.prediction.learns and np.isinf(self.prediction.problem.noise.variance(np.ones(1))[0])
        return "median" if has_no_mean else "mean"

    def as_judged(self, values: Array) -> Array:
        return growth(self.runs.n.astype(float), values) if self.name in COUNTS else values

    @cached_property
    def judged(self) -> Runs:
        n = self.runs.n.astype(float)
        middles = np.sqrt(n[1:] * n[:-1]) if self.name in COUNTS else n
        changes: dict[str, Any] = {"n": middles, self.name: self.as_judged(getattr(self.runs, self.name))}
        return replace(self.runs, **changes)

    @cached_property
    def slope(self) -> Interval:
        return slope_of(self.judged, self.name, self.centre)

    def slope_of_curve(self, curve: Array) -> float:
        return window_slope(self.judged.n, self.as_judged(curve).clip(1e-300))

    def over(self, values: Array, curve: Array) -> Array:
        """The mean ratio of `values` to `curve` in the last decade."""
        last = fitted(self.judged.n, decades=1)
        return (self.as_judged(values) / self.as_judged(curve).clip(1e-300))[..., last].mean(-1)

    def levels(self, curve: Array) -> Array:
        return self.over(getattr(self.runs, self.name), curve)

    @cached_property
    def power_law(self) -> Array:
        return (self.constant or math.nan) * self.runs.n.astype(float) ** self.paper

    @cached_property
    def limit(self) -> Array:
        """The paper's rate with its constant. Forced periods are known exactly, so they are added."""
        if self.name != "mistakes_with_forced" or not self.prediction.learns:
            return self.power_law
        forced = np.array([forced_count(self.prediction.algorithm.exploration, n) for n in self.runs.n])
        return self.power_law + forced * (1 - 1 / self.prediction.oracle.count)

    @cached_property
    def is_hidden(self) -> bool:
        """Whether a known transient moves the slope or the level away from the limit's."""
        if self.curve is None:
            return False
        is_bent = abs(self.slope_of_curve(self.curve) - self.prediction.slopes[self.name]) > self.room / 2
        return is_bent or bool(self.constant and abs(math.log(self.over(self.curve, self.power_law) or 1e-300)) > 0.2)

    @property
    def predicted_slope(self) -> float:
        if self.is_hidden and self.curve is not None:
            return self.slope_of_curve(self.curve)
        return self.prediction.slopes[self.name]

    @property
    def expected(self) -> Array:
        return self.curve if self.is_hidden and self.curve is not None else self.limit

    @cached_property
    def level(self) -> Interval | None:
        """Measured over expected, where the theory gives a constant."""
        return mean(self.levels(self.expected)) if self.constant else None

    @property
    def should_fail(self) -> bool:
        is_critical = self.prediction.algorithm.alpha <= self.prediction.threshold * (1 + 1e-9)
        is_slower = self.prediction.slopes[self.name] > self.paper + 1e-9
        return is_slower or (is_critical and self.name != "coefficient_error")


def _undecided(reason: str) -> Judgement:
    return Judgement(INCONCLUSIVE, INCONCLUSIVE, reason)


def _against(track: Track, curve: Array) -> Judgement:
    """A level that is off refutes only if the typical run shows it too, and it is not on its way back."""
    levels = track.levels(curve)
    predicted = track.slope_of_curve(curve)
    level = mean(levels).within(1 / LEVEL_FACTOR, LEVEL_FACTOR)
    bound = track.slope.within(-math.inf, predicted + track.room)
    if level is CONFIRMED and bound is CONFIRMED:
        return Judgement(CONFIRMED, CONFIRMED)
    if level is CONFIRMED and bound is REFUTED:
        return _undecided("slope-lags")
    if levels.mean() > LEVEL_FACTOR >= np.median(levels) or isinstance(track.slope, DrivenSlope):
        return _undecided("runs-lag")
    if level is not REFUTED:
        return _undecided("too-wide")
    if bound is REFUTED and levels.mean() > 1:
        return Judgement(REFUTED, REFUTED, "diverging")
    if track.slope.within(predicted - track.room, predicted + track.room) is CONFIRMED:
        return Judgement(INCONCLUSIVE, REFUTED, "wrong-constant")
    return _undecided("level-lags")


def _hidden(track: Track) -> Judgement:
    """The transients are predicted only roughly, so a miss refutes nothing."""
    stalled = 0.75 * (1 if track.name == "mistakes" else 0) + 0.25 * track.paper
    if track.name != "mistakes_with_forced" and track.predicted_slope > stalled:
        return _undecided("stalled")
    as_predicted = CONFIRMED if _against(track, track.expected).as_predicted is CONFIRMED else INCONCLUSIVE
    if as_predicted is CONFIRMED and _against(track, track.limit).verdict is CONFIRMED:
        return Judgement(CONFIRMED, CONFIRMED)
    return Judgement(INCONCLUSIVE, as_predicted, "hidden")


def _bound_only(track: Track) -> Judgement:
    """The theory gives the rate, or a faster one, and no constant."""
    verdict = track.slope.within(-math.inf, track.paper + track.room)
    return Judgement(verdict, verdict, {REFUTED: "too-slow", INCONCLUSIVE: "too-wide"}.get(verdict, ""))


def _failing(track: Track) -> Judgement:
    """The faster terms fade with a weight that the theory does not give, so any slope up to the limit's will do."""
    margin = min(track.room, max(track.predicted_slope - track.paper, 0) / 2)
    if track.slope.within(-math.inf, track.paper + margin) is not REFUTED:
        return _undecided("not-yet-slow")
    is_forced = track.name == "mistakes_with_forced" and track.prediction.learns
    slowest = 1.0 if is_forced else max(track.predicted_slope, track.prediction.slopes[track.name])
    if track.slope.within(-math.inf, slowest + track.room) is CONFIRMED:
        return Judgement(REFUTED, CONFIRMED)
    return Judgement(REFUTED, INCONCLUSIVE, "slower-still")


def judge_series(track: Track, doubts: Doubts) -> Judgement:
    if doubts.no_verdict:
        return _undecided(doubts.no_verdict)
    if track.should_fail:
        return _undecided(doubts.theory) if doubts.theory else _failing(track)
    if not track.constant:
        found = _bound_only(track)
    elif track.is_hidden:
        found = _hidden(track)
    else:
        found = _against(track, track.limit)
    if found.as_predicted is not CONFIRMED and found.reason != "too-wide" and (doubt := doubts.theory or doubts.start):
        return _undecided(doubt)
    return found
