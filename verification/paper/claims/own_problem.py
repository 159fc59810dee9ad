"""Whether a lemma can be checked on a user's problem, and with which constants."""

from collections.abc import Callable

from verification.core.findings import Check, Headline, Listing, number
from verification.core.stats.verdict import Verdict
from verification.core.suite.entries import Items, Run
from verification.paper.claims.cases import OwnCase, own_case

Constant = Callable[[OwnCase], float]


def cannot_tell(reason: str) -> Items:
    yield Headline(text=f"Cannot tell on this problem. {reason}")
    yield Check(name="On this problem", verdict=Verdict.INCONCLUSIVE, summary=f"Cannot tell. {reason}")


def introduce(run: Run, proof: dict[str, Constant], sharp: dict[str, Constant]) -> Items:
    """Yield nothing without a user's problem. The lemma's constants are given by their names."""
    if run.problem is None:
        return
    case = own_case(run)
    if case.obstacle:
        yield from cannot_tell(case.obstacle)
        return
    margin = case.margin
    state = {"holds": "holds", "fails": "fails", "undecided": "is undecided"}[margin.status]
    text = f"Assumption 3.1 {state} on this problem. {margin.reason}"
    if margin.status != "holds":
        if not sharp:
            yield from cannot_tell(f"{text} The lemma rests on that assumption, and has no sharp form.")
            return
        text += " The proof gives no constant here, so only the sharp form is checked."
        proof = {}
    elif case.oracle.kind != "linear":
        text += f" The costs are {case.oracle.kind}, so the constants are those of Section 8."
    yield Headline(text=text)
    rows = [(name, "the proof", constant(case)) for name, constant in proof.items()]
    rows += [(name, "the sharp form", constant(case)) for name, constant in sharp.items()]
    weights = ", ".join(number(g, 4) for g in case.oracle.g_star)
    note = f"At g* = ({weights}), by {case.oracle.method.name}."
    yield Listing(title="The constants on this problem", columns=["Constant", "From", "Value"], rows=rows, note=note)
