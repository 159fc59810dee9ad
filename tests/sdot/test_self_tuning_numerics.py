"""The solver and the regression inside `SelfTuning`, against independent methods."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, optimize, stats
from scipy.special import softmax

import sdot
from sdot.self_tuning.regression import Posterior, Regression
from sdot.self_tuning.weights import solve


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 10**6), st.integers(2, 20), st.sampled_from([1, 5, 500]), st.sampled_from([0.1, 1e-3, 1e-5]))
def test_the_solve_meets_its_aim_from_any_start(seed, size, count, temperature):
    rng = np.random.default_rng(seed)
    costs, aim = rng.standard_normal((size, count)), rng.dirichlet(np.full(size, 3))
    g = solve(
        costs, np.zeros(costs.shape, bool), aim, 100 * rng.standard_normal(size), temperature, np.full(size, 1e-4)
    )
    assert softmax((g[:, None] - costs) / temperature, axis=0).mean(1) == pytest.approx(aim, abs=1.1e-4)


def test_the_regression_has_the_estimates_and_standard_errors_of_least_squares():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (30_000, 2))
    w = x + 0.3 * rng.standard_normal((30_000, 1))  # each alternative costs one feature
    k, at, regression = np.arange(len(x)) % 2, np.array([[0.5, 2.0]]), Regression(2, 2, sdot.Linear)
    for rows in np.array_split(np.column_stack([k, x, w[np.arange(len(x)), k]]), 7):
        regression.add(rows)
    belief, design, point = regression.fit(), np.column_stack([np.ones(len(x)), x]), np.append(1, at)
    middle, above = (belief.draw(at, np.full((2, 1), normal))[:, 0] for normal in (0, 1))
    fits = [point @ np.linalg.lstsq(design[k == j], w[k == j, j])[0] for j in (0, 1)]
    errors = [0.3 * np.sqrt(point @ np.linalg.solve(design[k == j].T @ design[k == j], point)) for j in (0, 1)]
    assert np.diff(middle) == pytest.approx(np.diff(fits), rel=1e-3)
    assert above - middle == pytest.approx(errors, rel=0.02)


def pooled_design(features, k, size):
    """The columns of the shared coefficients, and then those of each alternative's own."""
    return np.hstack([features, *(features * (k == j)[:, None] for j in range(size))])


def test_the_posterior_is_that_of_one_large_ridge_regression():
    rng, prior = np.random.default_rng(0), np.array([[5, 0.7], [2, 0.1]])
    features, k, w = rng.standard_normal((20, 4)), rng.integers(2, size=20), rng.standard_normal(20)
    parts = [(features[k == j], w[k == j]) for j in range(3)]  # the last alternative has no rows
    fit = Posterior(np.array([f.T @ f for f, _ in parts]), np.array([y @ f for f, y in parts]), prior)

    design, variances = pooled_design(features, k, 3), prior[[0, 1, 1, 1]][:, [0, 1, 1, 1]].ravel()
    covariance = linalg.inv(design.T @ design + np.diag(1 / variances))
    shared, *own = (covariance @ design.T @ w).reshape(4, 4)
    assert fit.mean == pytest.approx(shared + own)
    assert fit.determined.sum() == pytest.approx(np.trace(design @ covariance @ design.T))


def test_the_prior_maximises_the_marginal_likelihood():
    """With a guess that counts as one coefficient. The alternatives have much in common, and little of their own."""
    rng, size, d = np.random.default_rng(0), 6, 8
    x, k = rng.standard_normal((200, d)), np.arange(200) % size
    w = np.vecdot(x, rng.normal(0, 1, d) + rng.normal(0, 0.3, (size, d))[k]) + rng.standard_normal(200)
    regression = Regression(size, d, sdot.Linear)
    regression.add(np.column_stack([k, x, w]))
    noise = [regression.fit() for _ in range(20)][-1].noise
    design = pooled_design(np.column_stack([np.ones(200), stats.zscore(x) / np.sqrt(d)]), k, size)

    def loss(logs):
        variances = np.exp(logs).reshape(2, 2)[[0] + size * [1]][:, [0] + d * [1]].ravel()
        law = stats.multivariate_normal(cov=(design * variances) @ design.T + noise**2 * np.eye(200))
        return (logs + w.var() / np.exp(logs)).sum() / 2 - law.logpdf(w - w.mean())

    best = np.exp(optimize.minimize(loss, np.zeros(4), tol=1e-3).x)
    assert noise**2 * regression.prior.ravel() == pytest.approx(best, rel=0.01)
