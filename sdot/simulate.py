"""One run of the algorithm on a problem."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sdot.arguments import Array, integer
from sdot.policy import KnownCosts, SemiMyopic
from sdot.problem import Problem


@dataclass(frozen=True, eq=False)
class Path:
    """Row i belongs to decision n = i + 1."""

    contexts: Array  #: Xⁿ, shape (N, d)
    plug_in: NDArray[np.int64]  #: π̂ⁿ
    choices: NDArray[np.int64]  #: πⁿ
    observations: Array  #: Wⁿ
    g: Array  #: gⁿ, shape (N, K)
    policy: KnownCosts | SemiMyopic  #: as the run left it


def new_policy(problem: Problem, rng: Generator | int | None = None) -> KnownCosts | SemiMyopic:
    algorithm = problem.algorithm
    if algorithm.estimator == "known":
        return KnownCosts(problem.targets, problem.costs, algorithm.alpha)
    return SemiMyopic(problem.targets, problem.contexts.dimension, algorithm, problem.model, rng)


def simulate(problem: Problem, steps: int, rng: Generator | int | None = None) -> Path:
    """Draw all the contexts, then all the noise, and run the problem's algorithm on them."""
    steps, rng = integer("steps", steps, 1), np.random.default_rng(rng)
    contexts, draws = problem.contexts.sample(rng, steps), problem.noise.sample(rng, steps)
    policy = new_policy(problem, rng)
    plug_in, choices = np.empty((2, steps), dtype=np.int64)
    observations, g = np.empty(steps), np.empty((steps, len(problem.targets)))
    for i, (x, draw) in enumerate(zip(contexts, draws, strict=True)):
        k = policy.select(x)
        w = problem.noise.observe(np.asarray(problem.costs(x))[k], draw)
        policy.observe(x, k, w)
        plug_in[i], choices[i], observations[i], g[i] = policy.plug_in, k, w, policy.g
    return Path(contexts, plug_in, choices, observations, g, policy)
