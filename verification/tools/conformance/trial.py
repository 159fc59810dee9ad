"""One policy under test, and the runs that its checks share."""

from collections.abc import Iterable
from concurrent.futures import BrokenExecutor, Executor
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

import sdot
from sdot.arguments import Array
from verification.core.engine import checkpoints
from verification.core.theory import Prediction
from verification.tools.conformance.play import Game, Played, play
from verification.tools.inputs.problems.problem_file import load_problem
from verification.tools.race import Factory, Hang, Named, Workers

RARE, USUAL, HEAVY = 8, 4.5, 3.6  #: values of a that force almost none, 5% and 37% of the first periods
SHORT, SHORT_RUNS, LONG, REPLICATES = 1200, 6, 10_000, 96
TRAP_STEPS, TRAP_RUNS = 3000, 64


@cache
def prediction() -> Prediction:
    return Prediction(replace(load_problem("cube"), noise=sdot.GaussianNoise(0.3)))


def cube(a: float) -> sdot.Problem:
    return prediction().problem.with_algorithm(exploration=sdot.ExplorationSets(a))


def _with_flag(rng: np.random.Generator, size: int) -> Array:
    u = rng.random((size, 4))
    return np.column_stack([np.ones(size), u[:, :3], u[:, 3] < 0.2])


#: A flag lowers every cost by 3. A rule that learns this of one alternative never tries the others there.
#: It takes three alternatives to show that the printed exploration sets never force the third. By symmetry g* = 0.
TRAP = sdot.Problem(
    targets=np.full(3, 1 / 3),
    contexts=sdot.Sampler(_with_flag, 5),
    costs=sdot.Linear([[5, 1, 0, 0, -3], [5, 0, 1, 0, -3], [5, 0, 0, 1, -3]]),
    algorithm=sdot.Algorithm(alpha=2, exploration=sdot.ExplorationSets(USUAL)),
)


def _workers(factory: Factory | Named, jobs: int | None, time_limit: float | None) -> Workers[Played]:
    return Workers(partial(play, factory), jobs, time_limit, portable=isinstance(factory, Named))


def _play_apart(factory: Factory | Named, time_limit: float | None, game: Game) -> Played:
    """For a caller's executor, which could not stop a task that hangs."""
    with closing(_workers(factory, 1, time_limit)) as workers:
        return workers.map([game])[0]


@dataclass(frozen=True)
class Trial:
    """With a time limit or a named factory it starts workers, and must be closed."""

    factory: Factory | Named
    seed: int = 0
    replicates: int = REPLICATES
    executor: Executor | None = None  #: for the long runs, in place of the workers
    jobs: int | None = 1
    time_limit: float | None = None
    trap_runs: int = TRAP_RUNS

    @cached_property
    def workers(self) -> Workers[Played]:
        return _workers(self.factory, self.jobs, self.time_limit)

    def close(self) -> None:
        self.workers.close()

    def play(self, problem: sdot.Problem, steps: int) -> Played:
        return self.workers.map([Game(problem, steps, self.seed)])[0]

    def _replicates(self, problem: sdot.Problem, steps: int, count: int) -> list[Played]:
        return self.workers.map(Game(problem, steps, self.seed, i) for i in range(count))

    def _long_runs(self, games: Iterable[Game]) -> list[Played]:
        if self.executor is None or self.workers.hang:
            return self.workers.map(games)
        try:
            return list(self.executor.map(partial(_play_apart, self.factory, self.time_limit), games))
        except Hang as error:
            self.workers.hang = str(error)
            raise
        except BrokenExecutor as error:
            raise ChildProcessError(f"the executor broke, which says nothing of the policy: {error}") from error

    def shares(self, a: float) -> Array:
        runs = self._replicates(cube(a), SHORT, SHORT_RUNS)
        return np.array([np.bincount(run.choices, minlength=3) / SHORT for run in runs])

    def probe(self, a: float, favourite: int) -> np.ndarray:
        """The choices when one alternative is so cheap that any other choice must be a forced one."""
        costs = np.zeros((3, 3))
        costs[:, 0] = 1e6, 1e6, 1e9  # if one observation of the last is credited to the favourite, it loses its place
        costs[favourite, 0] = -1e6
        problem = replace(cube(a), contexts=sdot.Box([1, -0.5, -0.5], [2, 0.5, 0.5]), costs=sdot.Linear(costs))
        return self.play(problem, SHORT).choices

    @cached_property
    def neglect(self) -> Array:
        """For each run in the trap: the largest share that an alternative lost of its late, flagged arrivals."""
        shares = []
        for run in self._replicates(TRAP, TRAP_STEPS, self.trap_runs):
            costs, choices = run.costs[TRAP_STEPS // 2 :], run.choices[TRAP_STEPS // 2 :]
            flagged, best = costs[:, 0] < 4, costs.argmin(1)  # a cost is 5 to 6, or 2 to 3 with the flag
            shares.append(max((choices[flagged & (best == k)] != k).mean() for k in range(3)))
        return np.array(shares)

    @cached_property
    def curves(self) -> tuple[Array, Array, Array | None]:
        """n, the mistakes so far, and ‖δ‖² if the policy shows its weights."""
        n, g_star = checkpoints(LONG), prediction().oracle.g_star
        runs = self._long_runs(Game(cube(RARE), LONG, self.seed, i, tuple(n.tolist())) for i in range(self.replicates))
        mistakes = np.array([((run.costs - g_star).argmin(1) != run.choices).cumsum()[n - 1] for run in runs], float)
        g = np.array([run.g for run in runs if run.g is not None])
        errors = ((g - g.mean(2, keepdims=True) - g_star) ** 2).sum(2) if len(g) == len(runs) else None
        return n.astype(float), mistakes, errors
