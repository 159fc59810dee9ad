"""Speed and memory, as ratios from one run. Prints the tables of docs/performance.md."""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import rivals

import sdot
from verification import audit
from verification.engine import Compute, replicate
from verification.inputs import load_problem
from verification.oracle import Oracle
from verification.stats import mean

ROUNDS = 15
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


def table(*rows: list[object]) -> None:
    print(
        "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]]),
        end="\n\n",
        flush=True,
    )


def on_sphere(size: int, d: int) -> sdot.Problem:
    sphere = sdot.Sphere(d)
    return sdot.Problem(np.full(size, 1 / size), sphere, sdot.Linear(sphere.sample(np.random.default_rng(0), size)))


def side_by_side(name: str, problem: sdot.Problem, steps: int) -> None:
    known = problem.with_algorithm(estimator="known")
    rows = []
    for rival, ours, theirs, count in (
        ("NumPy drawing the random numbers", problem, rivals.numpy_draws, steps),
        ("NumPy, batched over 256 replicates", problem, rivals.numpy_batched, 2**18),
        ("POT, the same iteration, known costs", known, rivals.pot_same_iteration, 2**12),
        ("POT at its defaults, known costs", known, rivals.pot, 2**17),
        ("MABWiser's greedy linear policy", problem, rivals.mabwiser, 2**9),
        ("sdot's select and observe", problem, rivals.reference, 2**12),
    ):
        us, them = nanoseconds((partial(engine, ours), steps), (partial(theirs, problem), count))
        rows.append([rival, spread(them), spread(us), spread(them / us)])
    jobs = [(partial(job, problem, jobs=count), 4 * steps) for job in (engine, draws_in_threads) for count in (1, 2)]
    times = nanoseconds(*jobs).reshape(2, 2, -1)
    for job, (one, two) in zip(("The engine", "For scale, NumPy's draws"), times, strict=True):
        rows.append([f"{job} on one core, against two", spread(one), spread(two), spread(one / two)])
    table([f"On {name}, against", "Their ns a step", "Our ns a step", "Times faster"], *rows)


def error_reached(problems: dict[str, sdot.Problem], samples: int = 320_000, runs: int = 16) -> None:
    rows = []
    for name, problem in problems.items():
        g_star = Oracle(problem).g_star
        theirs = np.array([rivals.pot(problem, samples, seed) for seed in range(runs)])
        ours = replicate(problem.with_algorithm(estimator="known"), g_star, [samples], 16 * runs).dual_error[:, 0]
        rows.append(
            [
                name,
                mean(samples * ((theirs - theirs.mean(1, keepdims=True) - g_star) ** 2).sum(1)),
                mean(samples * ours),
            ]
        )
    table([f"n·E‖δ‖² after {samples:,} samples", "POT at its defaults", "The engine, α = 5"], *rows)


def growth(cube: sdot.Problem) -> None:
    rows = []
    for n in (10**4, 10**5, 10**6):
        job = partial(engine, cube, replicates=32)
        rows.append([f"{n:,}", spread(nanoseconds((job, 32 * n))[0]), peak_megabytes(partial(job, 32 * n))])
    table(["Steps on cube", "ns a step", "Peak MB for a block"], *rows)
    sizes = (2, 10, 50)
    costs = [
        [
            spread(nanoseconds((partial(engine, on_sphere(k, d), replicates=32), 2**16 * (8 if d < 50 else 1)))[0])
            for d in sizes
        ]
        for k in sizes
    ]
    table(
        ["ns a step", *(f"d = {d}" for d in sizes)], *([f"K = {k}", *row] for k, row in zip(sizes, costs, strict=True))
    )


def tables() -> None:
    costs = 'costs = {kind = "linear", coefficients = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]}'
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        problem = Path(folder, "problem.toml")
        problem.write_text(f'targets = [0.5, 0.3, 0.2]\ncontexts = {{kind = "table", path = "rows.csv"}}\n{costs}')
        for size in (10**5, 3 * 10**5, 10**6):
            values = np.random.default_rng(0).random((size, 3))
            np.savetxt(Path(folder, "rows.csv"), values, "%.6f", ",", header="a,b,c", comments="")
            start = time.process_time()
            audit(problem)
            rows.append([f"{size:,}", f"{time.process_time() - start:.1f}", peak_megabytes(partial(audit, problem))])
    table(["Rows in a table", "Seconds to read and audit", "Peak MB"], *rows)


def start_up() -> None:
    def command(argument: str, _: int) -> None:
        subprocess.run([sys.executable, "-m", "verification", argument], check=True, capture_output=True)

    table(
        ["Command", "Seconds"],
        *([f"`{a}`", spread(nanoseconds((partial(command, a), 1))[0] / 1e9)] for a in ("--help", "list")),
    )


if __name__ == "__main__":
    problems = {"cube": load_problem("cube"), "K = 5, d = 10": on_sphere(5, 10)}
    for (name, problem), steps in zip(problems.items(), (2**23, 2**21), strict=True):
        side_by_side(name, problem, steps)
    error_reached(problems)
    growth(problems["cube"])
    tables()
    start_up()
