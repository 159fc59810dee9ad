"""The commands about a user's problem."""

import time
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from verification.cli import terminal
from verification.cli.options import Jobs, Json, Scheduler, Seed, Source, Store, computing, finish

SERIES = {
    "dual_error": "weights",
    "coefficient_error": "coefficients",
    "mistakes": "mistakes",
    "mistakes_with_forced": "with forced",
}


def _estimate(value: float | None, high: float | None) -> str | None:
    from verification.core.findings import number

    if value is None or high is None or abs(value) >= 100:
        return None if value is None else number(value)
    return f"{value:z.2f} ± {max(high - value, 0.01):.2f}".replace("-", "−")


def _show_rates(document: dict[str, Any]) -> None:
    series = {SERIES[name]: facts for name, facts in document["series"].items() if facts["verdict"]}
    terminal.say(" ".join([document["answer"], *document["notes"]]))
    rows, reasons = [], dict[str, list[str]]()
    for name, facts in series.items():
        level = facts["level"] and _estimate(facts["level"]["value"], facts["level"]["high"])
        slope, predicted = _estimate(facts["slope"], facts["high"]), _estimate(facts["predicted_slope"], None)
        rows.append([name, slope, predicted, level, facts["verdict"], facts["as_predicted"]])
        if facts["reason"]:
            reasons.setdefault(facts["reason"], []).append(name)
    terminal.table(["Series", "Slope", "Theory", "Level", "Paper's rate", "As predicted"], rows)
    for reason, names in reasons.items():
        terminal.say(f"{', '.join(names).capitalize()}: {reason}", "")
    terminal.say(
        f"From {document['replicates']:,} runs of {document['steps']:,} steps, with 95% intervals. Slopes are log-log, "
        "of a squared error or of a count of wrong choices. The level is the measured value over the predicted one."
    )


def audit(
    problem: Source,
    horizon: Annotated[int, Option(metavar="N", help="The number of arrivals to forecast.")] = 100_000,
    theory_only: Annotated[bool, Option("--theory-only", help="Simulate nothing: limits, and no forecast.")] = False,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write a page with figures here.")] = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Say whether the algorithm will work on a problem, what it will cost, and what to change."""
    from verification.tools.audit import command, page
    from verification.tools.audit.examination import run_audit

    started = time.perf_counter()
    with computing(jobs, None, None, out) as (compute, _):
        found = run_audit(problem, horizon, theory_only, seed, compute)
        if out:
            from verification.report.output import write_report

            write_report(page.page(found, problem, seed, started, compute), out)

    def show() -> None:
        terminal.sections(page.sections(found, with_limits=not found.forecast))
        if out:
            terminal.say("", f"Page: {out / 'index.html'}")

    finish(command.as_json(found), as_json, show)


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
    from verification.tools.rates.command import run_rates

    with computing(jobs, scheduler, store, out) as (compute, _):
        document, results = run_rates(problem, steps, replicates, seed, compute)
        if out:
            from verification.report.output import write_report

            write_report(results, out)
    finish(document, as_json, lambda: _show_rates(document), results.as_expected)
