"""The probability of a large error, far below what plain runs would see: a weighted ensemble on the engine.

Runs advance together. At each checkpoint those with a rare, large error are cloned and those with a common one
are thinned, and weights keep the estimate unbiased (Huber and Kim's method). Clones go on with fresh draws.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdot import Problem
from sdot.arguments import Array
from verification.core.engine.agreement import compare_with_sdot
from verification.core.engine.compute import Arrays
from verification.core.engine.draws import CHUNK, chunks, seed_sequence
from verification.core.engine.kernel import kernel
from verification.core.engine.state import State, block_size, new_state
from verification.core.suite.entries import Run

ERROR_BINS = 12  # the squared error is cut into equal bins, which get equally many runs


def _memory(state: State, lanes: int) -> list[NDArray[Any]]:
    """Views of all that a run's future depends on, with the lane first."""
    return [state.g.T, state.b.transpose(2, 0, 1), state.fits.view(np.uint8).reshape(lanes, -1)]


def resample(heights: Array, weights: Array, rng: np.random.Generator) -> tuple[NDArray[np.intp], Array]:
    """How many copies each run gets, and the weight of each copy. On average their product is its old weight.

    A height is a scaled squared error, and those above 1 share a bin. Drawing in their order leaves least to chance.
    """
    size, bins, order = len(weights), (ERROR_BINS * heights.clip(max=1)).astype(np.intp), heights.argsort(kind="stable")
    expected = weights / np.bincount(bins, weights)[bins]
    expected *= size / expected.sum()
    ends = np.floor(expected[order].cumsum() + rng.random()).astype(np.intp).clip(max=size)
    ends[-1] = size  # whatever the rounding
    return np.diff(ends, prepend=0)[order.argsort()], weights / expected


@dataclass(frozen=True, eq=False)
class Tail:
    """The event that ‖δ‖, or with `of_coefficients` max‖Δ‖, is beyond the radius."""

    problem: Problem
    g_star: Array
    radius: float
    of_coefficients: bool = False
    pull: Array | None = None  #: the equilibrium δ for each unit of Δ, shape (K, K, m)
    reach: float = 1.0  #: the bins of max‖Δ‖ extend to this multiple of the radius

    def heights(self, state: State, progress: float) -> tuple[Array, Array]:
        """Each lane's squared error over the squared radius, and the height by which it is split.

        Early in a run, the part of δ that Δ holds in place will last and the rest will fade, so it counts for more.
        """
        beta = self.problem.coefficients
        delta, error = state.g - self.g_star[:, None], state.b[:, : beta.shape[1]] - beta[..., None]
        if self.of_coefficients:
            height = (error**2).sum(1).max(0) / self.radius**2
            return height, height / self.reach**2
        outlook = delta
        if self.pull is not None:
            outlook = progress * delta + (1 - progress) * np.tensordot(self.pull, error)
        return (delta**2).sum(0) / self.radius**2, (outlook**2).sum(0) / self.radius**2


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A task that gives one unbiased estimate of the tail's probability at each n."""

    tail: Tail
    n: NDArray[np.int64]
    blocks: int  # the number of the engine's blocks of replicates
    seed: int
    study: str

    def identity(self) -> None:
        """It is too quick to be worth keeping."""

    def __call__(self) -> Arrays:
        problem = self.tail.problem
        lanes, advance = block_size(problem), kernel(problem)
        states = [new_state(problem, self.tail.g_star) for _ in range(self.blocks)]
        memories = [_memory(state, lanes) for state in states]
        streams = [chunks(problem, self.seed, f"{self.study} {i}", range(lanes)) for i in range(self.blocks)]
        rng = np.random.default_rng(seed_sequence(self.seed, self.study))
        weights, taken, chances = np.full(self.blocks * lanes, 1 / (self.blocks * lanes)), 0, []
        for checkpoint in self.n.tolist():
            while taken < checkpoint:
                first = taken % CHUNK
                if first == 0:
                    draws = [next(stream) for stream in streams]
                last = min(CHUNK, first + checkpoint - taken)
                for state, chunk in zip(states, draws, strict=True):
                    advance(state, *chunk, first, last)
                taken += last - first
            each_block = [np.array(self.tail.heights(state, taken / self.n[-1]))[:, :lanes] for state in states]
            heights, outlooks = np.hstack(each_block)
            chances.append(weights[heights > 1].sum())
            copies, weights = resample(outlooks, weights, rng)
            parents, vacant = np.repeat(np.arange(len(copies)), (copies - 1).clip(0)), np.flatnonzero(copies == 0)
            weights[vacant] = weights[parents]
            for parent, place in zip(parents.tolist(), vacant.tolist(), strict=True):
                for source, target in zip(memories[parent // lanes], memories[place // lanes], strict=True):
                    target[place % lanes] = source[parent % lanes]
        return {"chances": np.array(chances)}


def probabilities(run: Run, tail: Tail, n: NDArray[np.int64], ensembles: int, blocks: int) -> Array:
    """Independent estimates of the tail's probability, shape (ensembles, len(n))."""
    study = f"tail {tail.of_coefficients} {tail.problem.algorithm.estimator}"
    simulated = replace(tail, problem=run.as_run(tail.problem))
    problem, state = simulated.problem, new_state(simulated.problem, tail.g_star)
    first_draws = chunks(problem, run.seed, f"{study} 0 0", range(block_size(problem)))
    compare_with_sdot(problem, state, kernel(problem), first_draws, int(n[-1]))
    tasks = [Ensemble(simulated, n, blocks, run.seed, f"{study} {i}") for i in range(ensembles)]
    return np.array([result["chances"] for result in run.compute.run(tasks)])
