"""Each named violation does what its size says, and its prediction can fail."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from verification import load_problem
from verification.core.engine.replay import draw_arrivals
from verification.core.suite.entries import Run
from verification.paper.violations import study
from verification.paper.violations.atlas import QuickStudentNoise
from verification.paper.violations.named import NAMED, Scales
from verification.paper.violations.predictions import NAMED_CASES

CASES = {case.name: case for case in NAMED_CASES}
SD, SPREAD = 3**-0.5, (2 / 9) ** 0.5  # on the cube: of a feature, and of the three costs about their mean


def violated(name, size, problem="cube"):
    scales, rng = Scales(load_problem(problem)), np.random.default_rng(1)
    before = draw_arrivals(scales.problem, 20_001, rng)
    return before, NAMED[name].change(scales, size, before, rng), scales


def test_a_repeated_context_keeps_its_costs_and_gets_new_noise():
    before, after, _ = violated("dependence", 0.8)
    assert (after.contexts[1:] == after.contexts[:-1]).all(1).mean() == pytest.approx(0.8, abs=0.01)
    np.testing.assert_array_equal(after.costs, after.contexts)
    np.testing.assert_allclose(after.observed - after.costs, before.observed - before.costs, atol=1e-12)


def test_each_batch_is_sorted_by_the_first_feature_and_so_is_the_last_short_one():
    before, after, _ = violated("sorted", 999)
    order = np.lexsort((before.contexts[:, 0], np.arange(20_001) // 999))
    np.testing.assert_array_equal(after.observed, before.observed[order])


def test_drift_and_feature_error_are_in_standard_deviations():
    before, after, _ = violated("drift", 2)
    np.testing.assert_allclose((after.costs - before.costs)[[0, -1]], [[0, 0, 0], [2 * SD, 0, 0]], rtol=0.02)
    before, after, _ = violated("feature-error", 0.5)
    np.testing.assert_allclose((after.contexts - before.contexts).std(0), 0.5 * SD, rtol=0.03)
    assert after.costs is before.costs


@pytest.mark.parametrize(("name", "first"), [("cost-change", 10_000), ("curvature", 0)])
def test_a_change_of_costs_is_relative_to_their_spread(name, first):
    before, after, _ = violated(name, 0.5)
    change = after.costs - before.costs
    assert not change[:first].any()
    assert change[first:].std() == pytest.approx(0.5 * SPREAD, rel=0.03)


def test_heavy_tails_are_students():
    _, after, _ = violated("heavy-tails", 0.5)
    assert stats.kstest((after.observed - after.costs)[:, 0] / 0.2, stats.t(2).cdf).pvalue > 0.001


@pytest.mark.parametrize("problem", ["cube", "logistic"])
def test_censoring_hides_that_share_of_the_dearest_costs_even_where_they_tie(problem):
    before, after, scales = violated("censored", 0.2, problem)
    best = np.arange(20_001), (before.costs - scales.oracle.g_star).argmin(1)
    is_lost, observed = np.isnan(after.observed[best]), before.observed[best]
    assert is_lost.mean() == pytest.approx(0.2, abs=0.015)
    assert observed[is_lost].min() >= observed[~is_lost].max()


def test_changed_probabilities_stay_probabilities_and_are_the_outcomes_means():
    _, after, _ = violated("curvature", 3, "logistic")
    assert 0 <= after.costs.min() < after.costs.max() <= 1
    np.testing.assert_allclose(after.observed.mean(0), after.costs.mean(0), atol=0.015)


def test_every_name_has_a_prediction_and_the_levels_are_those_known_in_closed_form():
    assert CASES.keys() == NAMED.keys()
    levels = {"delay": 3.048, "missing": 3.867, "dependence": 25.59, "feature-error": 0.1476}
    assert {name: CASES[name].level.predict() for name in levels} == pytest.approx(levels, rel=1e-3)


@pytest.mark.parametrize(("name", "size"), [("dependence", 0.5), ("feature-error", 0.4), ("curvature", 0)])
def test_a_prediction_is_refuted_by_a_violation_of_another_size(name, size):
    assert study._outcome(Run(), replace(CASES[name], size=size, replicates=16)).check.verdict == "refuted"


@pytest.mark.parametrize("df", [1, 1.5])
def test_the_atlas_draws_students_law_with_its_far_tails(df):
    draws = QuickStudentNoise(df, 0.5).sample(np.random.default_rng(0), 200_000) / 0.5
    assert stats.kstest(draws, stats.t(df).cdf).pvalue > 0.001
    assert (np.abs(draws) > stats.t(df).isf(0.0005)).sum() == pytest.approx(200, abs=50)
