"""The commands about the paper: `report`, `check`, `list` and `render`."""

import contextlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from verification.cli import terminal
from verification.cli.options import Jobs, Json, Junit, Profile, Scheduler, Seed, Store, computing, finish

if TYPE_CHECKING:
    from verification.core.findings import Finding, Results


class _Unfinished(Exception):
    """Leaves `computing` as a failure does, so that the finished blocks are kept for the next attempt."""


def _show_evidence(finding: "Finding") -> None:
    from verification.report.outline import check_words

    terminal.say("", f"{finding.id}: {finding.title}")
    if finding.checks:
        rows = [(check.name, check_words(check), check.summary) for check in finding.checks]
        terminal.table(["Check", "Verdict", "Evidence"], rows)
    for listing in finding.tables:
        terminal.table(listing.columns, listing.rows)


def _show_claims(results: "Results") -> None:
    from verification.report.outline import evidence_words, grade, verdict_words

    if results.claims:
        rows = [(claim.id, verdict_words(claim), evidence_words(claim), grade(claim)) for claim in results.claims]
        terminal.table(["Statement", "Verdict", "Evidence", "Correction"], rows)


def _show_opening(results: "Results") -> None:
    """The lines with which the report opens. Here the unexpected comes last, where the eye rests."""
    from verification.report.opening import opening, unexpected

    for point in opening(results):
        terminal.say(point.text, "")
    for point in unexpected(results):
        terminal.say(f"Not as expected: {point.text}", "")


def _finish_run(results: "Results", as_json: bool, show: Callable[[], None]) -> None:
    """A claim that raised is a failure of the machinery and no verdict, so it ends as an error does."""
    try:
        finish(json.loads(results.to_json()), as_json, show, results.as_expected)
    except Exit:
        if broken := [finding for finding in results.findings if finding.error]:
            ids = ", ".join(finding.id for finding in broken)
            raise ValueError(f"{ids} could not finish: {broken[0].error}") from None
        raise


def _check_place(out: Path, junit: Path | None) -> None:
    """Refuse before the run what would be refused after it."""
    from verification.report.markup import slug
    from verification.report.output import check_junit, check_writable
    from verification.suite import entries

    if junit:
        check_junit(junit, out)
    figures = out / "figures"
    check_writable([figures / "rates.svg"])
    for id in entries():
        check_writable(figures.glob(f"{slug(id)}-[0-9].svg"))


def report(
    profile: Profile = "quick",
    out: Annotated[Path | None, Option(metavar="DIR", help="By default reports/latest.")] = None,
    junit: Junit = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    store: Store = None,
    as_json: Json = False,
) -> None:
    """Run every claim and study, and write results.json, README.md and index.html."""
    from verification import suite
    from verification.report.output import write_report

    out = out or Path("reports/latest")
    _check_place(out, junit)
    with contextlib.suppress(_Unfinished), computing(jobs, scheduler, store, out) as (compute, progress):
        results = suite.check(None, profile, seed, compute, progress)
        write_report(results, out, junit)
        if any(finding.error for finding in results.findings):
            raise _Unfinished

    def show() -> None:
        _show_claims(results)
        _show_opening(results)
        terminal.say(f"Report: {out / 'index.html'}")

    _finish_run(results, as_json, show)


def list_everything(as_json: Json = False) -> None:
    """List the claims, the studies and the built-in problems."""
    from verification.core.problems import BUILT_IN
    from verification.suite import entries

    known = entries().items()
    groups = {
        "claims": [{"id": id, "title": entry.fields["title"]} for id, entry in known if entry.is_claim],
        "studies": [{"id": id, "title": entry.fields["title"]} for id, entry in known if not entry.is_claim],
        "problems": [{"id": name, "title": built_in.title} for name, built_in in BUILT_IN.items()],
    }
    lines = [
        line
        for name, items in groups.items()
        for line in (f"{name.capitalize()}:", *(f"  {i['id']:18}{i['title']}" for i in items))
    ]
    finish({"format": 1, **groups}, as_json, lambda: print("\n".join(lines)))


def check(
    ids: Annotated[list[str] | None, Argument(metavar="[ID ...]", help="By default, all claims.")] = None,
    profile: Profile = "quick",
    seed: Seed = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    store: Store = None,
    as_json: Json = False,
) -> None:
    """Run some claims or studies."""
    from verification import suite

    claims = [id for id, entry in suite.entries().items() if entry.is_claim]
    with computing(jobs, scheduler, store) as (compute, progress):
        results = suite.check(ids or claims, profile, seed, compute, progress)

    def show() -> None:
        for finding in results.findings:
            if ids or finding.verdict != "confirmed":
                _show_evidence(finding)
        _show_claims(results)
        _show_opening(results)

    _finish_run(results, as_json, show)


def render(
    stored: Annotated[Path, Argument(metavar="results.json")],
    out: Annotated[Path | None, Option(metavar="DIR", help="By default the file's own folder.")] = None,
    junit: Junit = None,
    as_json: Json = False,
) -> None:
    """Draw a stored run again."""
    from verification.report.output import read_results, write_report

    results, out = read_results(stored), out or stored.parent
    write_report(results, out, junit, source=stored)
    finish({"format": results.format, "out": str(out)}, as_json, lambda: print(f"Report: {out / 'index.html'}"))
