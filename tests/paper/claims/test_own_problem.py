"""The lemmas on a user's problem, held to closed forms."""

from dataclasses import replace

import numpy as np
import pytest

import sdot
import verification
from verification.core.suite.entries import Run
from verification.suite import entries

SQUARE = verification.load_problem("square")


def checked(id, problem):
    (finding,) = verification.check([id], problem=problem).claims
    assert not finding.error
    return finding


def constants(finding):
    return {name: value for name, _, value in finding.tables[0].rows}


@pytest.mark.parametrize("unit", [1, 1e6])
def test_the_constants_are_the_problems_own_in_any_unit(unit):
    finding = checked("lemma-4.2", replace(SQUARE, costs=sdot.Linear(unit * np.eye(2))))
    assert (finding.verdict, [check.sharp for check in finding.checks]) == ("confirmed", [False, True, True])
    assert constants(finding)["λ"] == pytest.approx(0.75 / unit)
    assert finding.checks[1].numbers["smallest_slack"] == pytest.approx(1.04, abs=0.001)


def test_without_assumption_3_1_only_the_sharp_form_is_checked():
    """Sites 0 and 1, with x uniform on [0, 1]: the boundary moves by δ₀ − δ₁ over 2, so λ = 1."""
    finding = checked("lemma-4.2", sdot.Problem([0.3, 0.7], sdot.Box([0], [1]), sdot.SquaredDistance([[0], [1]])))
    assert finding.headline.startswith("Assumption 3.1 fails")
    assert (finding.verdict, [check.sharp for check in finding.checks]) == ("confirmed", [True, True])
    assert constants(finding) == {"λ": pytest.approx(1)}


@pytest.mark.parametrize(
    ("id", "problem", "reason"),
    [
        ("lemma-4.2", replace(SQUARE, contexts=sdot.Table([[0, 1], [1, 0]])), "on this Table"),
        ("lemma-5.3", replace(SQUARE, contexts=sdot.Sphere(2)), "on this Sphere"),
        ("lemma-4.1", replace(SQUARE, contexts=sdot.Box([1e9, 1e9], [1e9 + 1] * 2)), "rounding"),
        ("lemma-3.1", "line", "Assumption 3.1 fails"),
        ("exploration-sets", SQUARE.with_algorithm(exploration=None), "does not use"),
    ],
)
def test_what_cannot_be_decided_is_not_replaced(id, problem, reason):
    finding = checked(id, problem)
    assert (finding.verdict, len(finding.checks)) == ("inconclusive", 1)
    assert reason in finding.headline


def test_the_exploration_sets_are_the_problems_own():
    finding = checked("exploration-sets", SQUARE.with_algorithm(exploration=sdot.ExplorationSets(4)))
    assert finding.verdict == "confirmed"
    assert f"{int((np.log(1000) / 4) ** 9)} of the first 1,000" in finding.headline


def test_a_subclass_is_refused_by_name():
    class Bent(sdot.Linear):
        def __call__(self, x):
            return x**2

    with pytest.raises(ValueError, match="Bent overrides __call__"):
        checked("lemma-4.2", sdot.Problem([0.5, 0.5], SQUARE.contexts, Bent(np.eye(2))))


@pytest.mark.parametrize(("id", "constant"), [("lemma-4.2", "curvature"), ("lemma-5.3", "share shift")])
def test_a_constant_that_is_a_tenth_off_is_refuted(id, constant):
    class Wrong(Run):
        def under_test(self, name, value):
            return {constant: lambda: value * 1.1, "shrinks": lambda: 0}.get(name, lambda: value)()

    assert entries()[id](Wrong(problem=SQUARE)).verdict == "refuted"


@pytest.mark.slow
def test_every_lemma_that_takes_a_problem_holds_on_cube():
    results = verification.check(problem="cube")
    assert results.as_expected
    assert not any(check.as_printed for claim in results.claims for check in claim.checks)
