"""Contexts, costs, noise, schedules and defaults, each against values worked out by hand."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sdot
from sdot.costs import FittedSquare
from sdot.simulate import new_policy

BOX, HALVES, SITES, X = sdot.Box([-1, -1], [1, 1]), [0.5, 0.5], [[0, 0], [3, -8]], np.array([3.0, 4])


def uniforms(*values):
    """A generator whose uniform draws are given."""
    return SimpleNamespace(random=lambda size=(): np.reshape(values, size))


def test_a_box_stretches_its_draws_and_may_have_a_constant_side():
    assert_allclose(sdot.Box([1, 2, 5], [4, 6, 5]).sample(uniforms(0.5, 0.25, 0.5), 1), [[2.5, 3, 5]])


def test_the_sphere_has_unit_rows_and_equal_moments():
    x = sdot.Sphere(2).sample(np.random.default_rng(0), 10_000)
    assert_allclose(np.linalg.norm(x, axis=1), 1)
    assert_allclose(x.T @ x / len(x), np.eye(2) / 2, atol=0.02)


@pytest.mark.parametrize("covariance", [[[4, 1], [1, 0.5]], [[1, 1], [1, 1 - 1e-9]], [[0, 0], [0, 0]]])
def test_a_gaussian_has_its_moments_even_if_singular(covariance):
    law = sdot.Gaussian([1, -2], covariance)
    x = law.sample(np.random.default_rng(0), 20_000)
    assert_array_equal(law.covariance, covariance)
    assert_allclose(x.mean(0), [1, -2], atol=0.06)
    assert_allclose(np.cov(x.T), covariance, rtol=0.06)


def test_a_table_draws_by_weight_and_never_a_row_without_any():
    table = sdot.Table([[1, 0], [2, 0], [3, 0]], [0, 0.5e308, 1.5e308])
    assert (table.dimension, *table.weights) == (2, 0, 0.25, 0.75)
    assert_array_equal(table.sample(uniforms(0, 0.24, 0.25, 0.99), 4)[:, 0], [2, 2, 3, 3])
    assert_array_equal(sdot.Table([[1], [2]]).weights, HALVES)


def test_a_sampler_gets_the_generator_and_the_size():
    assert_array_equal(sdot.Sampler(lambda rng, size: rng.random((size, 1)), 1).sample(uniforms(1, 2), 2), [[1], [2]])


def test_checked_arrays_are_frozen_copies():
    given = np.eye(2)
    coefficients = sdot.Linear(given).coefficients
    assert (given.flags.writeable, coefficients.flags.writeable) == (True, False)


@pytest.mark.parametrize(
    ("model", "values", "slopes"),
    [
        (sdot.Linear, [0, math.log(3)], [1, 1]),
        (sdot.Logistic, [1 / 2, 3 / 4], [1 / 4, 3 / 16]),
        (sdot.Poisson, [1, 3], [1, 3]),
    ],
)
def test_links_and_their_slopes(model, values, slopes):
    assert_allclose(model([[4, -3], [0, math.log(3) / 4]])([3, 4]), values)
    assert_allclose(model.link_slope(np.array([0, math.log(3)])), slopes, strict=False)


@pytest.mark.parametrize(
    ("model", "costs", "response"),
    [(sdot.SquaredDistance, [25, 144], -18), (FittedSquare, [25, 144], 24), (sdot.Distance, [5, 12], 24)],
)
def test_distances_are_regressions_on_one_and_minus_twice_x(model, costs, response):
    truth = model(SITES)
    assert_array_equal(truth.sites, SITES)
    assert_array_equal(truth.coefficients, [[0, 0, 0], [73, 3, -8]])
    assert_array_equal(model.features(X), [1, -6, -8])
    assert (truth.dimension, model.response(X, 7)) == (2, response)
    for shape in [(), (3,), (1, 3)]:
        assert_allclose(truth(np.tile(X, (*shape, 1))), np.tile(costs, (*shape, 1)))


def test_squaring_a_distance_adds_the_noise_to_the_intercept():
    problem = sdot.Problem(HALVES, BOX, sdot.Distance(SITES), sdot.GaussianNoise(3))
    assert_array_equal(problem.coefficients, [[9, 0, 0], [82, 3, -8]])
    assert_array_equal(sdot.Problem(HALVES, BOX, sdot.Linear(SITES)).coefficients, SITES)


def test_noise_at_its_edges():
    assert sdot.GaussianNoise(0).variance(X).tolist() == [0, 0]
    assert sdot.LaplaceNoise(3).variance(X).tolist() == [9, 9]
    assert [sdot.StudentNoise(df, 3).variance(X)[0] for df in (2, 2.5)] == [math.inf, 45]
    assert sdot.GaussianNoise().observe(3, 0.5) == 3.5
    assert sdot.BernoulliNoise().observe(0, 0) == 0
    # A count with the mean 1 is at most 0, 1 and 2 with the chances 0.368, 0.736 and 0.920.
    assert [sdot.PoissonNoise().observe(1, draw) for draw in (0.36, 0.37, 0.73, 0.74)] == [0, 1, 1, 2]


@pytest.mark.parametrize("a", [1e-40, 0.01, 2, 3, 4.5])
def test_the_exploration_sets_are_the_printed_periods_dealt_in_turn(a):
    periods = {math.ceil(math.exp(a * m ** (1 / 9))) for m in range(1, 3000)} if a > 1 else set(range(2, 120))
    forced = [sdot.ExplorationSets(a).forced(n, 4, 3, None) for n in range(120)]
    assert forced == [2 if n in periods else None for n in range(120)]


def test_the_random_rule_splits_its_coin_among_the_alternatives():
    rule, chance = sdot.RandomExploration(math.log(1024) / 2), 2**9 / 1024
    assert [rule.probability(n) for n in (0, 1, 1024)] == pytest.approx([0, 0, chance])
    assert [rule.forced(1024, 0, 3, uniforms(coin)) for coin in (0.1, 0.2, 0.49, 0.51)] == [0, 1, 2, None]
    assert rule.forced(1, 0, 3, uniforms(0)) is None
    assert sdot.RandomExploration(0.1).probability(2) == 1


@pytest.mark.parametrize(
    ("costs", "noise", "estimator", "model"),
    [
        (sdot.Linear(SITES), sdot.GaussianNoise(0.2), "rls", sdot.Linear),
        (sdot.Distance(SITES), sdot.GaussianNoise(0.2), "rls", sdot.Distance),
        (sdot.Logistic(SITES), sdot.BernoulliNoise(), "glm", sdot.Logistic),
        (sdot.Poisson(SITES), sdot.PoissonNoise(), "glm", sdot.Poisson),
        (np.negative, sdot.GaussianNoise(0.2), "known", sdot.Linear),
    ],
)
def test_the_defaults_of_a_problem_follow_its_costs(costs, noise, estimator, model):
    problem = sdot.Problem(HALVES, BOX, costs)
    assert (problem.noise, problem.model, problem.names) == (noise, model, ("0", "1"))
    assert problem.algorithm == sdot.Algorithm(5, sdot.ExplorationSets(4.5), estimator, None, 10)


def test_changing_the_algorithm_keeps_the_rest():
    problem = sdot.Problem(HALVES, BOX, sdot.Linear(SITES), names=["a", 7]).with_algorithm(alpha=2)
    assert (problem.algorithm, problem.names, problem.contexts) == (sdot.Algorithm(2), ("a", "7"), BOX)


def test_the_settings_reach_the_estimator():
    glm = sdot.Algorithm(estimator="glm", penalty="printed", radius=3).new_estimator(2, sdot.Poisson)
    assert (glm.model, glm.penalty, glm.radius, glm.exact) == (sdot.Poisson, "printed", 3, False)
    assert sdot.Algorithm(estimator="ridge", penalty=2).new_estimator(2, sdot.Linear).penalty == 2
    rls = sdot.Algorithm(penalty=4).new_estimator(1, sdot.Logistic)
    rls.update(np.array([2.0]), 1, 1)
    assert rls.b == pytest.approx([2 * (1 - 1 / 2) / (4 + 2**2)])


@pytest.mark.parametrize("estimator", ["known", "rls"])
def test_a_path_records_what_a_policy_does_on_the_same_draws(estimator):
    algorithm = sdot.Algorithm(2, sdot.RandomExploration(1), estimator)
    problem = sdot.Problem([0.25, 0.75], BOX, sdot.Distance([[0, 0], [1, 0]]), algorithm=algorithm)
    path, rng = sdot.simulate(problem, 12, 3), np.random.default_rng(3)
    contexts, draws = BOX.sample(rng, 12), 0.2 * rng.standard_normal(12)
    if estimator == "known":
        policy = sdot.KnownCosts([0.25, 0.75], problem.costs, 2)
    else:
        policy = sdot.SemiMyopic([0.25, 0.75], 2, algorithm, sdot.Distance, rng)
    for i, x in enumerate(contexts):
        k = policy.select(x)
        policy.observe(x, k, w := problem.costs(x)[k] + draws[i])
        assert (path.plug_in[i], path.choices[i], path.observations[i], *path.g[i]) == (policy.plug_in, k, w, *policy.g)
    assert_array_equal(path.contexts, contexts)
    assert (path.policy.n, path.choices.dtype, sdot.simulate(problem, 1).policy.n) == (12, np.int64, 1)
    assert type(new_policy(problem)) is type(policy)
