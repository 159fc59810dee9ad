"""The studies can fail too."""

from dataclasses import replace

import pytest

from verification.conformance.policies import Reference
from verification.studies import atlas, faults, partition, synthetic, violations
from verification.suite.entries import Run
from verification.suite.runner import entries

ENTRIES = entries()
SMALL_STEP = atlas.ATLAS[0]


class Changed(Run):
    """Simulates with other settings than the study believes."""

    def simulate(self, study, problem, g_star, steps, replicates):
        wrong = problem.with_algorithm(alpha=3 * problem.algorithm.alpha, penalty=5000)
        return super().simulate(study, wrong, g_star, min(steps, 10**5), min(replicates, 64))


@pytest.mark.parametrize("id", ["step-size", "ridge-bias", "forced-periods", "limit-constants"])
def test_a_prediction_is_refuted_by_a_run_with_other_settings(id):
    finding = ENTRIES[id](Changed())
    assert (finding.verdict, finding.error) == ("refuted", "")


@pytest.mark.parametrize(
    ("change", "as_predicted"),
    [({}, True), ({"slopes": {}}, False), ({"assumption": "3.2"}, False), ({"control": SMALL_STEP.problem}, False)],
)
def test_a_violation_must_be_flagged_and_behave_as_predicted(change, as_predicted, monkeypatch):
    monkeypatch.setattr(violations, "ATLAS", [replace(SMALL_STEP, **change)])
    finding = ENTRIES["violations"](Run())
    assert finding.error == ""
    assert finding.exports["violations"][0]["as_predicted"] is as_predicted
    assert finding.verdict == ("confirmed" if as_predicted else "refuted")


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
    monkeypatch.setattr("verification.theory.constants.Constants.concavity", 10.0)
    assert ENTRIES["slack"](Run()).verdict == "refuted"


def test_a_table_learnt_with_too_short_a_step_fails_every_check():
    class Short(Run):
        def simulate(self, study, problem, g_star, steps, replicates):
            return super().simulate(study, problem.with_algorithm(alpha=1e-4), g_star, steps, 8)

    finding = ENTRIES["real-data"](Short())
    assert ([check.verdict for check in finding.checks], finding.error) == (["refuted"] * 4, "")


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
