import math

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
