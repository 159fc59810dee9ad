"""Defaults, limits and bookkeeping of Algorithm 1, which a run as a whole would not show to be wrong."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sdot

HALVES = [0.5, 0.5]
X, Y = np.array([[1e3, 0.002, 0], [-2e3, 0.005, 0], [4e3, 0.001, 0]]), np.array([1.0, -2, 3])


def test_the_defaults_of_the_policies_and_the_estimators():
    policy = sdot.KnownCosts(HALVES, np.negative)
    assert (policy.alpha, policy.plug_in, sdot.policy.DualAscent(HALVES).alpha) == (5, 0, 5)
    assert sdot.Likelihood(1, sdot.Logistic).radius == 10
    rls = sdot.RecursiveLeastSquares(1)
    rls.update(np.ones(1), 1, 1)
    assert rls.b == pytest.approx([1 / 1.001])


def test_a_policy_without_exploration_takes_its_own_step_size():
    policy = sdot.SemiMyopic(HALVES, 1, sdot.Algorithm(3, None))
    assert (policy.select([1]), *policy.g) == (0, -1.5, 1.5)


def test_both_ends_of_a_binary_cost_are_observable():
    policy = sdot.SemiMyopic(HALVES, 1, sdot.Algorithm(estimator="glm"), sdot.Logistic)
    for outcome in (0, 1):
        policy.observe([1], outcome, outcome)
    assert policy.coefficients[1] == pytest.approx(-policy.coefficients[0])
    assert policy.coefficients[1] > 0


def test_a_table_draws_each_row_afresh():
    assert sdot.Table([[0], [1]]).sample(np.random.default_rng(0), 1000).mean() == pytest.approx(0.5, abs=0.06)


def test_costs_of_small_integers_do_not_wrap_around():
    assert sdot.SquaredDistance([[0], [1]])(np.int8([100])).tolist() == [10_000, 9801]


def test_least_squares_shows_its_sums_and_loads_from_them():
    ridge, loaded = sdot.Ridge(3), object.__new__(sdot.Ridge)
    for x, y in zip(X, Y, strict=True):
        ridge.update(x, y, 1)
    loaded.__setstate__({"gram": X.T @ X, "moment": Y @ X, "penalty": 2})  # as version 0.1.0 pickled it
    for estimator in (ridge, loaded):
        assert_allclose(estimator.gram, X.T @ X, atol=1e-12)
        assert_allclose(estimator.moment, Y @ X, atol=1e-12)
    assert loaded.penalty == 2


def test_a_moment_that_would_overflow_is_refused():
    with np.errstate(over="ignore"), pytest.raises(ValueError, match="too large"):
        sdot.Ridge(3).update(np.array([0, 0, 1e100]), 1e100, 1)


@pytest.mark.parametrize("count", [15, 16, 17, 32, 33, 1024, 1025, 2048])
def test_the_likelihood_refits_early_and_at_powers_of_two_and_keeps_1024_rows(count):
    rng = np.random.default_rng(0)
    data = np.column_stack([rng.uniform(0, 1, count), rng.random(count) < 0.8])
    streaming, exact = (sdot.Likelihood(1, sdot.Logistic, 0.5, exact=exact) for exact in (False, True))
    streaming.count, streaming.data, exact.data = count - 1, data[:-1][:1024], data[:-1]
    for estimator in (streaming, exact):
        estimator.update(data[-1, :1], data[-1, 1], count)
    assert (streaming.b == pytest.approx(exact.b)) == (count in (15, 16, 32, 1024))
    assert (streaming.count, len(streaming.data)) == (count, min(count, 1024))


def test_the_ball_binds_whatever_the_penalty():
    likelihood = sdot.Likelihood(1, sdot.Linear, penalty=0.25, radius=2)
    likelihood.update(np.ones(1), 30, 1)
    assert likelihood.b == pytest.approx([2], abs=1e-12)


def test_a_long_run_does_not_force_every_period():
    schedule = sdot.ExplorationSets(4.5)  # (log n / a)⁹ gains 0.0158 a period near n = 10⁶
    assert sum(schedule.forced(n, 0, 2, None) is not None for n in range(10**6, 10**6 + 640)) == 10
