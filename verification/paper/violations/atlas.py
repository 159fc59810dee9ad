"""Problems that break one assumption each, with what should happen and why."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.random import Generator

import sdot
from sdot import Algorithm, Box, Linear, Problem, Sampler
from verification.core.oracle.rules import Array
from verification.core.problems.everyday import greedy_trap
from verification.core.stats.slopes import Centre

DUAL, COEFFICIENTS, MISTAKES = "dual_error", "coefficient_error", "recent_mistakes"
PAPER_SLOPES = {DUAL: -1.0, COEFFICIENTS: -1.0, MISTAKES: 0.5, "mistakes": 0.5}
LOG_N = math.log(1e4)  # log n in the middle of the fitted window, where a logarithm's slope is taken
# The slope −2/log(n/n₀) at that n, for n₀ from 30 down to 1. A count since n/10 lags behind n by about 1 in log n.
LOGARITHMIC = (-2 / (LOG_N - 1 - math.log(30)), -2 / (LOG_N + 1))
Slope = float | tuple[float, float]  # a range is used where the theory gives no exact slope
#: What can be broken, in words. The keys that an audit reports come first.
ASSUMPTIONS = {
    "step-size": "a large enough step size",
    "3.1": "a regular density at the boundaries (3.1)",
    "3.2": "light-tailed noise (3.2)",
    "model": "the right cost model",
    "independence": "independent arrivals",
    "exploration": "forced exploration",
    "stationarity": "a fixed law of contexts",
    "fixed-costs": "fixed costs",
    "feedback": "prompt, complete feedback",
    "unbiased-noise": "noise of mean zero",
}


@dataclass(frozen=True, kw_only=True)
class Violation:
    id: str
    assumption: str  # a key of ASSUMPTIONS, under which an audit reports the violation
    broken: str = ""  # names the broken part of an assumption that has several
    how: str
    why: str
    problem: Problem
    control: Problem
    #: The predicted slopes that differ from the paper's.
    slopes: dict[str, Slope] = field(default_factory=dict)
    centre: Centre = "mean"
    g_star: Array | None = None  # the optimum of both problems, where symmetry gives it more exactly than a sample can
    replicates: int = 512  # a median or a narrow band needs more, and a slope that hardly varies needs fewer
    control_replicates: int = 512
    control_is_sharp: bool = True  # if false, the control need only keep the paper's bounds
    blind: bool = True  #: false if the case or its prediction was adjusted after a run


SQUARE = Problem([9 / 32, 23 / 32], Box([-1, -1], [1, 1]), Linear(np.eye(2)), algorithm=Algorithm(2, estimator="known"))
# These contexts lie away from the origin, so that an error in the coefficients moves the shares.
LEARNING = Problem([0.5, 0.5], Box([0, 0], [2, 2]), Linear(np.eye(2)), algorithm=Algorithm(2))
#: The two costs differ by the first coordinate, whose law the boundary cases change. By symmetry g* = 0.
SPLIT = Problem([0.5, 0.5], SQUARE.contexts, Linear([[0.5, 1], [-0.5, 1]]), algorithm=Algorithm(1, estimator="known"))
LOGISTIC = Problem([0.6, 0.4], SQUARE.contexts, sdot.Logistic(2 * np.eye(2)), algorithm=Algorithm(2, estimator="glm"))
CUBE = Problem([0.5, 0.3, 0.2], Box([-1] * 3, [1] * 3), Linear(np.eye(3)))


def _split_with(distance: Callable[[Array], Array]) -> Problem:
    """SPLIT, with the distance from the boundary distributed as distance(uniform)."""

    def draw(rng: Generator, count: int) -> Array:
        x = rng.uniform(-1, 1, (count, 2))
        x[:, 0] = np.sign(x[:, 0]) * distance(np.abs(x[:, 0]))
        return x

    return replace(SPLIT, contexts=Sampler(draw, 2))


def _bursts(rng: Generator, count: int) -> Array:
    return rng.uniform(-1, 1, (count // 8 + 1, 2)).repeat(8, axis=0)[:count]


def _repeated_feature(rng: Generator, count: int) -> Array:
    return rng.uniform(0, 2, (count, 2))[:, [0, 1, 0]]


class Drifting:
    """SPLIT's contexts, with the first coordinate shifted by 0.05·log n."""

    dimension = 2

    def sample_from(self, start: int, rng: Generator, size: int) -> Array:
        x = rng.uniform(-1, 1, (size, 2))
        x[:, 0] += 0.05 * np.log(np.arange(start + 1, start + size + 1))
        return x

    def sample(self, rng: Generator, size: int) -> Array:
        return self.sample_from(0, rng, size)


class QuickStudentNoise(sdot.StudentNoise):
    """The same law by Bailey's polar method (1994), in single precision, which is several times as fast as NumPy's."""

    def sample(self, rng: Generator, size: int) -> Array:
        exponent = (2 / self.df * rng.standard_exponential(size)).astype(np.float32)
        radius, angle = np.sqrt(self.df * (np.exp(exponent) - 1)), 2 * math.pi * rng.random(size, np.float32)
        return self.scale * (radius * np.cos(angle)).astype(np.float64)


STUCK: dict[str, Slope] = {DUAL: 0, COEFFICIENTS: 0, MISTAKES: 1}
BoundaryCase = partial(Violation, assumption="3.1", control=SPLIT, g_star=np.zeros(2), replicates=256)
HeavyTailCase = partial(Violation, assumption="3.2", control=LEARNING, centre="median", replicates=1280)
ATLAS = [
    Violation(
        id="small-step",
        assumption="step-size",
        how="α is half its threshold",
        why="The pull toward g* is too weak to forget the start: the slopes are −2αλ and 1 − αλ.",
        problem=SQUARE.with_algorithm(alpha=1 / 3),
        control=SQUARE,
        slopes={DUAL: -0.5, MISTAKES: 0.75},
        replicates=128,
    ),
    Violation(
        id="critical-step",
        assumption="step-size",
        how="α is at its threshold",
        why="The error is of order log n / n, which adds 1/log n to its slope.",
        problem=SQUARE.with_algorithm(alpha=2 / 3),
        control=SQUARE,
        slopes={DUAL: -1 + 1 / LOG_N, MISTAKES: 0.5 + 0.5 / LOG_N},
        replicates=2048,
    ),
    BoundaryCase(
        id="vanishing-density",
        how="the density vanishes linearly at the boundary",
        why="The curvature is 0, so δ′ = −αδ²/n, and δ falls as 1/log(n/n₀) once the first steps' noise is over, by "
        "n₀ = 30 or so. The mistake rate is δ²/2. Each slope therefore has a term −2/log(n/n₀).",
        problem=_split_with(np.sqrt),
        slopes={DUAL: LOGARITHMIC, MISTAKES: (1 + LOGARITHMIC[0], 1 + LOGARITHMIC[1])},
        blind=False,
    ),
    BoundaryCase(
        id="gap",
        how="no contexts near the boundary",
        why="Every g in the gap is optimal, so δ stops anywhere in it, and ever fewer "
        "runs are near enough to an edge to err.",
        problem=_split_with(lambda u: 0.25 + 0.75 * u),
        slopes={DUAL: 0, "mistakes": (0, 0.45)},
        replicates=512,
        blind=False,
    ),
    BoundaryCase(
        id="atom",
        how="a fifth of the contexts lie on the boundary",
        why="δ changes sign within a step or two of 0, so it and the chance of a wrong choice are of order 1/n. On the "
        "atom both choices are optimal. Were a tie counted against one fixed π*, the count would grow as n.",
        problem=_split_with(lambda u: np.maximum(0, u - 0.2) / 0.8),
        slopes={DUAL: -2, MISTAKES: 0},
        blind=False,
    ),
    BoundaryCase(
        id="unbounded-density",
        how="the density grows as distance^(−½) at the boundary",
        why="A pull of √δ balances the noise at δ = n^(−⅔), and the mistake rate is √δ.",
        problem=_split_with(np.square),
        slopes={DUAL: -4 / 3, MISTAKES: 2 / 3},
    ),
    Violation(
        id="more-alternatives",
        assumption="3.1",
        broken="a joint density of the scores (3.1)",
        how="K = 3 > d = 2",
        why="Z has no density, but its pairwise differences do, and the curvature is positive.",
        problem=Problem(CUBE.targets, SQUARE.contexts, Linear([[1.0, 0.0], [0.0, 1.0], [-0.5, -0.5]])),
        control=CUBE,
    ),
    Violation(
        id="unbounded-contexts",
        assumption="3.1",
        how="Gaussian contexts",
        why="Only the density near the boundaries and the second moments matter.",
        broken="bounded contexts (3.1)",
        problem=replace(CUBE, contexts=sdot.Gaussian([0] * 3, np.eye(3) / 3)),
        control=CUBE,
    ),
    Violation(
        id="collinear",
        assumption="3.2",
        broken="features that span their space (3.2)",
        how="one feature repeats another, so κ₆ = 0",
        why="The coefficients are not identified, but the costs are, and the decisions use only those.",
        problem=replace(LEARNING, contexts=Sampler(_repeated_feature, 3), costs=Linear(np.eye(2, 3))),
        control=LEARNING,
        slopes={COEFFICIENTS: 0},
        g_star=np.zeros(2),
    ),
    Violation(
        id="tiny-share",
        assumption="step-size",
        how="a target share of 0.001",
        why="The threshold rises to 11, so the slope is at best −2αλ = −0.18. Once an early step empties the small "
        "cell, g returns by only α·p for each unit of log n, and stalls. The other runs near g* "
        "from the side where the density is all but vanishing, and their mistakes grow as in that case or faster.",
        problem=replace(SQUARE, targets=np.array([0.001, 0.999])),
        control=SQUARE,
        slopes={DUAL: (-0.18, 0.1), MISTAKES: (1 + LOGARITHMIC[0], 1)},
        blind=False,
    ),
    Violation(
        id="laplace",
        assumption="3.2",
        how="Laplace noise",
        why="Least squares needs only a finite variance.",
        problem=replace(LEARNING, noise=sdot.LaplaceNoise(0.2)),
        control=LEARNING,
    ),
    HeavyTailCase(
        id="student",
        how="Student noise with ν = 1.5",
        why="Sums have a stable limit, so the median squared error falls as n^(2/ν − 2).",
        problem=replace(LEARNING, noise=QuickStudentNoise(1.5, 0.3)),
        slopes={DUAL: -2 / 3, COEFFICIENTS: -2 / 3, MISTAKES: 2 / 3},
    ),
    HeavyTailCase(
        id="cauchy",
        how="Cauchy noise",
        why="A mean of Cauchy variables does not converge.",
        # The error's floor grows as the scale squared. At 0.2 the fading 1/n term is 1% of it where the fit starts.
        problem=replace(LEARNING, noise=QuickStudentNoise(1, 0.2)),
        slopes=STUCK,
        blind=False,
    ),
    Violation(
        id="wrong-link",
        assumption="model",
        how="a linear model fitted to logistic costs",
        why="The estimates converge to the wrong costs, and the weights to those costs' optimum.",
        problem=replace(LOGISTIC, model=Linear, algorithm=Algorithm(2)),
        control=LOGISTIC,
        slopes=STUCK,
        replicates=64,
    ),
    Violation(
        id="dependent",
        assumption="independence",
        how="each context arrives eight times in a row",
        why="Short dependence multiplies the variance, and leaves the rates alone.",
        problem=replace(SPLIT, contexts=Sampler(_bursts, 2)),
        control=SPLIT,
        g_star=np.zeros(2),
    ),
    Violation(
        id="drift",
        assumption="independence",
        broken=ASSUMPTIONS["stationarity"],
        how="the contexts drift by 0.05·log n",
        why="The weights follow the drift, so their distance from the first optimum grows as log n.",
        problem=replace(SPLIT, contexts=Drifting()),
        control=SPLIT,
        slopes={DUAL: 2 / LOG_N, MISTAKES: 1 + 1 / LOG_N},
        g_star=np.zeros(2),
        replicates=64,
    ),
    Violation(
        id="no-exploration",
        assumption="exploration",
        how="no forced periods, on a square of contexts",
        why="On this problem the dual step gives every alternative its share, and varied contexts do the exploring.",
        problem=LEARNING.with_algorithm(exploration=None),
        control=LEARNING,
    ),
    Violation(
        id="greedy-trap",
        assumption="exploration",
        how="no forced periods, with a flag that lowers both costs",
        why="The first alternative to be tried on a flagged arrival looks cheaper there for ever, so the other never "
        "learns the flag. The control starts in the same trap, and the mistakes made before it escapes flatten its "
        "count, so it is held to the paper's bounds alone.",
        problem=greedy_trap(),
        control=greedy_trap().with_algorithm(exploration=sdot.ExplorationSets()),
        slopes=STUCK,
        g_star=np.zeros(2),
        replicates=64,
        control_replicates=256,
        control_is_sharp=False,
        blind=False,
    ),
]
