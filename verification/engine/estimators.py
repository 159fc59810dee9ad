"""The estimators of `sdot.estimators`, compiled.

Each takes a block of replicates whose `features`, `choice` and response `y` are set, and moves `b`.
Loop bounds are read from the block's own shapes, which the compiler knows, so that small loops unroll.
"""

import math
from typing import Any

from sdot.estimators import NEWTON_STEPS, NEWTON_TOLERANCE, REFIT_ALWAYS, REFIT_LAST
from verification.engine.compiled import add_scaled, inlined, inlined_fast, scratch

IDENTITY, LOGISTIC, EXPONENTIAL = range(3)


@inlined
def linked(link: int, t: float) -> float:
    """χ(t)."""
    return 1 / (1 + math.exp(-t)) if link == LOGISTIC else math.exp(t) if link == EXPONENTIAL else t


@inlined
def chosen(s: Any, lane: int) -> int:
    return s.choice[lane] & 0xFFFFFF  # the mask tells the compiler that the index is not negative


@inlined_fast
def _dot(s: Any, u: Any, v: Any) -> float:
    total = u[0] * v[0]
    for i in range(1, len(s.features)):
        total += u[i] * v[i]
    return total


@inlined_fast
def _load(s: Any, lane: int, x: Any, b: Any) -> int:
    """Copy out a replicate's features, and the estimate of the alternative that it chose."""
    k = chosen(s, lane)
    for i in range(len(s.features)):
        x[i], b[i] = s.features[i, lane], s.b[k, i, lane]
    return k


@inlined_fast
def _save(s: Any, lane: int, k: int, b: Any) -> None:
    for i in range(len(s.features)):
        s.b[k, i, lane] = b[i]


@inlined
def _clear(row: Any) -> None:
    for i in range(len(row)):
        row[i] = 0.0


@inlined_fast
def recursive_least_squares(s: Any, lanes: int, link: int) -> None:
    """Sherman and Morrison's update P −= uuᵀ of the inverse in `matrix`, with u = Px/√(1 + xᵀPx).

    This form keeps P exactly symmetric: an early rounding error would stay while P shrinks as 1/n.
    Each stage has its own loop, so that the processor overlaps the lanes.
    """
    width, row = len(s.features), scratch(s.gain[0])
    for lane in range(lanes):
        _clear(row)
        for i in range(width):
            add_scaled(s, row, s.features[i, lane], s.matrix[lane, chosen(s, lane), i])
        for i in range(len(row)):
            s.gain[lane, i] = row[i]
    for lane in range(lanes):
        spread, fitted = 1.0, 0.0
        for i in range(width):
            spread += s.features[i, lane] * s.gain[lane, i]
            fitted += s.features[i, lane] * s.b[chosen(s, lane), i, lane]
        s.spread[lane], s.residual[lane] = spread, s.y[lane] - linked(link, fitted)
    for lane in range(lanes):
        s.shrink[lane] = 1 / math.sqrt(s.spread[lane])
    for lane in range(lanes):
        k, move = chosen(s, lane), s.residual[lane] * s.shrink[lane]
        _clear(row)
        add_scaled(s, row, s.shrink[lane], s.gain[lane])
        for i in range(width):
            s.b[k, i, lane] += move * row[i]
            add_scaled(s, s.matrix[lane, k, i], -row[i], row)


@inlined_fast
def _accumulate(s: Any, lane: int, k: int, x: Any, weight: float, target: float) -> None:
    """matrix += weight·xxᵀ and moment += target·x."""
    for i in range(len(s.features)):
        s.moment[lane, k, i] += target * x[i]
        for j in range(len(s.features)):
            s.matrix[lane, k, i, j] += weight * x[i] * x[j]


@inlined_fast
def _solve(s: Any, lane: int, k: int, penalty: float, b: Any) -> None:
    """b = (matrix + penalty·I)⁻¹ moment. Leaves L·D·Lᵀ in `factor`, with D⁻¹ on the diagonal."""
    width, row = len(s.features), scratch(s.features)
    for i in range(width):
        pivot, solved = s.matrix[lane, k, i, i] + penalty, s.moment[lane, k, i]
        for j in range(i):
            entry = s.matrix[lane, k, i, j]
            for m in range(j):
                entry -= row[m] * s.factor[j, m]
            row[j], s.factor[i, j] = entry, entry * s.factor[j, j]
            pivot -= entry * s.factor[i, j]
            solved -= s.factor[i, j] * b[j]
        s.factor[i, i], b[i] = 1 / max(pivot, penalty), solved  # only rounding could make a pivot smaller
    for back in range(width):
        i = width - 1 - back
        solved = b[i] * s.factor[i, i]
        for j in range(i + 1, width):
            solved -= s.factor[j, i] * b[j]
        b[i] = solved


@inlined_fast
def ridge(s: Any, lanes: int, rho: float) -> None:
    x, b = scratch(s.features), scratch(s.features)
    for lane in range(lanes):
        k = _load(s, lane, x, b)
        _accumulate(s, lane, k, x, 1.0, s.y[lane])
        _solve(s, lane, k, rho, b)
        _save(s, lane, k, b)


@inlined_fast
def _expand(s: Any, lane: int, k: int, x: Any, y: float, link: int, b: Any) -> None:
    t = _dot(s, b, x)
    fitted = linked(link, t)
    weight = fitted * (1 - fitted) if link == LOGISTIC else fitted if link == EXPONENTIAL else 1.0
    _accumulate(s, lane, k, x, weight, weight * t + y - fitted)


@inlined_fast
def _minimise(s: Any, lane: int, k: int, rho: float, b: Any) -> None:
    """Raise the penalty until b is in the ball (Moré and Sorensen's iteration)."""
    penalty, q = 2 * rho, scratch(s.features)
    for _ in range(NEWTON_STEPS):
        _solve(s, lane, k, penalty, b)
        squared, slope = _dot(s, b, b), 0.0
        if squared <= s.radius * s.radius * (1 + 1e-13):
            return
        for i in range(len(s.features)):
            q[i] = b[i]
            for j in range(i):
                q[i] -= s.factor[i, j] * q[j]
            slope += q[i] * q[i] * s.factor[i, i]
        penalty += squared / slope * (math.sqrt(squared) / s.radius - 1)


@inlined_fast
def _refit(s: Any, lane: int, k: int, count: int, link: int, rho: float, b: Any) -> None:
    width, step = len(s.features), scratch(s.features)
    for _ in range(NEWTON_STEPS):
        for i in range(width):
            s.moment[lane, k, i] = 0.0
            for j in range(width):
                s.matrix[lane, k, i, j] = 0.0
        for m in range(count):
            _expand(s, lane, k, s.data[lane, k, m], s.data[lane, k, m, width], link, b)
        _minimise(s, lane, k, rho, step)
        for i in range(width):
            step[i] -= b[i]
        reach = 0.0
        for m in range(count):
            reach = max(reach, abs(_dot(s, step, s.data[lane, k, m])))
        for i in range(width):
            b[i] += step[i] / max(1.0, reach)
        if reach < NEWTON_TOLERANCE:
            return


@inlined_fast
def likelihood(s: Any, lanes: int, link: int, rho: float) -> None:
    width, x, b = len(s.features), scratch(s.features), scratch(s.features)
    for lane in range(lanes):
        k = _load(s, lane, x, b)
        count = s.selections[k, lane]
        if count <= REFIT_LAST:
            s.data[lane, k, count - 1, width] = s.y[lane]
            for i in range(width):
                s.data[lane, k, count - 1, i] = x[i]
        if count <= REFIT_ALWAYS or (count <= REFIT_LAST and count & (count - 1) == 0):
            _refit(s, lane, k, count, link, rho, b)
        else:
            _expand(s, lane, k, x, s.y[lane], link, b)
            _minimise(s, lane, k, rho, b)
        _save(s, lane, k, b)
