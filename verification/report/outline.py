"""The order of a report, and its words for verdicts, evidence and corrections."""

import re
from dataclasses import dataclass

from verification.core.findings import Check, Finding, Results
from verification.core.stats.verdict import Verdict

THEOREMS = ["theorem-3.1", "theorem-3.2", "theorem-3.3", "corollary-3.1"]
EVIDENCE = {"exact": "exact", "statistical": "statistical", "consequence": "a step of the proof"}
GRADES = {"convention": "convention", "slip": "slip", "false": "false statement", "gap": "gap in a proof"}
#: By the name in the contents bar, each chapter's title and the findings that are placed in it by id.
#: Any other goes to the section that its id names, or else to "Practice".
CHAPTERS = {
    "Main results": ("The main results", [*THEOREMS, "lemma-4.2", "lemma-5.2", "lemma-5.3"]),
    "Atlas": ("What happens when an assumption is broken", ["violations", "not-needed"]),
    "Proofs": ("The proofs", ["steps"]),
    "Practice": ("In practice", ["everyday", "self-tuning", "capacities"]),
    "§2": ("Section 2: the dual problem", []),
    "§3": ("Section 3: the algorithm and its assumptions", ["exploration-sets"]),
    "§4": ("Section 4: known costs", []),
    "§5": ("Section 5: unknown costs", []),
    "§6": ("Section 6: the experiments", ["synthetic", "partition"]),
    "§8": ("Section 8: costs with a link", []),
    "§9": ("Section 9: technical lemmas", []),
    "Remarks": ("What the paper only remarks", ["lower-bound", "separation", "regret", "threshold-kappas"]),
    "Size": ("Beyond the paper: large problems", ["size-onset", "size-constants", "size-threshold"]),
    "Constants": (
        "Beyond the paper: constants and transients",
        ["step-size", "ridge-bias", "forced-periods", "limit-constants", "normal-law", "slack"],
    ),
    "Trust": ("How far the checks can be trusted", ["engine", "mutants", "faults", "calibration"]),
}
OPEN_TABLES = ["steps", "violations", "not-needed"]  #: the studies whose tables are the finding, and are not folded


@dataclass(frozen=True)
class Chapter:
    name: str
    title: str
    findings: list[Finding]


def _place(finding: Finding) -> tuple[str, int]:
    for name, (_, ids) in CHAPTERS.items():
        if finding.id in ids:
            return name, ids.index(finding.id)
    section = re.search(r"-(\d)\.\d+$", finding.id)
    return f"§{section[1]}" if section and f"§{section[1]}" in CHAPTERS else "Practice", 100


def chapters(results: Results) -> list[Chapter]:
    """Every finding once. A chapter with nothing in it is left out."""
    ordered = sorted(results.findings, key=lambda finding: _place(finding)[1])
    return [
        Chapter(name, title, findings)
        for name, (title, _) in CHAPTERS.items()
        if (findings := [finding for finding in ordered if _place(finding)[0] == name])
    ]


def surprises(finding: Finding) -> list[Check]:
    return [check for check in finding.checks if check.outcome is not Verdict.CONFIRMED]


def verdict_words(finding: Finding) -> str:
    """Where only a step of the proof was checked, only that is confirmed."""
    if finding.error:
        return "could not finish"
    if finding.evidence == "consequence" and finding.verdict is Verdict.CONFIRMED:
        return "step confirmed"
    return finding.verdict


def check_words(check: Check) -> str:
    if check.verdict is Verdict.CONFIRMED and check.expected is Verdict.REFUTED:
        return "confirmed, against expectation"
    if check.verdict is check.expected is Verdict.REFUTED:
        return "refuted, as expected"
    return "proved" if check.proved and check.verdict is Verdict.CONFIRMED else check.verdict


def evidence_words(finding: Finding) -> str:
    return EVIDENCE[finding.evidence]


def grade(finding: Finding) -> str:
    """How serious the correction is, or nothing if there is none. Older runs have no grades."""
    if finding.correction_kind:
        return GRADES[finding.correction_kind]
    return "not graded" if finding.correction or finding.as_printed is Verdict.REFUTED else ""
