"""Speed and memory, as ratios from one run. Prints the tables of docs/performance.md."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import rivals
from versions import RELEASE, ROOT, on_sphere, timers

import sdot
from verification import audit
from verification.core.engine import Compute, replicate
from verification.core.oracle import Oracle
from verification.core.stats import mean
from verification.tools.inputs.problems.problem_file import load_problem

ROUNDS = 7
PROBLEMS = {"cube": load_problem("cube"), "K = 5, d = 10": on_sphere(5, 10)}
Job = tuple[Callable[[int], object], int]  #: takes this many steps


def engine(problem: sdot.Problem, steps: int, jobs: int = 1, replicates: int = 128) -> None:
    replicate(problem, np.zeros(len(problem.targets)), [steps // replicates], replicates, compute=Compute(jobs))


def draws_in_threads(problem: sdot.Problem, steps: int, jobs: int) -> None:
    """Shows what a second core is worth on this machine."""
    with ThreadPoolExecutor(jobs) as threads:
        list(threads.map(partial(rivals.numpy_draws, problem), [steps // 4] * 4))


def nanoseconds(*jobs: Job) -> np.ndarray:
    """For each step, with one row a job. The jobs take turns, so that a noisy machine slows them alike."""
    times = np.empty((len(jobs), ROUNDS + 1))
    for turn in range(ROUNDS + 1):
        for i, (job, steps) in enumerate(jobs):
            start = time.perf_counter()
            job(steps)
            times[i, turn] = (time.perf_counter() - start) / steps * 1e9
    return times[:, 1:]  # the first turn compiles


def peak_megabytes(job: Callable[[], object]) -> str:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:.3g}"


def spread(values: np.ndarray) -> str:
    low, middle, high = (
        f"{value:,.0f}" if value >= 100 else f"{value:.3g}" for value in np.quantile(values, [0.25, 0.5, 0.75])
    )
    return f"{middle} ({low} to {high})"


def table(*rows: list[object]) -> str:
    """Print, and return, Markdown. The first row is the head."""
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    text = "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)
    print(text, flush=True)
    return text


def command_seconds(*arguments: str, **environment: str) -> float:
    start, command = time.perf_counter(), [sys.executable, "-m", "verification", *arguments]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - start


def commands() -> Iterator[str]:
    rows: list[list[object]] = [[f"`{name}`", f"{command_seconds(name):.2f}"] for name in ("--help", "list")]
    with tempfile.TemporaryDirectory() as cache:
        for arguments, remark in (
            ("audit cube --theory-only", ""),
            ("audit cube", ", with nothing compiled yet"),
            ("audit cube", ", again"),
        ):
            rows.append([f"`{arguments}`{remark}", f"{command_seconds(*arguments.split(), NUMBA_CACHE_DIR=cache):.1f}"])
    for size, d in ((10, 20), (50, 50)):
        with tempfile.TemporaryDirectory() as cache:
            coefficients = on_sphere(size, d).coefficients.tolist()
            Path(cache, "problem.toml").write_text(
                f'capacities = {[1] * size}\ncontexts = {{kind = "sphere", dimension = {d}}}\n'
                f'costs = {{kind = "linear", coefficients = {coefficients}}}'
            )
            seconds = command_seconds("audit", str(Path(cache, "problem.toml")), NUMBA_CACHE_DIR=cache)
            rows.append([f"`audit` with K = {size} and d = {d}, with nothing compiled yet", f"{seconds:.1f}"])
    yield table(["Command", "Seconds"], *rows)


def release() -> Iterator[str]:
    """The wait for the compiler, and then a step, beside those of the released code."""
    waits, steps = [], []
    with timers() as (ours, theirs):
        for name, shape in {
            "The first problem ever (K = 3, d = 3)": (3, 3, "Linear"),
            "Another K (5)": (5, 3, "Linear"),
            "Another d (10)": (5, 10, "Linear"),
            "Logistic costs, and so another estimator": (5, 10, "Logistic"),
        }.items():
            waits.append([name, f"{theirs(*shape, 32):.1f}" if theirs else "–", f"{ours(*shape, 32):.1f}"])
        for size, d, count in ((3, 3, 2**23), (5, 10, 2**21), (2, 50, 2**18)) if theirs else ():
            turns = [[timer(size, d, "Linear", count) for timer in (theirs, ours)] for _ in range(ROUNDS + 1)]
            them, us = np.array(turns[1:]).T / count * 1e9
            steps.append([f"K = {size}, d = {d}", spread(them), spread(us), spread(them / us)])
    yield table(["Seconds of compiling for", f"Release {RELEASE}", "Now"], *waits)
    if steps:
        yield table(["ns a step on", f"Release {RELEASE}", "Now", "Times faster"], *steps)


def side_by_side() -> Iterator[str]:
    for (name, problem), steps in zip(PROBLEMS.items(), (2**22, 2**20), strict=True):
        known, rows = problem.with_algorithm(estimator="known"), []
        for rival, ours, theirs, count in (
            ("NumPy drawing the random numbers", problem, rivals.numpy_draws, steps),
            ("NumPy, batched over 256 replicates", problem, rivals.numpy_batched, 2**17),
            ("POT, the same iteration, known costs", known, rivals.pot_same_iteration, 2**11),
            ("POT at its defaults, known costs", known, rivals.pot, 2**14),
            ("MABWiser's greedy linear policy", problem, rivals.mabwiser, 2**7),
            ("sdot's select and observe", problem, rivals.reference, 2**11),
        ):
            us, them = nanoseconds((partial(engine, ours, replicates=32), steps), (partial(theirs, problem), count))
            rows.append([rival, spread(them), spread(us), spread(them / us)])
        jobs = [
            (partial(job, problem, jobs=cores), 2 * steps) for job in (engine, draws_in_threads) for cores in (1, 2)
        ]
        times = nanoseconds(*jobs).reshape(2, 2, -1)
        for job, (one, two) in zip(("The engine", "For scale, NumPy's draws"), times, strict=True):
            rows.append([f"{job} on one core, against two", spread(one), spread(two), spread(one / two)])
        yield table([f"On {name}, against", "Their ns a step", "Our ns a step", "Times faster"], *rows)


def error_reached(samples: int = 64_000, runs: int = 16) -> Iterator[str]:
    rows = []
    for name, problem in PROBLEMS.items():
        g_star = Oracle(problem).g_star
        weights = np.array([rivals.pot(problem, samples, seed) for seed in range(runs)])
        theirs = ((weights - weights.mean(1, keepdims=True) - g_star) ** 2).sum(1)
        ours = replicate(problem.with_algorithm(estimator="known"), g_star, [samples], 16 * runs).dual_error[:, 0]
        rows.append([name, mean(samples * theirs), mean(samples * ours)])
    yield table([f"n·E‖δ‖² after {samples:,} samples", "POT at its defaults", "The engine, α = 5"], *rows)


def growth() -> Iterator[str]:
    rows = []
    for n in (10**4, 10**5, 10**6):
        job = partial(engine, PROBLEMS["cube"], replicates=32)
        rows.append([f"{n:,}", spread(nanoseconds((job, 32 * n))[0]), peak_megabytes(partial(job, 32 * n))])
    yield table(["Steps on cube", "ns a step", "Peak MB for a block"], *rows)

    def cell(size: int, d: int) -> str:
        return spread(nanoseconds((partial(engine, on_sphere(size, d), replicates=32), 2**19 if d < 50 else 2**16))[0])

    sizes = (2, 10, 50)
    rows = [[f"K = {size}", *(cell(size, d) for d in sizes)] for size in sizes]
    yield table(["ns a step", *(f"d = {d}" for d in sizes)], *rows)


def long_tables() -> Iterator[str]:
    costs = 'costs = {kind = "linear", coefficients = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]}'
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        problem = Path(folder, "problem.toml")
        problem.write_text(f'targets = [0.5, 0.3, 0.2]\ncontexts = {{kind = "table", path = "rows.csv"}}\n{costs}')
        job = partial(audit, problem, theory_only=True)
        for size in (10**5, 5 * 10**5):
            values = np.random.default_rng(0).random((size, 3))
            np.savetxt(Path(folder, "rows.csv"), values, "%.6f", ",", header="a,b,c", comments="")
            start = time.process_time()
            job()
            rows.append([f"{size:,}", f"{time.process_time() - start:.1f}", peak_megabytes(job)])
    yield table(["Rows in a table", "Seconds for `audit --theory-only`", "Peak MB"], *rows)


SECTIONS = {
    "commands": commands,
    "release": release,
    "rivals": side_by_side,
    "error": error_reached,
    "growth": growth,
    "tables": long_tables,
}


def write_into_page(new: str) -> None:
    """In place of the table that has the same head."""
    page = ROOT / "docs" / "performance.md"
    old = re.escape(new.splitlines()[0]) + r"\n(\|.*\n)*"
    text, found = re.subn(old, lambda match: new, page.read_text("utf-8"))
    if found != 1:
        raise SystemExit(f"{page} does not hold this table once")
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--write", action="store_true", help="also put the tables into the page")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no section {unknown.pop()}: choose from {', '.join(SECTIONS)}")
    for section in options.sections or SECTIONS:
        for result in SECTIONS[section]():
            if options.write:
                write_into_page(result)
