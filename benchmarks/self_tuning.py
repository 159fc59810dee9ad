"""The speed of `sdot.SelfTuning`, in CPU time on one core. Prints the tables of docs/self-tuning.md."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import rivals
from speed import on_sphere, spread, table

import sdot
from verification.inputs import load_problem
from verification.oracle import Oracle
from verification.stats import mean

SAMPLES, POT_RUNS, OUR_RUNS = 10**6, 5, 24
BATCH, ROUNDS = 2048, 5


def seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def descent(problem: sdot.Problem, g_star: np.ndarray, n: np.ndarray, seed: int) -> Iterator[tuple[float, float]]:
    """With known costs, the seconds spent and ‖δ‖² at each n. The time includes drawing the contexts, as POT's does."""
    start, rng = time.process_time(), np.random.default_rng(seed)
    policy = sdot.SelfTuning(problem.targets, problem.contexts.dimension, costs=problem.costs, rng=rng)
    for checkpoint in n.tolist():
        while policy.n < checkpoint:
            policy.select_many(problem.contexts.sample(rng, min(BATCH, checkpoint - policy.n)))
        yield time.process_time() - start, ((policy.g - g_star) ** 2).sum()


def against_pot(name: str, problem: sdot.Problem) -> list[object]:
    g_star, n = Oracle(problem).g_star, np.geomspace(100, SAMPLES, 41).astype(int)
    theirs = np.empty((POT_RUNS, 2))
    for seed in range(POT_RUNS):
        start, g = time.process_time(), rivals.pot(problem, SAMPLES, seed)
        theirs[seed] = time.process_time() - start, ((g - g.mean() - g_star) ** 2).sum()
    ours = np.array([list(descent(problem, g_star, n, seed)) for seed in range(OUR_RUNS)])

    def matched(theirs: np.ndarray, ours: np.ndarray) -> tuple[float, float, float]:
        """Our n and seconds from which our mean error stays below theirs, and their seconds over ours."""
        (their_time, their_error), (times, errors) = theirs.mean(0), ours.mean(0).T
        above = np.flatnonzero(errors > their_error)
        first = above[-1] + 1 if len(above) else 0
        return (n[first], times[first], their_time / times[first]) if first < len(n) else (np.inf, np.inf, 0)

    rng = np.random.default_rng(0)
    resampled = [matched(rng.choice(theirs, len(theirs)), rng.choice(ours, len(ours)))[2] for _ in range(1000)]
    (samples, ours_time, ratio), (low, high) = matched(theirs, ours), np.quantile(resampled, [0.025, 0.975])
    cells = [
        f"{theirs[:, 0].mean():.2f}",
        f"{samples:,.0f}",
        f"{ours_time:.3f}",
        f"{ratio:.1f} [{low:.1f}, {high:.1f}]",
    ]
    return [name, mean(theirs[:, 1]), *cells]


def noisy_arrivals(problem: sdot.Problem, count: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    contexts = problem.contexts.sample(rng, count)
    return contexts, problem.costs(contexts) + problem.noise.sample(rng, count)[:, None]


def one_by_one(kind: type, problem: sdot.Problem, contexts: np.ndarray, costs: np.ndarray) -> None:
    policy = kind(problem.targets, problem.contexts.dimension, rng=0)
    for x, w in zip(contexts, costs.tolist(), strict=True):
        k = policy.select(x)
        policy.observe(x, k, w[k])


def in_batches(problem: sdot.Problem, contexts: np.ndarray, costs: np.ndarray, batch: int = BATCH) -> list[float]:
    """The seconds of each call of `select_many`."""
    policy, pauses = sdot.SelfTuning(problem.targets, problem.contexts.dimension, rng=0), []
    for first in range(0, len(contexts), batch):
        x, start = contexts[first : first + batch], time.process_time()
        k = policy.select_many(x)
        pauses.append(time.process_time() - start)
        policy.observe_many(x, k, costs[first + np.arange(len(x)), k])
    return pauses


def against_semi_myopic(name: str, problem: sdot.Problem, singles: int = 20_000) -> list[object]:
    contexts, costs = noisy_arrivals(problem, SAMPLES)
    few = contexts[:singles], costs[:singles]
    jobs = [
        (partial(one_by_one, sdot.SemiMyopic, problem, *few), singles),
        (partial(one_by_one, sdot.SelfTuning, problem, *few), singles),
        (partial(in_batches, problem, contexts, costs), SAMPLES),
    ]
    theirs, single, batched = np.array([[seconds(job) / n * 1e6 for job, n in jobs] for _ in range(ROUNDS)]).T
    return [name, *map(spread, (theirs, single, batched, theirs / single, theirs / batched))]


def longest_pause(size: int, d: int) -> list[object]:
    problem = on_sphere(size, d)
    pauses = in_batches(problem, *noisy_arrivals(problem, 10**5), batch=64)
    return [f"K = {size}, d = {d}", f"{max(pauses):.3f}", f"{sum(pauses):.2f}"]


if __name__ == "__main__":
    problems = {"cube": load_problem("cube"), "K = 5, d = 10": on_sphere(5, 10)}
    table(
        ["Known costs", f"POT's E‖δ‖² at {SAMPLES:,}", "Its seconds", "Our samples", "Our seconds", "Times faster"],
        *(against_pot(name, problem) for name, problem in problems.items()),
    )
    table(
        ["µs an arrival", "SemiMyopic", "One by one", "In batches", "Times faster, one by one", "In batches"],
        *(against_semi_myopic(name, problem) for name, problem in problems.items()),
    )
    table(["100,000 arrivals", "Longest pause, s", "All choices, s"], longest_pause(5, 10), longest_pause(50, 50))
