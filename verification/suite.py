"""Run claims and studies: those of the paper, and those that try our own tools."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from verification import paper, tools
from verification.core.engine import Compute
from verification.core.findings import Finding, Results
from verification.core.names import normal, unknown
from verification.core.stats.verdict import Verdict
from verification.core.suite.discovery import entries_in
from verification.core.suite.entries import Entry, Run
from verification.core.suite.record import record


def entries() -> dict[str, Entry]:
    """Every claim in the paper's order, then every study."""
    return entries_in(paper, tools)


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


def check(
    ids: Sequence[str] | None = None,
    profile: str = "quick",
    seed: int = 0,
    compute: Compute | None = None,
    progress: Callable[[str, int, int], None] = lambda id, done, total: None,
) -> Results:
    """Run claims and studies. One that raises is inconclusive, and has the cause as its `error`.

    Parameters
    ----------
    ids : as `sdot-verify list` shows them. By default all that belong to the profile.
    profile : the budget, "quick" or "full".
    seed : the same seed gives the same numbers.
    compute : where simulations run.
    progress : called before each one with its id, the number done and the total.
    """
    if profile not in ("quick", "full"):
        raise unknown("profile", profile, ["quick", "full"])
    started, known, run = time.perf_counter(), entries(), Run(profile, seed, compute or Compute())
    if ids is None:
        ids = [id for id, entry in known.items() if entry.in_quick or profile == "full"]
    if strays := [id for id in ids if normal(id) not in known]:
        raise unknown("claim or study", strays[0], known)
    ids = list(dict.fromkeys(map(normal, ids)))
    contents: dict[str, Any] = {"claims": [], "studies": []}
    for done, id in enumerate(ids):
        progress(id, done, len(ids))
        if known[id].module.startswith(tools.__name__):
            run = Run(profile, seed, run.compute)  # frees the simulations that the paper's claims share
        finding = _storable(known[id](run))
        contents["claims" if known[id].is_claim else "studies"].append(finding)
        for key, value in finding.exports.items():
            contents[key] = contents.get(key, {}) | value if isinstance(value, dict) else value
    return record(profile, seed, started, **contents)
