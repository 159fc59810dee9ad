"""The commands about a user's problem."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from verification.cli import terminal
from verification.cli.options import Fixed, Jobs, Json, Scheduler, Seed, Source, Store, computing, finish


def _show_audit(facts: dict[str, Any]) -> None:
    statuses = facts["assumptions"] | facts["conditions"]
    terminal.table(["Assumption", "Status", "Reason"], [(key, *status.values()) for key, status in statuses.items()])
    terminal.table(
        ["Alternative", "Target", "Optimal weight"], zip(facts["names"], facts["targets"], facts["g_star"], strict=True)
    )
    error = "are not unique" if facts["g_star_error"] is None else f"are within {facts['g_star_error']:.1g}"
    error = "are optimal, though others nearby may be too" if facts["table"] else error
    terminal.say(f"The weights {error} ({facts['method']}).", "", *facts["summary"])
    if facts["exploration"][-1]["forced"]:
        terminal.table(
            ["Steps", "Forced periods", "Largest shift of a share"], [row.values() for row in facts["exploration"]]
        )


def _show_rates(document: dict[str, Any]) -> None:
    series = {name: facts for name, facts in document["series"].items() if facts["verdict"]}
    keys = ["slope", "predicted_slope", "constant", "predicted_constant", "paper_rate", "verdict"]
    terminal.table(
        ["Series", "Slope", "Predicted", "Constant", "Limit", "Paper's rate", "Verdict"],
        [(name, *map(facts.get, keys)) for name, facts in series.items()],
    )
    for name, facts in series.items():
        level = f" The constant's standard error is {facts['constant_error']:.2g}." if facts["constant_error"] else ""
        terminal.say(f"{name}: {facts['summary']}{level}", "")


def audit(problem: Source, seed: Fixed = 0, jobs: Fixed = 1, as_json: Json = False) -> None:
    """Find a problem's optimum, step size and broken assumptions, without simulating."""
    from verification.answers import audit

    facts = audit.audit(problem)
    finish(facts, as_json, lambda: _show_audit(facts))


def rates(
    problem: Source,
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
    from verification.answers.rates import measure_rates

    with computing(jobs, scheduler, store, out) as (compute, _):
        document, results = measure_rates(problem, steps, replicates, seed, compute)
        if out:
            from verification.report.output import write_report

            write_report(results, out)
    finish(document, as_json, lambda: _show_rates(document), results.as_expected)
