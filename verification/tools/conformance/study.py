"""The suite's power: which check catches which seeded fault."""

from contextlib import closing
from dataclasses import dataclass
from functools import partial
from math import inf

from verification.core.findings import Check, Headline, Listing
from verification.core.stats import mean
from verification.core.stats.verdict import Verdict, decided, weakest
from verification.core.suite.entries import Items, Run, study
from verification.tools.conformance import checks
from verification.tools.conformance.candidate import Candidate
from verification.tools.conformance.checks import OUTCOMES, QUICK, RATES, Test, judge, name_of
from verification.tools.conformance.faults import FAULTS, RATE_FAULTS, TRAP_FAULTS
from verification.tools.conformance.policies import Averaged, Reference
from verification.tools.race import Workers, self_tuning

MARKS = {Verdict.REFUTED: "caught", Verdict.INCONCLUSIVE: "?", Verdict.CONFIRMED: "·"}
NOTE = "A dot is a pass, and a question mark an inconclusive check."
#: Valid policies that step or explore in their own way.
OTHER_POLICIES = {"Averaged": Averaged, "SelfTuning": self_tuning}


@dataclass(frozen=True)
class Judged:
    verdicts: dict[str, Verdict]
    mistakes: str  # its wrong choices over Algorithm 1's predicted number, if there were long runs

    def on(self, tests: list[Test]) -> Verdict:
        return weakest(self.verdicts[name_of(test)] for test in tests)

    def marks(self, tests: list[Test]) -> list[str]:
        return [MARKS[self.verdicts[name_of(test)]] for test in tests]

    def caught_by(self, tests: list[Test]) -> list[str]:
        return [name for name in map(name_of, tests) if self.verdicts[name] is Verdict.REFUTED]


def _runs(id: str) -> tuple[int, int]:
    """Long runs, and runs in the trap. A gross fault needs few, and a pass needs many."""
    if id in RATE_FAULTS:
        return 16, 20
    if id in TRAP_FAULTS:
        return 32, 64
    return (72, 48) if id in OTHER_POLICIES else (48, 48)


def _judged(seed: int, strict: list[Test], outcomes: list[Test], id: str) -> Judged:
    replicates, trap_runs = _runs(id)
    factories = {"Reference": Reference} | OTHER_POLICIES | FAULTS
    candidate = Candidate(factories[id], seed, replicates, trap_runs=trap_runs)
    tests = outcomes if id in OTHER_POLICIES else dict.fromkeys(strict + outcomes)
    verdicts = {check.name: check.verdict for test in tests if (check := judge(test, candidate))}
    ratio = str(mean(checks.mistakes_over_predicted(candidate))) if checks.mistake_count in tests else ""
    return Judged(verdicts, ratio)


def _by_outcomes(found: dict[str, Judged], tests: list[Test]) -> Items:
    harmful = [id for id in FAULTS if id in RATE_FAULTS + TRAP_FAULTS]
    caught = [id for id in FAULTS if found[id].caught_by(tests)]
    missed, passed = [id for id in harmful if id not in caught], [id for id in FAULTS if id not in caught]
    yield Check(
        name="Every fault that harms outcomes fails on outcomes alone",
        verdict=decided(not missed),
        summary=f"{len(harmful) - len(missed)} of {len(harmful)} fail. Not caught: {', '.join(missed) or 'none'}.",
    )
    yield Headline(text=f"On outcomes alone {len(caught)} fail, and these do not: {', '.join(passed) or 'none'}.")
    yield Listing(
        title="Outcomes alone",
        columns=["Policy", *map(name_of, tests), "Wrong choices, over Algorithm 1's"],
        rows=[[id, *judged.marks(tests), judged.mistakes] for id, judged in found.items()],
        note=f"{NOTE} The last column counts steps 1,000 to 10,000 on cube, over the number predicted for Algorithm 1, "
        "with a 95% interval. A fault that passes does little or no harm on these two problems, but may on others.",
    )


@study("faults", "Every seeded fault is caught", "statistical")
def faults(run: Run) -> Items:
    r"""Each fault is a subclass of the reference policy with one thing wrong, judged by the checks of sdot-verify
    conform, and again by those of its flag --outcomes, which ask only what a policy achieves. The quick profile leaves
    out the rates and the greedy trap, which need many long runs.
    """
    strict = [*QUICK[2:], *run.budget([], RATES), checks.step_for_step]
    outcomes = run.budget(OUTCOMES[2:3], OUTCOMES[2:])
    ids = ["Reference", *OTHER_POLICIES, *FAULTS]
    longest_first = sorted(ids, key=_runs, reverse=True)
    work = partial(_judged, run.seed, strict, outcomes)
    with closing(Workers(work, run.compute.jobs, time_limit=run.budget(None, inf))) as workers:
        judged = dict(zip(longest_first, workers.map(longest_first, run.compute.progress), strict=True))
    found = {id: judged[id] for id in ids}

    yield Check(
        name="The reference policy passes",
        verdict=found["Reference"].on(strict),
        summary=f"On {', '.join(map(name_of, strict))}.",
    )
    caught_by = {id: found[id].caught_by(strict) for id in FAULTS}
    caught = [id for id in FAULTS if caught_by[id]]
    subtle = [id for id in FAULTS if caught_by[id] == [name_of(checks.step_for_step)]]
    yield Check(
        name="No fault survives",
        verdict=decided(len(caught) == len(FAULTS)),
        summary=f"{len(caught)} of {len(FAULTS)} are caught. "
        f"Caught by step-for-step alone: {', '.join(subtle) or 'none'}.",
    )
    yield Headline(text=f"The checks of conform catch {len(caught)} of {len(FAULTS)} seeded faults.")
    yield Listing(
        title="Faults and checks",
        columns=["Fault", "What is wrong", *map(name_of, strict)],
        rows=[[id, fault.__doc__, *found[id].marks(strict)] for id, fault in FAULTS.items()],
        note=NOTE,
    )
    yield Check(
        name="Three valid policies pass on outcomes alone",
        verdict=weakest(found[id].on(outcomes) for id in ["Reference", *OTHER_POLICIES]),
        summary=f"Algorithm 1, Averaged and SelfTuning, on {', '.join(map(name_of, outcomes))}.",
    )
    if run.profile == "full":
        yield from _by_outcomes(found, outcomes)
    yield {"faults": [{"id": id, "caught_by": caught_by[id]} for id in FAULTS]}
