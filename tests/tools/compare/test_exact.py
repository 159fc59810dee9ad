"""The best plan in hindsight, and the rival that keeps exact capacities."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment, linprog

import sdot
from verification.core.engine import Compute
from verification.core.oracle import Oracle
from verification.tools.compare.dual_descent import DualDescent, tune
from verification.tools.compare.hindsight import best_plan, hindsight, whole_capacities
from verification.tools.race import Setting, race

SETTING = Setting(targets=(0.75, 0.25), dimension=2, alpha=5, exploration=4.5, seed=0, horizon=4)
COSTS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "ties": lambda rng, shape: rng.integers(3, size=shape).astype(float),
    "heavy tails": lambda rng, shape: rng.standard_cauchy(shape),
    "a large level": lambda rng, shape: 1e6 + rng.random(shape),
    "all alike": lambda rng, shape: np.ones(shape),
}


@pytest.mark.parametrize("kind", COSTS)
@pytest.mark.parametrize("capacities", [[1, 1], [7, 0, 3], [0, 5], [150, 1, 49, 100], [3] * 9])
def test_the_plan_costs_what_the_linear_program_and_the_assignment_problem_do(kind, capacities):
    rows, size = sum(capacities), len(capacities)
    costs = COSTS[kind](np.random.default_rng(rows), (rows, size))
    sums = np.vstack([np.kron(np.eye(rows), np.ones(size)), np.tile(np.eye(size), rows)])
    program = linprog(costs.ravel(), A_eq=sums, b_eq=[1] * rows + capacities)
    seats = np.repeat(costs, capacities, axis=1)
    assert best_plan(costs, capacities) == pytest.approx(program.fun / rows, abs=1e-6)
    assert best_plan(costs, capacities) == pytest.approx(seats[linear_sum_assignment(seats)].mean(), abs=1e-8)


def test_places_go_to_the_largest_remainders():
    assert whole_capacities([0.46, 0.35, 0.19], 10) == [5, 3, 2]
    assert whole_capacities(np.array([29, 57, 14]) / 100, 100) == [29, 57, 14]
    assert whole_capacities([0.99, 0.01], 10) == [10, 0]


def test_the_plan_is_for_the_arrivals_of_the_race():
    """One alternative costs x and the other 0, so the plan gives it the lower half, and random assignment any half."""
    problem, seen = sdot.Problem([0.5, 0.5], sdot.Box([0], [1]), sdot.Linear([[1], [0]])), []

    class First:
        def select(self, x):
            seen.append(x[0])
            return 0

        def observe(self, x, k, w):
            pass

    outcome = race(problem, [0.25, -0.25], {0: lambda setting: First()}, [3000], 2, 5, "a", Compute(1))[0]
    plans, x = hindsight(problem, 3000, 2, 5, "a"), np.sort(np.reshape(seen, (2, -1)))
    best, random = x[:, :1500].sum(1) / 3000, x.mean(1) / 2
    assert plans.regret(outcome) == pytest.approx((x.mean(1) - best) / (random - best))
    assert plans.overshoot(outcome).tolist() == [1500, 1500]


def test_the_rival_takes_constant_steps_and_closes_what_is_full():
    """The step is 2/√4 = 1. The second alternative is the cheaper by 2, but has one place."""
    known, x = replace(SETTING, costs=lambda x: x), np.tile([2.0, 0.0], (4, 1))
    exact, loose = map(DualDescent(2, 0, 1, np.zeros(2), np.ones(2)), [replace(known, capacities=(3, 1)), known])
    assert (exact.select_many(x).tolist(), exact.g.tolist()) == ([1, 0, 0, 0], [0, 0])
    assert (loose.select_many(x).tolist(), loose.g.tolist()) == ([1, 1, 0, 0], [1, -1])


def test_the_rivals_costs_are_a_ridge_regression_less_the_bonus():
    rng = np.random.default_rng(0)
    x, k, w = rng.normal(10, 4, (60, 2)), rng.integers(2, size=60), rng.normal(50, 1, 60)
    z, scores = np.column_stack([np.ones(60), (x - 10) / 4]), []
    for rows in (k == 0, k == 1):
        matrix = np.diag([1, 10, 10]) + z[rows].T @ z[rows]
        fit = w.mean() + z @ np.linalg.solve(matrix, z[rows].T @ (w[rows] - w.mean()))
        scores.append(fit - 3 * np.sqrt(np.diag(z @ np.linalg.solve(matrix, z.T))))
    policy = DualDescent(0, 3, 10, np.full(2, 10.0), np.full(2, 4.0))(SETTING)
    policy.observe_many(x, k, w)
    assert 10 < np.argmin(scores, 0).sum() < 50
    assert policy.select_many(x).tolist() == np.argmin(scores, 0).tolist()


def test_tuning_follows_the_unit_of_the_costs():
    def tuned(unit):
        problem = sdot.Problem([0.8, 0.2], sdot.Box([0, 0], [1, 1]), sdot.Linear(unit * np.eye(2)))
        problem = problem.with_algorithm(estimator="known")
        settings, outcome = tune(problem, Oracle(problem), 500, 2, 0, "a", Compute(1), [400, 100])
        return settings.step_size / unit, hindsight(problem, 500, 2, 0, "a").regret(outcome).mean()

    assert tuned(1000) == pytest.approx(tuned(1))
    assert 0 < tuned(1)[1] < 0.1
