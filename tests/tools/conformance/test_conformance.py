import sys

import numpy as np
import pytest

import sdot
import verification
from verification.conformance import Averaged, Reference, self_tuning
from verification.tools.conformance import checks
from verification.tools.conformance.faults import FAULTS, RATE_FAULTS, TRAP_FAULTS

#: A check that catches each fault on a small budget.
CAUGHT_BY = {
    "flipped-sign": checks.target_shares,
    "permuted-targets": checks.target_shares,
    "constant-step": checks.mistake_rate,
    "root-step": checks.mistake_level,
    "square-step": checks.target_shares,
    "double-alpha": checks.step_for_step,
    "half-alpha": checks.step_for_step,
    "dual-on-forced": checks.forced_shares,
    "wrong-alternative": checks.exploration_counts,
    "off-by-one": checks.mistake_level,
    "forced-only": checks.mistake_level,
    "forgetting": checks.mistake_level,
    "overlapping-sets": checks.exploration_counts,
    "no-exploration": checks.exploration_counts,
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_every_fault_is_caught_with_a_hint(fault):
    test = CAUGHT_BY[fault]
    check = checks.judge(test, checks.Candidate(FAULTS[fault], replicates=6))
    assert check.verdict == "refuted"
    assert checks.advice(test) in check.summary


@pytest.mark.slow
def test_averaging_passes_all_but_step_for_step(command):
    code, document, _ = command(
        "conform", "verification.conformance:Averaged", "--step-for-step", "--replicates", 32, "--json"
    )
    assert code == 1
    assert [check["id"] for check in document["checks"] if check["verdict"] != "confirmed"] == ["step-for-step"]
    assert len(document["checks"]) == 9


@pytest.mark.slow
@pytest.mark.parametrize("factory", [Reference, Averaged])
def test_valid_policies_pass_at_the_default_budget(factory):
    assert verification.conform(factory, step_for_step=factory is Reference)["verdict"] == "confirmed"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Averaged", "self_tuning", *FAULTS])
def test_outcomes_alone_at_the_default_budget(name):
    factory = ({"Averaged": Averaged, "self_tuning": self_tuning} | FAULTS)[name]
    expected = "refuted" if name in RATE_FAULTS + TRAP_FAULTS else "confirmed"
    assert verification.conform(factory, outcomes=True)["verdict"] == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("factory", "runs", "verdict"),
    [
        (FAULTS["no-exploration"], 4, "refuted"),
        (FAULTS["wrong-alternative"], 4, "refuted"),
        (self_tuning, 17, "confirmed"),
    ],
)
def test_the_greedy_trap(factory, runs, verdict):
    assert checks.judge(checks.greedy_trap, checks.Candidate(factory, trap_runs=runs)).verdict == verdict


def test_the_flag_for_outcomes_leaves_out_the_papers_own_checks(command):
    _, document, _ = command("conform", "builtins:id", "--outcomes", "--json")
    ids = ["interface", "repeatability", "target-shares", "greedy-trap", "mistake-rate", "mistake-count"]
    assert [check["id"] for check in document["checks"]] == ids
    assert len(verification.parametrize_with_checks([id], outcomes=True).args[1]) == len(ids)


@pytest.mark.slow
def test_twice_the_step_size_is_caught_by_its_behaviour_at_the_default_budget():
    assert checks.judge(checks.dual_error, checks.Candidate(FAULTS["double-alpha"])).verdict == "refuted"


@pytest.mark.parametrize("changes", [{"estimator": "ridge"}, {"rule": sdot.RandomExploration}], ids=["ridge", "random"])
@pytest.mark.parametrize("test", checks.QUICK)
def test_the_papers_variants_pass_the_short_checks(test, changes):
    def factory(setting):
        rule = changes.get("rule", sdot.ExplorationSets)
        return Reference(setting, estimator=changes.get("estimator", "rls"), exploration=rule(setting.exploration))

    assert checks.judge(test, checks.Candidate(factory)).verdict == "confirmed"


def policy(select):
    return lambda setting: type("Policy", (), {"select": staticmethod(select), "observe": print})()


@pytest.mark.parametrize(
    ("factory", "says"),
    [
        (lambda: None, "The factory raised TypeError"),
        (lambda setting: None, "Select raised AttributeError"),
        (policy(lambda x: 1 / 0), "ZeroDivisionError at step 1"),
        (policy(sys.exit), "SystemExit"),
        *((policy(lambda x, k=k: k), "not an integer from 0 to 2") for k in (3, -1, 1.0, None, "0", True, np.zeros(3))),
    ],
)
def test_a_policy_that_raises_or_returns_nonsense_fails_every_check(factory, says):
    document = verification.conform(factory)
    assert {check["verdict"] for check in document["checks"]} == {"refuted"}
    assert says in document["checks"][0]["summary"]


def test_an_unseeded_policy_is_not_repeatable_and_its_prints_stay_off_standard_output(capsys):
    rng = np.random.default_rng(0)
    assert checks.judge(checks.repeatability, checks.Candidate(policy(lambda x: rng.integers(3)))).verdict == "refuted"
    assert capsys.readouterr().out == ""


def test_the_pytest_helper_fails_a_faulty_policy():
    cases = {
        case.id: case.values[0] for case in verification.parametrize_with_checks([FAULTS["no-exploration"]]).args[1]
    }
    cases["NoExploration-interface"]()
    with pytest.raises(pytest.fail.Exception, match="exploration is missing"):
        cases["NoExploration-exploration-counts"]()
