"""The command about a user's policy."""

import contextlib
from typing import Annotated, Any

from typer import Argument, Option

from verification.cli import terminal
from verification.cli.options import Jobs, Json, Seed, finish


def _show_conformance(document: dict[str, Any]) -> None:
    skipped = [(name, "skipped", "The policy has no attribute g.") for name in document["skipped"]]
    terminal.table(["Check", "Verdict", "Evidence"], [*(check.values() for check in document["checks"]), *skipped])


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

    from verification import conformance
    from verification.conformance.play import NamedFactory

    (named := NamedFactory(factory)).load()
    with contextlib.nullcontext() if jobs == 1 else ProcessPoolExecutor(jobs, get_context("spawn")) as executor:
        document = conformance.conform(named, step_for_step, replicates, seed, executor)
    finish(document, as_json, lambda: _show_conformance(document), document["verdict"] == "confirmed")
