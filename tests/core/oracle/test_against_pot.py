import numpy as np
import ot
import pytest

import sdot
from verification.core.oracle import Oracle
from verification.core.theory import Prediction
from verification.core.theory.tables import table_effects
from verification.paper.experiments.real_data import airports, health_plans
from verification.tools.inputs.problems.problem_file import load_problem


def weighted_table():
    rng = np.random.default_rng(0)
    table = sdot.Table(rng.random((800, 2)), rng.random(800))
    return sdot.Problem([0.1, 0.2, 0.3, 0.4], table, sdot.SquaredDistance(rng.random((4, 2))))


@pytest.mark.parametrize("build", [weighted_table, airports, health_plans])
def test_a_tables_optimum_equals_the_exact_linear_program(build):
    problem = build()
    oracle, table = Oracle(problem), problem.contexts
    plan, log = ot.emd(
        table.weights.copy(), problem.targets.copy(), problem.costs(table.rows), numItermax=10**7, log=True
    )
    assert oracle.objective().value + problem.targets @ oracle.g_star == pytest.approx(log["cost"], abs=1e-10)
    scores = problem.costs(table.rows) - oracle.g_star
    assert (scores - scores.min(1, keepdims=True))[plan > 1e-12].max() < 1e-9  # their plan makes our choices
    if build is weighted_table:  # with equal weights the dual need not be unique
        np.testing.assert_allclose(oracle.g_star, log["v"] - log["v"].mean(), atol=1e-8)
        split = table.weights[(plan > 1e-12).sum(1) > 1].sum()
        assert table_effects(Prediction(problem, oracle)).tied_mass == pytest.approx(split)


@pytest.mark.parametrize("name", ["line", "plane"])
def test_the_optimum_equals_pots_solver_within_its_sampling_error(name):
    costs = sdot.SquaredDistance([[0.2, 0.3], [0.8, 0.4], [0.5, 0.9]])
    problem = load_problem(name) if name == "line" else sdot.Problem([0.5, 0.3, 0.2], sdot.Box([0, 0], [1, 1]), costs)
    oracle, rng = Oracle(problem), np.random.default_rng(0)
    options = {
        "max_iter": 1500,
        "batch_size": 256,
        "lr0": 2,
        "lr_exponent": 1,
        "polyak_average": False,
        "decreasing_reg": False,
    }
    found = np.array([
        ot.semidiscrete.solve_semidiscrete(
            problem.costs.sites.copy(), lambda size: problem.contexts.sample(rng, size), problem.targets.copy(),
            metric=lambda x, y: ot.dist(x, y), **options,
        )
        for _ in range(8)
    ])  # fmt: skip
    found -= found.mean(1, keepdims=True)
    error = found.std(0, ddof=1) / np.sqrt(len(found))
    assert error.max() < 1e-3
    assert np.all(np.abs(found.mean(0) - oracle.g_star) < 5.4 * error)  # Student's 99.9% point
