"""The speed of `sdot.SelfTuning`, in CPU time on one core. See docs/self-tuning.md.

POT's semidiscrete solver is the averaged stochastic gradient of Genans and others.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import rivals
from speed import on_sphere, spread, table

import sdot
from verification.core.stats import mean
from verification.core.theory import Prediction
from verification.core.theory.efficiency import efficiency_bound
from verification.tools.compare.hindsight import places
from verification.tools.inputs.problems.problem_file import load_problem
from verification.tools.self_tuning.rivals import Ideal

SAMPLES, POT_RUNS, OUR_RUNS = 10**6, 3, 6
BATCH, LARGE_BATCH, ROUNDS = 2048, 8192, 3
ARRIVALS = 2_000, 20_000  # the lengths of the runs of single calls
ARRIVALS_PER_TURN = 200  # the policies are timed in turns


def seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def fed(policy: Any, problem: sdot.Problem, samples: int, seed: int) -> np.ndarray:
    """A policy's weights after the contexts that POT draws from this seed."""
    rng = np.random.default_rng(seed)
    for first in range(0, samples, LARGE_BATCH):
        policy.select_many(problem.contexts.sample(rng, min(LARGE_BATCH, samples - first)))
    return policy.g


def ours(problem: sdot.Problem, samples: int, seed: int) -> np.ndarray:
    policy = sdot.SelfTuning(problem.targets, problem.contexts.dimension, costs=problem.costs, rng=seed + 1000)
    return fed(policy, problem, samples, seed)


def trials(solver: Callable[..., np.ndarray], prediction: Prediction, samples: int, runs: int) -> np.ndarray:
    """For each run the seconds, drawing included, and an estimate of n·E‖δ‖².

    One run's ‖δ‖² is as noisy as it is large. But a regular estimate is the efficient one plus an independent
    remainder (Hájek's convolution theorem), so we take the efficiency bound plus n times its square.
    """
    rows = []
    for seed in range(runs):
        start, g = time.process_time(), solver(prediction.problem, samples, seed)
        spent = time.process_time() - start
        remainder = g - g.mean() - fed(Ideal(prediction), prediction.problem, samples, seed)
        rows.append([spent, efficiency_bound(prediction) + samples * remainder @ remainder])
    return np.array(rows).T


def against_pot(name: str, problem: sdot.Problem) -> list[object]:
    """Our error falls as 1/n, which gives the samples that match POT's. We are then timed on that many."""
    prediction = Prediction(problem.with_algorithm(estimator="known"))
    their_seconds, their_errors = trials(rivals.pot, prediction, SAMPLES, POT_RUNS)
    our_errors = trials(ours, prediction, SAMPLES, OUR_RUNS)[1]
    samples = int(SAMPLES * our_errors.mean() / their_errors.mean())
    our_seconds = np.array([seconds(partial(ours, problem, samples, seed)) for seed in range(POT_RUNS)])
    timings = map(spread, (their_seconds, our_seconds, their_seconds / our_seconds))
    return [name, mean(their_errors), mean(our_errors), f"{samples:,}", *timings]


def noisy_arrivals(problem: sdot.Problem, count: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    contexts = problem.contexts.sample(rng, count)
    return contexts, problem.costs(contexts) + problem.noise.sample(rng, count)[:, None]


def one_by_one(policy: Any, contexts: np.ndarray, costs: np.ndarray) -> None:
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


def single_calls(problem: sdot.Problem, count: int) -> np.ndarray:
    """Seconds for SemiMyopic, SelfTuning, and SelfTuning with capacities. They take turns, to meet the same machine."""
    contexts, costs = noisy_arrivals(problem, count)
    d = problem.contexts.dimension
    policies = [
        sdot.SemiMyopic(problem.targets, d, rng=0),
        sdot.SelfTuning(problem.targets, d, rng=0),
        sdot.SelfTuning.for_capacities(places(problem.targets, count), d, rng=0),
    ]
    turns = np.array_split(np.arange(count), count // ARRIVALS_PER_TURN)
    return np.sum([[seconds(partial(one_by_one, p, contexts[i], costs[i])) for p in policies] for i in turns], axis=0)


def against_semi_myopic(name: str, problem: sdot.Problem, count: int) -> list[object]:
    theirs, plain, exact = np.transpose([single_calls(problem, count) / count for _ in range(ROUNDS)])
    batched = seconds(partial(in_batches, problem, *noisy_arrivals(problem, count))) / count
    return [name, f"{count:,}", *map(spread, (1e6 * theirs, plain / theirs, exact / theirs, batched / theirs))]


def longest_pause(size: int, d: int) -> list[object]:
    problem = on_sphere(size, d)
    pauses = in_batches(problem, *noisy_arrivals(problem, 10**5), batch=64)
    return [f"K = {size}, d = {d}", f"{max(pauses):.3f}", f"{sum(pauses):.2f}"]


if __name__ == "__main__":
    problems = {"cube": load_problem("cube"), "K = 5, d = 10": on_sphere(5, 10)}
    table(
        [
            f"Known costs, n = {SAMPLES:,}",
            "POT's n·E‖δ‖²",
            "Ours",
            "Samples to match",
            "POT's seconds",
            "Ours",
            "Times faster",
        ],
        *(against_pot(name, problem) for name, problem in problems.items()),
    )
    table(
        ["Problem", "Arrivals", "SemiMyopic, µs", "SelfTuning over it", "With capacities", "In batches"],
        *(against_semi_myopic(name, problem, count) for name, problem in problems.items() for count in ARRIVALS),
    )
    table(["100,000 arrivals", "Longest pause, s", "All choices, s"], longest_pause(5, 10), longest_pause(50, 50))
