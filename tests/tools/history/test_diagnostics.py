"""Each check finds its own defect, and the study of histories can fail."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

import sdot
from verification.core.stats import Interval
from verification.core.suite.entries import Run, conclude
from verification.tools.history import appraisal, examine, gain, real_costs, study
from verification.tools.history.defects import Drift, Subject
from verification.tools.history.synthetic import CLEAR, DEFECTS, LINEAR, stated
from verification.tools.self_tuning.real_costs import digits, visits

THREE = replace(
    LINEAR, means=lambda x: 5 + x, chances=lambda x: np.outer([0.5, 0.3, 0.2], np.ones(x.shape[1])), rows=3000
)


def failures(table, model=sdot.Linear):
    found = examine(stated(table, model))["diagnostics"]
    return {name: check["reason"] for name, check in found.items() if check["status"] == "fails"}


def table_of(kind=THREE, **changes):
    return replace(kind, **changes).table(np.random.default_rng(1))


@pytest.mark.parametrize("name", DEFECTS)
def test_a_defect_sounds_its_own_alarm(name):
    sounded = set(failures(table_of(DEFECTS[name])))
    assert name in sounded
    assert sounded - {name} <= ({"spread", "tails"} if name == "model" else set())  # a missed curve is left over


def test_a_tail_index_below_two_is_said_to_slow_the_rates():
    table = table_of(observe=lambda rng, means: means + rng.standard_t(1.5, len(means)))
    assert "variance looks infinite" in failures(table)["tails"]


def test_one_wild_row_is_found():
    table = table_of()
    table.loc[77, "cost"] += 500
    assert "tails" in failures(table)


def test_one_noisier_alternative_is_uneven_spread():
    table = table_of()
    table["cost"] += np.random.default_rng(2).normal(0, 1.7, 3000) * (table.arm == 2)
    assert list(failures(table)) == ["spread"]


def test_an_interaction_and_a_slope_that_turns():
    table = table_of()
    assert "model" in failures(table.assign(cost=table.cost + 0.4 * table.x0 * table.x1))
    turning = (table.arm == 1) * table.x2 * np.linspace(-0.8, 0.8, 3000)
    assert "'1' depends on the context" in failures(table.assign(cost=table.cost + turning))["drift"]


def test_contexts_in_bursts():
    table = table_of(means=lambda x: 5 + x[[0, 1, 1]])
    assert list(failures(table.assign(x2=table.x2.to_numpy()[np.arange(3000) // 4]))) == ["dependence"]


@pytest.mark.parametrize(
    ("model", "observe"),
    [
        (sdot.Logistic, lambda rng, means: rng.binomial(1, expit((means - 5) / 2))),
        (sdot.Poisson, lambda rng, means: rng.poisson(np.exp((means - 5) / 2))),
    ],
)
def test_clean_costs_with_a_link_pass(model, observe):
    assert failures(table_of(observe=observe), model) == {}


def test_defects_too_small_to_matter_sound_no_alarm():
    def observe(rng, means):
        noise = rng.standard_t(60, len(means)) * np.exp(0.02 * (means - 5))
        return means + 0.02 * (means - 5) ** 2 + noise + 0.03 * np.roll(noise, 1) + np.linspace(0, 0.05, len(means))

    assert failures(table_of(observe=observe, rows=50_000)) == {}


@pytest.mark.parametrize(("kind", "over_past"), [(CLEAR[0], 1), (CLEAR[1], 0.2)])
def test_the_studys_truths_against_their_closed_forms(kind, over_past):
    truth, half_normal = kind.truth(np.random.default_rng(0), 50_000), (2 / np.pi) ** 0.5
    assert (truth.gain, truth.gain_over_past) == pytest.approx((half_normal / 2, over_past * half_normal / 2), rel=0.02)


@pytest.mark.slow
def test_the_study_fails_with_a_flattered_gain_and_deaf_checks(monkeypatch):
    def flattered(self, scores, shortfall=0, widening=1):
        return Interval.student(abs(scores.mean()) + 0.1, 0.005, 100)

    monkeypatch.setattr(gain.Scorer, "mean", flattered)
    monkeypatch.setattr(appraisal, "DIAGNOSTICS", {"drift": lambda fit, rng: Drift(Subject("noise"), 1)})
    monkeypatch.setattr(appraisal, "weight_intervals", lambda fit, g: [Interval.student(w, 1e-4, 100) for w in g])
    finding = conclude(study.histories(Run(seed=1)), id="", title="", statement="", evidence="statistical")
    unrefuted = [check.name.partition(":")[0] for check in finding.checks if check.verdict != "refuted"]
    assert (unrefuted, finding.error) == (["Clear gains", "Clean trials", "An effect that only bends"], "")


def test_the_rand_experiment_is_overdispersed_and_correlated():
    facts = examine(visits(), 0)
    assert [weight["rows"] for weight in facts["weights"]] == [10997, 4065, 1401, 2653, 1074]
    assert "overdispersed" in facts["diagnostics"]["spread"]["reason"]
    assert "consecutive rows" in facts["diagnostics"]["dependence"]["reason"]


def test_the_best_linear_rule_for_digits():
    facts = real_costs(digits())
    assert [facts[key] for key in ("optimal_cost", "best_in_model", "random_cost")] == pytest.approx(
        [0, 0.05, 0.9], abs=1e-3
    )
