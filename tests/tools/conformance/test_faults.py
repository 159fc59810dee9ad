"""The study's checks of outcomes can fail."""

from verification.conformance import Reference
from verification.core.suite.entries import Run
from verification.tools.conformance import checks
from verification.tools.conformance import study as faults
from verification.tools.conformance.faults import FlippedSign


def test_a_harmless_fault_called_harmful_and_a_faulty_policy_called_valid_are_both_refuted(monkeypatch):
    for name, tests in {"QUICK": [], "RATES": [], "OUTCOMES": checks.OUTCOMES[:3]}.items():
        monkeypatch.setattr(faults, name, tests)
    monkeypatch.setattr(faults, "FAULTS", {"root-step": Reference})
    monkeypatch.setattr(faults, "OTHER_POLICIES", {"Averaged": FlippedSign})
    verdicts = {item.name: item.verdict for item in faults.faults(Run("full")) if hasattr(item, "verdict")}
    assert verdicts["Three valid policies pass on outcomes alone"] == "refuted"
    assert verdicts["Every fault that harms outcomes fails on outcomes alone"] == "refuted"
