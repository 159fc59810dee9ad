"""The commands about the paper: `report`, `check`, `list` and `render`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from verification.cli import terminal
from verification.cli.options import Jobs, Json, Junit, Profile, Scheduler, Seed, Store, computing, finish

if TYPE_CHECKING:
    from verification.findings import Results


def _show_results(results: "Results", detailed: bool) -> None:
    for finding in results.findings:
        if detailed or finding.verdict != "confirmed":
            terminal.say(
                "", f"{finding.id}: {finding.title}", *([f"It could not finish: {finding.error}"] * bool(finding.error))
            )
            rows = [
                (c.name, c.verdict + ", as expected" * (c.verdict == c.expected == "refuted"), c.summary)
                for c in finding.checks
            ]
            terminal.table(["Check", "Verdict", "Evidence"], rows)
            for listing in finding.tables:
                terminal.table(listing.columns, listing.rows)
    terminal.table(
        ["Result", "Verdict", "Evidence", "As printed"],
        [(f.id, f.verdict, f.evidence, f.as_printed or "") for f in results.findings],
    )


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
    from verification.report.output import write_report
    from verification.suite import runner

    out = out or Path("reports/latest")
    with computing(jobs, scheduler, store, out, junit) as (compute, progress):
        results = runner.check(None, profile, seed, compute, progress)
        write_report(results, out, junit)

    def show() -> None:
        _show_results(results, detailed=False)
        terminal.say(f"Report: {out / 'index.html'}")

    finish(json.loads(results.to_json()), as_json, show, results.as_expected)


def list_everything(as_json: Json = False) -> None:
    """List the claims, the studies and the built-in problems."""
    from verification.problems import BUILT_IN
    from verification.suite import listing

    groups = {
        "claims": [{"id": item.id, "title": item.title} for item in listing.claims()],
        "studies": [{"id": item.id, "title": item.title} for item in listing.studies()],
        "problems": [
            {"id": name, "title": path.read_text("utf-8").splitlines()[0].lstrip("# ")}
            for name, path in BUILT_IN.items()
        ],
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
    from verification.suite import listing, runner

    with computing(jobs, scheduler, store) as (compute, progress):
        results = runner.check(ids or [item.id for item in listing.claims()], profile, seed, compute, progress)
    finish(json.loads(results.to_json()), as_json, lambda: _show_results(results, bool(ids)), results.as_expected)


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
