"""Algorithm 1 on a block of replicates, compiled once for each shape, model and estimator."""

import math
from functools import cache
from typing import Any

import numpy as np

from sdot import Problem
from verification.engine import estimators
from verification.engine.compiled import entry_point, inlined
from verification.engine.estimators import EXPONENTIAL, IDENTITY, LOGISTIC, chosen, linked
from verification.engine.state import ADDITIVE, BERNOULLI, RANDOM, SETS, block_size
from verification.problems.recorded import Recorded

AFFINE, SQUARED, DISTANCE = range(3)
#: For each kind of cost: its geometry, its link, and whether an observation is squared for the regression.
MODELS = {
    "linear": (AFFINE, IDENTITY, False),
    "logistic": (AFFINE, LOGISTIC, False),
    "poisson": (AFFINE, EXPONENTIAL, False),
    "squared-distance": (SQUARED, IDENTITY, False),
    "fitted-square": (SQUARED, IDENTITY, True),
    "distance": (DISTANCE, IDENTITY, True),
}


@inlined
def _arrive(s: Any, x: Any, t: int, lanes: int, geometry: int) -> None:
    """The features of the new contexts: x itself, or (1, −2x) with ‖x‖² in `norms`."""
    if geometry != AFFINE:
        for lane in range(lanes):
            s.features[0, lane], s.norms[lane] = 1.0, 0.0
    for i in range(len(s.features) - (geometry != AFFINE)):
        for lane in range(lanes):
            if geometry == AFFINE:
                s.features[i, lane] = x[t, i, lane]
            else:
                s.features[i + 1, lane] = -2 * x[t, i, lane]
                s.norms[lane] += x[t, i, lane] * x[t, i, lane]


@inlined
def _predict(s: Any, b: Any, out: Any, lanes: int, geometry: int, link: int) -> None:
    for k in range(len(s.targets)):
        for lane in range(lanes):
            total = 0.0
            for i in range(1 if geometry == DISTANCE else 0, len(s.features)):
                if geometry == DISTANCE:
                    total += (s.features[i, lane] / 2 + b[k, i, lane]) ** 2
                else:
                    total += s.features[i, lane] * b[k, i, lane]
            if geometry == AFFINE:
                out[k, lane] = linked(link, total)
            else:
                out[k, lane] = math.sqrt(total) if geometry == DISTANCE else s.norms[lane] + total


@inlined
def _read_costs(s: Any, x: Any, t: int, lanes: int) -> None:
    """Recorded costs follow the features in each row."""
    for k in range(len(s.targets)):
        for lane in range(lanes):
            s.costs[k, lane] = x[t, len(s.features) + k, lane]


@inlined
def _argmin(s: Any, costs: Any, g: Any, out: Any, lanes: int) -> None:
    for lane in range(lanes):
        lowest, index = costs[0, lane] - g[0, lane], 0
        for k in range(1, len(s.targets)):
            score = costs[k, lane] - g[k, lane]
            index = k if score < lowest else index
            lowest = score if score < lowest else lowest
        out[lane] = index


@inlined
def _explore(s: Any, coins: Any, t: int, lanes: int, log_n: float) -> None:
    """Overrule the plug-in choice in a forced period, as `sdot.exploration` does."""
    size, growth = len(s.targets), min(log_n / s.a, 1e30) ** 9
    if s.schedule == SETS:
        if np.floor(growth) > s.indices or growth > 1e6 * max(s.n, 1):
            s.explored += 1
            for lane in range(lanes):
                s.choice[lane] = s.explored % size
        s.indices = np.floor(growth)
    elif s.schedule == RANDOM:
        probability = min(1.0, growth / max(s.n, 1))
        for lane in range(lanes):
            if coins[t, 0, lane] < probability:
                s.choice[lane] = int(coins[t, 0, lane] / probability * size)


@inlined
def _dual_step(s: Any, lanes: int) -> None:
    step = s.alpha / (s.n + 1)
    for k in range(len(s.targets)):
        up, down = step * s.targets[k], step * (s.targets[k] - 1)
        for lane in range(lanes):
            s.g[k, lane] += down if s.plug_in[lane] == k else up
            s.selections[k, lane] += s.choice[lane] == k
    for lane in range(lanes):
        s.mistakes[lane] += s.plug_in[lane] != s.best[lane]
        s.mistakes_with_forced[lane] += s.choice[lane] != s.best[lane]
    s.n += 1


@inlined
def _poisson_quantile(cost: float, draw: float) -> float:
    """Sum the probabilities upward, from ten standard deviations below the mean."""
    w = 0.0 if cost < 100 else float(int(cost - 10 * math.sqrt(cost)))
    mass = math.exp(-cost) if w == 0 else math.exp(w * math.log(cost) - cost - math.lgamma(w + 1))
    while draw > mass > 0:
        draw, w = draw - mass, w + 1
        mass *= cost / w
    return w


@inlined
def _observe(s: Any, draws: Any, t: int, lanes: int, link: int, geometry: int, squares: bool) -> None:
    """The regression's response to the noisy cost of each choice."""
    for lane in range(lanes):
        cost, draw = s.costs[chosen(s, lane), lane], draws[t, 0, lane]
        w = cost + draw
        if link != IDENTITY and s.noise != ADDITIVE:
            w = 1.0 * (draw < cost) if s.noise == BERNOULLI else _poisson_quantile(cost, draw)
        s.y[lane] = w if geometry == AFFINE else (w * w if squares else w) - s.norms[lane]


@cache
def _specialised(truth: str, model: str, estimator: str, shape: str, is_recorded: bool) -> Any:
    (true_geometry, true_link, _), (geometry, link, squares) = MODELS[truth], MODELS[model]
    learns, is_rls, is_ridge = estimator != "known", estimator == "rls", estimator == "ridge"

    def advance(state: Any, x: Any, draws: Any, coins: Any, first: int, last: int) -> None:
        s, lanes = state[0], x.shape[2]
        log_n = math.log(max(s.n, 1))
        for t in range(first, last):
            _arrive(s, x, t, lanes, true_geometry)
            if is_recorded:
                _read_costs(s, x, t, lanes)
            else:
                _predict(s, s.truth, s.costs, lanes, true_geometry, true_link)
            _argmin(s, s.costs, s.g_star, s.best, lanes)
            if learns:
                _predict(s, s.b, s.estimates, lanes, geometry, link)
            _argmin(s, s.estimates if learns else s.costs, s.g, s.plug_in, lanes)
            for lane in range(lanes):
                s.choice[lane] = s.plug_in[lane]
            if learns:
                _explore(s, coins, t, lanes, log_n)
            _dual_step(s, lanes)
            for lane in range(lanes):
                s.choices[t, lane] = s.choice[lane]
            if learns:
                log_n = math.log(s.n)
                _observe(s, draws, t, lanes, true_link, geometry, squares)
                rho = s.penalty if s.penalty else 1 + log_n**3
                # Numba cannot cache a closure over a function, but it does prune these branches.
                if is_rls:
                    estimators.recursive_least_squares(s, lanes, link)
                elif is_ridge:
                    estimators.ridge(s, lanes, rho)
                else:
                    estimators.likelihood(s, lanes, link, rho)

    return entry_point(advance, f"{truth}_{model}_{estimator}_{shape}_{is_recorded}")


def kernel(problem: Problem) -> Any:
    """`advance(state, x, draws, coins, first, last)`, which takes the steps first..last−1 of a chunk."""
    shape = f"{len(problem.targets)}x{problem.contexts.dimension}x{block_size(problem)}"
    truth, estimator = getattr(problem.costs, "kind", "linear"), problem.algorithm.estimator
    return _specialised(truth, problem.model.kind, estimator, shape, isinstance(problem.costs, Recorded))
