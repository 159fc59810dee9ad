"""The theorems on random problems: each curve's slope against the paper, and its level against the sharp theory.

A slope alone passes an algorithm that is told the costs, or one that is fed too much noise. The level does not.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import sdot
from verification.core.engine import Runs
from verification.core.findings import Check, Listing, number
from verification.core.findings.measured import (
    DECADES,
    LABELS,
    curves_of,
    fitted,
    in_band,
    level_of,
    slope_of,
    tolerance,
)
from verification.core.stats import Interval, mean
from verification.core.stats.slopes import DrivenSlope
from verification.core.stats.verdict import weakest
from verification.core.suite.entries import Items, Run
from verification.core.theory import Prediction
from verification.core.theory.curves import predicted_curves
from verification.paper.claims.cases import Case

DIMENSION = 3
REPLICATES = 1024  #: a level then has a standard error of 2% to 3% for a squared error, and under 1% for the mistakes
LEVEL_FACTOR = 1.15  # a level on a built-in problem may be off by this factor. Its standard error is under 2%


def random_prediction(rng: np.random.Generator, size: int, estimator: str) -> Prediction:
    """A problem that meets the assumptions, on which learning the costs makes much of the error.

    The box lies off the origin by ½ to 1½ of its half-width in each coordinate. The noise is about as large as the
    costs' spread. The features are large enough for the paper's ridge penalty not to hide the rates.
    """
    unit, half = 10 ** rng.uniform(2, 3), rng.uniform(1, 1.5, DIMENSION)
    centre = half * rng.uniform(0.5, 1.5, DIMENSION) * rng.choice([-1, 1], DIMENSION)
    beta = np.eye(size, DIMENSION) + rng.uniform(-0.3, 0.3, (size, DIMENSION))
    tie = centre + half * rng.uniform(-0.25, 0.25, DIMENSION)
    parts = beta / unit, unit * (centre - half), unit * (centre + half), unit * tie
    oracle = Case(sdot.Linear, *(part.tolist() for part in parts)).oracle
    algorithm = sdot.Algorithm(4 / (2 * oracle.curvature.value[0]), sdot.ExplorationSets(5), estimator)
    return Prediction(
        replace(oracle.problem, noise=sdot.GaussianNoise(rng.uniform(0.5, 1)), algorithm=algorithm), oracle
    )


def _past_the_start(run: Run, study: str, prediction: Prediction, steps: int) -> Runs:
    """A level is a limit. Very rarely a wild first estimate empties a cell for 10⁴ steps or more, and that one run
    then outweighs all the others. So if it still shows in the last decade, all go on ten times as long.
    """
    simulate = partial(run.simulate, study, prediction.problem, prediction.oracle.g_star)
    runs = simulate(steps, REPLICATES)
    errors = (runs.n * runs.dual_error)[:, runs.n >= steps / 10].sum(1)
    if errors.max() > errors.sum() / 20 or isinstance(slope_of(runs, "dual_error", decades=1), DrivenSlope):
        return simulate(10 * steps, REPLICATES)
    return runs


def _decades(runs: Runs, series: str) -> int:
    """Only the last one is fitted if such a start reaches into the one before, where it would steepen the slope."""
    return 1 if isinstance(slope_of(runs, series), DrivenSlope) else DECADES


def _level(run: Run, prediction: Prediction, runs: Runs, series: str) -> Interval:
    """Measured over predicted, in the last decade. For the count, it is of the mistakes made in that decade."""
    n, values = curves_of(runs, series)
    predicted = run.once((prediction, len(n)), lambda: predicted_curves(prediction, n))[series]
    predicted = run.under_test("predicted level", predicted)
    last = fitted(n, 1)
    if series == "mistakes":
        return mean(np.ptp(values[:, last], axis=1) / np.ptp(predicted[last]))
    return mean((values[:, last] / predicted[last]).mean(1))


def on_built_in(run: Run, where: str, prediction: Prediction, runs: Runs, series: str) -> Check:
    """A squared error against its limit constant, in which Cov(Δ_k) is the inverse Fisher information of cell k."""
    limit, last = prediction.limits[series], level_of(runs, series)
    assert limit is not None
    what = (
        f"On {where}, n·{LABELS[series]} is {last} in the last decade. Its predicted limit is {number(limit, 4)}"
        + (", from each cell's inverse Fisher information. " if prediction.learns else ". ")
        + "The measured level over the one predicted for that decade"
    )
    ratio = _level(run, prediction, runs, series)
    return in_band(f"{LABELS[series]}: the level", what, ratio, 1 / LEVEL_FACTOR, LEVEL_FACTOR, sharp=True)


def _on_every_problem(
    name: str, what: str, found: list[Interval], low: float, high: float, sharp: bool = False
) -> Check:
    """The verdict is the weakest of all, and is shown on the interval nearest to an end of the band."""
    verdict = weakest(interval.within(low, high) for interval in found)
    worst = min(
        (interval for interval in found if interval.within(low, high) is verdict),
        key=lambda interval: min(interval.low - low, high - interval.high),
    )
    return in_band(name, f"On the worst of {len(found)} random problems, {what}", worst, low, high, sharp=sharp)


def on_random_problems(run: Run, series: str, slope: float, estimator: str = "ridge") -> Items:
    """Every claim gets the same problems, and claims about one estimator share their runs."""
    count, steps = run.budget((2, 100_000), (20, 200_000))
    label, slopes, levels, rows = LABELS[series], [], [], list[list[Any]]()
    for index in range(count):
        size, name = 3 - index % 2, f"random problem {index}"
        prediction = run.once((name, estimator), partial(random_prediction, run.rng(name), size, estimator))
        runs = _past_the_start(run, f"{name} {estimator}", prediction, steps)
        slopes.append(slope_of(runs, series, decades=(decades := _decades(runs, series))))
        levels.append(_level(run, prediction, runs, series))
        alpha = prediction.algorithm.alpha
        rows.append([index + 1, size, alpha, runs.n[-1], decades, str(slopes[-1]), str(levels[-1])])

    what = "the slope at the end of the run"
    yield _on_every_problem(
        f"{label}: the bound on random problems", what, slopes, -math.inf, slope + tolerance(series)
    )
    # The prediction is of first order: wrong choices mix the cells, which moves a level by a few times their share.
    # The mistakes go as the root of a squared error, and so does their band.
    factor = run.budget(1.5, 1.3) ** (1 if series.endswith("error") else 0.5)
    what = "the measured level over the predicted one"
    yield _on_every_problem(f"{label}: the level on random problems", what, levels, 1 / factor, factor, sharp=True)
    if series == "coefficient_error":  # proportional to the noise's variance, and so the finest test of it
        room, error = run.budget(0.1, 0.05), math.hypot(*(level.error for level in levels)) / count
        average = Interval.student(sum(level.value for level in levels) / count, error, count * REPLICATES)
        yield in_band(f"{label}: the average level", "That ratio's average", average, 1 - room, 1 + room, sharp=True)
    yield Listing(
        title=f"{label} on random problems",
        columns=["Problem", "K", "α", "Steps", "Decades fitted", "Slope", "Measured over predicted"],
        rows=rows,
        note=f"Each is an off-centre box with d = {DIMENSION}, and has α at four times its threshold. "
        "One with more steps, or with one decade fitted, had a run whose cell was emptied at the start.",
    )
