"""`compare`: run several policies on the same arrivals."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from verification.cli import terminal
from verification.cli.conform import TimeLimit
from verification.cli.options import Jobs, Json, ProblemName, Seed, computing, finish

if TYPE_CHECKING:
    from verification.core.findings import Finding

POLICIES = "paper, advised, self-tuning, random, dual-descent or MODULE:FACTORY. By default the first four, or five."


def _show_comparison(document: dict[str, Any], finding: "Finding") -> None:
    terminal.say(document["summary"])
    for policy in document["policies"]:
        if policy["failure"]:
            terminal.say("", f"{policy['name']}: {policy['failure']}")
    for table in finding.tables:
        terminal.table(table.columns, table.rows)
        terminal.say(*table.note.splitlines())


def compare(
    problem: ProblemName,
    policies: Annotated[list[str] | None, Argument(metavar="[POLICY]...", help=POLICIES)] = None,
    steps: Annotated[int | None, Option(help="By default 100,000, or fewer if that would take over a minute.")] = None,
    replicates: Annotated[int | None, Option(help="By default 8 to 32.")] = None,
    exact: Annotated[bool, Option("--exact", help="Keep the shares of the steps as exact capacities.")] = False,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write a report with the curves here.")] = None,
    time_limit: TimeLimit = 30,
    seed: Seed = 0,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Race policies on your problem, with the same arrivals and noise for all."""
    from verification.report.output import write_report
    from verification.tools.compare.command import run_comparison

    with computing(jobs, scheduler=None, store=None, out=out) as compute:
        document, results = run_comparison(problem, policies, steps, replicates, seed, compute, time_limit, exact)
        if out:
            write_report(results, out)
    finish(document, as_json, lambda: _show_comparison(document, results.studies[0]), results.as_expected)
