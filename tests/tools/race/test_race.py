"""The measures against closed forms, and the two kinds of policy against each other."""

import numpy as np
import pytest

import sdot
from verification.core.engine import arrivals, replicate
from verification.core.oracle import Oracle
from verification.core.problems.recorded import recorded_problem
from verification.tools.inputs.problems.problem_file import load_problem
from verification.tools.race import at_random, final_mean, race, self_tuning


class Always:
    def __init__(self, setting):
        pass

    def select(self, x):
        return 0

    def observe(self, x, k, w):
        pass


class AlwaysInBatches(Always):
    def select_many(self, x):
        return np.zeros(len(x), int)

    def observe_many(self, x, k, w):
        pass


def reference(setting):
    return sdot.SemiMyopic(setting.targets, setting.dimension, sdot.Algorithm(setting.alpha), setting.model)


def test_the_measures_of_a_fixed_choice_on_square():
    """The scores differ by D = X₁ − X₂ + ½, with E D⁺ = 1.5³/24 + ½ and E D⁻ = 1.5³/24."""
    policies = {"single": Always, "batches": AlwaysInBatches}
    single, batches = race(load_problem("square"), [-0.25, 0.25], policies, [10, 5000], 8).values()
    above, below = 1.5**3 / 24 + 0.5, 1.5**3 / 24
    expected = {"wrong": 23 / 32, "regret": above / (9 / 32 * above + 23 / 32 * below), "cost": 0}
    for measure, value in expected.items():
        assert final_mean(single, measure).value == pytest.approx(value, abs=4 * final_mean(single, measure).error)
        np.testing.assert_array_equal(getattr(single, measure), getattr(batches, measure))
    np.testing.assert_allclose(single.share_miss, 23 / 32)


def test_random_assignment_meets_the_shares_with_a_regret_of_one():
    random = race(load_problem("square"), [-0.25, 0.25], {"random": at_random}, [20_000], 8)["random"]
    assert final_mean(random, "regret").value == pytest.approx(1, abs=4 * final_mean(random, "regret").error)
    np.testing.assert_allclose(random.shares.mean(0)[0], [9 / 32, 23 / 32], atol=0.005)


def test_a_tie_is_not_wrong():
    problem = sdot.Problem([0.5, 0.5], sdot.Table([[0, 1], [0.3, 0.1 + 0.2], [0.1 + 0.2, 0.3]]), sdot.Linear(np.eye(2)))
    assert not race(problem, [0, 0], {"first": Always}, [500], 2)["first"].wrong.any()


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-7, 0), (1e7, 0), (0.1, 1e6)])
def test_a_row_that_the_optimum_splits_is_no_mistake_of_the_plug_in_choice(unit, offset):
    """The first alternative takes one row and half of the next, so a quarter of all arrivals are ties."""
    rows = offset + unit * np.array([[0, 3.1], [0, 0.7], [1.3, 0], [2.9, 0]])
    algorithm = sdot.Algorithm(alpha=5 * unit, estimator="known")
    problem = sdot.Problem([3 / 8, 5 / 8], sdot.Table(rows), sdot.Linear(np.eye(2)), algorithm=algorithm)
    g_star = Oracle(problem).g_star
    for runs in (replicate(problem, g_star, [4000], 4), race(problem, g_star, {0: algorithm}, [4000], 4)[0]):
        assert runs.shares[:, -1, 0] == pytest.approx(3 / 8, abs=0.01)
        assert runs.plug_in_wrong.max() < 0.01
        np.testing.assert_array_equal(runs.plug_in_wrong, runs.wrong)


def test_a_prohibitive_cost_on_some_rows_makes_no_ties_of_the_others():
    problem = sdot.Problem([0.5, 0.5], sdot.Table([[0, 1e12], [0, 1], [1, 0], [1e-3, 0]]), sdot.Linear(np.eye(2)))
    runs = race(problem, [0, 0], {"first": Always}, [500], 1)["first"]
    _, costs = arrivals(problem, 500, 0, "race", 0)
    assert runs.mistakes_with_forced.item() == (costs[:, 0] > 0).sum() > 200


def test_a_race_and_a_plain_simulation_agree_in_every_measure():
    problem = load_problem("cube").with_algorithm(exploration=sdot.RandomExploration())
    alone = replicate(problem, [0.2, 0, -0.2], [100, 2100], 3, study="race")
    raced = race(problem, [0.2, 0, -0.2], {"same": problem.algorithm, "other": sdot.Algorithm(50)}, [100, 2100], 3)
    np.testing.assert_equal(vars(raced["same"]), vars(alone))


def test_the_total_cost_and_the_counts_are_those_of_the_arrivals():
    problem = load_problem("cube")
    runs = race(problem, np.zeros(3), {"first": AlwaysInBatches}, [10, 2100], 2, seed=3)["first"]
    _, costs = arrivals(problem, 2100, 3, "race", 1)
    np.testing.assert_allclose(runs.total_cost[1], [costs[:10, 0].sum(), costs[:, 0].sum()])
    assert runs.counts[1].tolist() == [[10, 0, 0], [2100, 0, 0]]


def test_a_policy_is_handed_the_capacities():
    policies = {"random": at_random, "self-tuning": self_tuning}
    for runs in race(load_problem("cube"), np.zeros(3), policies, [50, 200], 2, capacities=[17, 83, 100]).values():
        assert runs.selections.tolist() == [[17, 83, 100]] * 2


def recorded_cube():
    x = np.random.default_rng(0).uniform(-1, 1, (300, 3))
    return recorded_problem([0.5, 0.3, 0.2], sdot.Table(x), x + x**2, None, None)


@pytest.mark.parametrize("problem", [load_problem("cube"), recorded_cube()], ids=["cube", "recorded"])
def test_the_engine_and_a_python_policy_see_the_same_arrivals_and_noise(problem):
    contestants = {"engine": problem.algorithm, "python": reference, "other": sdot.Algorithm(50)}
    engine, python, other = race(problem, [0.2, 0, -0.2], contestants, [100, 2100], 2).values()
    for measure in ("wrong", "regret", "shares", "cost", "dual_error"):
        np.testing.assert_allclose(getattr(engine, measure), getattr(python, measure), rtol=1e-9)
    assert (engine.wrong != other.wrong).any()
