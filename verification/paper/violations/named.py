"""The ten named violations. Each turns one run's arrivals into others, by a size that is free of units."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from sdot import Problem
from sdot.arguments import Array
from verification.core.engine.replay import Arrivals, costs_at, draw_arrivals, observations
from verification.core.oracle import Oracle
from verification.core.oracle.tables import ordinary_excess
from verification.core.problems.recorded import has_real_costs

SAMPLE_SIZE = 2**15  # a problem's scales are taken from this many arrivals


class Scales:
    """The units in which sizes are given, from a fixed sample of a problem's arrivals."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.oracle = problem, Oracle(problem)
        self.sample = draw_arrivals(problem, SAMPLE_SIZE, np.random.default_rng(0))
        x = self.sample.contexts
        self.mean, self.sd = x.mean(0), np.where(np.ptp(x, axis=0) > 0, x.std(0), 0)
        self.adds_noise = problem.noise.kind not in ("bernoulli", "poisson")

    @cached_property
    def feature(self) -> int:
        """The feature that moves the costs apart the most. A flag is taken only if there is nothing else."""
        x, costs = self.sample.contexts, self.sample.costs
        standardised = (x - self.mean) / np.where(self.sd > 0, self.sd, np.inf)
        effects = np.linalg.norm(standardised.T @ (costs - costs.mean(1, keepdims=True)), axis=1)
        levels = np.array([min(len(np.unique(column)), 3) for column in x.T])
        effects[levels < levels.max()] = -1
        return int((effects >= 0.9 * effects.max()).argmax())  # the first of those that sampling cannot tell apart

    def standardised(self, contexts: Array) -> Array:
        return (contexts[:, self.feature] - self.mean[self.feature]) / self.sd[self.feature]

    @cached_property
    def contrast(self) -> Array:
        """A change of cost that falls evenly from the first alternative to the last, as large as the costs' spread."""
        steps = np.linspace(1, -1, len(self.problem.targets))
        spread = min(self.oracle.spread, ordinary_excess(self.sample.costs.T))  # prohibitive costs set no scale
        return spread * steps / steps.std()


def _with_costs(scales: Scales, arrivals: Arrivals, costs: Array, rng: Generator) -> Arrivals:
    """Other true costs, with the same noise where it is additive. A probability or a mean count stays one."""
    costs = costs.clip(*getattr(scales.problem.costs, "observable", (-np.inf, np.inf)))
    if scales.adds_noise:
        return replace(arrivals, costs=costs, observed=costs + (arrivals.observed - arrivals.costs))
    return replace(arrivals, costs=costs, observed=observations(scales.problem, costs, rng))


def _repeat(scales: Scales, chance: float, arrivals: Arrivals, rng: Generator) -> Arrivals:
    steps = len(arrivals.costs)
    rows = np.maximum.accumulate(np.where(rng.random(steps) < chance, 0, np.arange(steps)))
    repeated = replace(arrivals, contexts=arrivals.contexts.take(rows, 0))
    return _with_costs(scales, repeated, arrivals.costs.take(rows, 0), rng)


def _sort(scales: Scales, batch: float, arrivals: Arrivals, rng: Generator) -> Arrivals:
    steps = len(arrivals.costs)
    length = min(int(batch), steps)
    keys = np.append(arrivals.contexts[:, scales.feature], np.full(-steps % length, np.inf)).reshape(-1, length)
    rows = (keys.argsort(kind="stable") + length * np.arange(len(keys))[:, None]).ravel()[:steps]
    return Arrivals(arrivals.contexts.take(rows, 0), arrivals.costs.take(rows, 0), arrivals.observed.take(rows, 0))


def _drift(scales: Scales, distance: float, arrivals: Arrivals, rng: Generator) -> Arrivals:
    x = arrivals.contexts.copy()
    x[:, scales.feature] += np.linspace(0, distance * scales.sd[scales.feature], len(x))
    return _with_costs(scales, replace(arrivals, contexts=x), costs_at(scales.problem, x), rng)


def _change_costs(scales: Scales, size: float, arrivals: Arrivals, rng: Generator) -> Arrivals:
    change = size * scales.standardised(arrivals.contexts)
    change[: len(change) // 2] = 0
    return _with_costs(scales, arrivals, arrivals.costs + np.outer(change, scales.contrast), rng)


def _bend(scales: Scales, size: float, arrivals: Arrivals, rng: Generator) -> Arrivals:
    unit = (scales.standardised(scales.sample.contexts) ** 2).std()
    change = size * (scales.standardised(arrivals.contexts) ** 2 - 1) / unit
    return _with_costs(scales, arrivals, arrivals.costs + np.outer(change, scales.contrast), rng)


def _blur(scales: Scales, size: float, arrivals: Arrivals, rng: Generator) -> Arrivals:
    x = arrivals.contexts
    return replace(arrivals, contexts=x + size * scales.sd * rng.standard_normal(x.shape))


def _thicken_tails(scales: Scales, size: float, arrivals: Arrivals, rng: Generator) -> Arrivals:
    """A normal variable over √(χ²_ν/ν) has Student's law with ν degrees of freedom."""
    divisor = np.sqrt(size * rng.chisquare(1 / size, (len(arrivals.costs), 1)))
    return replace(arrivals, observed=arrivals.costs + (arrivals.observed - arrivals.costs) / divisor)


def _delay(scales: Scales, delay: float, arrivals: Arrivals, rng: Generator) -> Arrivals:
    return replace(arrivals, delay=int(delay))


def _lose(scales: Scales, share: float, arrivals: Arrivals, rng: Generator) -> Arrivals:
    is_lost = rng.random((len(arrivals.costs), 1)) < share
    return replace(arrivals, observed=np.where(is_lost, np.nan, arrivals.observed))


def _censor(scales: Scales, share: float, arrivals: Arrivals, rng: Generator) -> Arrivals:
    """The threshold hides this share of what the best rule would observe. Costs equal to it are hidden at random."""
    sample, observed = scales.sample, arrivals.observed
    of_best = sample.observed[np.arange(SAMPLE_SIZE), (sample.costs - scales.oracle.g_star).argmin(1)]
    threshold = np.quantile(of_best, 1 - share, method="inverted_cdf")
    chance = (share - (of_best > threshold).mean()) / (of_best == threshold).mean()
    is_lost = (observed > threshold) | ((observed == threshold) & (rng.random((len(observed), 1)) < chance))
    return replace(arrivals, observed=np.where(is_lost, np.nan, observed))


@dataclass(frozen=True, kw_only=True)
class Named:
    """A kind of violation, at any size from 0, which is the control, to `largest`."""

    change: Callable[[Scales, float, Arrivals, Generator], Arrivals]
    assumption: str  # what it breaks: a key of `atlas.ASSUMPTIONS`
    unit: str  # what its size is
    sizes: tuple[float, float]  # a mild one and a severe one
    largest: float
    is_count: bool = False  # whether the size is a whole number
    keeps_costs: bool = True  # whether the law of the true costs, and so the optimum, is unchanged
    has_limit: bool = True  # false if it is defined by the run's length, and so has no rate


NAMED = {
    "dependence": Named(
        change=_repeat,
        assumption="independence",
        unit="the chance that an arrival repeats the context before it",
        sizes=(0.5, 0.9),
        largest=0.9999,
    ),
    "sorted": Named(
        change=_sort,
        assumption="independence",
        unit="the length of the batches that arrive sorted by a feature",
        sizes=(50, 1000),
        largest=1e10,
        is_count=True,
    ),
    "drift": Named(
        change=_drift,
        assumption="stationarity",
        unit="how far a feature moves over the run, in standard deviations",
        sizes=(0.25, 2),
        largest=100,
        keeps_costs=False,
        has_limit=False,
    ),
    "cost-change": Named(
        change=_change_costs,
        assumption="fixed-costs",
        unit="how far the costs change at half time, over their spread",
        sizes=(0.2, 1),
        largest=100,
        keeps_costs=False,
        has_limit=False,
    ),
    "curvature": Named(
        change=_bend,
        assumption="model",
        unit="a quadratic term in the true costs, over their spread",
        sizes=(0.2, 1),
        largest=100,
        keeps_costs=False,
    ),
    "feature-error": Named(
        change=_blur,
        assumption="model",
        unit="noise in the features that the policy sees, in standard deviations",
        sizes=(0.1, 0.5),
        largest=100,
    ),
    "heavy-tails": Named(
        change=_thicken_tails, assumption="3.2", unit="1/ν of Student noise", sizes=(0.2, 1), largest=2
    ),
    "delay": Named(
        change=_delay,
        assumption="feedback",
        unit="the arrivals between a choice and its feedback",
        sizes=(50, 2000),
        largest=1e10,
        is_count=True,
    ),
    "missing": Named(
        change=_lose,
        assumption="feedback",
        unit="the share of the feedback that is lost at random",
        sizes=(0.3, 0.9),
        largest=1,
    ),
    "censored": Named(
        change=_censor,
        assumption="unbiased-noise",
        unit="the share of the dearest costs that are never reported",
        sizes=(0.1, 0.5),
        largest=1,
    ),
}


def why_not(name: str, scales: Scales) -> str | None:
    """Why a named violation does not apply to a problem, if it does not."""
    problem, sample = scales.problem, scales.sample
    is_known = problem.algorithm.estimator == "known"
    if is_known and name in ("heavy-tails", "delay", "missing", "censored"):
        return "the costs are known, so the policy uses no feedback"
    if has_real_costs(problem) and name == "drift":
        return "real costs are known only at the table's own rows, so the contexts cannot move"
    if has_real_costs(problem) and is_known and name in ("curvature", "feature-error"):
        return "the policy is given each row's real costs, and uses no features and no model"
    if name == "heavy-tails" and not scales.adds_noise:
        return f"{problem.noise.kind.capitalize()} outcomes have no added noise whose tails could change"
    if name == "heavy-tails" and np.array_equal(sample.observed, sample.costs):
        return "the costs are observed without noise"
    if name in ("sorted", "drift", "cost-change", "curvature", "feature-error") and not scales.sd.any():
        return "no feature varies"
    if name == "curvature" and len(np.unique(sample.contexts[:, scales.feature])) < 3:
        return "no feature takes more than two values, so a square adds nothing to a line"
    return None
