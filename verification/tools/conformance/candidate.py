"""One policy under test, and the runs that its checks share."""

from concurrent.futures import BrokenExecutor, Executor
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

import sdot
from sdot.arguments import Array
from verification.core.engine import Runs, arrivals, checkpoints
from verification.core.engine.compute import Arrays
from verification.core.engine.runs import Simulation
from verification.core.engine.scoring import tie_width
from verification.core.theory import Prediction
from verification.tools.inputs.problems.problem_file import load_problem
from verification.tools.race import Factory, Hang, Named, Workers
from verification.tools.race.naming import loaded
from verification.tools.race.python_policy import PythonPolicy

STUDY = "conform"
# These values of a force almost none, 5% and 37% of the first periods.
RARE_EXPLORATION, USUAL_EXPLORATION, HEAVY_EXPLORATION = 8, 4.5, 3.6
SHORT_STEPS, SHORT_RUNS, LONG_STEPS, REPLICATES = 1200, 6, 10_000, 96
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
    algorithm=sdot.Algorithm(alpha=2, exploration=sdot.ExplorationSets(USUAL_EXPLORATION)),
)


def _run(factory: Factory | Named, simulation: Simulation) -> Arrays:
    """One arrival at a time. Only a run with several checkpoints is there to follow the weights."""
    choices: list[NDArray[np.int32]] = []
    policy = PythonPolicy(loaded(factory), batches=False, checks_g=len(simulation.n) > 1, log=choices)
    return replace(simulation, policies=[policy])() | {"choices": np.concatenate(choices)[None, None]}


def _workers(factory: Factory | Named, jobs: int | None, time_limit: float | None) -> Workers[Arrays]:
    return Workers(partial(_run, factory), jobs, time_limit, portable=isinstance(factory, Named))


def _run_apart(factory: Factory | Named, time_limit: float | None, simulation: Simulation) -> Arrays:
    """For a caller's executor, which could not stop a task that hangs."""
    with closing(_workers(factory, 1, time_limit)) as workers:
        return workers.map([simulation])[0]


@dataclass(frozen=True)
class Candidate:
    """A policy under test. With a time limit or a named factory it starts workers, and must be closed."""

    factory: Factory | Named
    seed: int = 0
    replicates: int = REPLICATES
    executor: Executor | None = None  # it takes the long runs, in place of the workers
    jobs: int | None = 1
    time_limit: float | None = None
    trap_runs: int = TRAP_RUNS

    @cached_property
    def workers(self) -> Workers[Arrays]:
        return _workers(self.factory, self.jobs, self.time_limit)

    def close(self) -> None:
        self.workers.close()

    def run(self, problem: sdot.Problem, n: ArrayLike, count: int = 1, g_star: Array | None = None) -> Runs:
        """`count` replicates. Without `g_star` their choices are scored as if it were 0."""
        n = np.array(n, np.int64)
        g_star = np.zeros(len(problem.targets)) if g_star is None else g_star
        whole = Simulation(problem, g_star, tie_width(problem, g_star), [], n, self.seed, STUDY, range(count))
        each = [replace(whole, replicates=range(i, i + 1)) for i in range(count)]
        is_shared_out = self.executor and n[-1] >= LONG_STEPS and not self.workers.hang
        return Runs.gather(n, problem.targets, self._on_executor(each) if is_shared_out else self.workers.map(each))

    def _on_executor(self, simulations: list[Simulation]) -> list[Arrays]:
        assert self.executor is not None
        try:
            return list(self.executor.map(partial(_run_apart, self.factory, self.time_limit), simulations))
        except Hang as error:
            self.workers.hang = str(error)
            raise
        except BrokenExecutor as error:
            raise ChildProcessError(f"the executor broke, which says nothing of the policy: {error}") from error

    def choices(self, problem: sdot.Problem, steps: int) -> NDArray[np.int32]:
        return self.run(problem, [steps]).choices[0]

    def shares(self, a: float) -> Array:
        return self.run(cube(a), [SHORT_STEPS], SHORT_RUNS).shares[:, -1]

    def probe(self, a: float, favourite: int) -> NDArray[np.int32]:
        """The choices when one alternative is so cheap that any other choice must be a forced one."""
        costs = np.zeros((3, 3))
        costs[:, 0] = 1e6, 1e6, 1e9  # if one observation of the last is credited to the favourite, it loses its place
        costs[favourite, 0] = -1e6
        problem = replace(cube(a), contexts=sdot.Box([1, -0.5, -0.5], [2, 0.5, 0.5]), costs=sdot.Linear(costs))
        return self.choices(problem, SHORT_STEPS)

    @cached_property
    def neglect(self) -> Array:
        """For each run in the trap: the largest share that an alternative lost of its late, flagged arrivals."""
        shares = []
        late = slice(TRAP_STEPS // 2, None)
        for i, choices in enumerate(self.run(TRAP, [TRAP_STEPS], self.trap_runs).choices):
            x, costs = arrivals(TRAP, TRAP_STEPS, self.seed, STUDY, i)
            flagged = x[late, -1] == 1
            due = costs[late].argmin(1)
            shares.append(max((choices[late][flagged & (due == k)] != k).mean() for k in range(3)))
        return np.array(shares)

    @cached_property
    def long_runs(self) -> Runs:
        return self.run(cube(RARE_EXPLORATION), checkpoints(LONG_STEPS), self.replicates, prediction().oracle.g_star)
