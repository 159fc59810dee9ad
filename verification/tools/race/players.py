"""The two kinds of player: Algorithm 1 in the engine, and any policy written in Python."""

import contextlib
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

import sdot
from sdot.arguments import Array
from sdot.costs import Costs
from verification.core.engine.draws import seed_sequence
from verification.core.engine.kernel import kernel
from verification.core.engine.runs import stable
from verification.core.engine.state import new_state
from verification.core.problems.recorded import visible_dimension
from verification.tools.race.driver import Driver, Factory, PolicyError, Setting

Chunk = tuple[Array, Array, Array]  #: contexts, noise and exploration coins, as the engine draws them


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
        return self.state.choices[first:last]

    def weights(self) -> Array:
        return self.state.g[:, : self.lanes]

    def mistakes(self) -> Array:
        return self.state.block["mistakes"][0, : self.lanes]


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
        self.driver = Driver(factory, self.setting, problem.noise, batches=True)

    def play(self, chunk: Chunk, costs: Array, first: int, last: int) -> NDArray[np.int32]:
        x, draws = chunk[0][first:last, : self.setting.dimension, 0], chunk[1][first:last, 0, 0]
        return self.driver.play(x, costs[first:last, 0], draws).reshape(-1, 1)

    def weights(self) -> Array:
        with contextlib.suppress(PolicyError):  # a race needs no weights, and its `g` may be something else
            if (g := self.driver.weights()) is not None:
                return g[:, None]
        return np.full((len(self.setting.targets), 1), np.nan)

    def mistakes(self) -> Array:
        return np.full(1, np.nan)
