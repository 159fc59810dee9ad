"""A step counts as proved only if it is true, not vacuous, and no truer than it says."""

import pytest

from verification.paper.claims import proofs

needs_z3 = pytest.mark.skipif(proofs.z3 is None, reason="z3 is not installed")
STEPS = "bounded_induction one_over_n short_gradient logarithmic_step pointwise_regret estimated_regret narrow_margin"


def outcome(name, change):
    (check,) = proofs.prove("it", lambda: [change(step) for step in getattr(proofs, name)()])
    return check.verdict, check.proved


@needs_z3
@pytest.mark.parametrize("name", STEPS.split())
def test_each_step_is_proved_and_its_twin_is_refuted(name):
    assert outcome(name, lambda step: step) == ("confirmed", True)
    assert outcome(name, lambda step: step._replace(conclusion=step.twin)) == ("refuted", False)


@needs_z3
def test_impossible_hypotheses_or_a_true_twin_prove_nothing():
    assert outcome("one_over_n", lambda step: step._replace(hypotheses=[False])) == ("inconclusive", False)
    assert outcome("one_over_n", lambda step: step._replace(twin=step.conclusion)) == ("inconclusive", False)
