"""Run claims and studies: those of the paper, and those that try our own tools."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sdot import Problem
from sdot.self_tuning.threads import one_blas_thread
from verification import paper, tools
from verification.core.engine import Compute
from verification.core.engine.compute import cores
from verification.core.findings import Check, Finding, Results
from verification.core.names import normal, unknown
from verification.core.stats.verdict import Verdict
from verification.core.suite.discovery import entries_in
from verification.core.suite.entries import Entry, Run
from verification.core.suite.record import record
from verification.tools.inputs.problems.problem_file import as_stated
from verification.tools.race.workers import Workers

PROGRESS_SECONDS = 15  # a study that runs longer than this says how far it is


def entries() -> dict[str, Entry]:
    """Every claim in the paper's order, then every study."""
    return entries_in(paper, tools)


def rate_ids() -> list[str]:
    """The theorems, with the corollary and the propositions that state a rate."""
    claims = {id: entry for id, entry in entries().items() if entry.is_claim and not id.startswith("lemma")}
    return [id for id, entry in claims.items() if entry.fields["evidence"] == "statistical"]


def lemma_ids() -> list[str]:
    """Every other claim."""
    rates = rate_ids()
    return [id for id, entry in entries().items() if entry.is_claim and id not in rates]


def _cannot_take_problem(id: str, takers: list[str]) -> ValueError:
    if id in rate_ids():
        other = "`sdot-verify rates PROBLEM` measures the rates on yours"
    elif id in ("violations", "not-needed", *entries()["violations"].cases):
        other = "`sdot-verify violate PROBLEM` breaks the assumptions on yours"
    else:
        other = "`sdot-verify audit PROBLEM` checks the assumptions on yours, and `sdot-verify rates PROBLEM` the rates"
    return ValueError(f"{id} cannot take a problem: {other}. These can: {', '.join(takers)}")


def select(ids: Sequence[str] | None, run: Run) -> dict[str, Entry]:
    """The entries with these ids, which may name cases of a study. By default, all that suit the run."""
    if run.profile not in ("quick", "full"):
        raise unknown("profile", run.profile, ["quick", "full"])
    known = entries()
    takers = [id for id, entry in known.items() if entry.takes_problem]
    if ids is None:
        ids = takers if run.problem else [id for id, entry in known.items() if entry.in_quick or run.profile == "full"]
    known |= {id: entry.case(id) for entry in known.values() for id in entry.cases}
    for id in ids:
        if normal(id) not in known:
            raise unknown("claim or study", id, known)
        if run.problem and normal(id) not in takers:
            raise _cannot_take_problem(normal(id), takers)
    return {normal(id): known[normal(id)] for id in ids}


def _storable(finding: Finding) -> Finding:
    """What JSON cannot hold is the error of one finding, and not the loss of the whole run at its end."""
    try:
        blank = Results(profile="", seed=0, created="", seconds=0, versions={}, hardware={}, studies=[finding])
        Results(**dict(blank) | finding.exports).to_json()
    except ValueError as error:
        checks = [check.model_copy(update={"numbers": {}}) for check in finding.checks]
        cause = f"Its numbers cannot be stored: {' '.join(str(error).split())}"
        lost = {"checks": checks, "exports": {}, "verdict": Verdict.INCONCLUSIVE, "error": cause}
        return finding.model_copy(update=lost)
    return finding


def _run_entry(selected: dict[str, Entry], run: Run, say: Callable[[str], None], id: str) -> Finding:
    started = last_said = time.monotonic()
    checks = 0

    def report(detail: str = "") -> None:
        nonlocal last_said
        if time.monotonic() - last_said >= PROGRESS_SECONDS:
            last_said = time.monotonic()
            say(f"{id}: running for {last_said - started:.0f} s, checks done: {checks}{detail}")

    def on_item(item: object) -> None:
        nonlocal checks
        checks += isinstance(item, Check)
        report()

    def on_block(done: int, total: int) -> None:
        run.compute.progress(done, total)
        report(f", now at {done} of {total} batches")

    watched = replace(run, compute=replace(run.compute, progress=on_block))
    if id not in rate_ids():
        watched = replace(watched, _done={})  # only the rates share simulations, so the rest free theirs
    return _storable(selected[id](watched, on_item))


def findings_in_parallel(selected: dict[str, Entry], run: Run, say: Callable[[str], None]) -> Iterator[Finding]:
    """Each finding as it finishes. `say` gets a line now and then from a long study, perhaps in another process.

    A search holds Python's lock, so on Linux the entries are dealt to processes. The rates stay in this one, where
    they share their simulations.
    """
    work, jobs, rates = partial(_run_entry, selected, run, say), run.compute.jobs or cores(), rate_ids()
    studies = [id for id, entry in selected.items() if not entry.is_claim]
    # The last studies are the longest, and the lemmas the shortest. In this order the workers finish together.
    apart = studies[::-1] + [id for id in selected if id not in rates + studies]
    if jobs == 1 or run.compute.executor or len(apart) < 2:
        apart = []
    with closing(Workers(work, jobs, math.inf)) as workers, closing(workers.as_completed(apart)) as finished:
        yield from (finding for _, finding in finished)
    yield from (work(id) for id in selected if id not in apart)


def gather(selected: dict[str, Entry], run: Run, findings: Iterable[Finding]) -> Results:
    """The record of a run, with the findings in the order that was asked for."""
    started = time.perf_counter()
    by_id = {finding.id: finding for finding in findings}
    contents: dict[str, Any] = {"claims": [], "studies": []}
    for id, entry in selected.items():
        contents["claims" if entry.is_claim else "studies"].append(by_id[id])
        for key, value in by_id[id].exports.items():
            contents[key] = contents.get(key, {}) | value if isinstance(value, dict) else value
    return record(run.profile, run.seed, started, **contents)


@one_blas_thread()
def check(
    ids: Sequence[str] | None = None,
    profile: str = "quick",
    seed: int = 0,
    compute: Compute | None = None,
    progress: Callable[[str, int, int], None] = lambda id, done, total: None,
    problem: Problem | str | Path | None = None,
) -> Results:
    """Check the paper's results, and run the studies.

    Parameters
    ----------
    ids : list of str, optional
        Claims or studies as `sdot-verify list` shows them, or cases of the atlas. By default all that belong to the
        profile or, with `problem`, all that can take one.
    profile : {"quick", "full"}
        The budget.
    seed : int
        The same seed gives the same numbers.
    compute : Compute, optional
        Where simulations run.
    progress : callable
        Called before each claim or study with its id, the number done and the total.
    problem : sdot.Problem, str or Path, optional
        Your own problem, a built-in one's name or a problem file. The lemmas are then checked on it, in place of
        random problems.

    Returns
    -------
    Results
        `as_expected` says whether every verdict is "confirmed". `claims` and `studies` list the findings, each with
        its `id`, `verdict` and `checks`. One that raised is "inconclusive", and has the cause as its `error`.

    Examples
    --------
    >>> results = check(["lemma-9.2"])
    >>> results.as_expected, results.claims[0].id
    (True, 'lemma-9.2')
    """
    own = None if problem is None else as_stated(problem).problem
    run = Run(profile, seed, compute or Compute(), own)
    selected = select(ids, run)

    def findings() -> Iterator[Finding]:
        for done, id in enumerate(selected):
            progress(id, done, len(selected))
            yield _run_entry(selected, run, lambda line: None, id)

    return gather(selected, run, findings())
