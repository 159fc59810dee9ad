"""Each diagnostic finds its own defect, and the studies of them can fail."""

from dataclasses import replace

import numpy as np
import pytest

import sdot
from verification.core.stats import Interval
from verification.core.suite.entries import Run, conclude
from verification.tools.history import study as histories
from verification.tools.history import verdict
from verification.tools.history.diagnosis import Diagnosis
from verification.tools.history.fit import Fit
from verification.tools.history.made_up import DEFECTS, World
from verification.tools.self_tuning import real_costs

WORLD = World(np.array([0.5, 0.3, 0.2]), sdot.Linear([[5, 1, 0, 0], [5, 0, 1, 0], [5, 0, 0, 1]]), 1.0, np.zeros((3, 4)))


def failures(rows, world=WORLD):
    found = verdict.diagnose(Fit(world.stated(rows)), np.random.default_rng(0))
    return {name: diagnosis.reason for name, diagnosis in found.items() if diagnosis.status == "fails"}


def rows_of(world=WORLD, count=3000):
    return world.rows(np.random.default_rng(1), count)


@pytest.mark.parametrize("name", DEFECTS)
def test_a_defect_sounds_its_own_alarm_alone(name):
    assert list(failures(DEFECTS[name][1](rows_of(), np.random.default_rng(2), 1))) == [name]


def test_a_tail_index_below_two_is_said_to_slow_the_rates():
    rows = replace(rows_of(), noise=np.random.default_rng(2).standard_t(1.5, 3000))
    assert "variance looks infinite" in failures(rows)["tails"]


def test_one_wild_row_is_found():
    assert "tails" in failures(replace(rows_of(), noise=rows_of().noise + 500 * (np.arange(3000) == 77)))


def test_one_noisier_alternative_is_uneven_spread():
    rows = rows_of()
    assert list(failures(replace(rows, noise=rows.noise * np.where(rows.choices == 2, 2, 1)))) == ["spread"]


def test_an_interaction_and_a_slope_that_turns():
    rows = rows_of()
    assert "model" in failures(replace(rows, means=rows.means + 0.4 * rows.x[:, [1]] * rows.x[:, [2]]))
    turning = (rows.choices == 1) * rows.x[:, 3] * np.linspace(-0.8, 0.8, 3000)
    assert "'B' depends on the context" in failures(replace(rows, noise=rows.noise + turning))["drift"]


def test_contexts_in_bursts():
    rows, order = rows_of(), np.arange(3000) // 4
    assert list(failures(replace(rows, x=rows.x[order], means=rows.means[order]))) == ["dependence"]


def test_a_past_rule_without_chance_has_no_overlap():
    rows = rows_of()
    assert "overlap" in failures(replace(rows, choices=rows.means.argmin(1)))


@pytest.mark.parametrize("model", [sdot.Logistic, sdot.Poisson])
def test_clean_costs_with_a_link_pass(model):
    world = replace(WORLD, costs=model(np.eye(3, 4, 1) / 2))
    assert failures(rows_of(world), world) == {}


def test_the_study_fails_with_a_gain_judged_in_sample_and_deaf_diagnostics(monkeypatch):
    def flattered(fit, g_star, rng):
        scores = fit.means - g_star[:, None]
        return Interval.student((fit.targets @ scores - scores.min(0)).mean(), 0.005, 100)

    monkeypatch.setattr(histories, "gain", flattered)
    monkeypatch.setattr(histories, "diagnose", lambda fit, rng: {"model": Diagnosis("fails", "")})
    monkeypatch.setattr(histories, "weight_intervals", lambda fit, g: [Interval.student(w, 1e-3, 100) for w in g])
    finding = conclude(histories.histories(Run(seed=1)), id="", title="", statement="", evidence="statistical")
    assert ([check.verdict for check in finding.checks], finding.error) == (["refuted"] * 7, "")


def test_the_rand_experiment_is_overdispersed_and_correlated():
    facts = verdict.examine(real_costs.visits(), 0)
    assert [weight["rows"] for weight in facts["weights"]] == [10997, 4065, 1401, 2653, 1074]
    assert "overdispersed" in facts["diagnostics"]["spread"]["reason"]
    assert "consecutive rows" in facts["diagnostics"]["dependence"]["reason"]


def test_the_best_linear_rule_for_digits():
    facts = verdict.real_costs(real_costs.digits())
    assert [facts[key] for key in ("optimal_cost", "best_in_model", "random_cost")] == pytest.approx(
        [0, 0.05, 0.9], abs=1e-3
    )
