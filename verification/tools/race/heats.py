"""Deal a race into heats that can run side by side, and gather what they measured."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

import sdot
from sdot.arguments import Array
from verification.core.engine import Compute
from verification.core.engine.compute import Arrays
from verification.core.engine.draws import CHUNK, chunks
from verification.core.engine.state import block_size
from verification.tools.race.driver import Factory
from verification.tools.race.measures import CHOSEN, Outcome, add_up, find_excess, outcome
from verification.tools.race.naming import Named, loaded
from verification.tools.race.players import Compiled, Interpreted, true_costs
from verification.tools.race.workers import Workers

#: Settings of Algorithm 1, which know the costs if the problem's own do; or a factory of any policy.
Contestant = sdot.Algorithm | Factory
Name = TypeVar("Name", bound=Hashable)
MOST_COEFFICIENTS = 2000  #: among a heat's contestants, which share the work of drawing but each hold a state


def _tie(problem: sdot.Problem, g_star: Array) -> float:
    """The excess that rounding, and the tolerance of a table's linear program, can leave in a tie."""
    sample = problem.contexts.sample(np.random.default_rng(0), 256)
    costs = np.array([problem.costs(x) for x in sample], float)
    return float(1e-8 * np.ptp(costs - g_star, axis=1).mean() + 1e-13 * np.abs(costs).mean())


@dataclass(frozen=True, eq=False)
class Heat:
    """Some contestants on some replicates."""

    problem: sdot.Problem
    g_star: Array
    tie: float
    contestants: list[Contestant]
    n: NDArray[np.int64]
    seed: int
    study: str
    replicates: range

    def identity(self) -> None:
        """A heat is not stored."""

    def _player(self, contestant: Contestant) -> Compiled | Interpreted:
        if isinstance(contestant, sdot.Algorithm):
            return Compiled(self.problem, contestant, self.g_star, len(self.replicates))
        return Interpreted(self.problem, contestant, self.seed, self.study, self.replicates[0])

    def __call__(self) -> Arrays:
        """Each array starts with the axes (contestant, replicate, checkpoint)."""
        players, truth = [self._player(contestant) for contestant in self.contestants], true_costs(self.problem)
        lanes, size, targets = len(self.replicates), len(self.g_star), self.problem.targets.copy()
        source, taken = chunks(self.problem, self.seed, self.study, self.replicates), 0
        excess, random = np.empty((CHUNK, lanes, size)), np.empty((CHUNK, lanes))
        running, shape = np.zeros((len(players), CHOSEN + size, lanes)), (len(players), lanes, len(self.n))
        totals, dual_error, mistakes = np.empty((*shape, CHOSEN + size)), np.empty(shape), np.empty(shape)
        for i, checkpoint in enumerate(self.n.tolist()):
            while taken < checkpoint:
                first = taken % CHUNK
                if first == 0:
                    chunk = next(source)
                    costs = truth(chunk[0].transpose(0, 2, 1).reshape(CHUNK * lanes, -1)).reshape(excess.shape)
                    find_excess(costs, self.g_star, targets, excess, random)
                steps = slice(first, min(CHUNK, first + checkpoint - taken))
                for player, sums in zip(players, running, strict=True):
                    choices = player.play(chunk, costs, steps.start, steps.stop)
                    add_up(costs[steps], excess[steps], random[steps], self.tie, choices, sums)
                taken += steps.stop - first
            totals[:, :, i] = running.transpose(0, 2, 1)
            for j, player in enumerate(players):
                delta = player.weights() - self.g_star[:, None]
                dual_error[j, :, i], mistakes[j, :, i] = ((delta - delta.mean(0)) ** 2).sum(0), player.mistakes()
        return {"totals": totals, "dual_error": dual_error, "mistakes": mistakes}


def race(
    problem: sdot.Problem,
    g_star: ArrayLike,
    contestants: Mapping[Name, Contestant],
    n: ArrayLike,
    replicates: int,
    seed: int = 0,
    study: str = "race",
    compute: Compute | None = None,
) -> dict[Name, Outcome]:
    """Score every contestant after each n arrivals. Replicate i's arrivals depend on `seed`, `study` and i alone."""
    n, g_star, indices = np.asarray(n, np.int64), np.array(g_star, np.float64), range(replicates)
    compiled = [name for name, contestant in contestants.items() if isinstance(contestant, sdot.Algorithm)]
    lanes = min(block_size(problem), replicates)
    groups = -(-len(compiled) * len(g_star) * problem.contexts.dimension // MOST_COEFFICIENTS)
    groups = max(groups, 2 if lanes == replicates else 1)  # a single heat would leave a core idle
    plan = [(compiled[j::groups], indices[i : i + lanes]) for j in range(groups) for i in indices[::lanes]]
    plan += [([name], indices[i : i + 1]) for name in contestants if name not in compiled for i in indices]
    plan, tie = [(names, block) for names, block in plan if names], _tie(problem, g_star)
    heats = [
        Heat(problem, g_star, tie, [contestants[name] for name in names], n, seed, study, block)
        for names, block in plan
    ]
    parts: dict[Name, list[Arrays]] = {name: [] for name in contestants}
    for (names, _), arrays in zip(plan, (compute or Compute()).run(heats), strict=True):
        for j, name in enumerate(names):
            parts[name].append({key: values[j] for key, values in arrays.items()})
    return {name: _gathered(n, problem.targets, part) for name, part in parts.items()}


def _gathered(n: NDArray[np.int64], targets: Array, parts: list[Arrays]) -> Outcome:
    return outcome(n, targets, **{key: np.concatenate([part[key] for part in parts]) for key in parts[0]})


def _run_alone(heat: Heat, factory: Factory | Named, item: tuple[NDArray[np.int64], int]) -> Arrays:
    n, replicate = item
    arrays = replace(heat, contestants=[loaded(factory)], n=n, replicates=range(replicate, replicate + 1))()
    return {key: values[0] for key, values in arrays.items()}


class Guest:
    """A user's policy. It meets the arrivals of `race`, but in processes of its own and under a time limit."""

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
        heat = Heat(problem, np.array(g_star), _tie(problem, g_star), [], np.empty(0, np.int64), seed, study, range(0))
        self.targets = problem.targets
        self.workers = Workers(partial(_run_alone, heat, factory), jobs, time_limit, isinstance(factory, Named))

    def close(self) -> None:
        self.workers.close()

    def race(
        self, n: ArrayLike, replicates: int, progress: Callable[[int, int], None] = lambda done, total: None
    ) -> Outcome:
        n = np.asarray(n, np.int64)
        return _gathered(n, self.targets, self.workers.map([(n, i) for i in range(replicates)], progress))
