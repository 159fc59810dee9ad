"""The suite's power: which check catches which seeded fault."""

from verification.conformance.checks import QUICK, RATES, Trial, judge, name_of, step_for_step
from verification.conformance.faults import FAULTS
from verification.conformance.policies import Reference
from verification.findings import Check, Listing
from verification.stats.verdict import Verdict, decided, weakest
from verification.suite.entries import Items, Run, study

MARKS = {Verdict.REFUTED: "caught", Verdict.INCONCLUSIVE: "?", Verdict.CONFIRMED: "·"}


@study("faults", "Every seeded fault is caught", "statistical")
def faults(run: Run) -> Items:
    r"""Each fault is a subclass of the reference policy with one thing wrong, judged by the checks of
    sdot-verify conform. The quick profile leaves out the three checks of rates, which need long runs.
    """
    tests = [*QUICK[2:], *run.budget([], RATES), step_for_step]

    def verdicts(factory: type[Reference]) -> dict[str, Verdict]:
        trial = Trial(factory, run.seed, replicates=48)
        return {check.name: check.verdict for test in tests if (check := judge(test, trial))}

    control = verdicts(Reference)
    yield Check(
        name="The reference policy passes", verdict=weakest(control.values()), summary=f"On {', '.join(control)}."
    )
    rows, outcomes = [], []
    for id, fault in FAULTS.items():
        found = verdicts(fault)
        rows.append([id, fault.__doc__, *(MARKS[found[name]] for name in control)])
        outcomes.append({"id": id, "caught_by": [name for name in found if found[name] is Verdict.REFUTED]})
    survivors = [outcome["id"] for outcome in outcomes if not outcome["caught_by"]]
    subtle = [outcome["id"] for outcome in outcomes if outcome["caught_by"] == [name_of(step_for_step)]]
    summary = (
        f"{len(FAULTS) - len(survivors)} of {len(FAULTS)} are caught. Caught by step-for-step "
        f"alone: {', '.join(map(str, subtle)) or 'none'}."
    )
    yield Check(name="No fault survives", verdict=decided(not survivors), summary=summary)
    note = "A dot is a pass, and a question mark an inconclusive check."
    yield Listing(title="Faults and checks", columns=["Fault", "What is wrong", *control], rows=rows, note=note)
    yield {"faults": outcomes}
