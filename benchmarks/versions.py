"""This engine and the released one, each in a process of its own with an empty cache of compiled code."""

import contextlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import sdot
from verification.core import engine

RELEASE = "c21f17d"
ROOT = Path(__file__).resolve().parents[1]
Timer = Callable[..., float]  #: from the arguments of `cpu_seconds`, to its result in another process


def on_sphere(size: int, d: int, costs: str = "Linear") -> sdot.Problem:
    sphere = sdot.Sphere(d)
    truth = getattr(sdot, costs)(sphere.sample(np.random.default_rng(0), size))
    return sdot.Problem(np.full(size, 1 / size), sphere, truth)


def cpu_seconds(size: int, d: int, costs: str, steps: int) -> float:
    """For this many steps in all, over one block of replicates, with any compiling that they need."""
    replicate = getattr(engine, "replicate", None) or engine.simulate  # its name in the release
    problem, start = on_sphere(size, d, costs), time.process_time()
    replicate(problem, np.zeros(size), [steps // 32], 32, compute=engine.Compute(1))
    return time.process_time() - start


@contextlib.contextmanager
def _timer(sources: Path, cache: Path) -> Iterator[Timer]:
    environment = os.environ | {"PYTHONPATH": str(sources), "NUMBA_CACHE_DIR": str(cache)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, __file__], env=environment, **pipes) as process:

        def timer(*arguments: object) -> float:
            print(json.dumps(arguments), file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield timer


@contextlib.contextmanager
def timers() -> Iterator[tuple[Timer, Timer | None]]:
    """For this code and for the release. The second is None without git and the project's history."""
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        ours = stack.enter_context(_timer(ROOT, Path(folder, "our cache")))
        try:
            command = ["git", "archive", RELEASE, "sdot", "verification"]
            archive = subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout
        except (OSError, subprocess.CalledProcessError):
            theirs = None
        else:
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(Path(folder, "release"), filter="data")
            theirs = stack.enter_context(_timer(Path(folder, "release"), Path(folder, "their cache")))
        yield ours, theirs


if __name__ == "__main__":
    for line in sys.stdin:
        print(cpu_seconds(*json.loads(line)), flush=True)
