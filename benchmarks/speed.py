"""Speed and memory, as ratios from one run. Prints the tables of docs/performance.md."""

import argparse
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import rivals

import sdot
from verification import audit
from verification.core.engine import Compute, replicate
from verification.core.oracle import Oracle
from verification.core.stats import mean
from verification.tools.inputs.problems.problem_file import load_problem

ROOT = Path(__file__).resolve().parents[1]
ROUNDS = 15
Job = tuple[Callable[[int], object], int]  #: takes this many steps


def on_sphere(size: int, d: int, costs: type = sdot.Linear) -> sdot.Problem:
    sphere = sdot.Sphere(d)
    return sdot.Problem(np.full(size, 1 / size), sphere, costs(sphere.sample(np.random.default_rng(0), size)))


PROBLEMS = {"`cube`": load_problem("cube"), "K = 5, d = 10": on_sphere(5, 10)}


def engine(problem: sdot.Problem, steps: int, jobs: int = 1, replicates: int = 32) -> None:
    replicate(problem, np.zeros(len(problem.targets)), [steps // replicates], replicates, compute=Compute(jobs))


def draws_in_threads(problem: sdot.Problem, steps: int, jobs: int) -> None:
    """Shows what a second core is worth on this machine."""
    with ThreadPoolExecutor(jobs) as threads:
        list(threads.map(partial(rivals.numpy_draws, problem), [steps // 4] * 4))


def nanoseconds(*jobs: Job, clock: Callable[[], float] = time.process_time) -> np.ndarray:
    """For each step, with one row a job. The jobs take turns, so that a noisy machine slows them alike."""
    times = np.empty((len(jobs), ROUNDS + 1))
    for turn in range(ROUNDS + 1):
        for i, (job, steps) in enumerate(jobs):
            start = clock()
            job(steps)
            times[i, turn] = (clock() - start) / steps * 1e9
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
    command = [sys.executable, "-m", "verification", *arguments]
    start = time.perf_counter()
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


def first_step_seconds(problem: sdot.Problem) -> float:
    start = time.process_time()
    engine(problem, 32)
    return time.process_time() - start


def compiling() -> Iterator[str]:
    problems = {
        "The first problem ever (K = 3, d = 3)": on_sphere(3, 3),
        "Another K (5)": on_sphere(5, 3),
        "Another d (10)": on_sphere(5, 10),
        "Logistic costs, and so another estimator": on_sphere(5, 10, sdot.Logistic),
    }
    with (
        tempfile.TemporaryDirectory() as cache,
        mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache),
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh,
    ):
        seconds = [f"{value:.1f}" for value in fresh.map(first_step_seconds, problems.values())]
    yield table(["Compiling for", "CPU seconds"], *map(list, zip(problems, seconds, strict=True)))


def against_numpy() -> Iterator[str]:
    rows = []
    for (name, problem), steps in zip(PROBLEMS.items(), (2**22, 2**20), strict=True):
        ours, draws, batched = nanoseconds(
            (partial(engine, problem), steps),
            (partial(rivals.numpy_draws, problem), steps),
            (partial(rivals.numpy_batched, problem), 2**17),
        )
        rows.append([name, spread(ours), spread(draws / ours), spread(batched / ours)])
    yield table(["Problem", "The engine's ns a step", "Speed over NumPy's draws", "Speed over batched NumPy"], *rows)


def two_cores() -> Iterator[str]:
    rows = []
    for (name, problem), steps in zip(PROBLEMS.items(), (2**23, 2**21), strict=True):
        jobs = [partial(engine, problem, replicates=128), partial(draws_in_threads, problem)]
        times = nanoseconds(*((partial(job, jobs=n), steps) for job in jobs for n in (1, 2)), clock=time.perf_counter)
        rows.append([name, spread(times[0] / times[1]), spread(times[2] / times[3])])
    yield table(["Speed on two cores over one", "The engine", "For scale, NumPy's draws"], *rows)


def against_pot(samples: int = 64_000, runs: int = 16) -> Iterator[str]:
    """Both take one run at a time, and know the costs."""
    rows = []
    for name, problem in PROBLEMS.items():
        g_star = Oracle(problem).g_star
        known = problem.with_algorithm(estimator="known")
        weights = np.array([rivals.pot(problem, samples, seed) for seed in range(runs)])
        their_errors = ((weights - weights.mean(1, keepdims=True) - g_star) ** 2).sum(1)
        our_errors = replicate(known, g_star, [samples], 16 * runs).dual_error[:, 0]
        theirs, ours = nanoseconds(
            (partial(rivals.pot, problem), samples // 8), (partial(engine, known, replicates=1), samples)
        )
        rows.append([name, "Averaged stochastic gradient (POT)", spread(theirs), mean(samples * their_errors)])
        rows.append([name, "Algorithm 1, α = 5 (the engine)", spread(ours), mean(samples * our_errors)])
    yield table(["Problem", "Method", "ns a sample", f"n·E‖δ‖² at n = {samples:,}"], *rows)


def growth() -> Iterator[str]:
    rows = []
    for n in (10**4, 10**5, 10**6):
        job = partial(engine, PROBLEMS["`cube`"])
        rows.append([f"{n:,}", spread(nanoseconds((job, 32 * n))[0]), peak_megabytes(partial(job, 32 * n))])
    yield table(["Steps on `cube`", "ns a step", "Peak MB for a block"], *rows)

    def cell(size: int, d: int) -> str:
        return spread(nanoseconds((partial(engine, on_sphere(size, d)), 2**19 if d < 50 else 2**16))[0])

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
    "compiling": compiling,
    "numpy": against_numpy,
    "cores": two_cores,
    "pot": against_pot,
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
