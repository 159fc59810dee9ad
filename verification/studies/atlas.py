"""Problems that break one assumption each, with what should happen and why. `violations.py` runs them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator

import sdot
from sdot import Algorithm, Box, Linear, Problem, Sampler
from verification.oracle.rules import Array
from verification.stats.slopes import Centre

DUAL, COEFFICIENTS, MISTAKES = "dual_error", "coefficient_error", "recent_mistakes"
PAPER = {DUAL: -1.0, COEFFICIENTS: -1.0, MISTAKES: 0.5, "mistakes": 0.5}
LOG_N = math.log(1e4)  #: the middle of the fitted window, where a logarithm's slope is taken
#: −2/log(n/n₀) there, for n₀ from 30 down to 1. A count since n/10 lags behind n by about 1 in log n.
LOGARITHMIC = (-2 / (LOG_N - 1 - math.log(30)), -2 / (LOG_N + 1))


@dataclass(frozen=True)
class Violation:
    id: str
    assumption: str  #: the key under which an audit reports it
    how: str
    why: str
    problem: Problem
    control: Problem
    #: The predicted slopes that differ from the paper's: a number, or a range where the theory gives no more.
    slopes: dict[str, float | tuple[float, float]] = field(default_factory=dict)
    centre: Centre = "mean"
    g_star: Array | None = None  #: where symmetry gives it more exactly than a sample can
    replicates: int = 512  #: fewer where a replicate's slope hardly varies, and more for medians or a narrow band


SQUARE = Problem([9 / 32, 23 / 32], Box([-1, -1], [1, 1]), Linear(np.eye(2)), algorithm=Algorithm(2, estimator="known"))
#: Away from the origin, so that an error in the coefficients moves the shares.
LEARNING = Problem([0.5, 0.5], Box([0, 0], [2, 2]), Linear(np.eye(2)), algorithm=Algorithm(2))
#: The two costs differ by the first coordinate, whose law the boundary cases change. By symmetry g* = 0.
SPLIT = Problem([0.5, 0.5], SQUARE.contexts, Linear([[0.5, 1], [-0.5, 1]]), algorithm=Algorithm(1, estimator="known"))
LOGISTIC = Problem([0.6, 0.4], SQUARE.contexts, sdot.Logistic(2 * np.eye(2)), algorithm=Algorithm(2, estimator="glm"))
CUBE = Problem([0.5, 0.3, 0.2], Box([-1] * 3, [1] * 3), Linear(np.eye(3)))


def _boundary(
    id: str, how: str, why: str, size: Callable[[Array], Array], slopes: dict, replicates: int = 256
) -> Violation:
    """SPLIT, with the distance from the boundary distributed as size(uniform)."""

    def draw(rng: Generator, count: int) -> Array:
        x = rng.uniform(-1, 1, (count, 2))
        x[:, 0] = np.sign(x[:, 0]) * size(np.abs(x[:, 0]))
        return x

    return Violation(
        id, "3.1", how, why, replace(SPLIT, contexts=Sampler(draw, 2)), SPLIT, slopes, "mean", np.zeros(2), replicates
    )


def _noisy(id: str, how: str, why: str, noise: sdot.noise.Noise, rate: float = 1) -> Violation:
    slopes: dict = {DUAL: -rate, COEFFICIENTS: -rate, MISTAKES: 1 - rate / 2}
    centre: Centre = "mean" if rate == 1 else "median"
    return Violation(
        id,
        "3.2",
        how,
        why,
        replace(LEARNING, noise=noise),
        LEARNING,
        slopes,
        centre,
        replicates=512 if rate == 1 else 1280,
    )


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


STUCK: dict = {DUAL: 0, COEFFICIENTS: 0, MISTAKES: 1}
ATLAS = [
    Violation(
        "small-step", "step-size", "α is half its threshold",
        "The pull toward g* is too weak to forget the start: the slopes are −2αλ and 1 − αλ.",
        SQUARE.with_algorithm(alpha=1 / 3), SQUARE, {DUAL: -0.5, MISTAKES: 0.75}, replicates=128,
    ),
    Violation(
        "critical-step", "step-size", "α is at its threshold",
        "The error is of order log n / n, which adds 1/log n to its slope.",
        SQUARE.with_algorithm(alpha=2 / 3), SQUARE, {DUAL: -1 + 1 / LOG_N, MISTAKES: 0.5 + 0.5 / LOG_N},
        replicates=2048,
    ),
    _boundary(
        "vanishing-density", "the density vanishes linearly at the boundary",
        "The curvature is 0, so δ′ = −αδ²/n, and δ falls as 1/log(n/n₀) once the first steps' noise is over, by "
        "n₀ = 30 or so. The mistake rate is δ²/2. Each slope therefore has a term −2/log(n/n₀).",
        np.sqrt, {DUAL: LOGARITHMIC, MISTAKES: (1 + LOGARITHMIC[0], 1 + LOGARITHMIC[1])},
    ),
    _boundary(
        "gap", "no contexts near the boundary",
        "Every g in the gap is optimal, so δ stops anywhere in it, and ever fewer "
        "runs are near enough to an edge to err.",
        lambda u: 0.25 + 0.75 * u, {DUAL: 0, "mistakes": (0, 0.45)}, replicates=512,
    ),
    _boundary(
        "atom", "a fifth of the contexts lie on the boundary",
        "δ changes sign within a step or two of 0, so it is of order 1/n. No fixed rule splits the atom.",
        lambda u: np.maximum(0, u - 0.2) / 0.8, {DUAL: -2, MISTAKES: 1},
    ),
    _boundary(
        "unbounded-density", "the density grows as distance^(−½) at the boundary",
        "A pull of √δ balances the noise at δ = n^(−⅔), and the mistake rate is √δ.",
        np.square, {DUAL: -4 / 3, MISTAKES: 2 / 3},
    ),
    Violation(
        "more-alternatives", "3.1", "K = 3 > d = 2",
        "Z has no density, but its pairwise differences do, and the curvature is positive.",
        Problem(CUBE.targets, SQUARE.contexts, Linear([[1.0, 0.0], [0.0, 1.0], [-0.5, -0.5]])), CUBE,
    ),
    Violation(
        "unbounded-contexts", "3.1", "Gaussian contexts",
        "Only the density near the boundaries and the second moments matter.",
        replace(CUBE, contexts=sdot.Gaussian([0] * 3, np.eye(3) / 3)), CUBE,
    ),
    Violation(
        "collinear", "3.2", "one feature repeats another, so κ₆ = 0",
        "The coefficients are not identified, but the costs are, and the decisions use only those.",
        Problem(LEARNING.targets, Sampler(_repeated_feature, 3), Linear(np.eye(2, 3)), algorithm=LEARNING.algorithm),
        LEARNING, {COEFFICIENTS: 0}, g_star=np.zeros(2),
    ),
    Violation(
        "tiny-share", "step-size", "a target share of 0.001",
        "The threshold rises to 11, so the slope is at best −2αλ = −0.18. Once an early step empties the small "
        "cell, g returns by only α·p for each unit of log n, and stalls. The other runs near g* "
        "from the side where the density is all but vanishing, and their mistakes grow as in that case or faster.",
        Problem([0.001, 0.999], SQUARE.contexts, SQUARE.costs, algorithm=SQUARE.algorithm), SQUARE,
        {DUAL: (-0.18, 0.1), MISTAKES: (1 + LOGARITHMIC[0], 1)},
    ),
    _noisy("laplace", "Laplace noise", "Least squares needs only a finite variance.", sdot.LaplaceNoise(0.2)),
    _noisy(
        "student", "Student noise with ν = 1.5",
        "Sums have a stable limit, so the median squared error falls as n^(2/ν − 2).",
        sdot.StudentNoise(1.5, 0.3), 2 / 3,
    ),
    # The error's floor grows as the scale squared. At 0.2 the fading 1/n term is 1% of it where the fit starts.
    _noisy("cauchy", "Cauchy noise", "A mean of Cauchy variables does not converge.", sdot.StudentNoise(1, 0.2), 0),
    Violation(
        "wrong-link", "model", "a linear model fitted to logistic costs",
        "The estimates converge to the wrong costs, and the weights to those costs' optimum.",
        replace(LOGISTIC, model=Linear, algorithm=Algorithm(2)), LOGISTIC, STUCK, replicates=64,
    ),
    Violation(
        "dependent", "independence", "each context arrives eight times in a row",
        "Short dependence multiplies the variance, and leaves the rates alone.",
        replace(SPLIT, contexts=Sampler(_bursts, 2)), SPLIT, g_star=np.zeros(2),
    ),
    Violation(
        "drift", "independence", "the contexts drift by 0.05·log n",
        "The weights follow the drift, so their distance from the first optimum grows as log n.",
        replace(SPLIT, contexts=Drifting()), SPLIT, {DUAL: 2 / LOG_N, MISTAKES: 1 + 1 / LOG_N}, g_star=np.zeros(2),
        replicates=64,
    ),
    Violation(
        "no-exploration", "exploration", "no forced periods",
        "The dual step gives every alternative its share, and varied contexts do the exploring.",
        LEARNING.with_algorithm(exploration=None), LEARNING,
    ),
]  # fmt: skip
