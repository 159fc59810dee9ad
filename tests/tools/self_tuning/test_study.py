"""The study of SelfTuning can fail, and its rivals are what they are said to be."""

import numpy as np
import pytest

import sdot
from verification.core.engine import Compute
from verification.core.findings import Check
from verification.core.oracle import Oracle
from verification.core.stats import mean
from verification.core.suite.entries import Run
from verification.core.theory import Prediction
from verification.core.theory.efficiency import efficiency_bound
from verification.paper.experiments import partition
from verification.tools.race import Setting, at_random
from verification.tools.self_tuning import limits as self_tuning_limits
from verification.tools.self_tuning import study as self_tuning
from verification.tools.self_tuning.rivals import Ideal

RUN = Run(seed=3, compute=Compute(1))
SETTING = Setting(targets=(0.7, 0.3), dimension=2, alpha=5, exploration=4.5, seed=0)


def verdicts(items):
    return [item.verdict for item in items if isinstance(item, Check)]


@pytest.mark.parametrize(
    ("module", "part"), [(self_tuning, self_tuning.on_partitions), (self_tuning_limits, self_tuning_limits.on_the_trap)]
)
def test_random_assignment_is_refuted(module, part, monkeypatch):
    monkeypatch.setattr(module, "self_tuning", at_random)
    monkeypatch.setattr(partition, "STEPS", 60_000)
    assert verdicts(part(RUN)) == ["refuted"]


def test_a_policy_that_aims_at_other_shares_is_refuted(monkeypatch):
    def reversed_targets(setting):
        return sdot.SelfTuning(setting.targets[::-1], setting.dimension, setting.model, setting.costs, setting.seed)

    monkeypatch.setattr(self_tuning, "self_tuning", reversed_targets)
    monkeypatch.setattr(self_tuning, "HORIZON", 500)
    monkeypatch.setattr(self_tuning, "everyday", lambda rng, family: RUN.prediction("square").problem)
    assert verdicts(self_tuning.on_everyday_problems(RUN)) == ["refuted", "refuted"]


def test_weights_that_are_solved_too_seldom_are_far_from_the_bound(monkeypatch):
    monkeypatch.setattr("sdot.self_tuning.policy.EPOCH_GROWTH", 30)
    monkeypatch.setattr(self_tuning, "HORIZON", 20_000)
    assert verdicts(self_tuning.on_efficiency(RUN)) == ["refuted"]


def test_a_policy_that_learns_nothing_is_refuted_on_its_slopes_and_against_the_tuned_rival(monkeypatch):
    def never_solves_again(run, name, prediction, steps, replicates):
        n, noise = np.geomspace(100, steps, 30), np.random.default_rng(0).uniform(0.9, 1.1, (8, 30))
        return n, n * noise, n * noise

    monkeypatch.setattr(self_tuning, "_against_the_bound", never_solves_again)
    assert set(verdicts(self_tuning.on_efficiency(Run("full", 3)))) == {"refuted"}
    square = RUN.prediction("square")
    ours = [self_tuning.Played("a", "linear", square.problem, square.oracle.g_star, 0.4 + i / 100, 0) for i in range(8)]
    assert verdicts(self_tuning._against_the_best_settings(ours, np.full(8, 0.1))) == ["refuted"]


def test_the_rival_does_not_suffer_from_where_a_map_lies(monkeypatch):
    def wrong(corner):
        sites = sdot.Distance(corner + np.array([[0.2, 0.3], [0.8, 0.6]]))
        problem = sdot.Problem([0.6, 0.4], sdot.Box([corner] * 2, [corner + 1] * 2), sites, sdot.GaussianNoise(0.05))
        return self_tuning._rivals_wrong(RUN, self_tuning.Played("a", "degrees", problem, Oracle(problem).g_star, 0, 0))

    monkeypatch.setattr(self_tuning, "HORIZON", 1000)
    assert wrong(100.0) == pytest.approx(wrong(0.0), rel=0.05)


def test_the_control_variate_has_the_bound_as_its_mean():
    prediction = Prediction(sdot.Problem([0.6, 0.4], sdot.Box([1, 0], [1, 1]), sdot.Linear([[0, 0], [0, 1]])))
    rng, errors = np.random.default_rng(0), []
    for _ in range(1000):
        ideal, x = Ideal(prediction, SETTING), prediction.problem.contexts.sample(rng, 20)
        k = ideal.select_many(x)
        ideal.observe_many(x, k, k * x[:, 1] + rng.normal(0, 0.2, 20))
        errors.append(20 * ((ideal.g - prediction.oracle.g_star) ** 2).sum())
    assert mean(errors).value == pytest.approx(efficiency_bound(prediction), abs=3 * mean(errors).error)
