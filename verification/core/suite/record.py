"""The record of a run: when, on what, and with which versions."""

import os
import platform
import time
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from verification.core.findings import Results

PACKAGES = ["sdot-verify", "numpy", "scipy", "numba", "statsmodels", "hypothesis"]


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
