"""Each refusal, word for word. They share one test, which a mutation run repeats many times."""

import re

import numpy as np
import pytest

import sdot
from sdot import Algorithm, Box, Linear, Problem, SemiMyopic

BOX, COSTS = Box([-1, -1], [1, 1]), Linear(np.eye(2))
HALVES, GLM, NAN = [0.5, 0.5], Algorithm(estimator="glm"), np.nan
NOT_FINITE, NOT_REAL = "must be finite: found NaN or infinity", "must hold real numbers, in rows of equal length"
BAD_BOX = "low must be below high in at least one coordinate, and above it in none"
BAD_COVARIANCE = "covariance must be symmetric and positive semi-definite"
BAD_NAMES = "names must be 2 different names, one for each target"
TOO_LARGE = "the observation is too large: the estimate would overflow"


def learnt(*coefficients):
    policy = SemiMyopic(HALVES, 1)
    policy.coefficients[:, 0] = coefficients
    return policy


REFUSALS = [
    (lambda: Problem([0.5, 0.6], BOX, COSTS), "targets must sum to 1, not 1.1: divide each by their sum"),
    (lambda: Problem([1, 0], BOX, COSTS), "targets must be positive: found 0"),
    (lambda: Problem([1.5, -0.5], BOX, COSTS), "targets must be positive: found -0.5"),
    (lambda: Problem([1], BOX, COSTS), "targets must name at least two alternatives"),
    (lambda: Problem([0.5, NAN], BOX, COSTS), f"targets {NOT_FINITE}"),
    (lambda: Problem(["0.5", "0.5"], BOX, COSTS), f"targets {NOT_REAL}"),
    (
        lambda: Problem([0.5, 0.25, 0.25], BOX, COSTS),
        "the costs have shape (2, 2), but there are 3 targets and the contexts have dimension 2",
    ),
    (
        lambda: Problem(HALVES, sdot.Sphere(3), COSTS),
        "the costs have shape (2, 2), but there are 2 targets and the contexts have dimension 3",
    ),
    (lambda: Problem(HALVES, BOX, np.eye(2)), "costs must be a model such as Linear(coefficients), or a function of x"),
    (lambda: Problem(HALVES, BOX, COSTS, sdot.BernoulliNoise()), "bernoulli noise needs logistic costs, not linear"),
    (lambda: Problem(HALVES, BOX, COSTS, model=sdot.Poisson), "poisson costs need poisson noise, not gaussian"),
    (
        lambda: Problem(HALVES, BOX, np.negative, algorithm=Algorithm()),
        "costs given as a plain function cannot be learnt: use the estimator 'known'",
    ),
    (lambda: Problem(HALVES, BOX, np.negative).coefficients, "costs given as a plain function have no coefficients"),
    (lambda: Problem(HALVES, BOX, COSTS, model=sdot.Distance), "a distance model cannot be fitted to linear costs"),
    (
        lambda: Problem(HALVES, BOX, sdot.Poisson(np.eye(2)), algorithm=Algorithm()),
        "rls cannot fit poisson costs: use the estimator 'glm'",
    ),
    (lambda: Problem(HALVES, BOX, COSTS, names=["a", "a"]), BAD_NAMES),
    (lambda: Problem(HALVES, BOX, COSTS, names=["a"]), BAD_NAMES),
    (lambda: Linear([[1, 2], [3]]), f"coefficients {NOT_REAL}"),
    (lambda: Linear([[1, np.inf]]), f"coefficients {NOT_FINITE}"),
    (lambda: sdot.Distance([1, 2]), "sites must have shape (any, any), not (2,)"),
    (lambda: Box([0, 2], [1, 1]), BAD_BOX),
    (lambda: Box([1, 1], [1, 1]), BAD_BOX),
    (lambda: Box([], []), "low is empty"),
    (lambda: Box([0], [1, 1]), "high must have shape (1,), not (2,)"),
    (lambda: sdot.Sphere(1), "dimension must be an integer of at least 2, not 1"),
    (lambda: sdot.Sampler(print, 0), "dimension must be an integer of at least 1, not 0"),
    (lambda: sdot.Sampler(print, True), "dimension must be an integer of at least 1, not True"),
    (
        lambda: sdot.Sampler(lambda rng, n: np.ones(n), 2).sample(None, 3),
        "the sampler's output must have shape (3, 2), not (3,)",
    ),
    (lambda: sdot.Gaussian(0, [[1]]), "mean must have shape (any,), not ()"),
    (lambda: sdot.Gaussian([0], np.eye(2)), "covariance must have shape (1, 1), not (2, 2)"),
    (lambda: sdot.Gaussian([0, 0], [[1, 2], [2, 1]]), BAD_COVARIANCE),
    (lambda: sdot.Gaussian([0, 0], [[1e-9, 1e-10], [0, 1e-9]]), BAD_COVARIANCE),
    (lambda: sdot.Table(np.empty((0, 2))), "rows is empty"),
    (lambda: sdot.Table([[1], [2]], [1]), "weights must have shape (2,), not (1,)"),
    (lambda: sdot.Table([[1], [2]], [1, -1]), "weights must not be negative, nor all zero"),
    (lambda: sdot.Table([[1], [2]], [0, 0]), "weights must not be negative, nor all zero"),
    (lambda: sdot.GaussianNoise(-1), "sd must not be negative, not -1"),
    (lambda: sdot.GaussianNoise(NAN), f"sd {NOT_FINITE}"),
    (lambda: sdot.StudentNoise(0), "df must be positive, not 0"),
    (lambda: sdot.StudentNoise(1, 0), "scale must be positive, not 0"),
    (lambda: sdot.ExplorationSets(0), "the exploration parameter a must be positive, not 0"),
    (lambda: Algorithm(alpha=0), "alpha must be positive, not 0"),
    (lambda: Algorithm(radius=np.inf), f"radius {NOT_FINITE}"),
    (lambda: Algorithm(penalty=-1), "penalty must be positive, not -1"),
    (lambda: Algorithm(exploration=4.5), "exploration must be ExplorationSets(a), RandomExploration(a) or None"),
    (lambda: Algorithm(estimator="ols"), "estimator must be one of known, ridge, rls, glm, not 'ols'"),
    (lambda: Algorithm(penalty="printed"), "rls needs a constant penalty: the printed one is the estimator 'ridge'"),
    (lambda: sdot.KnownCosts(HALVES, COSTS, 0), "alpha must be positive, not 0"),
    (lambda: sdot.KnownCosts(HALVES, COSTS).select([0]), "x must have shape (2,), not (1,)"),
    (lambda: sdot.KnownCosts(HALVES, lambda x: [1, 2, 3]).select([0]), "the costs of x must have shape (2,), not (3,)"),
    (lambda: SemiMyopic(HALVES, 0), "dimension must be an integer of at least 1, not 0"),
    (
        lambda: SemiMyopic(HALVES, 1, Algorithm(estimator="known")),
        "with known costs there is nothing to estimate: use KnownCosts",
    ),
    (lambda: SemiMyopic(HALVES, 1).select([0, 0]), "x must have shape (1,), not (2,)"),
    (lambda: learnt(1, np.inf).select([1]), f"the estimated costs of x {NOT_FINITE}"),
    (lambda: SemiMyopic(HALVES, 1).observe([0, 0], 0, 0), "x must have shape (1,), not (2,)"),
    (lambda: SemiMyopic(HALVES, 1).observe([0], 2, 0), "k must be an integer from 0 to 1, not 2"),
    (lambda: SemiMyopic(HALVES, 1).observe([0], 0, NAN), f"w {NOT_FINITE}"),
    (lambda: SemiMyopic(HALVES, 1).observe([1e200], 0, 1), TOO_LARGE),
    (
        lambda: SemiMyopic(HALVES, 1, GLM, sdot.Logistic).observe([1], 0, 2),
        "w must lie in [0, 1] for logistic costs, not 2",
    ),
    (lambda: sdot.simulate(Problem(HALVES, BOX, COSTS), 0), "steps must be an integer of at least 1, not 0"),
]


@pytest.mark.filterwarnings("error")
def test_bad_arguments_name_their_cause():
    for build, message in REFUSALS:
        with pytest.raises(ValueError, match=f"^{re.escape(message)}$"):
            build()


def test_targets_lose_their_rounding_and_exact_ones_stay_as_they_are():
    assert SemiMyopic([0.25, 0.7500005], 1).targets == pytest.approx([0.249999875, 0.750000125], abs=1e-12)
    assert SemiMyopic([0.7, 0.2, 0.1], 1).targets.tolist() == [0.7, 0.2, 0.1]  # whose sum is 1 − 10⁻¹⁶


def test_a_distance_takes_no_context_of_another_dimension():
    with pytest.raises(ValueError, match=r"argument|shape"):
        sdot.Distance([[0, 0], [1, 1]])([3, 4, 12])
