from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import sdot
from verification.core.engine import Compute, replicate
from verification.core.stats import mean
from verification.core.theory import Prediction
from verification.core.theory.efficiency import bound_holds, efficiency_bound
from verification.tools.inputs.problems.problem_file import load_problem


def split(share, sd=None):
    """The costs 0 and x, with x uniform on (0, 1). So g₀ − g₁ is minus a quantile of x, and ‖δ‖² half its error²."""
    algorithm = sdot.Algorithm(estimator="known" if sd is None else "rls")
    contexts, noise = sdot.Box([0], [1]), sdot.GaussianNoise(sd or 0)
    return sdot.Problem([1 - share, share], contexts, sdot.Linear([[0], [1]]), noise, algorithm)


@pytest.mark.parametrize("share", [0.5, 0.2])
def test_with_known_costs_it_is_the_variance_of_a_sample_quantile(share):
    assert efficiency_bound(Prediction(split(share))) == pytest.approx(share * (1 - share) / 2, rel=1e-5)


def test_learning_adds_the_variance_of_the_fitted_costs_at_the_boundary():
    share, sd = 0.3, 0.5
    slopes = sd**2 * (3 / share**3 + 3 / (1 - share**3))  # σ²/E[x²; cell], summed over both cells
    expected = (share * (1 - share) + share**2 * slopes) / 2
    assert efficiency_bound(Prediction(split(share, sd))) == pytest.approx(expected, rel=1e-5)


def test_no_step_size_beats_it():
    prediction = Prediction(load_problem("cube"))
    best = min(prediction.dual_limit(alpha) for alpha in prediction.threshold * np.geomspace(1.1, 10, 50))
    assert efficiency_bound(prediction) < best


def test_it_does_not_depend_on_the_estimator():
    prediction = Prediction(load_problem("logistic"))
    slow = Prediction(prediction.problem.with_algorithm(estimator="rls"), prediction.oracle)
    assert efficiency_bound(slow) == pytest.approx(efficiency_bound(prediction))


@pytest.mark.parametrize(
    "change",
    [
        {"noise": sdot.StudentNoise(1.5)},
        {"contexts": sdot.Table(np.linspace(0.1, 1, 50)[:, None])},
        {"contexts": sdot.Box([0, 0], [1, 1]), "costs": sdot.Distance([[0.2, 0.3], [0.8, 0.6]]), "model": None},
    ],
)
def test_there_is_none_where_the_theory_does_not_apply(change):
    assert efficiency_bound(Prediction(replace(split(0.5, 0.2), **change))) is None
    assert bound_holds(Prediction(replace(split(0.5, 0.2), **change)), 0).status == "fails"


@pytest.mark.parametrize(
    ("problem", "explored", "status"),
    [
        (split(0.3), 0.5, "holds"),
        (replace(split(0.3), noise=sdot.LaplaceNoise(0.5)), None, "holds"),
        (split(0.3, 0.5), 0, "holds"),
        (split(0.3, 0.5), None, "undecided"),
        (replace(split(0.3, 0.5), noise=sdot.LaplaceNoise(0.5)), 0, "fails"),
        (replace(split(0.3, 0.5), noise=sdot.StudentNoise(5)), 0, "fails"),
        (load_problem("logistic"), 0, "holds"),
    ],
)
def test_with_learnt_costs_it_needs_the_fitted_noise_and_known_exploration(problem, explored, status):
    assert bound_holds(Prediction(problem), explored).status == status


def test_it_stops_holding_where_exploration_lowers_it_by_a_twentieth():
    def least(forced):  # each cell's E x² is mixed with a half of E x² = 1/3
        moments = (1 - forced) * np.array([0.3**3, 1 - 0.3**3]) / 3 + forced / 6
        return 0.21 + 0.3**2 * 0.5**2 * (1 / moments).sum()

    explored = brentq(lambda forced: least(forced) - 0.95 * least(0), 0, 1) / 2
    prediction = Prediction(split(0.3, 0.5))
    assert [bound_holds(prediction, factor * explored).status for factor in (0.95, 1.05)] == ["holds", "fails"]


def test_forced_periods_beat_it_where_it_is_said_to_fail():
    problem = split(0.3, 0.5).with_algorithm(alpha=2, exploration=sdot.ExplorationSets(4))
    prediction, steps = Prediction(problem), 10_000
    runs = replicate(problem, prediction.oracle.g_star, [steps], 256, compute=Compute(jobs=1))
    assert mean(steps * runs.dual_error[:, 0]).high < 0.8 * efficiency_bound(prediction)
    assert bound_holds(prediction, runs.mistakes_with_forced.mean() / steps).status == "fails"
