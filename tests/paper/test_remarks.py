"""Every check of the remarks is seen to fail, and their closed forms are held to other methods."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag, solve_continuous_lyapunov

from verification.core.engine import replicate_many
from verification.core.stats import Interval
from verification.core.suite.entries import Run
from verification.core.theory import Prediction
from verification.core.theory.sizes import Size
from verification.paper.remarks import best_possible, kappas, size
from verification.paper.remarks.agreement import Point, agrees
from verification.paper.violations import assumption
from verification.suite import entries

ENTRIES = entries()


def run_with(step, **changes):
    """A run that simulates, briefly, another algorithm than the study believes."""

    class Wrong(Run):
        def as_run(self, problem):
            return problem.with_algorithm(alpha=step * problem.algorithm.alpha, **changes)

        def simulate(self, study, problem, g_star, steps, replicates):
            return super().simulate(study, problem, g_star, steps, replicates // 8)

    return Wrong()


def outcomes(id, run):
    finding = ENTRIES[id](run)
    assert finding.error == ""
    return [check.outcome for check in finding.checks]


@pytest.fixture(autouse=True)
def few_sizes(monkeypatch):
    cases = [("K", 2, Size(), 64), ("K", 16, Size(16), 32), ("d", 2, Size(features=2), 64)]
    monkeypatch.setattr(size, "_cases", lambda run: [*cases, ("p", 0.25, Size(share=0.25), 64)])


@pytest.mark.parametrize(
    ("id", "refuted"),
    [
        ("size-constants", [0, 1, 2]),
        ("size-onset", [0, 2]),
        ("lower-bound", [1, 2]),
        ("separation", [1]),
        ("normal-law", [0, 1]),
        ("regret", [0, 1, 2]),
    ],
)
def test_a_long_step_and_a_heavy_penalty_are_refuted(id, refuted):
    found = outcomes(id, run_with(3, penalty=5000))
    assert [i for i, outcome in enumerate(found) if outcome == "refuted"] == refuted


def test_a_threshold_measured_with_another_step_is_refuted():
    assert outcomes("size-threshold", run_with(2)) == ["refuted"] * 3


def test_weights_that_stay_at_the_optimum_do_not_stall():
    assert outcomes("size-onset", run_with(1e-9))[1] == "refuted"


def test_a_lower_bound_that_is_too_high_is_refuted(monkeypatch):
    true = best_possible.least_chance
    monkeypatch.setattr(best_possible, "least_chance", lambda n, share: 1.5 * true(n, share))
    assert outcomes("lower-bound", run_with(1))[0] == "refuted"


def test_a_finite_support_does_not_separate_when_the_shares_split_a_context():
    class Split(Run):
        def simulate(self, study, problem, g_star, steps, replicates):
            return super().simulate(study, replace(problem, targets=[0.4, 0.6]), g_star, steps, 32)

    assert outcomes("separation", Split()) == ["refuted", "refuted"]


def test_other_dependences_on_the_kappas_are_refuted(monkeypatch):
    monkeypatch.setattr(kappas, "STATED_SIGNS", [-1, -1, 1, -1])
    monkeypatch.setattr(kappas, "measure_threshold", lambda *given: size.measure_threshold(*given[:-1], 32))
    assert outcomes("threshold-kappas", run_with(3)) == ["refuted"] * 3


def test_the_density_checks_tell_the_dimension_of_the_scores(monkeypatch):
    true = assumption._inner_share
    monkeypatch.setattr(assumption, "margin_checks", lambda run, family: [])
    monkeypatch.setattr(assumption, "_inner_share", lambda run, dimension: true(run, 5 - dimension))
    assert outcomes("assumption-3.1", Run())[1:] == ["refuted", "refuted"]


def test_a_refuted_ratio_is_reported_before_a_wider_undecided_one():
    wide, wrong = Interval.student(1, 1, 100), Interval.student(1.2, 0.01, 100)
    assert agrees("", [Point("", "", 0, 1, found) for found in (wide, wrong)], 0.1).verdict == "refuted"


@pytest.mark.parametrize("case", [Size(2), Size(4), Size(features=2), Size(features=4), Size(share=0.02)])
def test_the_laws_of_size_agree_with_the_oracle(case):
    prediction = Prediction(case.problem(5 * case.threshold))
    assert prediction.oracle.g_star == pytest.approx(0, abs=1e-8)
    assert prediction.curvature == pytest.approx(case.curvature)
    limits = {series: limit for series, limit in prediction.limits.items() if limit}
    assert case.limits(5 * case.threshold) == pytest.approx(limits, rel=0.01)


def test_the_problem_of_the_kappas_has_them():
    kappa1, kappa2, kappa3, kappa4, _ = kappas.BASE_KAPPAS
    x = kappas.problem_with(kappas.BASE_KAPPAS, 1).contexts.sample(np.random.default_rng(0), 10**6)
    densities = np.histogram2d(*x.T, np.arange(-3, 3.1, 0.25), density=True)[0]
    assert (np.abs(x).max(1) <= kappa1).mean() / (2 * kappa1) ** 2 == pytest.approx(kappa2, rel=0.01)
    assert (densities.max(), np.linalg.norm(x, axis=1).max()) == pytest.approx((kappa3, kappa4), rel=0.03)


def test_the_lower_bound_is_the_error_of_the_best_rule_on_ranks():
    n, share = 12, 0.3
    u = np.random.default_rng(0).random((400_000, n))
    ranks = (u <= u[:, :1]).sum(1)
    best = min(((ranks <= cut) != (u[:, 0] < share)).mean() for cut in range(n + 1))
    assert best_possible.least_chance(n, share) == pytest.approx(best, rel=0.02)
    assert 1000 * best_possible.least_chance(10**6, share) == pytest.approx(math.sqrt(2 * 0.21 / math.pi), rel=1e-3)


def test_the_joint_covariance_solves_the_lyapunov_equation():
    prediction = Run().prediction("cube")
    alpha, jacobian = prediction.algorithm.alpha, prediction.modes.T @ prediction.oracle.jacobian.value.reshape(3, 9)
    drift = np.block([[np.eye(9), np.zeros((9, 2))], [alpha * jacobian, alpha * np.diag(prediction.curvature)]])
    noise = block_diag(*prediction.covariance, alpha**2 * prediction.share_noise)
    assert prediction.joint_covariance == pytest.approx(solve_continuous_lyapunov(drift - np.eye(11) / 2, noise))


def test_the_regret_of_known_costs_has_its_closed_form():
    problem = Size(3).problem(4)
    variance = 4**2 / (3 * (2 * 4 * 0.75 - 1))
    assert Prediction(problem).regret_limit == pytest.approx(3 * variance / 4)


def test_a_late_start_shortens_the_first_step():
    [runs] = replicate_many([(Size().problem(10), [0, 0], "")], [1], 4, first_period=99)
    assert np.abs(runs.g) == pytest.approx(10 / 100 / 2)
