"""Optimal weights on a table: a smoothed problem gives a warm start, and a small linear program the exact optimum.

Costs have shape (K, N) here, so that what is done across the alternatives runs along whole rows of memory.
"""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from verification.core.oracle.rules import Array, Indices

WARM_START_ROWS = 20_000  # the first, high temperatures use a sample of this many rows
COOLING_FACTOR = 4
PROHIBITIVE_JUMP = 10  # a gap of this many powers of 2 separates ordinary costs from prohibitive ones


def _some(costs: Array, weights: Array) -> tuple[Array, Array]:
    """A sample of the rows of a large table, and its weights."""
    if len(weights) <= WARM_START_ROWS:
        return costs, weights
    picks = np.sort(np.random.default_rng(0).random(WARM_START_ROWS)) * weights.sum()
    return costs[:, weights.cumsum().searchsorted(picks).clip(max=len(weights) - 1)], np.full(
        WARM_START_ROWS, 1 / WARM_START_ROWS
    )


def typical(costs: Array) -> tuple[Array, float]:
    """Each alternative's usual cost above a row's least, and the usual departure from it. Outliers move neither."""
    above = costs - costs.min(0)
    centre = np.median(above, axis=1)
    departure = np.ptp(above - centre[:, None], axis=0)
    departure = departure[departure > 1e-9 * np.abs(costs).min(0)]
    return centre, float(np.median(departure)) / 2 if len(departure) else 1.0


def ordinary_excess(costs: Array) -> float:
    """A bound on how far ordinary costs lie above their row's least, if others are prohibitive. Otherwise infinity."""
    least = costs.min(0)
    excess = costs - least
    exponents, counts = np.unique(np.frexp(excess[excess > 1e-12 * np.abs(least)])[1], return_counts=True)
    is_jump = (np.diff(exponents) > PROHIBITIVE_JUMP) & (counts.cumsum()[:-1] > counts.sum() / 1000)
    return 2.0 ** exponents[is_jump.argmax()] if is_jump.any() else np.inf


def soft_choices(costs: Array, g: Array, temperature: float) -> tuple[Array, Array]:
    """The chance of each choice under the softmin of c − g, and that softmin."""
    chances = costs - g[:, None]
    least = chances.min(0)
    chances -= least
    chances /= -temperature
    np.exp(np.maximum(chances, -60, out=chances), out=chances)  # subnormal numbers are slow
    total = chances.sum(0)
    chances /= total
    return chances, least - temperature * np.log(total)


def soft_hessian(chances: Array, weights: Array, temperature: float) -> Array:
    """How the shares move with g."""
    together = (chances * weights) @ chances.T
    np.fill_diagonal(together, 0)
    return (np.diag(together.sum(1)) - together) / temperature


def _settle(costs: Array, weights: Array, targets: Array, g: Array, temperature: float) -> Array:
    """Newton's method on the smooth dual. The damping keeps a step within a few temperatures."""
    chances, softmin = soft_choices(costs, g, temperature)
    for _ in range(60):
        pull, level = targets - chances @ weights, softmin @ weights + targets @ g
        if np.abs(pull).max() < 1e-10:
            break
        damping = np.abs(pull).max() / (2 * COOLING_FACTOR * temperature)
        step = np.linalg.solve(soft_hessian(chances, weights, temperature) + damping * np.eye(len(g)), pull)
        if np.ptp(step) < 0.02 * temperature:
            return g + step
        for length in 0.5 ** np.arange(8):
            chances, softmin = soft_choices(costs, trial := g + length * step, temperature)
            if softmin @ weights + targets @ trial >= level:
                break
        g = trial
    return g


def smooth_optimum(costs: Array, weights: Array, targets: Array, sharpness: float) -> tuple[Array, float]:
    """The g at which `soft_choices` meets the targets, ties included, and the temperature.

    That is the costs' usual spread over `sharpness`, and it is approached from warmer ones.
    """
    sample = _some(costs, weights)
    g, spread = typical(sample[0])
    for sharper in sharpness / COOLING_FACTOR ** np.arange(np.log(sharpness) // np.log(COOLING_FACTOR), 0, -1):
        g = _settle(*(sample if sharper < 50 else (costs, weights)), targets, g, spread / sharper)
    return _settle(costs, weights, targets, g, spread / sharpness), spread / sharpness


def merge_rows(rows: Array, weights: Array) -> tuple[Indices, Array]:
    """The first of each set of equal rows, and the weight of the set."""
    codes = pd.factorize(pd.util.hash_pandas_object(pd.DataFrame(rows, copy=False), index=False))[0]
    first = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
    return first, np.bincount(codes, weights).astype(float)


def _transport(scores: Array, supply: Array, demand: Array) -> tuple[Array, Array]:
    """The optimal plan (rows, K), and the dual weights."""
    count, size = scores.shape
    each_row = sparse.kron(sparse.eye(count), np.ones((1, size)))
    each_cell = sparse.kron(np.ones((1, count)), sparse.eye(size - 1, size))  # the last is implied
    program = linprog(
        scores.ravel(),
        A_eq=sparse.vstack([each_row, each_cell]),
        b_eq=np.concatenate([supply, demand[:-1]]),
        options={"dual_feasibility_tolerance": 1e-10},
    )
    if not program.success:
        raise ValueError(f"the table's linear program could not be solved: {program.message}")
    return program.x.reshape(scores.shape), np.append(program.eqlin.marginals[1 - size :], 0)


def _middle(scores: Array, used: np.ndarray) -> Array:
    """The move from optimal weights to the middle of all optimal ones, where no tie is left that need not be."""
    room = np.array([(scores[rows] - scores[rows, k, None]).min(0, initial=1) for k, rows in enumerate(used.T)])
    room = room.clip(min=0)
    for k in range(len(room)):  # shortest paths: how far g_j can rise against g_k
        room = np.minimum(room, room[:, k, None] + room[k])
    return (room.mean(0) - room.mean(1)) / 2


def table_optimum(costs: Array, weights: Array, targets: Array, in_the_middle: bool = False) -> Array:
    """The exact dual of the table's linear program, with sum zero.

    Prohibitive costs would set the solver's tolerances, so they are capped. If the shares cannot be met without them,
    a first solve finds the large part of the weights, and a capped one the rest.
    """
    if (g := _capped_optimum(costs, weights, targets)) is not None:
        return g
    g = _optimum(costs, weights, targets, in_the_middle)
    rest = _capped_optimum(costs - g[:, None], weights, targets) if ordinary_excess(costs) < np.inf else None
    return g if rest is None else g + rest


def _capped_optimum(costs: Array, weights: Array, targets: Array) -> Array | None:
    """None unless some costs are prohibitive, and the weights lie so close that no capped cost is ever chosen."""
    if (cap := 100 * ordinary_excess(costs)) == np.inf:
        return None
    g = _optimum((costs - costs.min(0)).clip(max=cap), weights, targets, in_the_middle=True)
    return g if np.ptp(g) < 0.999 * cap else None


def _optimum(costs: Array, weights: Array, targets: Array, in_the_middle: bool) -> Array:
    """Solve the program on few rows.

    Scores that are more than `reach` above their row's least are lowered to that. All rows far from a boundary then
    merge, as do rows that tie alike. A plan that uses no lowered score is optimal for the true ones too.
    """
    scores, size = costs - costs.min(0), len(targets)
    g, temperature = smooth_optimum(scores, weights, targets, max(100, len(weights) / 100))
    scores -= g[:, None]
    scores -= scores.min(0)
    grain, count = 1e-9 * temperature, 20 * size
    levels = np.unique(np.round(scores / grain)) * grain
    while True:
        reach = levels[count] if count < len(levels) - 1 else 2 * levels[-1] or temperature  # all may tie
        best, is_near = scores.argmin(0), (scores < reach).sum(0) > 1
        near = scores[:, is_near].clip(max=reach).T
        first, mass = merge_rows(np.round(near / grain), weights[is_near])
        rows = np.vstack([near[first] / reach, 1 - np.eye(size)])
        supply = np.append(mass, np.bincount(best[~is_near], weights[~is_near], size))
        plan, move = _transport(rows, supply * len(weights), targets * len(weights))
        if not (plan[rows == 1] > 1e-7).any():
            g = g + reach * (move + _middle(rows - move, plan > 1e-7) if in_the_middle else move)
            return g - g.mean()
        count *= 3
