"""What `check` and `report` print: a line for each finding, and the details of those that are not as expected."""

import os
import sys
from pathlib import Path

from rich.console import Console
from rich.text import Text

from verification.cli import terminal
from verification.core.findings import Check, Finding, Results, number
from verification.core.names import counted
from verification.core.stats import Interval
from verification.core.suite.entries import Entry
from verification.report.markup import printable
from verification.report.opening import opening
from verification.report.outline import check_words, evidence_words, grade, surprises, verdict_words


def _estimate(check: Check) -> str:
    return str(Interval(*(check.numbers[key] for key in ("value", "error", "low", "high", "count"))))


def key_figure(finding: Finding, is_claim: bool) -> str:
    """The one or two numbers on which a confirmed claim mostly rests."""
    checks = [check for check in finding.checks if not check.as_printed]
    stated = [check for check in checks if not check.sharp] or checks
    if slopes := [check for check in checks if check.id and check.id.endswith(" slope")]:
        return "slope " + " and ".join(map(_estimate, slopes[:2]))
    if is_claim and "band" in stated[0].numbers and None not in map(stated[0].numbers.get, ("error", "low", "high")):
        return f"{stated[0].name}: {_estimate(stated[0])}"
    if is_claim and (searches := [check.numbers for check in stated if check.numbers.get("smallest_slack")]):
        cases, slack = sum(found["non_vacuous"] for found in searches), min(f["smallest_slack"] for f in searches)
        return f"no counterexample in {cases:,} cases, least slack {number(slack)}"
    return f"{counted(len(checks), 'check')} as expected"


def show_line(finding: Finding, entry: Entry, to_stderr: bool) -> None:
    words, detail = verdict_words(finding), ""
    if finding.verdict == "confirmed":
        detail = key_figure(finding, entry.is_claim) + (" (as corrected)" if finding.correction else "")
    elif unexpected := surprises(finding):
        detail = f"{len(unexpected)} of {counted(len(finding.checks), 'check')} not as expected"
    verdict = Text(f"{words:11} ", terminal.STYLES.get("fails" if finding.error else finding.verdict, ""))
    Console(stderr=to_stderr).print(Text.assemble(f"{finding.id:17} ", verdict, detail), soft_wrap=True)


def show_progress(line: str) -> None:
    print(f"  {printable(line)}", file=sys.stderr, flush=True)


def show_evidence(finding: Finding) -> None:
    terminal.say("", f"{finding.id}: {finding.title}", *filter(None, [finding.headline]))
    if finding.checks:
        rows = [(check.name, check_words(check), check.summary) for check in finding.checks]
        terminal.table(["Check", "Verdict", "Evidence"], rows)
    for listing in finding.tables:
        terminal.table(listing.columns, listing.rows)
        terminal.say(*filter(None, [listing.note]))


def show_claims(results: Results) -> None:
    if results.claims:
        rows = [(claim.id, verdict_words(claim), evidence_words(claim), grade(claim)) for claim in results.claims]
        terminal.table(["Statement", "Verdict", "Evidence", "Correction"], rows)


def show_opening(results: Results) -> None:
    for point in opening(results):
        terminal.say("", point.text)


def show_finding_of_study(study: Finding) -> None:
    """A study's headline, or the evidence of a case that has one check."""
    if text := study.headline or (study.checks[0].summary if len(study.checks) == 1 else ""):
        terminal.say("", text)


def failure_text(finding: Finding, entry: Entry) -> str:
    """What failed, with any counterexample, where it is defined, and how to repeat it."""
    source = os.path.relpath(entry.source) if Path(entry.source).is_relative_to(Path.cwd()) else entry.source
    lines = [f"{finding.id} ({finding.title}): {verdict_words(finding)}", *filter(None, [finding.error])]
    lines += [f"{check.name}: {check_words(check)}. {check.summary}" for check in surprises(finding)]
    return "\n  ".join(map(printable, [*lines, f"Source: {source}", f"Repeat: {finding.command}"]))


def show_ending(results: Results, selected: dict[str, Entry]) -> None:
    """The failures come last, where a reader of a log looks first."""
    failed = [finding for finding in results.findings if finding.verdict != "confirmed"]
    for finding in failed:
        print("\n" + failure_text(finding, selected[finding.id]))
    total, names = len(results.findings), ", ".join(finding.id for finding in failed)
    not_confirmed = f" Not confirmed: {names}." if failed else ""
    print(f"\n{total - len(failed)} of {total} confirmed, in {results.seconds:.0f} s.{not_confirmed}")
