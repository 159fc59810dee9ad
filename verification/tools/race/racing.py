"""Split a comparison of policies into simulations that can run in parallel."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

import sdot
from sdot.arguments import Array
from verification.core.engine import Compute, Runs
from verification.core.engine.compute import Arrays
from verification.core.engine.runs import Simulation
from verification.core.engine.scoring import tie_width
from verification.core.engine.state import block_size
from verification.core.stats import Interval, mean
from verification.tools.race.calls import Factory
from verification.tools.race.naming import Named, loaded
from verification.tools.race.python_policy import PythonPolicy
from verification.tools.race.workers import Workers

MEASURES = ("wrong", "regret", "share_miss")
#: Settings of Algorithm 1, which know the costs if the problem's own do; or a factory of any policy.
Contestant = sdot.Algorithm | Factory
Name = TypeVar("Name", bound=Hashable)
Capacities = Sequence[int] | None
MAX_COEFFICIENTS = 2000  # one simulation's policies share their draws, and hold at most this many in all


def final_mean(runs: Runs, measure: str) -> Interval:
    """The mean over the replicates, at the last n."""
    return mean(getattr(runs, measure)[:, -1])


def _plan(
    problem: sdot.Problem, contestants: Mapping[Name, Contestant], replicates: int
) -> list[tuple[list[Name], list[range]]]:
    """Groups of contestants that share their draws, each with its blocks of replicates."""
    compiled = {name: each for name, each in contestants.items() if isinstance(each, sdot.Algorithm)}
    kinds = {algorithm.estimator: algorithm for algorithm in compiled.values()}.values()
    lanes = min([replicates, *(block_size(replace(problem, algorithm=algorithm)) for algorithm in kinds)])
    groups = -(-len(compiled) * len(problem.targets) * problem.contexts.dimension // MAX_COEFFICIENTS)
    groups = max(groups, 2 if lanes == replicates else 1)  # a single simulation would leave a core idle
    sizes = [(list(compiled)[j::groups], lanes) for j in range(groups)]
    sizes.append(([name for name in contestants if name not in compiled], 1))
    indices = range(replicates)
    return [(names, [indices[i : i + size] for i in indices[::size]]) for names, size in sizes if names]


def race(
    problem: sdot.Problem,
    g_star: ArrayLike,
    contestants: Mapping[Name, Contestant],
    n: ArrayLike,
    replicates: int,
    seed: int = 0,
    study: str = "race",
    compute: Compute | None = None,
    capacities: Capacities = None,
) -> dict[Name, Runs]:
    """Score every contestant after each n arrivals. Replicate i's arrivals depend on `seed`, `study` and i alone.

    Factories are told the `capacities`. Whether a policy keeps them shows in its counts.
    """
    n, g_star = np.asarray(n, np.int64), np.array(g_star, np.float64)
    tie = tie_width(problem, g_star)
    policies = {
        name: each if isinstance(each, sdot.Algorithm) else PythonPolicy(each, capacities)
        for name, each in contestants.items()
    }
    plan = _plan(problem, contestants, replicates)
    simulations = [
        Simulation(problem, g_star, tie, [policies[name] for name in names], n, seed, study, block)
        for names, blocks in plan
        for block in blocks
    ]
    results = iter((compute or Compute()).run(simulations))
    found: dict[Name, Runs] = {}
    for names, blocks in plan:
        parts = [next(results) for _ in blocks]
        found |= {name: Runs.gather(n, problem.targets, parts, j) for j, name in enumerate(names)}
    return {name: found[name] for name in contestants}


def _run_alone(
    simulation: Callable[..., Simulation], factory: Factory | Named, item: tuple[NDArray[np.int64], int, Capacities]
) -> Arrays:
    n, i, capacities = item
    return simulation(policies=[PythonPolicy(loaded(factory), capacities)], n=n, replicates=range(i, i + 1))()


class IsolatedPolicy:
    """A policy run on the arrivals of `race`, in its own processes and under a time limit. It must be closed."""

    def __init__(
        self,
        problem: sdot.Problem,
        g_star: Array,
        factory: Factory | Named,
        seed: int,
        study: str,
        jobs: int | None,
        time_limit: float | None,
    ) -> None:
        simulation = partial(Simulation, problem, np.array(g_star), tie_width(problem, g_star), seed=seed, study=study)
        self.targets = problem.targets
        self.workers = Workers(partial(_run_alone, simulation, factory), jobs, time_limit, isinstance(factory, Named))

    def close(self) -> None:
        self.workers.close()

    def race(
        self,
        n: ArrayLike,
        replicates: int,
        progress: Callable[[int, int], None] = lambda done, total: None,
        capacities: Capacities = None,
    ) -> Runs:
        n = np.asarray(n, np.int64)
        return Runs.gather(n, self.targets, self.workers.map([(n, i, capacities) for i in range(replicates)], progress))
