"""A policy written in Python, in the engine's loop."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import sdot
from sdot.arguments import Array
from verification.core.engine.draws import seed_sequence, true_costs
from verification.core.engine.kernel import Advance
from verification.core.engine.runs import Simulation
from verification.core.engine.scoring import score_choices
from verification.core.engine.state import State, new_state
from verification.core.problems.recorded import visible_dimension
from verification.tools.race.calls import CheckedPolicy, Factory, PolicyError, Setting


@dataclass(frozen=True, eq=False)
class PythonPolicy:
    """A Python policy's factory and options, for a simulation of one replicate."""

    factory: Factory
    capacities: Sequence[int] | None = None
    batches: bool = True  #: whether to call `select_many` and `observe_many`, if it has them
    checks_g: bool = False  #: whether an attribute `g` must hold dual weights. Otherwise it may be anything
    log: list[NDArray[np.int32]] | None = None  # its choices are appended here, a stretch at a time

    def _setting(self, simulation: Simulation) -> Setting:
        problem = simulation.problem
        truth = true_costs(problem)
        stream = seed_sequence(simulation.seed, simulation.study, simulation.replicates[0], 2)
        return Setting(
            targets=tuple(problem.targets.tolist()),
            dimension=visible_dimension(problem) if truth is problem.costs else truth.dimension,
            alpha=problem.algorithm.alpha,
            exploration=(problem.algorithm.exploration or sdot.ExplorationSets()).a,
            seed=int(stream.generate_state(1)[0] // 2),
            model=problem.model,
            costs=truth if problem.algorithm.estimator == "known" else None,
            horizon=int(simulation.n[-1]),
            capacities=None if self.capacities is None else tuple(map(int, self.capacities)),
        )

    def _weights(self, policy: CheckedPolicy) -> Array | float:
        try:
            g = policy.weights()
        except PolicyError:
            if self.checks_g:
                raise
            return np.nan
        return np.nan if g is None else g

    def start(self, simulation: Simulation) -> tuple[State, Advance]:
        setting = self._setting(simulation)
        truth = true_costs(simulation.problem)
        policy = CheckedPolicy(self.factory, setting, simulation.problem.noise, self.batches)

        def advance(state: State, x: Array, draws: Array, coins: Array, first: int, last: int) -> None:
            rows = x[first:last, :, 0]
            costs = np.ascontiguousarray(truth(rows))
            choices = policy.choose(rows[:, : setting.dimension], costs, draws[first:last, 0, 0])
            score_choices(state.block, state.alternatives, costs, choices)
            state.g[:, 0] = self._weights(policy)
            if self.log is not None:
                self.log.append(choices)

        state = new_state(simulation.problem.with_algorithm(estimator="known"), simulation.g_star, simulation.tie)
        state.block["mistakes"] = state.b[:] = np.nan
        return state, advance
