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
    """One run of the algorithm. Row i of each array belongs to decision n = i + 1.

    Parameters
    ----------
    contexts : ndarray of shape (N, d)
    plug_in, choices : ndarray of shape (N,)
        The choices π̂ⁿ before any forced exploration, and the choices πⁿ that were made.
    observations : ndarray of shape (N,)
        The noisy costs Wⁿ.
    g : ndarray of shape (N, K)
        The dual weights after each decision.
    policy : KnownCosts or SemiMyopic
        The policy at the end of the run.
    """

    contexts: Array
    plug_in: NDArray[np.int64]
    choices: NDArray[np.int64]
    observations: Array
    g: Array
    policy: KnownCosts | SemiMyopic


def new_policy(problem: Problem, rng: Generator | int | None = None) -> KnownCosts | SemiMyopic:
    algorithm = problem.algorithm
    if algorithm.estimator == "known":
        return KnownCosts(problem.targets, problem.costs, algorithm.alpha)
    return SemiMyopic(problem.targets, problem.contexts.dimension, algorithm, problem.model, rng)


def simulate(problem: Problem, steps: int, rng: Generator | int | None = None) -> Path:
    """Draw all the contexts, then all the noise, and run the problem's algorithm on them.

    Parameters
    ----------
    problem : Problem
    steps : int
        The number N of arrivals.
    rng : numpy.random.Generator or int, optional

    Returns
    -------
    Path

    Examples
    --------
    >>> import sdot
    >>> problem = sdot.Problem([0.7, 0.3], sdot.Sphere(2), sdot.Linear([[1, 0], [0, 1]]))
    >>> path = sdot.simulate(problem, steps=2000, rng=0)
    >>> round(float((path.plug_in == 0).mean()), 1)
    0.7
    """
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
