import math
from fractions import Fraction

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.optimize import minimize

import sdot

FAMILIES = {sdot.Logistic: sm.families.Binomial(), sdot.Poisson: sm.families.Poisson()}
BETA = np.array([1.0, -0.5, 0.3])


def sample(size, model=sdot.Linear, scale=1, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, (size, 3))
    mean = model.link(x @ BETA)
    draw = {sdot.Linear: rng.normal, sdot.Logistic: lambda p: rng.binomial(1, p), sdot.Poisson: rng.poisson}[model]
    return scale * x, draw(mean).astype(float)


def fitted(estimator, x, y):
    for n, (row, value) in enumerate(zip(x, y, strict=True), 1):
        estimator.update(row, value, n)
    return estimator.b


def batch_ridge(x, y, rho):
    return np.linalg.lstsq(np.vstack([x, math.sqrt(rho) * np.eye(3)]), np.append(y, np.zeros(3)))[0]


def test_the_printed_ridge_equals_a_batch_solve():
    x, y = sample(500)
    np.testing.assert_allclose(fitted(sdot.Ridge(3), x, y), batch_ridge(x, y, 1 + math.log(500) ** 3), rtol=1e-10)


@pytest.mark.parametrize(
    ("size", "scale"), [(20_000, 1), (2000, np.array([1e7, 1, 1e-2])), pytest.param(10**7, 1, marks=pytest.mark.slow)]
)
def test_recursive_least_squares_stays_equal_to_a_batch_solve(size, scale):
    x, y = sample(size, scale=scale)
    np.testing.assert_allclose(fitted(sdot.RecursiveLeastSquares(3), x, y), batch_ridge(x, y, 0.001), rtol=1e-7)


def timestamps(origin, size=200):
    """Rows (1, start, end), of which only the difference matters."""
    rng = np.random.default_rng(1)
    start, duration = origin + rng.integers(10**5, size=size), rng.integers(600, size=size)
    return np.column_stack([np.ones(size), start, start + duration]), duration, rng


def rational_ridge(x, y, rho):
    """Gauss-Jordan elimination without rounding."""
    rows = np.array([[Fraction(value) for value in row] for row in np.column_stack([x, y])])
    system = (rows.T @ rows)[:-1] + np.eye(3, 4, dtype=int) * Fraction(rho)
    for i in range(3):
        pivot = system[i] / system[i, i]
        system -= np.outer(system[:, i], pivot)
        system[i] = pivot
    return system[:, -1].astype(float)


@pytest.mark.parametrize("origin", [1.7e9, 1.7e12], ids=["seconds", "milliseconds"])
@pytest.mark.parametrize("size", [1, 2, 200])
@pytest.mark.parametrize(("estimator", "rho"), [("ridge", 0.5), ("rls", 0.5), ("glm", 1)])
def test_large_collinear_features_keep_their_difference(origin, size, estimator, rho):
    x, duration, rng = timestamps(origin, size)
    y = 2 + duration / 100 + rng.normal(0, 0.2, size)
    b = fitted(sdot.Algorithm(estimator=estimator, penalty=0.5).new_estimator(3, sdot.Linear), x, y)
    exact = rational_ridge(x, y, rho)
    np.testing.assert_allclose(x @ b, x @ exact, atol=1e-15 * origin)  # a few roundings of a feature
    np.testing.assert_allclose(b, exact, atol=1e-15 * origin)


@pytest.mark.parametrize("model", FAMILIES)
def test_the_likelihood_of_large_collinear_features_equals_that_of_their_difference(model):
    x, duration, rng = timestamps(1.7e9, 64)
    mean = model.link(duration / 300 - 1)
    y = rng.binomial(1, mean) if model is sdot.Logistic else rng.poisson(mean)
    # The start is nearly constant and costs no penalty, so it stands in for the intercept.
    exact = sm.GLM(y, np.column_stack([x[:, 1] / 1.7e9, duration]), FAMILIES[model]).fit().fittedvalues
    np.testing.assert_allclose(model.link(x @ fitted(sdot.Likelihood(3, model, 0.5), x, y)), exact, rtol=1e-4)


@pytest.mark.parametrize("model", FAMILIES)
def test_the_exact_likelihood_equals_statsmodels(model):
    x, y = sample(200, model)
    glm = sm.GLM(y, x, FAMILIES[model])
    np.testing.assert_allclose(fitted(sdot.Likelihood(3, model, 1e-9, exact=True), x, y), glm.fit().params, atol=1e-6)
    penalised = glm.fit_regularized(alpha=2 * (1 + math.log(200) ** 3) / 200, L1_wt=0).params
    np.testing.assert_allclose(fitted(sdot.Likelihood(3, model, exact=True), x, y), penalised, atol=1e-4)


@pytest.mark.parametrize("model", FAMILIES)
def test_the_likelihood_respects_its_ball(model):
    x, y = sample(200, model)
    glm, ball = sm.GLM(y, x, FAMILIES[model]), {"type": "ineq", "fun": lambda b: 0.25 - b @ b}
    best = minimize(lambda b: b @ b - glm.loglike(b), np.zeros(3), constraints=ball, tol=1e-12).x
    assert np.linalg.norm(best) == pytest.approx(0.5)
    np.testing.assert_allclose(fitted(sdot.Likelihood(3, model, 1, 0.5, exact=True), x, y), best, atol=1e-5)


@pytest.mark.parametrize("model", FAMILIES)
@pytest.mark.parametrize(("penalty", "scale"), [(0.5, 1), ("printed", 1000), ("printed", 1)])
def test_the_streaming_likelihood_departs_far_less_than_the_statistical_error(model, penalty, scale):
    x, y = sample(6000, model, scale)
    exact = sdot.Likelihood(3, model, penalty, exact=True)
    exact.data = np.column_stack([x, y])[:-1]
    exact.update(x[-1], y[-1], len(y))
    streaming = fitted(sdot.Likelihood(3, model, penalty), x, y)
    assert np.linalg.norm(streaming - exact.b) < 0.1 * np.linalg.norm(exact.b - BETA / scale)


@pytest.mark.parametrize(
    ("noise", "cost", "law"),
    [
        (sdot.GaussianNoise(2), 1, stats.norm(1, 2)),
        (sdot.LaplaceNoise(2), 1, stats.laplace(1, math.sqrt(2))),
        (sdot.StudentNoise(5, 2), 1, stats.t(5, 1, 2)),
        (sdot.BernoulliNoise(), 0.3, stats.bernoulli(0.3)),
        (sdot.PoissonNoise(), 3, stats.poisson(3)),
    ],
)
def test_observations_have_their_law(noise, cost, law):
    w = np.array([noise.observe(cost, draw) for draw in noise.sample(np.random.default_rng(0), 10_000)])
    grid = law.ppf([0.1, 0.5, 0.9])
    np.testing.assert_allclose((w[:, None] <= grid).mean(0), law.cdf(grid), atol=0.02)  # 4 standard errors
    assert noise.variance(np.array([cost], float))[0] == pytest.approx(law.var())
