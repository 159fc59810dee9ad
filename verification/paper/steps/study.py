"""The study `steps`: check every step of the ledger, and say what was found."""

from verification.core.findings import Check, Headline, Listing
from verification.core.findings.equations import (
    Equation,
    Proof,
    SlipKind,
    distinct_slips,
    numbered,
    proofs,
    proved_whole,
)
from verification.core.names import in_words, result_name
from verification.core.stats.verdict import Verdict, decided
from verification.core.suite.entries import REGISTRY, Items, Run, study
from verification.paper.steps.constants import departures
from verification.paper.steps.ledger import all_steps, check_step

ROUNDING = 1e-9


def _check(claim: str, proof: Proof) -> Check:
    name = f"The steps of {result_name(claim)}"
    if unsettled := [(equation, line) for equation in proof.equations for line in equation.unsettled]:
        equation, line = max(unsettled, key=lambda pair: pair[1].holds is False)
        verdict = Verdict.REFUTED if line.holds is False else Verdict.INCONCLUSIVE
        return Check(name=name, verdict=verdict, summary=f"In ({equation.equation}), {line.says}: {line.detail}.")
    counts = ", ".join(f"{count} {status}" for status, count in proof.passed.items())
    repairs = f"; repaired in {numbered(proof.repaired)}" if proof.repaired else ""
    summary = f"Equations: {counts}{repairs}."
    return Check(name=name, verdict=Verdict.CONFIRMED, summary=summary, proved=proof.is_proved, numbers=proof.passed)


def _constants() -> Check:
    found = departures()
    wrong = [name for name, departure in found.items() if not departure < ROUNDING]
    summary = f"These differ: {', '.join(wrong)}." if wrong else f"All {len(found)} agree."
    name = "The constants that the claims use are those that the steps give"
    return Check(name=name, verdict=decided(not wrong), summary=summary, numbers=found)


def _slips(equations: list[Equation], kind: SlipKind, title: str, note: str) -> Listing:
    rows = [[numbered(where), slip.flaw, slip.repair] for slip, where in distinct_slips(equations, kind)]
    return Listing(title=title, columns=["Equation", "As printed", "Correction"], rows=rows, note=note)


def _headline(equations: list[Equation]) -> Headline:
    paper = Proof([equation for equation in equations if equation.lines])
    proved, tested = (paper.passed.get(status, 0) for status in ("proved", "tested"))
    slips = {slip.flaw for equation in equations for slip in equation.slips}
    rests_on = {id: entry.fields["rests_on"] for id, entry in REGISTRY.items() if entry.is_claim}
    whole = [result_name(claim) for claim in proved_whole(proofs(equations), rests_on)]
    repairs = "Each has a repair that passes, and no rate changes."
    if paper.unsettled:
        repairs = f"A line or a repair did not pass in {numbered(paper.unsettled)}."
    return Headline(
        text=f"In the proofs, {len(slips)} lines fail as printed, most by a sign, an index or a constant. {repairs} "
        f"Of the {len(paper.equations)} numbered equations that assert something, {proved} are then proved by z3 or "
        f"SymPy and {tested} tested." + (f" {in_words(whole)} are proved whole." if len(whole) > 1 else "")
    )


@study("steps", "The proofs, equation by equation", "exact")
def equation_by_equation(run: Run) -> Items:
    """Each numbered equation, with the unnumbered lines that lead to it, follows from what its proof cites. Where a
    line fails as printed, a counterexample shows it, and the repaired line follows.
    """
    equations = [check_step(step, run) for step in all_steps().values()]
    yield _headline(equations)
    yield {"steps": equations}
    yield from (_check(claim, proof) for claim, proof in proofs(equations).items())
    yield _constants()
    note = "The line may be an unnumbered one beside the equation. The ledger has the counterexample to each."
    yield _slips(equations, "repair", "Lines that need a repair", note)
    yield _slips(equations, "misprint", "Misprints", "For each of these, the paper itself shows the right form.")
