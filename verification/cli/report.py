"""The commands about the paper: `report`, `check`, `list` and `render`."""

import contextlib
import json
import shlex
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from verification.cli import terminal
from verification.cli.options import Jobs, Json, Junit, Profile, Scheduler, Seed, Store, computing, finish

if TYPE_CHECKING:
    from verification.core.findings import Finding, Results
    from verification.core.suite.entries import Entry, Run


class _Unfinished(Exception):
    """Leaves `computing` as a failure does, so that the finished blocks are kept for the next attempt."""


def _run(selected: dict[str, "Entry"], run: "Run", as_json: bool, more_flags: str = "") -> "Results":
    from verification import suite
    from verification.cli import verdicts

    def shown() -> Iterator["Finding"]:
        for finding in suite.findings_in_parallel(selected, run, verdicts.show_progress):
            verdicts.show_line(finding, selected[finding.id], to_stderr=as_json)
            yield finding.model_copy(update={"command": finding.command + more_flags})

    return suite.gather(selected, run, shown())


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
    from verification.cli import verdicts
    from verification.registry import Run
    from verification.report.output import write_report

    out = out or Path("reports/latest")
    _check_place(out, junit)
    selected = suite.select(None, Run(profile, seed))
    with contextlib.suppress(_Unfinished), computing(jobs, scheduler, store, out, with_bar=False) as compute:
        results = _run(selected, Run(profile, seed, compute), as_json)
        write_report(results, out, junit)
        if any(finding.error for finding in results.findings):
            raise _Unfinished

    def show() -> None:
        verdicts.show_opening(results)
        verdicts.show_ending(results, selected)
        terminal.say(f"Report: {out / 'index.html'}")

    _finish_run(results, as_json, show)


def list_everything(as_json: Json = False) -> None:
    """List the claims, the studies and the built-in problems."""
    from verification import paper, tools
    from verification.core.problem_titles import TITLES
    from verification.core.suite.discovery import titles_in

    claims, studies = titles_in(paper, tools)
    groups = {
        name: [{"id": id, "title": title} for id, title in titles.items()]
        for name, titles in {"claims": claims, "studies": studies, "problems": TITLES}.items()
    }
    lines = [
        line
        for name, items in groups.items()
        for line in (f"{name.capitalize()}:", *(f"  {i['id']:18}{i['title']}" for i in items))
    ]
    finish({"format": 1, **groups}, as_json, lambda: print("\n".join(lines)))


def check(
    ids: Annotated[
        list[str] | None,
        Argument(metavar="[ID ...]", help="Claims, studies, or cases of the atlas. By default, all claims."),
    ] = None,
    problem: Annotated[
        str | None, Option("--problem", metavar="PROBLEM", help="Check the lemmas on this built-in name or TOML file.")
    ] = None,
    junit: Junit = None,
    verbose: Annotated[bool, Option("--verbose", help="Show every check and table.")] = False,
    profile: Profile = "quick",
    seed: Seed = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    store: Store = None,
    as_json: Json = False,
) -> None:
    """Check the paper's results, on random problems or on your own."""
    from verification import load_problem, suite
    from verification.cli import verdicts
    from verification.core.atomic import write_atomically
    from verification.registry import Run
    from verification.report.junit import junit as junit_xml
    from verification.report.output import check_writable

    run = Run(profile, seed, problem=None if problem is None else load_problem(problem))
    claims = None if problem else [id for id, entry in suite.entries().items() if entry.is_claim]
    selected = suite.select(ids or claims, run)
    check_writable([junit] if junit else [], ".xml")
    with computing(jobs, scheduler, store, with_bar=False) as compute:
        more_flags = f" --problem {shlex.quote(problem)}" if problem else ""
        results = _run(selected, replace(run, compute=compute), as_json, more_flags)
    if junit:
        check_writable([junit], ".xml")
        write_atomically({junit: junit_xml(results)})

    def show() -> None:
        if verbose or problem:
            for finding in results.findings:
                verdicts.show_evidence(finding)
        if verbose:
            verdicts.show_claims(results)
            verdicts.show_opening(results)
        elif not results.claims and results.as_expected:
            for study in results.studies:
                verdicts.show_finding_of_study(study)
        verdicts.show_ending(results, selected)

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
