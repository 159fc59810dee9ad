"""The joined proofs, and their steps as lines of the ledger."""

from collections.abc import Iterator
from functools import cache

from verification.paper.proofs import lemmas, rates
from verification.paper.proofs.kernel import Fact, Proof, Step
from verification.paper.steps.lines import Line, derived
from verification.paper.steps.notation import definitions_in
from verification.paper.steps.solver import follows

SHORT_PROOF = "theorem-3.1-short"


@cache
def joined_proofs() -> dict[str, Proof]:
    """By the id of the result."""
    of_lemmas = (lemmas.lemma_4_2, lemmas.lemma_4_3, lemmas.lemma_5_3, lemmas.lemma_9_2)
    of_rates = (rates.theorem_3_1, rates.proposition_5_2, rates.theorem_3_2, rates.theorem_3_3, rates.corollary_3_1)
    proofs = [prove() for prove in (*of_lemmas, *of_rates, rates.short_proof)]
    return {proof.id: proof for proof in proofs}


def _leading_to(fact: Fact, equation: int) -> Iterator[Step]:
    """Its steps, back to the equations before it."""
    if isinstance(fact, Step) and fact.equation in (None, equation):
        for premise in fact.premises:
            yield from _leading_to(premise, equation)
        yield fact


@cache
def _line(step: Step, obligation: int) -> Line:
    conclusion, given = step.outcome.obligations[obligation]
    values = definitions_in(given).items()  # the line prints these by itself
    shown = [hypothesis for hypothesis in given if hypothesis.args and hypothesis.args not in values]
    return derived(conclusion, shown, lambda run: follows(conclusion, given))


def joined(equation: int) -> Iterator[Line]:
    """What z3 must prove for the steps that lead to an equation."""
    ends = (step for proof in joined_proofs().values() for step in proof.steps if step.equation == equation)
    for step in dict.fromkeys(step for end in ends for step in _leading_to(end, equation)):
        yield from (_line(step, place) for place in range(len(step.outcome.obligations)))
