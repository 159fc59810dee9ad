from dataclasses import replace

import numpy as np
import pytest

import sdot
from verification.core.theory import Prediction
from verification.core.theory.efficiency import efficiency_bound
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
