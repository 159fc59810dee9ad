"""The two kinds of player: Algorithm 1 in the engine, and any policy written in Python."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import sdot
from sdot.arguments import Array
from sdot.costs import Costs
from verification.engine.draws import seed_sequence
from verification.engine.kernel import kernel
from verification.engine.runs import stable
from verification.engine.state import new_state
from verification.problems.recorded import visible_dimension

LAG = 20  #: a batch holds a twentieth of the arrivals so far, so feedback is at most that late
Chunk = tuple[Array, Array, Array]  #: contexts, noise and exploration coins, as the engine draws them


@dataclass(frozen=True)
class Setting:
    """All that a factory is told."""

    targets: tuple[float, ...]
    dimension: int
    alpha: float  #: the step size is alpha / (n + 1)
    exploration: float  #: the a of the exploration sets
    seed: int  #: for any randomness of the policy's own
    model: type[Costs] = sdot.Linear  #: the class of the costs. Its `kind` is the name in a problem file
    costs: Callable[[Array], Any] | None = None  #: the true costs, if the problem says that they are known


Factory = Callable[[Setting], Any]


def true_costs(problem: sdot.Problem) -> Costs:
    """For a plain function the engine draws its values in place of the contexts."""
    return problem.costs if isinstance(problem.costs, Costs) else sdot.Linear(np.eye(len(problem.targets)))


class Compiled:
    """Algorithm 1 on a block of replicates."""

    def __init__(self, problem: sdot.Problem, algorithm: sdot.Algorithm, g_star: Array, lanes: int) -> None:
        problem = stable(replace(problem, algorithm=algorithm))
        self.state, self.advance, self.lanes = new_state(problem, g_star), kernel(problem), lanes

    def play(self, chunk: Chunk, costs: Array, first: int, last: int) -> NDArray[np.int32]:
        """The choices at the steps first..last−1 of the chunk, shape (steps, lanes)."""
        self.advance(self.state, *chunk, first, last)
        return self.state["choices"][0, first:last]

    def weights(self) -> Array:
        return self.state["g"][0, :, : self.lanes]

    def mistakes(self) -> Array:
        return self.state["mistakes"][0, : self.lanes]


class Interpreted:
    """One replicate of a policy. It takes batches if it has `select_many` and `observe_many`."""

    def __init__(self, problem: sdot.Problem, factory: Factory, seed: int, study: str, replicate: int) -> None:
        algorithm, truth = problem.algorithm, true_costs(problem)
        self.setting = Setting(
            targets=tuple(problem.targets.tolist()),
            dimension=visible_dimension(problem) if truth is problem.costs else truth.dimension,
            alpha=algorithm.alpha,
            exploration=(algorithm.exploration or sdot.ExplorationSets()).a,
            seed=int(seed_sequence(seed, study, replicate, 2).generate_state(1)[0] // 2),
            model=problem.model,
            costs=truth if algorithm.estimator == "known" else None,
        )
        self.policy, self.noise, self.n = factory(self.setting), problem.noise, 0

    def play(self, chunk: Chunk, costs: Array, first: int, last: int) -> NDArray[np.int32]:
        x, draws = chunk[0][:, : self.setting.dimension, 0], chunk[1][:, 0, 0]
        in_batches = hasattr(self.policy, "select_many") and hasattr(self.policy, "observe_many")
        choices, t = np.empty((last, 1), np.int32), first
        while t < last:
            if in_batches:
                rows = np.arange(t, min(last, t + 1 + self.n // LAG))
                choices[rows, 0] = k = self.policy.select_many(x[rows])
                self.policy.observe_many(x[rows], k, self._observed(costs[rows, 0, k], draws[rows]))
            else:
                choices[t] = k = self.policy.select(x[t].copy())
                self.policy.observe(x[t].copy(), k, float(self.noise.observe(costs[t, 0, k], draws[t])))
            taken = len(rows) if in_batches else 1
            t, self.n = t + taken, self.n + taken
        return choices[first:]

    def _observed(self, costs: Array, draws: Array) -> Array:
        if self.noise.kind == "poisson":
            return stats.poisson.ppf(draws, costs).clip(0)
        return (draws < costs).astype(float) if self.noise.kind == "bernoulli" else costs + draws

    def weights(self) -> Array:
        return np.array(getattr(self.policy, "g", np.full(len(self.setting.targets), np.nan)), float)[:, None]

    def mistakes(self) -> Array:
        return np.full(1, np.nan)
