"""Words for how much of a proof was checked, and for how one equation was."""

from verification.core.findings import Results
from verification.core.findings.equations import Equation, Proof, proofs, proved_whole
from verification.core.names import in_words, result_name

STATUS = {"read": "model-read"}


def equation_words(equation: Equation) -> str:
    if unsettled := equation.unsettled:
        return "refuted" if any(line.holds is False for line in unsettled) else "inconclusive"
    status = STATUS.get(equation.status, equation.status)
    return f"{status}, as repaired" if equation.slips else status


def _proof_words(proof: Proof, is_whole: bool, rests_on: list[str]) -> str:
    if is_whole:
        words = "proved whole"
    elif proof.is_proved and rests_on:
        words = f"every step proved, given {in_words([result_name(id) for id in rests_on])}"
    else:
        counts = {**proof.passed, "not settled": len(proof.unsettled)}
        words = in_words([f"{count} {STATUS.get(status, status)}" for status, count in counts.items() if count])
    return f"{words}, as repaired" if proof.repaired else words


def proof_summaries(results: Results) -> dict[str, tuple[str, list[Equation]]]:
    """By the id of each result: how much of its proof is checked, and its own equations."""
    found, rests_on = proofs(results.steps), {claim.id: claim.rests_on for claim in results.claims}
    whole = proved_whole(found, rests_on)
    summaries = {}
    for id, parts in rests_on.items():
        if id in found:
            summaries[id] = _proof_words(found[id], id in whole, parts), found[id].equations
        elif parts and all(part in found for part in parts):
            summaries[id] = f"no step of its own, as it joins {in_words([result_name(part) for part in parts])}", []
    return summaries
