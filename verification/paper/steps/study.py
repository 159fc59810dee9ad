"""The study `steps`: check every step of the ledger, and say what was found."""

from functools import partial

from verification.core.findings import Check, Headline, Listing
from verification.core.findings.equations import Equation, Proof, SlipKind, distinct_slips, numbered, proofs
from verification.core.names import in_words, result_name
from verification.core.stats.verdict import Verdict, decided
from verification.core.suite.entries import REGISTRY, Items, Run, study
from verification.paper.steps.constants import departures
from verification.paper.steps.joined import SHORT_PROOF, joined_proofs
from verification.paper.steps.ledger import all_steps, check_step

ROUNDING = 1e-9


def _is_joined(claim: str) -> bool:
    return claim in joined_proofs() and not joined_proofs()[claim].gap()


def _takes_as_given(claim: str) -> list[str]:
    if _is_joined(claim):
        return joined_proofs()[claim].takes_as_given()
    return [result_name(cited) for cited in REGISTRY[claim].fields["rests_on"]]


def _check(claim: str, proof: Proof) -> Check:
    name = "Our short proof of Theorem 3.1" if claim == SHORT_PROOF else f"The steps of {result_name(claim)}"
    if unsettled := [(equation, line) for equation in proof.equations for line in equation.unsettled]:
        equation, line = max(unsettled, key=lambda pair: pair[1].holds is False)
        verdict = Verdict.REFUTED if line.holds is False else Verdict.INCONCLUSIVE
        return Check(name=name, verdict=verdict, summary=f"In ({equation.equation}), {line.says}: {line.detail}.")
    if claim not in joined_proofs():
        summary = "Checked line by line. Equations: " + ", ".join(f"{n} {status}" for status, n in proof.passed.items())
    elif gap := joined_proofs()[claim].gap():
        return Check(name=name, verdict=Verdict.INCONCLUSIVE, summary=f"Its steps do not join: {gap}.")
    else:
        summary = f"Joined, from: {'; '.join(_takes_as_given(claim))}"
    summary += f". Corrected in {numbered(proof.repaired)}." if proof.repaired else "."
    return Check(name=name, verdict=Verdict.CONFIRMED, summary=summary, proved=_is_joined(claim), numbers=proof.passed)


def check_proof(claim: str, run: Run) -> Check:
    """The proof of one result alone: its lines, and whether they join if the kernel has it."""
    steps = [step for step in all_steps().values() if claim in step.claims]
    equations = [run.once(("equation", step.equation), partial(check_step, step, run)) for step in steps]
    if claim not in proofs(equations) | joined_proofs():
        raise ValueError(f"the ledger has no proof of {claim}")
    return _check(claim, proofs(equations).get(claim, Proof([])))


def _constants() -> Check:
    found = departures()
    wrong = [name for name, departure in found.items() if not departure < ROUNDING]
    summary = f"These differ: {', '.join(wrong)}." if wrong else f"All {len(found)} agree."
    name = "The constants that the claims use are those that the steps give"
    return Check(name=name, verdict=decided(not wrong), summary=summary, numbers=found)


def _slips(equations: list[Equation], kind: SlipKind, title: str, note: str) -> Listing:
    rows = [[numbered(where), slip.flaw, slip.repair] for slip, where in distinct_slips(equations, kind)]
    return Listing(title=title, columns=["Equation", "As printed", "Correction"], rows=rows, note=note)


def _headline(equations: list[Equation], joined: list[str]) -> Headline:
    repairs, misprints = (len(distinct_slips(equations, kind)) for kind in ("repair", "misprint"))
    derived = f"A solver derives {in_words([result_name(claim) for claim in joined])} from the results and axioms"
    text = f"{derived} listed with each. The other proofs" if joined else "The proofs"
    text += f" are checked line by line. {repairs} lines need a repair and {misprints} are misprints"
    if unsettled := Proof(equations).unsettled:
        return Headline(text=f"{text}. A line or a repair did not pass in {numbered(unsettled)}.")
    return Headline(text=f"{text}; none changes a rate.")


@study("steps", "The proofs, equation by equation", "exact")
def equation_by_equation(run: Run) -> Items:
    """Each numbered equation, with the unnumbered lines that lead to it, follows from what its proof cites. Where a
    line fails as printed, a counterexample shows it. For the main rates a kernel also joins the steps, and so derives
    each result from a list of what it takes as given.
    """
    equations = [check_step(step, run) for step in all_steps().values()]
    claims = [claim for claim, entry in REGISTRY.items() if entry.is_claim]
    summaries = {claim: {"joined": _is_joined(claim), "from": _takes_as_given(claim)} for claim in claims}
    yield _headline(equations, sorted(filter(_is_joined, claims), key=lambda claim: claim.split("-")[-1]))
    yield {"steps": equations, "proofs": summaries}
    found = proofs(equations)
    yield from (_check(claim, found.get(claim, Proof([]))) for claim in found | joined_proofs())
    yield _constants()
    note = "The line may be an unnumbered one beside the equation. The ledger has the counterexample to each."
    yield _slips(equations, "repair", "Lines that need a repair", note)
    note = "For each of these, the paper itself shows the right form, or an = stands for an inequality."
    yield _slips(equations, "misprint", "Misprints", note)
