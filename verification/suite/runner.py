"""Run claims and studies, and record the run."""

import importlib
import os
import platform
import time
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from verification.engine import Compute
from verification.findings import Finding, Results
from verification.inputs.text import normal, unknown
from verification.stats.verdict import Verdict
from verification.suite import listing
from verification.suite.entries import REGISTRY, Entry, Run

PACKAGES = ["sdot-verify", "numpy", "scipy", "numba", "statsmodels", "hypothesis"]


def entries() -> dict[str, Entry]:
    """Every claim in the paper's order, then every study."""
    listed = listing.claims() + listing.studies()
    for item in listed:
        importlib.import_module(item.module)
    return {item.id: REGISTRY[item.id] for item in listed}


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.split(":")[1].strip() for line in lines if "model name" in line), platform.processor())


def record(profile: str, seed: int, started: float, **contents: Any) -> Results:
    """A run that began at `started` on `time.perf_counter`, with this machine's description and further fields."""
    return Results(
        profile=profile,
        seed=seed,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        seconds=round(time.perf_counter() - started, 1),
        versions={"python": platform.python_version()} | {name: metadata.version(name) for name in PACKAGES},
        hardware={
            "processor": _processor(),
            "cores": str(os.cpu_count()),
            "system": f"{platform.system()} {platform.machine()}",
        },
        **contents,
    )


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
        finding = _storable(known[id](run))
        contents["claims" if known[id].is_claim else "studies"].append(finding)
        for key, value in finding.exports.items():
            contents[key] = contents.get(key, {}) | value if isinstance(value, dict) else value
    return record(profile, seed, started, **contents)
