"""`audit` and `rates`: the commands about a user's problem."""

import time
from pathlib import Path
from typing import Annotated

from typer import Option

from verification.cli import terminal
from verification.cli.options import Jobs, Json, ProblemName, Scheduler, Seed, Store, computing, finish


def audit(
    problem: ProblemName,
    horizon: Annotated[int, Option(metavar="N", help="The number of arrivals to forecast.")] = 100_000,
    theory_only: Annotated[bool, Option("--theory-only", help="Simulate nothing: limits, and no forecast.")] = False,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write a page with figures here.")] = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Say whether the algorithm will work on a problem, what it will cost, and what to change."""
    from verification.report.output import write_report
    from verification.tools.audit import command, page
    from verification.tools.audit.examination import run_audit

    started = time.perf_counter()
    with computing(jobs, scheduler=None, store=None, out=out) as compute:
        found = run_audit(problem, horizon, theory_only, seed, compute)
        if out:
            write_report(page.page(found, problem, seed, started, compute), out)

    def show() -> None:
        terminal.sections(page.sections(found, with_limits=not found.forecast))
        if out:
            terminal.say("", f"Page: {out / 'index.html'}")

    finish(command.as_json(found), as_json, show)


def rates(
    problem: ProblemName,
    steps: Annotated[int | None, Option(help="By default a million, or fewer for a large problem.")] = None,
    replicates: Annotated[int | None, Option(help="By default up to 512.")] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write a report here.")] = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    store: Store = None,
    as_json: Json = False,
) -> None:
    """Simulate a problem, fit its rates, and compare them with the prediction."""
    from verification.report.output import write_report
    from verification.tools.inputs.problems.problem_file import load
    from verification.tools.rates import command, page, words

    started = time.perf_counter()
    with computing(jobs, scheduler, store, out) as compute:
        stated = load(problem)
        found = command.run_rates(stated, steps, replicates, seed, compute)
        if out:
            write_report(page.page(found, stated.notes, problem, started), out)
    document = command.as_json(found, stated.notes)
    sections = words.sections(found, stated.notes)
    finish(document, as_json, lambda: terminal.sections(sections), found.as_predicted == "confirmed")
