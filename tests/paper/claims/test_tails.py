"""Splitting estimates the right probability, and a tail that does not fall is refuted."""

import numpy as np
import pytest

import sdot
from verification.core.engine import replicate
from verification.core.stats import mean
from verification.core.suite.entries import Run
from verification.paper.claims import cases, splitting, tails
from verification.paper.power import flaws
from verification.paper.power.mutants import Mutant, MutatedRun


def test_resampling_keeps_the_number_of_runs_and_on_average_each_weight():
    heights, weights = np.array([0.03, 0, 2, 0.01, 0.5, 0.02]), np.array([4, 3, 1e-9, 2, 1e-3, 1])
    rng = np.random.default_rng(0)
    draws = [splitting.resample(heights, weights, rng) for _ in range(4000)]
    assert {copies.sum() for copies, _ in draws} == {6}
    assert np.mean([copies * each for copies, each in draws], axis=0) == pytest.approx(weights, rel=0.1)


def exact_tail(steps, radius, grid=40_001):
    """For costs ±x with x uniform on [−1, 1] and α = 4: g = (u, −u), and u falls with probability (1 + u)/2."""
    u = np.linspace(-3, 3, grid)
    chance, falls = (2 * u**2 > radius**2).astype(float), ((1 + u) / 2).clip(0, 1)
    for n in range(steps, 0, -1):
        chance = falls * np.interp(u - 2 / n, u, chance) + (1 - falls) * np.interp(u + 2 / n, u, chance)
    return chance[grid // 2]


def test_a_tail_near_one_in_a_million_matches_its_recursion():
    problem = sdot.Problem([0.5, 0.5], sdot.Box([-1], [1]), sdot.Linear([[1], [-1]]))
    problem, n, radius = problem.with_algorithm(estimator="known", alpha=4), np.arange(4, 101, 4), 0.78
    found = mean(splitting.probabilities(Run(seed=1), splitting.Tail(problem, np.zeros(2), radius), n, 24, 8)[:, -1])
    exact = exact_tail(100, radius)
    assert exact < 1e-5
    assert abs(found.value - exact) < 4 * found.error < exact


def test_a_clone_carries_its_estimator_so_that_splitting_agrees_with_plain_runs():
    run, n, radius = Run(seed=1), np.arange(25, 601, 25), 1.5 / tails.FEATURE_SCALE
    problem = tails.trap(run, cases.LINEAR)
    tail = splitting.Tail(problem, np.zeros(2), radius, of_coefficients=True, reach=4 / 3)
    split = mean(splitting.probabilities(run, tail, n, 16, 4)[:, -1])
    plain = mean(replicate(problem, np.zeros(2), n[-1:], 4096, seed=1).coefficient_error[:, -1] > radius**2)
    assert abs(split.value - plain.value) < 4 * np.hypot(split.error, plain.error) < plain.value


@pytest.mark.parametrize(
    ("mutant", "tail"),
    [
        (Mutant(flaws.NO_EXPLORATION, 1, ""), lambda run: tails.of_coefficients(run, cases.LINEAR)),
        (Mutant(flaws.SMALL_STEP, 10, ""), lambda run: tails.of_weights(run, run.prediction("square"))),
    ],
)
def test_a_tail_is_confirmed_for_the_algorithm_and_refuted_for_a_mutant(mutant, tail):
    wrong = MutatedRun(seed=1, mutant=mutant)
    assert [next(tail(run)).verdict for run in (Run(seed=1), wrong)] == ["confirmed", "refuted"]
