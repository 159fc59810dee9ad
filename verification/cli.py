"""The command. Each subcommand imports what it needs, so that `--help` and `list` answer at once."""

import contextlib
import json
import math
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

if TYPE_CHECKING:
    from verification.engine import Compute

app = typer.Typer(
    help="Check 'Semidiscrete optimal transport with unknown costs' (Zhu and Ryzhov), and your own use of it.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
Json = Annotated[bool, Option("--json", help="Print one JSON document, and nothing else.")]
Seed = Annotated[int, Option(min=0, help="The same seed gives the same numbers.")]
Jobs = Annotated[int | None, Option(min=1, max=1024, help="Workers. By default one for each core.")]
Profile = Annotated[str, Option(metavar="quick|full", help="The budget.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Simulate on this Dask cluster.")]
Store = Annotated[Path | None, Option(metavar="DIR", help="Keep finished blocks here, and resume from them.")]
Junit = Annotated[Path | None, Option(metavar="FILE", help="Also write JUnit XML.")]
Fixed = Annotated[int, Option(help="Accepted as elsewhere; this result does not depend on it.")]
Source = Annotated[str, Argument(metavar="PROBLEM", help="A built-in name or a TOML file.")]


@contextlib.contextmanager
def _computing(
    jobs: int | None, scheduler: str | None, store: Path | None, out: Path | None = None, junit: Path | None = None
) -> Iterator[tuple["Compute", Callable[[str, int, int], None]]]:
    """A run that writes a report keeps its blocks beside it until it has succeeded."""
    from verification import terminal
    from verification.engine import Compute
    from verification.engine.compute import clear_store, cluster

    if out:
        from verification.report.output import PAGES, check_writable

        check_writable([out / name for name in PAGES] + ([junit] if junit else []))
    blocks = out / ".blocks" if out and not store else None
    try:
        with cluster(scheduler) as executor, terminal.progress_bars() as (claims, simulating):
            yield Compute(jobs, executor, store or blocks, simulating), claims
    except KeyboardInterrupt:
        print("Interrupted." + " The same command resumes." * bool(store or blocks), file=sys.stderr, flush=True)
        os._exit(130)  # a normal exit would wait for the running blocks, which can take hours
    if blocks:
        clear_store(blocks)


def _finish(document: Any, as_json: bool, show: Callable[[], None], as_expected: bool = True) -> None:
    if as_json:
        print(json.dumps(document, allow_nan=False))
    else:
        show()
    raise typer.Exit(0 if as_expected else 1)


@app.command()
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
    from verification import suite, terminal
    from verification.report.output import write_report

    out = out or Path("reports/latest")
    with _computing(jobs, scheduler, store, out, junit) as (compute, progress):
        results = suite.check(None, profile, seed, compute, progress)
        write_report(results, out, junit)

    def show() -> None:
        terminal.show_results(results, detailed=False)
        terminal.say(f"Report: {out / 'index.html'}")

    _finish(json.loads(results.to_json()), as_json, show, results.as_expected)


@app.command("list")
def list_everything(as_json: Json = False) -> None:
    """List the claims, the studies and the built-in problems."""
    from verification import catalogue
    from verification.problems import BUILT_IN

    groups = {
        "claims": [{"id": item.id, "title": item.title} for item in catalogue.claims()],
        "studies": [{"id": item.id, "title": item.title} for item in catalogue.studies()],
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
    _finish({"format": 1, **groups}, as_json, lambda: print("\n".join(lines)))


@app.command()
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
    from verification import catalogue, suite, terminal

    with _computing(jobs, scheduler, store) as (compute, progress):
        results = suite.check(ids or [item.id for item in catalogue.claims()], profile, seed, compute, progress)
    _finish(
        json.loads(results.to_json()), as_json, lambda: terminal.show_results(results, bool(ids)), results.as_expected
    )


@app.command()
def audit(problem: Source, seed: Fixed = 0, jobs: Fixed = 1, as_json: Json = False) -> None:
    """Find a problem's optimum, step size and broken assumptions, without simulating."""
    from verification import terminal
    from verification.tools import audit

    facts = audit.audit(problem)
    _finish(facts, as_json, lambda: terminal.show_audit(facts))


@app.command()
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
    from verification import terminal
    from verification.tools.rates import measure_rates

    with _computing(jobs, scheduler, store, out) as (compute, _):
        document, results = measure_rates(problem, steps, replicates, seed, compute)
        if out:
            from verification.report.output import write_report

            write_report(results, out)
    _finish(document, as_json, lambda: terminal.show_rates(document), results.as_expected)


@app.command()
def fit(
    curves: Annotated[Path, Argument(metavar="CURVES.csv", help="Columns run, n and value, or a wide form.")],
    expect: Annotated[float, Option(metavar="SLOPE", help="The log-log slope that is expected.")],
    at_most: Annotated[bool, Option("--at-most", help="Accept any steeper fall too.")] = False,
    tolerance: Annotated[float, Option(help="Half the width of the band.")] = 0.1,
    start: Annotated[float, Option("--from", metavar="N", help="Leave out earlier checkpoints.")] = 0,
    stop: Annotated[float, Option("--to", metavar="N", help="Leave out later checkpoints.")] = math.inf,
    median: Annotated[bool, Option("--median", help="Fit the median, for heavy tails.")] = False,
    figure: Annotated[Path | None, Option(metavar="FILE", help="Draw the fit, as .svg or .png.")] = None,
    seed: Fixed = 0,
    jobs: Fixed = 1,
    as_json: Json = False,
) -> None:
    """Fit the slope of logged curves."""
    from verification import terminal
    from verification.tools.fit import fit_curves

    if figure and figure.suffix.lower() not in (".svg", ".png"):
        raise ValueError(f"{figure}: a figure's name must end in .svg or .png")
    document, plot = fit_curves(curves, expect, at_most, tolerance, start, stop, median)
    if figure:
        from verification.report import figures, output

        output.write({figure: figures.draw(plot, figure.suffix.lower()[1:])})
    lines = [f"{document['verdict'].capitalize()}. {document['summary']}", *document["warnings"]]
    _finish(document, as_json, lambda: terminal.say(*lines), document["verdict"] == "confirmed")


@app.command()
def conform(
    factory: Annotated[str, Argument(metavar="MODULE:FACTORY", help="Makes a policy from a Setting.")],
    step_for_step: Annotated[bool, Option("--step-for-step", help="Also require Algorithm 1's very choices.")] = False,
    replicates: Annotated[int, Option(help="Runs of 10,000 steps for the rates.")] = 96,
    seed: Seed = 0,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Judge someone else's policy."""
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    from verification import conformance, terminal
    from verification.conformance.play import NamedFactory

    (named := NamedFactory(factory)).load()
    with contextlib.nullcontext() if jobs == 1 else ProcessPoolExecutor(jobs, get_context("spawn")) as executor:
        document = conformance.conform(named, step_for_step, replicates, seed, executor)
    _finish(document, as_json, lambda: terminal.show_conformance(document), document["verdict"] == "confirmed")


@app.command()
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
    _finish({"format": results.format, "out": str(out)}, as_json, lambda: print(f"Report: {out / 'index.html'}"))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # a console that lacks δ should not stop a run
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app()
    except (ValueError, OSError, MemoryError) as error:
        print("Error:", "".join(c if c.isprintable() else " " for c in str(error) or "out of memory"), file=sys.stderr)
        sys.exit(2)
