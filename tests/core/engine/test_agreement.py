"""Fed the same draws, the engine and sdot make the same decisions."""

from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sdot
from sdot.costs import FittedSquare
from sdot.simulate import new_policy
from verification.core.engine import replicate
from verification.core.engine.draws import CHUNK, chunks
from verification.core.problems.recorded import recorded_problem, visible_dimension
from verification.tools.inputs.problems.problem_file import load_problem

ADDITIVE = [sdot.GaussianNoise(0.2), sdot.LaplaceNoise(0.2), sdot.StudentNoise(3)]
VARIANTS = [
    *(
        (costs, costs, estimator)
        for costs in (sdot.Linear, sdot.SquaredDistance)
        for estimator in ("known", "rls", "ridge", "glm")
    ),
    *((costs, costs, estimator) for costs in (sdot.Logistic, sdot.Poisson) for estimator in ("known", "glm")),
    (sdot.Logistic, sdot.Logistic, "rls"),
    *((sdot.Distance, sdot.Distance, estimator) for estimator in ("known", "rls", "ridge", "glm")),
    (sdot.Distance, FittedSquare, "rls"),
    (sdot.Logistic, sdot.Linear, "rls"),
]
SCHEDULES = [
    None,
    sdot.ExplorationSets(4.5),
    sdot.ExplorationSets(3),
    sdot.ExplorationSets(0.01),
    sdot.RandomExploration(4),
]
CONTEXTS = [
    sdot.Box([-1, 0], [1, 2]),
    sdot.Box([1, -1], [1, 2]),
    sdot.Sphere(2),
    sdot.Gaussian([0, 0], [[0.5, 0.1], [0.1, 0.3]]),
    sdot.Table(np.random.default_rng(0).normal(size=(500, 2)) / 2),
]


def draws_of(problem, steps, seed, replicate):
    source = islice(chunks(problem, seed, "", range(replicate, replicate + 1)), -(-steps // CHUNK))
    x, noise, coins = map(
        np.concatenate, zip(*([part[..., 0].copy() for part in chunk] for chunk in source), strict=True)
    )
    return x[:steps], noise[:steps, 0], coins[:steps, 0]


def assert_same_run(problem, steps, seed):
    size, seen = len(problem.targets), visible_dimension(problem)
    g_star = np.linspace(0.2, -0.2, size)
    runs = replicate(problem, g_star, np.arange(1, steps + 1), 5, seed)
    contexts, noise, coins = draws_of(problem, steps, seed, 3)
    policy, made = new_policy(problem), []
    is_hidden = problem.algorithm.estimator != "known" and seen < problem.contexts.dimension
    if is_hidden:
        policy, contexts_seen = sdot.SemiMyopic(problem.targets, seen, problem.algorithm), contexts[:, :seen]
    else:
        contexts_seen = contexts
    policy.rng = SimpleNamespace(random=iter(coins).__next__)
    for row, x, draw in zip(contexts, contexts_seen, noise, strict=True):
        k, costs = policy.select(x), np.asarray(problem.costs(row))
        policy.observe(x, k, problem.noise.observe(costs[k], draw))
        made.append((k, policy.plug_in, (costs - g_star).argmin(), ((policy.g - g_star) ** 2).sum()))
    chosen, plug_in, best, error = np.array(made).T
    np.testing.assert_allclose(runs.dual_error[3], error, rtol=1e-12)  # so every plug-in choice is the same
    np.testing.assert_array_equal(runs.mistakes[3], (plug_in != best).cumsum())
    np.testing.assert_array_equal(runs.mistakes_with_forced[3], (chosen != best).cumsum())
    np.testing.assert_array_equal(runs.selections[3], np.bincount(chosen.astype(int), minlength=size))
    if problem.algorithm.estimator != "known":
        np.testing.assert_allclose(runs.coefficients[3], policy.coefficients, rtol=1e-6, atol=1e-7)
        largest = ((policy.coefficients - problem.coefficients[:, : runs.coefficients.shape[2]]) ** 2).sum(1).max()
        assert runs.coefficient_error[3, -1] == pytest.approx(largest, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("costs", "model", "estimator"), VARIANTS)
@pytest.mark.parametrize("schedule", SCHEDULES, ids=str)
@settings(max_examples=3)
@given(
    seed=st.integers(0, 2**32),
    contexts=st.sampled_from(CONTEXTS),
    noise=st.sampled_from(ADDITIVE),
    targets=st.sampled_from([[1 / 3] * 3, [0.5, 0.3, 0.2], [0.25, 0.25, 0.5]]),
    alpha=st.sampled_from([0.5, 5, 50]),
    radius=st.sampled_from([10, 0.4]),
)
def test_same_draws_same_decisions(costs, model, estimator, schedule, seed, contexts, noise, targets, alpha, radius):
    has_link = costs in (sdot.Logistic, sdot.Poisson)
    penalty = 1 if has_link and estimator == "rls" else "printed" if estimator == "glm" and seed % 2 else None
    algorithm = sdot.Algorithm(alpha, schedule, estimator, penalty, radius)
    truth = costs(np.random.default_rng(seed).uniform(-1, 1, (3, 2)))
    assert_same_run(sdot.Problem(targets, contexts, truth, None if has_link else noise, algorithm, model), 150, seed)


def test_they_agree_past_the_last_refit_and_across_chunks():
    costs = sdot.Logistic([[1, 0], [0, 1], [-1, 0.5]])
    assert_same_run(sdot.Problem([0.6, 0.2, 0.2], CONTEXTS[0], costs), 2 * CHUNK + 10, seed=0)


@pytest.mark.slow
@pytest.mark.parametrize("dimension", [1, 10, 200])
def test_they_agree_on_rows_of_several_vectors(dimension):
    costs = sdot.Linear(np.random.default_rng(0).normal(size=(3, dimension)))
    assert_same_run(sdot.Problem([0.5, 0.3, 0.2], sdot.Box([-1] * dimension, [1] * dimension), costs), 300, seed=0)


@pytest.mark.parametrize("size", [2, 4, 5, 9])
@pytest.mark.parametrize(("costs", "dimension"), [(sdot.Linear, 2), (sdot.Distance, 18)])
def test_they_agree_on_any_number_of_alternatives(size, costs, dimension):
    truth = costs(np.random.default_rng(size).normal(size=(size, dimension)) / 4)
    contexts = sdot.Box([-1] * dimension, [1] * dimension)
    assert_same_run(sdot.Problem(np.full(size, 1 / size), contexts, truth), 150, seed=0)


@pytest.mark.parametrize("estimator", ["known", "rls", "ridge", "glm"])
def test_they_agree_on_recorded_costs_which_a_policy_does_not_see(estimator):
    rng = np.random.default_rng(0)
    table = sdot.Table(rng.normal(size=(80, 2)), rng.random(80))
    costs = np.sin(table.rows @ rng.normal(size=(2, 3))) + rng.random((80, 3))
    assert_same_run(recorded_problem([0.5, 0.3, 0.2], table, costs, sdot.Algorithm(estimator=estimator), None), 200, 0)


def test_they_agree_on_large_counts():
    costs = sdot.Poisson([[1, 3], [0, 3.5], [-1, 3]])
    assert_same_run(sdot.Problem([0.6, 0.2, 0.2], CONTEXTS[0], costs), 200, seed=0)


def test_they_agree_on_any_sampler_and_any_function():
    contexts = sdot.Sampler(lambda rng, size: rng.exponential(size=(size, 2)), 2)
    problem = sdot.Problem([0.5, 0.3, 0.2], contexts, lambda x: [x[0], x[1] ** 2, 1])
    runs = replicate(problem, np.zeros(3), [300], 1)
    policy = sdot.KnownCosts(problem.targets, lambda costs: costs)
    for costs in draws_of(problem, 300, 0, 0)[0]:
        assert costs[2] == 1
        policy.select(costs)
    np.testing.assert_array_equal(runs.g[0], policy.g)


@pytest.mark.parametrize(("steps", "high"), [(10**7, [1, 1]), (10**6, [600, 600]), (10**4, [1e7, 1])])
def test_least_squares_stays_equal_to_a_batch_solve(steps, high):
    """Every period but the first two is forced, in turn, so the data of each alternative are known."""
    algorithm = sdot.Algorithm(exploration=sdot.ExplorationSets(0.01))
    beta = np.array([[1, 0.5], [0, 1], [0, 0]]) / high
    problem = sdot.Problem([0.5, 0.3, 0.2], sdot.Box([0, -1], high), sdot.Linear(beta), algorithm=algorithm)
    x, noise, _ = draws_of(problem, steps, 0, 0)
    runs = replicate(problem, np.zeros(3), [steps], 1)
    x, w = x[3::3], x[3::3] @ beta[2] + noise[3::3]
    assert runs.selections[0, 2] == len(w)
    np.testing.assert_allclose(
        runs.coefficients[0, 2], np.linalg.solve(x.T @ x + 0.001 * np.eye(2), x.T @ w), rtol=1e-7
    )


def test_a_replicate_depends_on_the_seed_the_study_and_its_index_alone():
    def run(replicates=40, n=(100, 3000), seed=1, study="a"):
        return replicate(load_problem("cube"), np.zeros(3), n, replicates, seed, study).coefficient_error[:, -1]

    np.testing.assert_array_equal(run()[:33], run(33, n=(7, 2500, 3000)))
    assert len({*run(), *run(seed=2), *run(study="b")}) == 120
