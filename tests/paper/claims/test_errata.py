"""The counterexamples to the statements as printed."""

from dataclasses import astuple

import pytest

from verification.core.oracle import Oracle
from verification.core.suite.entries import Run
from verification.core.theory.constants import proof_constants
from verification.paper.claims import errata


def test_a_large_coefficient_on_a_nearly_constant_feature_hardly_changes_the_kappas():
    def kappas(intercept):
        problem, g_star = errata.with_intercept(intercept)
        oracle, box = Oracle(problem, g_star=g_star), problem.contexts
        assert (box.high > box.low).all()  # so X has a density
        assert oracle.shares(g_star).value == pytest.approx(problem.targets)
        return (*astuple(proof_constants(oracle, box, (box.low + box.high) / 2)), oracle.kappa6.value)

    assert kappas(1e4) == pytest.approx(kappas(0), rel=2 / 1e4)  # Z moves by 1/B at most


@pytest.mark.parametrize("counterexample", [errata.error_grows_with_beta, errata.mistakes_grow_with_beta])
def test_it_is_the_intercept_that_refutes_a_constant_free_of_beta(counterexample, monkeypatch):
    assert counterexample(Run(seed=1)).verdict == "refuted"
    without = errata.with_intercept(0)
    monkeypatch.setattr(errata, "with_intercept", lambda intercept: without)
    assert counterexample(Run(seed=1)).verdict != "refuted"


def test_an_example_that_fails_to_refute_confirms_nothing():
    assert [errata.small_regulariser(mu).verdict for mu in (0.001, 0.2)] == ["refuted", "inconclusive"]
