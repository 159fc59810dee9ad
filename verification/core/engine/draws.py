"""The contexts, the noise and the exploration coins of a block of replicates, a chunk at a time."""

import hashlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import count

import numpy as np
from numpy.random import Generator

from sdot import Box, GaussianNoise, Linear, Problem, RandomExploration, Sphere, Table
from sdot.arguments import Array
from sdot.costs import Costs
from verification.core.engine import streams
from verification.core.engine.compiled import CHUNK, aligned_zeros


def seed_sequence(seed: int, study: str, *index: int) -> np.random.SeedSequence:
    """A stream that depends on the seed, the study's name and the index alone."""
    name = int.from_bytes(hashlib.sha256(study.encode()).digest()[:8])
    return np.random.SeedSequence(seed, spawn_key=(name, *index))


def _table_filler(table: Table, rngs: list[Generator]) -> Callable[[Array], None]:
    """A function that fills a chunk with the rows that `table.sample` would."""
    points = np.empty((len(rngs), CHUNK + 8))  # rows a power of two apart would collide in the cache
    size = 2 ** max(10, len(table.rows).bit_length())  # a power of two, so that the guide's points are exact
    guide = table.cumulative.searchsorted(np.arange(size) / size * table.cumulative[-1], side="right")

    def fill(out: Array) -> None:
        for rng, row in zip(rngs, points, strict=True):
            rng.random(out=row[:CHUNK])
        streams.fill_rows(points, table.cumulative, guide, table.rows, out)

    return fill


def chunks(
    problem: Problem, seed: int, study: str, replicates: range, with_coins: bool = False
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield x (CHUNK, d, lanes), and noise and coins (CHUNK, 1, lanes). The arrays are reused.

    The common laws are drawn by compiled code, and any other by its own `sample`. Contexts that change
    with time offer `sample_from(start, rng, size)`. Coins are drawn if the problem's algorithm needs them, or
    `with_coins`. They have a stream of their own, so that they change no arrival.
    """
    contexts, noise, lanes = problem.contexts, problem.noise, len(replicates)
    fast = streams.seeded([seed_sequence(seed, study, index, 0) for index in replicates])
    rngs = cache(lambda: [np.random.default_rng(seed_sequence(seed, study, index, 1)) for index in replicates])
    coin_streams = cache(lambda: streams.seeded([seed_sequence(seed, study, index, 3) for index in replicates]))
    x, draws, coins = (aligned_zeros((CHUNK, width, lanes)) for width in (contexts.dimension, 1, 1))
    fill_table = _table_filler(contexts, rngs()) if type(contexts) is Table else None

    def fill_each(sample: Callable[[Generator, int], Array], out: Array) -> None:
        for lane, rng in enumerate(rngs()):
            out[:, :, lane] = np.reshape(sample(rng, CHUNK), (CHUNK, -1))

    for start in count(0, CHUNK):
        if type(contexts) is Box:  # a subclass may have a law of its own
            streams.fill_uniform(fast, contexts.low.copy(), contexts.high.copy(), x)
        elif type(contexts) is Sphere:
            streams.fill_sphere(fast, x)
        elif fill_table:
            fill_table(x)
        elif hasattr(contexts, "sample_from"):
            fill_each(partial(contexts.sample_from, start), x)
        else:
            fill_each(contexts.sample, x)
        if problem.algorithm.estimator != "known":
            if type(noise) is GaussianNoise:
                streams.fill_normal(fast, noise.sd, draws)
            elif noise.kind in ("bernoulli", "poisson"):
                streams.fill_uniform(fast, np.zeros(1), np.ones(1), draws)
            else:
                fill_each(noise.sample, draws)
            if with_coins or isinstance(problem.algorithm.exploration, RandomExploration):
                streams.fill_uniform(coin_streams(), np.zeros(1), np.ones(1), coins)
        if isinstance(problem.costs, Costs):
            yield x, draws, coins
        else:  # the kernel cannot call a plain function, so its values take the place of the contexts
            yield np.ascontiguousarray(np.apply_along_axis(problem.costs, 1, x), np.float64), draws, coins


def true_costs(problem: Problem) -> Costs:
    """The true costs, as a function of the x that `chunks` yields."""
    return problem.costs if isinstance(problem.costs, Costs) else Linear(np.eye(len(problem.targets)))


def arrivals(problem: Problem, steps: int, seed: int, study: str, replicate: int) -> tuple[Array, Array]:
    """What one replicate met, whatever its policy: x (steps, d) and the true costs (steps, K)."""
    source = chunks(problem, seed, study, range(replicate, replicate + 1))
    x = np.concatenate([next(source)[0][..., 0].copy() for _ in range(0, steps, CHUNK)])[:steps]
    return x, true_costs(problem)(x)
