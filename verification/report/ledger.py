"""Words for how far each proof was checked, and for how one equation was."""

from dataclasses import dataclass

from verification.core.findings import Finding, Listing, Results
from verification.core.findings.equations import CheckedLine, Equation, proofs
from verification.core.names import in_words, result_name

STATUS = {"read": "model-read"}
LINE_BY_LINE = "checked line by line"
EARLIER_HEADLINE = (
    f"The proofs were {LINE_BY_LINE}. This run is from before version 0.4.0, which tells repairs from misprints, "
    "withdraws one slip, and lowers the status of some equations."
)


@dataclass(frozen=True)
class ProofSummary:
    label: str  #: "joined", or "checked line by line"
    detail: str  #: the rest of the sentence that the label begins
    equations: list[Equation]


def equation_words(equation: Equation) -> str:
    if unsettled := equation.unsettled:
        return "refuted" if any(line.holds is False for line in unsettled) else "inconclusive"
    status = STATUS.get(equation.status, equation.status)
    if not equation.slips:
        return status
    return f"{status}, as repaired" if equation.needs_repair else f"{status}, with a misprint"


def as_shown(equation: Equation) -> Equation:
    """With each repair only under its slip, and each named constant defined only where it first appears."""
    seen: set[str] = set()

    def shortened(line: CheckedLine) -> CheckedLine:
        rows = [row for row in line.typeset if not (row.startswith("where ") and row in seen)]
        seen.update(rows)
        return line.model_copy(update={"typeset": rows})

    slips = []
    for slip in equation.slips:
        counterexample, repaired = shortened(slip.counterexample), slip.repaired and shortened(slip.repaired)
        slips.append(slip.model_copy(update={"counterexample": counterexample, "repaired": repaired}))
    repairs = [slip.repaired for slip in equation.slips]
    lines = [shortened(line) for line in equation.lines if line not in repairs]
    return equation.model_copy(update={"slips": slips, "lines": lines})


def _joined(results: Results) -> dict[str, str]:
    """By the id of each joined result, all that it takes as given."""
    return {id: "; ".join(proof.takes) for id, proof in results.proofs.items() if proof.joined}


def joined_table(results: Results) -> list[Listing]:
    rows = [[result_name(id), given] for id, given in _joined(results).items()]
    note = "A solver derives each of these from its list alone. The other proofs are checked line by line."
    return [Listing(title="Joined proofs", columns=["Result", "Taken as given"], rows=rows, note=note)] if rows else []


def proof_summaries(results: Results) -> dict[str, ProofSummary]:
    """By the id of each claim whose proof the run checked."""
    found, joined, summaries = proofs(results.steps), _joined(results), {}
    for claim in results.claims:
        proof = found.get(claim.id)
        equations = proof.equations if proof else []
        if claim.id in joined:
            summary = ProofSummary("joined", f". A solver derives it from: {joined[claim.id]}", equations)
        elif proof:
            counts = {**proof.passed, "not settled": len(proof.unsettled)}
            parts = [f"{count} {STATUS.get(status, status)}" for status, count in counts.items() if count]
            summary = ProofSummary(LINE_BY_LINE, f". Equations: {in_words(parts)}", equations)
        elif claim.rests_on and all(part in found for part in claim.rests_on):
            parts = [result_name(part) for part in claim.rests_on]
            summary = ProofSummary(LINE_BY_LINE, f", in the proofs of {in_words(parts)}", [])
        else:
            continue
        summaries[claim.id] = summary
    return summaries


def without_unearned_labels(results: Results) -> Results:
    """Runs before version 0.4.0 joined no proof, yet their study `steps` calls some results proved."""

    def reworded(study: Finding) -> Finding:
        checks = [check.model_copy(update={"proved": False}) for check in study.checks]
        return study.model_copy(update={"checks": checks, "headline": EARLIER_HEADLINE})

    if results.proofs or not results.steps:
        return results
    studies = [reworded(study) if study.id == "steps" else study for study in results.studies]
    return results.model_copy(update={"studies": studies})
