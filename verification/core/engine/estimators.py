"""The estimators of `sdot.estimators`, compiled once for each width.

Each takes a block whose `features`, `choice` and response `y` are set, and moves the estimates b.
The width is the length of a fit's matrix, which the compiler knows, so that small loops unroll.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from sdot.arguments import Array
from sdot.estimators import EPSILON, NEWTON_STEPS, NEWTON_TOLERANCE, REFIT_ALWAYS, REFIT_LAST
from verification.core.engine.compiled import (
    LANES,
    Callback,
    array_at,
    callback,
    inline_always,
    inlined_fast,
    multiply_add,
    scratch,
)
from verification.core.engine.state import (
    BLOCK,
    EXPONENTIAL,
    IDENTITY,
    LOGISTIC,
    Block,
    GramFit,
    fit_layout,
    linked,
    passes_and_terms,
)

_NOTHING_TO_LEARN = Callback(lambda block, fits, b: None)


@inline_always
def _recursive_least_squares(s: Block, fits: Any, b: Array) -> None:
    """Sherman and Morrison's update P −= uuᵀ, with u = Px/√(1 + xᵀPx).

    This form keeps P exactly symmetric: an early rounding error would stay while P shrinks as 1/n.
    The update waits until P is next needed, so that a step passes over the matrix once and not twice.
    Each stage has its own loop, so that the processor overlaps the lanes.
    """
    lanes, link, (panels, width, row) = s.lanes, s.link, fits[0, 0].matrix.shape
    u, gain = scratch(fits[0, 0].u), scratch(fits[0, 0].u)  # only ever used whole, which keeps them in registers
    for lane in range(lanes):
        fit = fits[lane, np.uint64(s.choice[lane])]
        for panel in range(panels):
            part = fit.matrix[panel]
            multiply_add(fit, u, 1.0, fit.u[panel * row :], None)
            multiply_add(fit, gain, 0.0, u, None)
            for i in range(width):
                multiply_add(fit, part[i], -fit.u[i], u, part[i])
                multiply_add(fit, gain, s.features[i, lane], part[i], gain)
            multiply_add(fit, s.gain[lane, panel * row :], 1.0, gain, None)
    for lane in range(lanes):
        k = np.uint64(s.choice[lane])
        spread, fitted = 1.0, 0.0
        for i in range(width):
            spread += s.features[i, lane] * s.gain[lane, i]
            fitted += s.features[i, lane] * b[k, i, lane]
        s.spread[lane], s.fitted[lane] = spread, fitted
    if link != IDENTITY:
        for lane in range(lanes):
            s.fitted[lane] = linked(link, s.fitted[lane])
    for lane in range(lanes):
        s.shrink[lane] = 1 / math.sqrt(s.spread[lane])
        s.move[lane] = (s.y[lane] - s.fitted[lane]) * s.shrink[lane]
    for lane in range(lanes):
        k = np.uint64(s.choice[lane])
        fit, move = fits[lane, k], s.move[lane]
        for panel in range(panels):
            multiply_add(fit, fit.u[panel * row :], s.shrink[lane], s.gain[lane, panel * row :], None)
        for i in range(width):
            b[k, i, lane] += move * fit.u[i]


@inlined_fast
def _dot(fit: GramFit, u: Array, v: Array) -> float:
    total = u[0] * v[0]
    for i in range(1, len(fit.matrix)):
        total += u[i] * v[i]
    return total


@inlined_fast
def _rotate_in(fit: GramFit, diagonal: Array, upper: Array, rhs: Array, x: Array, y: float, weight: float) -> None:
    """Add a weighted row (x, y) to a factorisation UᵀDU, by Gentleman's rotations. It overwrites x."""
    for i in range(len(fit.matrix)):
        pivot = diagonal[i] + weight * x[i] * x[i]
        if pivot > 0:
            cosine, sine = diagonal[i] / pivot, weight * x[i] / pivot
            for j in range(i + 1, len(fit.matrix)):
                x[j], upper[i, j] = x[j] - x[i] * upper[i, j], cosine * upper[i, j] + sine * x[j]
            y, rhs[i] = y - x[i] * rhs[i], cosine * rhs[i] + sine * y
            diagonal[i], weight = pivot, weight * cosine


@inlined_fast
def _accumulate(fit: GramFit, x: Array, weight: float, target: float) -> None:
    """gram += weight·xxᵀ and moment += target·x."""
    if fit.is_factored:
        row, weight = scratch(fit.matrix), max(weight, EPSILON)
        for j in range(len(fit.matrix)):
            row[j] = x[j]
        _rotate_in(fit, fit.diagonal, fit.matrix, fit.moment, row, target / weight, weight)
        return
    for j in range(len(fit.matrix)):
        fit.moment[j] += target * x[j]
    for i in range(len(fit.matrix)):
        scaled = weight * x[i]
        for j in range(i, len(fit.matrix)):
            fit.matrix[i, j] += scaled * x[j]


@inlined_fast
def _factorise_by_rotations(fit: GramFit, penalty: float, b: Array) -> None:
    """As `_factorise`, for a gram matrix that is kept as its factors."""
    width, row = len(fit.matrix), scratch(fit.matrix)
    for i in range(width):
        fit.pivots[i], b[i] = penalty, 0.0
        for j in range(i):
            fit.matrix[i, j] = 0.0
    for i in range(width):
        for j in range(width):
            row[j] = fit.matrix[i, j] if j > i else 1.0 * (j == i)
        _rotate_in(fit, fit.pivots, fit.matrix.T, b, row, fit.moment[i], fit.diagonal[i])
    for i in range(width):
        fit.pivots[i], b[i] = 1 / fit.pivots[i], b[i] * fit.pivots[i]


@inlined_fast
def _factorise(fit: GramFit, penalty: float, b: Array) -> None:
    """Store L·D·Lᵀ = gram + penalty·I in the fit, and set b = L⁻¹ moment."""
    width, row = len(fit.matrix), scratch(fit.matrix)
    for i in range(width):
        pivot, solved = fit.matrix[i, i] + penalty, fit.moment[i]
        for j in range(i):
            entry = fit.matrix[j, i]
            for m in range(j):
                entry -= row[m] * fit.matrix[j, m]
            row[j], fit.matrix[i, j] = entry, entry * fit.pivots[j]
            pivot -= entry * fit.matrix[i, j]
            solved -= fit.matrix[i, j] * b[j]
        fit.pivots[i], b[i] = 1 / max(pivot, penalty), solved  # only rounding could make a pivot smaller


@inlined_fast
def _solve(fit: GramFit, penalty: float, b: Array) -> None:
    """b = (gram + penalty·I)⁻¹ moment, by a factorisation that stays in the fit."""
    if fit.is_factored:
        _factorise_by_rotations(fit, penalty, b)
    else:
        _factorise(fit, penalty, b)
    width = len(fit.matrix)
    for back in range(width):
        i = width - 1 - back
        solved = b[i] * fit.pivots[i]
        for j in range(i + 1, width):
            solved -= fit.matrix[j, i] * b[j]
        b[i] = solved


@inlined_fast
def _minimise(fit: GramFit, rho: float, radius: float, b: Array) -> None:
    """Raise the penalty until b is in the ball (Moré and Sorensen's iteration)."""
    penalty, q = 2 * rho, scratch(fit.matrix)
    for _ in range(NEWTON_STEPS):
        _solve(fit, penalty, b)
        squared, slope = _dot(fit, b, b), 0.0
        if squared <= radius * radius * (1 + 1e-13):
            return
        for i in range(len(fit.matrix)):
            q[i] = b[i]
            for j in range(i):
                q[i] -= fit.matrix[i, j] * q[j]
            slope += q[i] * q[i] * fit.pivots[i]
        penalty += squared / slope * (math.sqrt(squared) / radius - 1)


@inlined_fast
def _expand(fit: GramFit, x: Array, y: float, link: int, b: Array) -> None:
    """Add the quadratic expansion at b of one observation's loss."""
    t = _dot(fit, b, x)
    fitted = linked(link, t)
    weight = fitted * (1 - fitted) if link == LOGISTIC else fitted if link == EXPONENTIAL else 1.0
    _accumulate(fit, x, weight, weight * t + y - fitted)


@inline_always
def _likelihood(s: Block, fit: GramFit, x: Array, y: float, b: Array) -> None:
    """One step on the expansions so far or, when a refit is due, damped Newton steps on all the data."""
    fit.count += 1
    width, count, step = len(fit.matrix), fit.count, scratch(fit.matrix)
    if count <= REFIT_LAST:
        fit.data[count - 1, width] = y
        for i in range(width):
            fit.data[count - 1, i] = x[i]
    if count > REFIT_ALWAYS and (count > REFIT_LAST or count & (count - 1)):
        _expand(fit, x, y, s.link, b)
        _minimise(fit, s.rho, s.radius, b)
        return
    for _ in range(NEWTON_STEPS):
        for i in range(width):
            fit.moment[i] = fit.diagonal[i] = 0.0
            for j in range(width):
                fit.matrix[i, j] = 0.0
        for m in range(count):
            _expand(fit, fit.data[m], fit.data[m, width], s.link, b)
        _minimise(fit, s.rho, s.radius, step)
        for i in range(width):
            step[i] -= b[i]
        reach = 0.0
        for m in range(count):
            reach = max(reach, abs(_dot(fit, step, fit.data[m])))
        for i in range(width):
            b[i] += step[i] / max(1.0, reach)
        if reach < NEWTON_TOLERANCE:
            return


@cache
def compiled_estimator(estimator: str, width: int) -> Any:
    """A C function of the addresses of a state's block, fits and b."""
    if estimator == "known":
        return _NOTHING_TO_LEARN
    layout, rows = fit_layout(estimator, width), math.prod(passes_and_terms(width))
    is_rls, is_ridge = estimator == "rls", estimator == "ridge"

    def learn(block_address: Any, fits_address: Any, b_address: Any) -> None:
        s = array_at(block_address, 1, BLOCK)[0]
        fits = array_at(fits_address, (s.lanes, s.size), layout)
        b = array_at(b_address, (s.size, rows, LANES), np.float64)
        if is_rls:  # the compiler prunes these branches
            _recursive_least_squares(s, fits, b)
            return
        x, estimate = scratch(fits[0, 0].matrix), scratch(fits[0, 0].matrix)
        for lane in range(s.lanes):
            k = np.uint64(s.choice[lane])
            for i in range(width):
                x[i], estimate[i] = s.features[i, lane], b[k, i, lane]
            if is_ridge:
                _accumulate(fits[lane, k], x, 1.0, s.y[lane])
                _solve(fits[lane, k], s.rho, estimate)
            else:
                _likelihood(s, fits[lane, k], x, s.y[lane], estimate)
            for i in range(width):
                b[k, i, lane] = estimate[i]

    constants = f"{REFIT_ALWAYS}_{REFIT_LAST}_{NEWTON_STEPS}_{NEWTON_TOLERANCE}"
    return callback(learn, f"{estimator}_{width}_{constants}", exact=False)
