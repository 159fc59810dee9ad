import pickle

import numpy as np
import pytest

import sdot
from sdot import Algorithm, Box, Linear, Problem, SemiMyopic

BOX, COSTS = Box([-1, -1], [1, 1]), Linear(np.eye(2))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Problem([0.5, 0.6], BOX, COSTS), "sum to 1"),
        (lambda: Problem([1, 0], BOX, COSTS), "positive"),
        (lambda: Problem([1.5, -0.5], BOX, COSTS), "positive"),
        (lambda: Problem([1], BOX, COSTS), "at least two"),
        (lambda: Problem([0.5, np.nan], BOX, COSTS), "finite"),
        (lambda: Problem(["0.5", "0.5"], BOX, COSTS), "real numbers"),
        (lambda: Problem([0.5, 0.25, 0.25], BOX, COSTS), "shape"),
        (lambda: Problem([0.5, 0.5], sdot.Sphere(3), COSTS), "dimension 3"),
        (lambda: Problem([0.5, 0.5], BOX, COSTS, sdot.BernoulliNoise()), "needs logistic"),
        (lambda: Problem([0.5, 0.5], BOX, np.negative, algorithm=Algorithm()), "cannot be learnt"),
        (lambda: Problem([0.5, 0.5], BOX, COSTS, model=sdot.Distance), "cannot be fitted"),
        (lambda: Problem([0.5, 0.5], BOX, COSTS, names=["a", "a"]), "different names"),
        (lambda: Linear([[1, 2], [3]]), "equal length"),
        (lambda: Linear([[1, np.inf]]), "finite"),
        (lambda: Box([0, 2], [1, 1]), "below high"),
        (lambda: Box([1, 1], [1, 1]), "below high"),
        (lambda: sdot.Gaussian([0, 0], [[1, 2], [2, 1]]), "semi-definite"),
        (lambda: sdot.Table(np.empty((0, 2))), "empty"),
        (lambda: sdot.Table([[1], [2]], [1, -1]), "negative"),
        (lambda: sdot.GaussianNoise(-1), "negative"),
        (lambda: sdot.ExplorationSets(0), "positive"),
        (lambda: Algorithm(alpha=0), "alpha must be positive"),
        (lambda: Algorithm(estimator="ols"), "one of"),
        (lambda: Algorithm(penalty="printed"), "constant penalty"),
        (lambda: sdot.KnownCosts([0.5, 0.5], lambda x: [1, 2, 3]).select([0]), "shape"),
        (lambda: sdot.simulate(Problem([0.5, 0.5], sdot.Sampler(lambda rng, n: np.ones(n), 2), COSTS), 3), "sampler"),
    ],
)
def test_bad_arguments_name_their_cause(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()


@pytest.mark.parametrize("estimator", ["rls", "ridge", "glm"])
@pytest.mark.parametrize(
    "observation",
    [([1, 2, 3], 0, 1), ([1, np.nan], 0, 1), ([1, 2], 2, 1), ([1, 2], -1, 1), ([1, 2], 0.0, 1), ([1, 2], 0, np.inf),
     ([1, 2], 0, "1"), ([1e200, 1], 0, 1), ([1, 2], 0, 1e300)],
)  # fmt: skip
def test_a_rejected_observation_changes_nothing(estimator, observation):
    policy = SemiMyopic([0.5, 0.5], 2, Algorithm(estimator=estimator), rng=0)
    policy.observe([0.3, 0.4], policy.select([0.3, 0.4]), 0.1)
    before = pickle.dumps(policy)
    with pytest.raises(ValueError, match=r"must|too large"):
        policy.observe(*observation)
    assert pickle.dumps(policy) == before


def test_a_binary_observation_must_be_a_probability():
    with pytest.raises(ValueError, match=r"\[0, 1\]"):
        SemiMyopic([0.5, 0.5], 1, Algorithm(estimator="glm"), sdot.Logistic).observe([1], 0, 2)


@pytest.mark.parametrize("convert", [list, np.array, np.float32])
def test_lists_integers_and_float32_work(convert):
    policy = SemiMyopic(np.float32([0.5, 0.3, 0.2]), 2, Algorithm(penalty=1))
    policy.observe(convert([1, 2]), np.int32(policy.select(convert([1, 2]))), 3)
    np.testing.assert_allclose(policy.coefficients[0], [0.5, 1])  # 3x / (1 + ‖x‖²)


def test_a_distance_takes_no_context_of_another_dimension():
    with pytest.raises(ValueError, match=r"argument|shape"):
        sdot.Distance([[0, 0], [1, 1]])([3, 4, 12])
