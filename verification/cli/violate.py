"""The command that breaks the paper's assumptions on a user's problem."""

import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from verification.cli import terminal
from verification.cli.options import Jobs, Json, ProblemName, Seed, computing, finish

NAMES = (
    "dependence, sorted, drift, cost-change, curvature, feature-error, heavy-tails, delay, missing or censored. "
    "A name alone is run at a mild and a severe size. By default all ten."
)


def violate(
    problem: ProblemName,
    violations: Annotated[list[str] | None, Argument(metavar="[NAME[=SIZE]]...", help=NAMES)] = None,
    steps: Annotated[int, Option(metavar="N", help="The arrivals in one run.")] = 100_000,
    replicates: Annotated[int | None, Option(metavar="R", help="By default 48, or fewer for a large problem.")] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write a page with the curves here.")] = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Break the paper's assumptions on your problem, and say what each violation costs."""
    from verification.report.output import write_report
    from verification.tools.inputs.problems.problem_file import as_stated
    from verification.tools.violate import command, words

    started = time.perf_counter()
    with computing(jobs, scheduler=None, store=None, out=out) as compute:
        stated = as_stated(problem)
        found = command.run_violations(stated.problem, violations or None, steps, replicates, seed, compute)
        if out:
            write_report(words.page(found, stated.notes, problem, started), out)

    def show() -> None:
        terminal.sections(words.sections(found, stated.notes))
        if out:
            terminal.say("", f"Page: {out / 'index.html'}")

    finish(command.as_json(found, stated.notes), as_json, show)
