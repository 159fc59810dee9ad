"""A joined proof breaks when it should."""

from dataclasses import replace
from functools import cache

import pytest
import sympy as sp

from verification.core.suite.entries import Run
from verification.paper.proofs import statements as paper
from verification.paper.proofs.axioms import cauchy_schwarz, leave_one_out
from verification.paper.proofs.kernel import (
    Outcome,
    Proof,
    Step,
    at,
    axiom,
    have,
    induction,
    instance,
    monotone,
    unfold,
)
from verification.paper.proofs.rates import B
from verification.paper.proofs.statements import RESULTS, Statement, norm, squared, δ
from verification.paper.proofs.terms import Σ, E, E_n, j, k, n
from verification.paper.steps import study
from verification.paper.steps.joined import joined_proofs
from verification.paper.steps.notation import ALPHA_BAR, named, α

PROOFS = joined_proofs()


def with_steps_changed(proof, change):
    @cache
    def rebuild(fact):
        if not isinstance(fact, Step):
            return fact
        changed = change(fact)
        premises = tuple(map(rebuild, changed.premises))
        return changed if premises == changed.premises else replace(changed, premises=premises)

    return replace(proof, by=[rebuild(fact) for fact in proof.by])


def with_one_step(proof, old, **changes):
    return with_steps_changed(proof, lambda step: replace(step, **changes) if step is old else step)


def without(facts, place):
    return tuple(facts[:place]) + tuple(facts[place + 1 :])


def weakened(says):
    """With each bound moved by 1."""
    if isinstance(says, sp.And | sp.Or):
        return says.func(*map(weakened, says.args))
    return abs(says.lhs - says.rhs) <= 1 if isinstance(says, sp.Eq) else says.func(says.lhs, says.rhs + slack(says))


def slack(relation):
    return 1 if isinstance(relation, sp.Le | sp.Lt) else -1


@pytest.mark.slow
@pytest.mark.parametrize("id", PROOFS)
def test_no_hypothesis_can_be_dropped(id):
    proof = PROOFS[id]
    assert not proof.gap()
    for place in range(len(proof.by)):
        assert replace(proof, by=without(proof.by, place)).gap()
    for step in (step for step in proof.steps[:-1] if step.outcome.obligations):
        for place in range(step.rule.__name__ == "instance", len(step.premises)):
            assert with_one_step(proof, step, premises=without(step.premises, place)).gap(), (step.says, place)


@pytest.mark.slow
@pytest.mark.parametrize("id", PROOFS)
def test_no_conclusion_can_be_weakened(id):
    proof = PROOFS[id]
    for step in (step for step in proof.steps[:-1] if step.rule.__name__ in ("have", "induction")):
        says, *others = step.arguments
        has_room = id == "theorem-3.1" and says == (squared(n) <= B * n**2)  # of 4, as it is used only beyond radius 2
        assert with_one_step(proof, step, arguments=(weakened(says), *others)).gap() or has_room, says


@pytest.mark.parametrize("id", PROOFS)
def test_steps_that_say_nothing_prove_nothing(id):
    proof = PROOFS[id]
    assert "does not follow" in replace(proof, by=[have(sp.Le(0, 1, evaluate=False))]).gap()


@pytest.mark.parametrize("id", PROOFS)
def test_a_proof_cannot_assume_its_own_result(id):
    proof, result = PROOFS[id], RESULTS[id]
    witnesses = {constant: constant for constant in result.exists}
    for assumed in (result, Statement("Lemma 0", result.says), replace(paper.TARGETS, says=result.says)):
        assert "may not take" in replace(proof, by=[assumed], witnesses=witnesses).gap()


@pytest.mark.parametrize(
    ("id", "statement", "says"),
    [
        ("theorem-3.1", paper.ABOVE_THRESHOLD, α > ALPHA_BAR * sp.Rational(99, 100)),
        ("theorem-3.1", paper.LEMMA_4_4, E(paper.is_far(2)) <= paper.C_tail / n),
        ("theorem-3.1", paper.THEOREM_3_1, E(squared(n)) <= paper.D / n**2),
        ("theorem-3.1", paper.LEMMA_4_2, paper.LEMMA_4_2.says.lhs >= 0),
        ("proposition-5.2", paper.FAST[-1], α > 1 / (2 * paper.D1)),  # the threshold without κ₆
        ("proposition-5.2", paper.PROPOSITION_5_1, E(paper.Δmax(n) ** 2) <= paper.C7 / sp.sqrt(n)),
        ("lemma-4.3", paper.LEMMA_4_3, norm(n) <= norm(0) + 2 * α * sp.log(n + 1)),
        ("lemma-9.2", paper.LEMMA_9_2, paper.a(n) <= paper.CEILING),
        ("theorem-3.3", paper.THEOREM_3_3, E(paper.wrong(n)) <= paper.D_wrong / n),
        ("corollary-3.1", paper.EXPLORATION, paper.forced(n) <= paper.C_forced * n),
    ],
)
def test_a_weaker_lemma_or_a_stronger_result_breaks_the_proof(monkeypatch, id, statement, says):
    monkeypatch.setitem(vars(statement), "says", says)
    assert "does not follow" in with_steps_changed(PROOFS[id], replace).gap()


@pytest.mark.parametrize(
    ("fact", "reason"),
    [
        (paper.THEOREM_3_1, "may not take"),  # it comes later
        (paper.KNOWN_COSTS, "may not take"),
        (paper.LEMMA_4_2, "assumes more"),
        (paper.LEMMA_9_2, "assumes more"),
        (Step(lambda premises: Outcome(sp.true, 0), (), ()), "kernel's rules"),
        (axiom(lambda: paper.LEMMA_4_3.says), "not an axiom"),
        (axiom(cauchy_schwarz, "E", sp.sqrt(δ(n, k)), 1), "defined only if"),
        (at(paper.EXPLORATION, 0), "too early"),
        (have(paper.EXPLORATION.says, 0, paper.EXPLORATION), "does not follow"),
        (have(n >= 5, δ(n, k)), "not a constant"),
        (induction(n >= 1, 0), "does not follow"),
        (induction(n <= 1, 0), "does not follow"),
        (induction(n >= α, α), "not a first n"),
        (unfold(named("c", norm(n))), "not a constant"),
        (monotone(paper.PLUG_IN.is_argmin, "E"), "no two sides"),
        (instance(paper.PROPOSITION_2_1, {}), "only in part"),
        (instance(paper.LEMMA_9_2, dict.fromkeys(paper.LEMMA_9_2.for_all, 1) | {paper.a: n}), "does not follow"),
        (instance(paper.LEMMA_9_2, dict.fromkeys(paper.LEMMA_9_2.for_all, 1) | {paper.C2: n}), "not a constant"),
    ],
)
def test_what_the_kernel_refuses(fact, reason):
    proof = PROOFS["lemma-4.3"]
    assert reason in replace(proof, by=[*proof.by, fact]).gap()


@pytest.mark.parametrize("witness", [n * E(squared(n)) + 1, squared(1) + 1])
def test_a_constant_may_depend_neither_on_n_nor_on_chance(witness):
    assert "neither on n" in Proof("theorem-3.1", [], {paper.D: witness}).gap()


def test_only_what_is_known_comes_out_of_a_mean():
    assert E_n(δ(n, k) * δ(n + 1, k)) == δ(n, k) * E_n(δ(n + 1, k)) != δ(n, k) * δ(n + 1, k)
    assert E(δ(n, k) * δ(n + 1, k)) != δ(n, k) * E(δ(n + 1, k))
    with pytest.raises(ValueError, match="inside a sum"):
        _ = axiom(leave_one_out, Σ(abs(δ(n, j) - δ(n, k)))).says


def test_no_two_results_share_a_constant_that_is_said_to_exist():
    constants = [constant for result in RESULTS.values() for constant in (*result.exists, *result.for_all)]
    assert len(constants) == len(set(constants))


def test_a_proof_with_a_gap_is_not_reported_as_joined(monkeypatch):
    monkeypatch.setitem(PROOFS, "theorem-3.2", replace(PROOFS["theorem-3.2"], by=[paper.PROPOSITION_5_1]))
    check = study.check_proof("theorem-3.2", Run())
    assert (check.verdict, check.proved) == ("inconclusive", False)
