import json

import pytest

from verification import suite
from verification.core.findings import Results
from verification.core.findings.equations import proofs
from verification.core.stats.verdict import Verdict
from verification.core.suite.entries import Run
from verification.core.theory.constants import Constants
from verification.paper.steps import constants, ledger, study
from verification.paper.steps.lines import holds
from verification.paper.steps.notation import n
from verification.report.pages import pages


@pytest.mark.slow
def test_the_ledger_has_every_equation_and_each_one_passes_as_printed_or_as_repaired():
    results = suite.check(["steps"])
    assert results.as_expected, [check.summary for check in results.studies[0].checks]
    steps = json.loads(results.to_json())["steps"]
    assert [step["equation"] for step in steps] == list(range(1, 138))
    assert all(step["claim"] in suite.entries() for step in steps)
    assert all((step["holds"] is False) == (step["repair"] is not None) for step in steps)
    asserting = [step["status"] for step in steps if step["status"] != "definition"]
    assert asserting.count("proved") + asserting.count("tested") >= 2 / 3 * len(asserting)
    assert Results.model_validate_json(results.to_json()).steps == results.steps

    induction = steps[62]
    assert (induction["claim"], induction["status"], induction["holds"]) == ("lemma-9.2", "proved", False)
    assert "n = 2, C₁ = 3, C₂ = 3, C₃ = 0" in induction["slips"][0]["counterexample"]["says"]

    found = proofs(results.steps)
    assert found["lemma-8.3"].equations == found["lemma-5.3"].equations
    summaries = json.loads(results.to_json())["proofs"]
    assert summaries["theorem-3.1"]["joined"]
    assert {"Lemma 4.4", "the tower property"} < set(summaries["theorem-3.1"]["from"])
    assert summaries["lemma-4.1"] == {"joined": False, "from": ["Lemma 3.1"]}
    proved = {check.name for check in results.studies[0].checks if check.proved}
    assert "The steps of Lemma 9.2" in proved
    assert "The steps of Lemma 9.1" not in proved
    page = pages(results)[0]["index.html"].decode()
    assert all(f'id="equation-{number}"' in page for number in range(1, 138))


def test_a_line_that_fails_refutes_the_study_and_changes_its_headline(monkeypatch):
    wrong = ledger.Step(64, ["lemma-9.2"], "", lambda: iter([holds(n**2, "≥", n)]))
    monkeypatch.setattr(study, "all_steps", lambda: {64: wrong})
    finding = suite.entries()["steps"](Run())
    assert finding.verdict is Verdict.REFUTED
    assert "did not pass in (64)" in finding.headline


@pytest.mark.parametrize("name", ["share_shift", "disagreement", "gate", "clearance"])
def test_a_constant_that_is_not_the_derived_one_is_noticed(monkeypatch, name):
    right = getattr(Constants, name)
    monkeypatch.setattr(Constants, name, property(lambda self: right.fget(self) / 2))
    assert constants.departures()[name] == pytest.approx(0.5)


def test_a_ceiling_with_another_coefficient_is_noticed(monkeypatch):
    monkeypatch.setattr(constants, "recursion_ceiling", lambda c1, c2, c3: (c1**-2 + 1 / c1) * (c3**2 + 4 * c1 * c2))
    assert constants.departures()["recursion_ceiling"] == pytest.approx(12 / 37)
