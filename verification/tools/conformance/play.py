"""One run of a policy, with every choice kept."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sdot import Problem
from sdot.arguments import Array
from verification.core.engine.draws import seed_sequence
from verification.tools.race import Factory, Named, Setting
from verification.tools.race.calls import CheckedPolicy
from verification.tools.race.naming import loaded


@dataclass(frozen=True, eq=False)
class Game:
    problem: Problem
    steps: int
    seed: int
    index: int = 0  #: of the replicate
    watch: tuple[int, ...] = ()  #: the steps after which the weights are read. The last of them is `steps`


@dataclass(frozen=True, eq=False)
class Played:
    costs: Array  #: the true ones, shape (steps, K)
    choices: NDArray[np.int32]
    g: Array | None  #: after each of the watched steps, if the policy has such an attribute


def play(factory: Factory | Named, game: Game) -> Played:
    problem, rng = game.problem, np.random.default_rng(seed_sequence(game.seed, "conform", game.index))
    contexts, draws = problem.contexts.sample(rng, game.steps), problem.noise.sample(rng, game.steps)
    assert problem.algorithm.exploration is not None
    setting = Setting(
        targets=tuple(problem.targets.tolist()),
        dimension=problem.contexts.dimension,
        alpha=problem.algorithm.alpha,
        exploration=problem.algorithm.exploration.a,
        seed=int(rng.integers(2**31)),
    )
    costs, driver = np.asarray(problem.costs(contexts)), CheckedPolicy(loaded(factory), setting, problem.noise, batches=False)
    choices, weights = [], []
    for stop in game.watch or [game.steps]:
        steps = slice(driver.n, stop)
        choices.append(driver.choose(contexts[steps], costs[steps], draws[steps]))
        weights.append(driver.weights() if game.watch else None)
    return Played(costs, np.concatenate(choices), None if any(g is None for g in weights) else np.array(weights))
