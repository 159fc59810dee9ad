"""Algorithm 1 on a block of replicates.

This is compiled once, for all problems. It calls by address the two small parts that depend on the width.
"""

import math
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sdot import Problem
from sdot.arguments import Array
from verification.core.engine.compiled import NO_REFCOUNT, SIMD_WIDTH, entry_point, inline_always, prefetch
from verification.core.engine.estimators import compiled_estimator
from verification.core.engine.predictions import compiled_prediction
from verification.core.engine.scoring import score
from verification.core.engine.state import (
    ADDITIVE,
    AFFINE,
    BERNOULLI,
    IDENTITY,
    NONNEGATIVE_MASK,
    RANDOM,
    SETS,
    Alternative,
    Block,
    State,
    block_size,
    linked,
    settings,
)

#: `advance(state, x, draws, coins, first, last)` takes the steps first..last−1 of a chunk.
Advance = Callable[[State, Array, Array, Array, int, int], None]
_COMPILING = threading.Lock()


@inline_always
def _arrive(s: Block, x: Array) -> None:
    """The features of the new contexts x (d, lanes)."""
    lanes = s.lanes
    if s.true_geometry == AFFINE:
        for i in range(s.width):
            for lane in range(lanes):
                s.features[i, lane] = x[i, lane]
        return
    for lane in range(lanes):
        s.features[0, lane], s.norms[lane] = 1.0, 0.0
    for i in range(s.width - 1):
        for lane in range(lanes):
            s.features[i + 1, lane] = -2 * x[i, lane]
            s.norms[lane] += x[i, lane] * x[i, lane]


@inline_always
def _finish_costs(s: Block, alternatives: Any, x: Array) -> None:
    """Apply the links. Recorded costs follow the features in x."""
    lanes, true_link, link = s.lanes, s.true_link, s.link
    for k in range(s.size):
        alternative = alternatives[k]
        for lane in range(lanes):
            cost = x[s.width + k, lane] if s.is_recorded else linked(true_link, alternative.cost[lane])
            alternative.estimate[lane] = linked(link, alternative.estimate[lane]) if s.learns else cost
            alternative.cost[lane] = cost


@inline_always
def _choose(s: Block, alternatives: Any) -> None:
    """The argmin, over several alternatives at once."""
    for group in range(len(alternatives) // SIMD_WIDTH):
        for lane in range(s.lanes):
            plug_in, lowest = s.plug_in[lane], s.lowest[lane]
            if group == 0:
                plug_in, lowest = 0, math.inf
            for j in range(SIMD_WIDTH):
                k = (SIMD_WIDTH * group + j) & NONNEGATIVE_MASK
                value = alternatives[k].estimate[lane] - alternatives[k].g[lane]
                plug_in, lowest = (k, value) if value < lowest else (plug_in, lowest)
            s.plug_in[lane], s.lowest[lane] = plug_in, lowest
            s.choice[lane] = plug_in


@inline_always
def _explore(s: Block, coins: Array, log_n: float) -> None:
    """Overrule the plug-in choice in a forced period, as `sdot.exploration` does."""
    growth = min(log_n / s.a, 1e30) ** 9
    if s.schedule == SETS:
        if np.floor(growth) > s.indices or growth > 1e6 * max(s.n, 1):
            s.explored += 1
            forced = s.explored % s.size
            for lane in range(s.lanes):
                s.choice[lane] = forced
        s.indices = np.floor(growth)
    elif s.schedule == RANDOM:
        probability = min(1.0, growth / max(s.n, 1))
        for lane in range(s.lanes):
            if coins[lane] < probability:
                s.choice[lane] = int(coins[lane] / probability * s.size)


@inline_always
def _dual_step(s: Block, k: int, alternative: Alternative, step: float) -> None:
    up, down = step * alternative.target, step * (alternative.target - 1)
    for lane in range(s.lanes):
        alternative.g[lane] += down if s.plug_in[lane] == k else up


@inline_always
def _poisson_quantile(cost: float, draw: float) -> float:
    """Sum the probabilities upward, from ten standard deviations below the mean."""
    w = 0.0 if cost < 100 else float(int(cost - 10 * math.sqrt(cost)))
    mass = math.exp(-cost) if w == 0 else math.exp(w * math.log(cost) - cost - math.lgamma(w + 1))
    while draw > mass > 0:
        draw, w = draw - mass, w + 1
        mass *= cost / w
    return w


@inline_always
def _observe(s: Block, draws: Array) -> None:
    """Turn the true cost of each choice into a noisy one."""
    lanes, noise = s.lanes, s.noise
    if noise == ADDITIVE:
        for lane in range(lanes):
            s.y[lane] += draws[lane]
    else:
        for lane in range(lanes):
            cost, draw = s.y[lane], draws[lane]
            s.y[lane] = 1.0 * (draw < cost) if noise == BERNOULLI else _poisson_quantile(cost, draw)


@inline_always
def _respond(s: Block) -> None:
    """Turn each noisy cost into the regression's response."""
    lanes, squares = s.lanes, s.squares
    if s.geometry != AFFINE:
        for lane in range(lanes):
            w = s.y[lane]
            s.y[lane] = (w * w if squares else w) - s.norms[lane]


def _take_steps(
    block: Any,
    alternatives: Any,
    b: Array,
    fits: int,
    predict: Callable[[int, int, int], None],
    learn: Callable[[int, int, int], None],
    x: Array,
    draws: Array,
    coins: Array,
    first: int,
    last: int,
) -> None:
    s, lanes = block[0], x.shape[2]
    s.lanes, log_n = lanes, math.log(max(s.n, 1))
    for t in range(first, last):
        _arrive(s, x[t])
        for offset in range(0, x.strides[0], 64):
            prefetch(x.ctypes.data + (t + 1) * x.strides[0] + offset)
        predict(block.ctypes.data, alternatives.ctypes.data, b.ctypes.data)
        if s.is_recorded or s.true_link != IDENTITY or s.link != IDENTITY:
            _finish_costs(s, alternatives, x[t])
        _choose(s, alternatives)
        if s.learns:
            _explore(s, coins[t, 0], log_n)
        s.n += 1
        step = s.alpha / s.n
        for k in range(s.size):
            _dual_step(s, k, alternatives[k], step)
        score(s, alternatives)
        if s.learns:
            log_n = math.log(s.n)
            s.rho = s.penalty if s.penalty else 1 + log_n**3
            _observe(s, draws[t, 0])
            _respond(s)
            learn(block.ctypes.data, fits, b.ctypes.data)


def _replay_steps(
    block: Any,
    alternatives: Any,
    b: Array,
    fits: int,
    predict: Callable[[int, int, int], None],
    learn: Callable[[int, int, int], None],
    x: Array,
    costs: Array,
    told: Array,
    coins: Array,
    choices: Any,
    delay: int,
    first: int,
    last: int,
) -> None:
    """One replicate on a whole given run, whose feedback comes `delay` arrivals late, or never where it is NaN.

    `x` is (N, d, 1) and `coins` is (N, 1). `told` (N, K) holds the feedback, or with known costs those that the
    policy believes. `choices` (N,) is filled in, so that late feedback finds its alternative.
    """
    s = block[0]
    s.lanes, log_n = 1, math.log(max(s.n, 1))
    for t in range(first, last):
        if s.learns:
            _arrive(s, x[t])
            predict(block.ctypes.data, alternatives.ctypes.data, b.ctypes.data)
        for k in range(s.size):
            alternative = alternatives[k]
            alternative.cost[0] = costs[t, k]
            alternative.estimate[0] = linked(s.link, alternative.estimate[0]) if s.learns else told[t, k]
        _choose(s, alternatives)
        if s.learns:
            _explore(s, coins[t], log_n)
        s.n += 1
        for k in range(s.size):
            _dual_step(s, k, alternatives[k], s.alpha / s.n)
        score(s, alternatives)
        choices[t] = s.choice[0]
        if not s.learns:
            continue
        log_n, earlier = math.log(s.n), t - delay
        if earlier >= 0 and not math.isnan(told[earlier, choices[earlier]]):
            if delay:
                _arrive(s, x[earlier])
            s.choice[0], s.y[0] = choices[earlier], told[earlier, choices[earlier]]
            s.rho = s.penalty if s.penalty else 1 + log_n**3
            _respond(s)
            learn(block.ctypes.data, fits, b.ctypes.data)
            s.choice[0] = choices[t]


_advance = entry_point(_take_steps, **NO_REFCOUNT)
_replay = entry_point(_replay_steps, **NO_REFCOUNT)


def _compiled_parts(problem: Problem) -> tuple[Any, Any]:
    """The prediction and the estimator, which are compiled for the problem's width."""
    given = settings(problem)
    with _COMPILING:  # without the lock, each thread would compile its own copy
        predict = compiled_prediction(given["width"], given["true_geometry"], given["geometry"], given["learns"])
        learn = compiled_estimator(problem.algorithm.estimator, given["width"])
    return predict, learn


def replay_kernel(problem: Problem, state: State, *run: Any) -> Callable[[int, int], None]:
    """A function that takes the steps first..last−1 of a run: x, costs, told, coins, choices and delay."""
    block, alternatives, b, fits = state
    return partial(_replay, block, alternatives, b, fits.ctypes.data, *_compiled_parts(problem), *run)


def kernel(problem: Problem) -> Advance:
    (predict, learn), room = _compiled_parts(problem), block_size(problem)

    def advance(state: State, x: Array, draws: Array, coins: Array, first: int, last: int) -> None:
        if x.shape[2] > room:  # compiled code checks no bounds
            raise ValueError(f"a block of this problem holds {room} replicates, not {x.shape[2]}")
        block, alternatives, b, fits = state
        _advance(block, alternatives, b, fits.ctypes.data, predict, learn, x, draws, coins, first, last)

    return advance
