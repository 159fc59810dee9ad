"""The studies can fail too."""

from dataclasses import replace

import numpy as np
import pytest

from verification.core.stats import Interval
from verification.core.suite.entries import Run
from verification.paper.experiments import partition, synthetic
from verification.paper.violations import atlas, not_needed
from verification.paper.violations import study as violations
from verification.suite import entries
from verification.tools.conformance import study as faults
from verification.tools.conformance.policies import Reference

ENTRIES = entries()
SMALL_STEP = atlas.ATLAS[0]


class Changed(Run):
    """Simulates with other settings than the study believes."""

    def simulate(self, study, problem, g_star, steps, replicates):
        wrong = problem.with_algorithm(alpha=3 * problem.algorithm.alpha, penalty=5000)
        return super().simulate(study, wrong, g_star, min(steps, 10**5), min(replicates, 64))


@pytest.mark.slow
@pytest.mark.parametrize("id", ["step-size", "ridge-bias", "forced-periods", "limit-constants"])
def test_a_prediction_is_refuted_by_a_run_with_other_settings(id):
    finding = ENTRIES[id](Changed())
    assert (finding.verdict, finding.error) == ("refuted", "")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "as_predicted"),
    [({}, True), ({"slopes": {}}, False), ({"assumption": "3.2"}, False), ({"control": SMALL_STEP.problem}, False)],
)
def test_a_violation_must_be_flagged_and_behave_as_predicted(change, as_predicted, monkeypatch):
    monkeypatch.setattr(violations, "NAMED_CASES", [])
    monkeypatch.setattr(violations, "ATLAS", [replace(SMALL_STEP, **change)])
    finding = ENTRIES["violations"](Run())
    assert finding.error == ""
    assert finding.exports["violations"][0]["as_predicted"] is as_predicted
    assert finding.verdict == ("confirmed" if as_predicted else "refuted")


def test_the_greedy_trap_is_not_as_predicted_once_periods_are_forced(monkeypatch):
    trap = next(case for case in atlas.ATLAS if case.id == "greedy-trap")
    monkeypatch.setattr(violations, "NAMED_CASES", [])
    monkeypatch.setattr(
        violations, "ATLAS", [replace(trap, problem=trap.control, replicates=32, control_replicates=32)]
    )
    finding = ENTRIES["violations"](Run())
    assert (finding.verdict, finding.error) == ("refuted", "")
    assert "0 behave as predicted" in finding.headline
    assert "Forced exploration is needed" not in finding.headline


def test_every_case_that_keeps_the_rate_of_mistakes_is_searched():
    kept = {case.id for case in atlas.ATLAS if not {"mistakes", atlas.MISTAKES} & case.slopes.keys()}
    assert kept == set(not_needed.SEARCHES)


@pytest.mark.parametrize(
    ("broken", "control", "verdicts", "found"),
    [
        (1.0, 0.5, ["confirmed", "confirmed"], 6),
        (0.5, 0.5, ["refuted", "confirmed"], 0),
        (0.75, 0.5, ["refuted", "inconclusive"], 0),
        (1.0, 1.0, ["refuted", "inconclusive"], 0),
    ],
)
def test_a_counterexample_is_a_finding_and_a_blind_search_is_a_failure(monkeypatch, broken, control, verdicts, found):
    def slopes(run, problems):
        return {s: Interval.student(control if s.problem.algorithm.exploration else broken, 0.01, 64) for s in problems}

    pair = [not_needed.Solved(problem, None) for problem in (atlas.CUBE.with_algorithm(exploration=None), atlas.CUBE)]
    monkeypatch.setattr(not_needed, "SEARCHES", {"id": ("this", "scope", lambda seed: pair)})
    monkeypatch.setattr(not_needed, "_slopes", slopes)
    finding = ENTRIES["not-needed"](Run())
    assert [check.verdict for check in finding.checks] == verdicts
    assert len(finding.exports["experiments"]["not_needed"]["counterexamples"]) == found
    assert ("6 with this" in finding.headline) == bool(found)


@pytest.mark.parametrize("id", ["more-alternatives", "collinear", "laplace", "dependent"])
def test_a_searched_problem_meets_its_targets_at_its_optimum(id):
    for solved in not_needed.SEARCHES[id][2](5):
        problem = solved.problem
        x = problem.contexts.sample(np.random.default_rng(1), 400_000)
        choices = (x @ problem.coefficients.T - solved.g_star).argmin(1)
        assert np.bincount(choices) / len(x) == pytest.approx(problem.targets, abs=0.01)


@pytest.mark.slow
def test_a_fault_that_survives_fails_the_study(monkeypatch):
    monkeypatch.setattr(faults, "FAULTS", {"none": Reference})
    assert [check.verdict for check in ENTRIES["faults"](Run()).checks][:2] == ["confirmed", "refuted"]


def test_a_partition_learnt_with_too_short_a_step_misses_the_target(monkeypatch):
    problems = [problem.with_algorithm(alpha=0.01) for problem in partition.instances(2)]
    monkeypatch.setattr(partition, "instances", lambda count: problems)
    monkeypatch.setattr(partition, "STEPS", 60_000)
    finding = ENTRIES["partition"](Run())
    assert (finding.verdict, finding.error) == ("refuted", "")


def test_the_first_partition_has_a_small_site_near_the_edge():
    problem = partition.instances(1)[0]
    assert (problem.targets[0], problem.costs.sites[0, 0]) == pytest.approx((0.0258, 0.97))


def test_a_proof_constant_that_beats_the_sharp_one_is_refuted(monkeypatch):
    monkeypatch.setattr("verification.core.theory.constants.Constants.concavity", 10.0)
    assert ENTRIES["slack"](Run()).verdict == "refuted"


def test_a_table_learnt_with_too_short_a_step_fails_every_check():
    class Short(Run):
        def simulate(self, study, problem, g_star, steps, replicates):
            return super().simulate(study, problem.with_algorithm(alpha=1e-4), g_star, steps, 8)

    finding = ENTRIES["real-data"](Short())
    assert ([check.verdict for check in finding.checks], finding.error) == (["refuted"] * 4, "")


@pytest.mark.slow
def test_section_6_fails_every_check_with_its_counts_and_estimators_swapped(monkeypatch):
    class Swapped(Run):
        def simulate(self, study, problem, g_star, steps, replicates):
            other = {"glm": "rls", "rls": "glm"}[problem.algorithm.estimator]
            return super().simulate(study, problem.with_algorithm(estimator=other), g_star, steps, 192)

    simulate, oracles = synthetic._simulate, synthetic._oracles
    monkeypatch.setattr(synthetic, "_simulate", lambda *arguments: 1 - simulate(*arguments))
    monkeypatch.setattr(synthetic, "_oracles", lambda run, model, count: oracles(run, model, count // 4))
    finding = ENTRIES["synthetic"](Swapped())
    assert ([check.outcome for check in finding.checks], finding.error) == (["refuted"] * 4, "")
