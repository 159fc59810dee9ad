"""`conform`: check a user's policy."""

from typing import Annotated, Any

from typer import Argument, Option

from verification.cli import terminal
from verification.cli.options import Jobs, Json, Seed, finish

TimeLimit = Annotated[
    float, Option(metavar="SECONDS", help="A policy fails if its import, or one call of it, takes longer than this.")
]
FORCED_PERIOD_CHECKS = {"exploration-counts", "forced-shares"}


def _show_conformance(document: dict[str, Any]) -> None:
    checks = document["checks"]
    failed = [check["id"] for check in checks if check["verdict"] == "refuted"]
    if failed:
        terminal.say(f"The policy fails {len(failed)} of {len(checks)} checks.")
    elif document["verdict"] == "inconclusive":
        terminal.say("The policy fails no check, but some are undecided: raise --replicates.")
    else:
        terminal.say(f"The policy passes all {len(checks)} checks.")
    if FORCED_PERIOD_CHECKS.intersection(failed) and "interface" not in failed:
        terminal.say("If it is not meant to explore as the paper does, judge it with --outcomes.")
    rows, seen = [], set()
    for check in checks:  # one exception or hang fails many checks
        rows.append((check["id"], check["verdict"], "As above." if check["summary"] in seen else check["summary"]))
        seen = {check["summary"]}
    rows += [(name, "skipped", "The policy has no attribute g.") for name in document["skipped"]]
    terminal.table(["Check", "Verdict", "Evidence"], rows)


def conform(
    factory: Annotated[str, Argument(metavar="MODULE:FACTORY", help="Makes a policy from a Setting.")],
    outcomes: Annotated[bool, Option("--outcomes", help="Judge only what it achieves, however it explores.")] = False,
    step_for_step: Annotated[bool, Option("--step-for-step", help="Also require Algorithm 1's very choices.")] = False,
    replicates: Annotated[int, Option(help="Runs of 10,000 steps for the rates.")] = 96,
    time_limit: TimeLimit = 30,
    seed: Seed = 0,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Judge someone else's policy."""
    from verification.tools.conformance.judging import document_of, new_candidate

    document = document_of(new_candidate(factory, replicates, seed, time_limit, jobs=jobs), step_for_step, outcomes)
    finish(document, as_json, lambda: _show_conformance(document), document["verdict"] == "confirmed")
