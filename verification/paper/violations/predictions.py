"""A prediction for each named violation, from theory alone. Where theory gives a level, the level is tested."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from sdot import Gaussian, GaussianNoise, Linear, Problem
from verification.core.engine import Runs
from verification.core.findings.measured import level_of
from verification.core.stats import Interval, mean
from verification.core.theory import Prediction
from verification.paper.violations.atlas import CUBE

KNOWN_CUBE = CUBE.with_algorithm(estimator="known")
NOISY_CUBE = replace(CUBE, noise=GaussianNoise(1))
# Two standard normal features, which are the two costs. Its cells are half-planes, so wrong shares are angles.
NORMAL = Problem([0.5, 0.5], Gaussian([0, 0], np.eye(2)), Linear(np.eye(2)))


@dataclass(frozen=True)
class Level:
    """A number that theory gives, and the relative error allowed for sampling and for a finite run."""

    series: str
    label: str
    measure: Callable[[Runs], Interval]
    predict: Callable[[], float]
    tolerance: float


@dataclass(frozen=True, kw_only=True)
class NamedCase:
    id: str
    name: str
    size: float
    how: str
    why: str
    problem: Problem
    slope: float | None  # the predicted slope of the wrong choices, or None where there is no limit
    coefficient_slope: float | None = None
    level: Level | None = None
    blind: bool = True  # false if the case was adjusted after a run
    steps: int = 30_000
    replicates: int = 32


def _dual_level(predict: Callable[[float, float], float]) -> Level:
    """`predict` takes the two parts of lim n·E‖δ‖² on the cube: the limit with known costs, and what learning adds."""

    def level() -> float:
        known, learnt = (Prediction(problem).dual_limit(problem.algorithm.alpha) for problem in (KNOWN_CUBE, CUBE))
        return predict(known, learnt - known)

    return Level("dual_error", "n·E‖δ‖²", lambda runs: level_of(runs, "dual_error"), level, 0.15)


def _wrong_share(share_at: Callable[[np.ndarray], np.ndarray], decades: float, tolerance: float) -> Level:
    """Of the unforced choices in the last `decades` of a run. `share_at` takes the time as a share of the run."""
    start = 10**-decades

    def measure(runs: Runs) -> Interval:
        first = np.abs(runs.n - start * runs.n[-1]).argmin()
        return mean((runs.mistakes[:, -1] - runs.mistakes[:, first]) / (runs.n[-1] - runs.n[first]))

    def level() -> float:
        return float(share_at(np.linspace(start, 1, 1000)).mean())

    return Level("recent_mistakes", "wrong share", measure, level, tolerance)


def _wrong_under_drift(t: np.ndarray) -> np.ndarray:
    """x₁ − x₂ is normal with mean t and variance 2. The best fixed boundary is at ½, and the policy's lags behind t."""
    pull = NORMAL.algorithm.alpha / math.sqrt(math.pi)  # 2α times the density at the boundary
    return np.abs(ndtr((t * pull / (1 + pull) - t) / math.sqrt(2)) - ndtr((0.5 - t) / math.sqrt(2)))


def _wrong_after_cost_change(t: np.ndarray) -> np.ndarray:
    """The boundary turns from x₂ = x₁ to x₂ = (1 + √2)·x₁, and the estimate mixes the two as its data do."""
    return (math.atan(1 + math.sqrt(2)) - np.arctan(1 + math.sqrt(2) * (1 - 0.5 / t))) / math.pi


NAMED_CASES = [
    NamedCase(
        id="dependence",
        name="dependence",
        size=0.8,
        how="an arrival repeats the last context with chance r = 0.8",
        why="With known costs, that multiplies the variance of the steps, and so the error, by (1 + r)/(1 − r).",
        problem=KNOWN_CUBE,
        slope=0.5,
        level=_dual_level(lambda known, learning: known * 1.8 / 0.2),
        replicates=256,
    ),
    NamedCase(
        id="sorted",
        name="sorted",
        size=20,
        how="batches of 20 arrive sorted by a feature",
        why="Within a batch the weights stray by a term of order 1/n, which fades beside the usual 1/√n.",
        problem=NORMAL,
        slope=0.5,
        replicates=96,
    ),
    NamedCase(
        id="steady-drift",
        name="drift",
        size=1,
        how="a feature drifts by one standard deviation over the run",
        why="The weights follow the drift with a lag, while the best fixed rule splits the whole run.",
        problem=NORMAL,
        slope=None,
        level=_wrong_share(_wrong_under_drift, decades=1, tolerance=0.1),
    ),
    NamedCase(
        id="cost-change",
        name="cost-change",
        size=1,
        how="the costs change at half time, by their spread",
        why="Least squares never forgets, so its boundary turns only as fast as new data outweigh the old.",
        problem=NORMAL,
        slope=None,
        level=_wrong_share(_wrong_after_cost_change, decades=0.25, tolerance=0.1),
    ),
    NamedCase(
        id="curvature",
        name="curvature",
        size=1,
        how="a quadratic term in the true costs",
        why="No linear rule has the curved boundary, so a fixed share of the choices stays wrong.",
        problem=NORMAL,
        slope=1,
    ),
    NamedCase(
        id="feature-error",
        name="feature-error",
        size=0.5,
        how="features are seen with noise of half their standard deviation",
        why="The rule is right for what is seen, which is on the wrong side with chance arctan(½)/π.",
        problem=NORMAL,
        slope=1,
        level=_wrong_share(lambda t: np.full_like(t, math.atan(0.5) / math.pi), decades=1, tolerance=0.03),
    ),
    NamedCase(
        id="heavy-tails",
        name="heavy-tails",
        size=0.25,
        how="Student noise with ν = 4",
        why="The variance doubles but is finite, and least squares needs no more.",
        problem=NORMAL,
        slope=0.5,
        replicates=96,
    ),
    NamedCase(
        id="delay",
        name="delay",
        size=500,
        how="feedback comes 500 arrivals late",
        why="The share of the data that is still awaited tends to 0, so the error has the same limit.",
        problem=CUBE,
        slope=0.5,
        level=_dual_level(lambda known, learning: known + learning),
        blind=False,
        steps=100_000,  # so that the last two decades begin after the first feedback
        replicates=256,
    ),
    NamedCase(
        id="missing",
        name="missing",
        size=0.8,
        how="80% of the feedback is lost at random",
        why="With a fifth of the data, the part of the error that learning adds is five times as large.",
        problem=CUBE,
        slope=0.5,
        level=_dual_level(lambda known, learning: known + learning / 0.2),
        replicates=256,
    ),
    NamedCase(
        id="censored",
        name="censored",
        size=0.5,
        how="the dearer half of the costs is never reported",
        why="What is reported is too low on average, so the estimates converge to the wrong costs. The slope "
        "of the wrong choices tends to 1, but under this much noise it gets there only after 10⁵ steps.",
        problem=NOISY_CUBE,
        slope=1,
        coefficient_slope=0,
        steps=1_000_000,
        replicates=16,
        blind=False,
    ),
]
