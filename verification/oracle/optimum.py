"""The dual weights at which every cell has its target share."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from verification.oracle.points import two_lowest
from verification.oracle.rules import Array, Cells, Estimate, Method, Rule

MAX_ITERATIONS = 200


def shares(rule: Rule, size: int) -> Estimate:
    return rule.total(1.0, rule.labels[:, 0], size)


def hessian(facets: Rule, size: int) -> Estimate:
    """H = ∂p/∂g, the Laplacian of the graph whose edges are the facets."""
    mass = facets.total(1.0, size * facets.labels[:, 0] + facets.labels[:, 1], size * size)
    value, error = (part.reshape(size, size) + part.reshape(size, size).T for part in (mass.value, mass.error))
    return Estimate(np.diag(value.sum(1)) - value, np.diag(np.linalg.norm(error, axis=1)) + error)


def newton(method: Method, cells: Cells, targets: Array, scale: float, stiffness: float = 0.0) -> Array:
    """Solve p − p^g = stiffness·(g − cells.g), by damped Newton steps on a concave objective.

    `scale` is the spread of the costs: it bounds a step toward an empty cell, where H says nothing.
    """
    size = len(targets)

    def gradient(g: Array) -> Array:
        rule = method.cells(replace(cells, g=g))
        excess = targets - np.bincount(rule.labels[:, 0], rule.weights, size) - stiffness * (g - cells.g)
        return excess - excess.mean()

    g, pull, stalled = cells.g, gradient(cells.g), 0
    best = np.abs(pull).max()
    for _ in range(MAX_ITERATIONS):
        if best <= method.tolerance or stalled == 8:
            break
        curvature = hessian(method.facets(replace(cells, g=g)), size).value
        damping = np.where(curvature.diagonal() > 0, 1e-3, 1) * np.abs(pull).max() / scale
        step = np.linalg.lstsq(curvature + np.diag(damping + stiffness), pull, rcond=1e-15)[0]
        short, long, length, start, residual = 0.0, np.inf, 1.0, pull @ step, pull @ pull
        for _ in range(40):  # bisect on the slope along the step, which concavity makes monotone
            pull = gradient(trial := g + length * step)
            if 0 <= pull @ step <= 0.6 * start or pull @ pull < residual / 4 or long - short < 1e-2 * short:
                break
            short, long = (length, long) if pull @ step > 0 else (short, length)
            length = 2 * length if long == np.inf else (short + long) / 2
        moved, g = np.abs(trial - g).max(), trial
        stalled = 0 if np.abs(pull).max() < 0.9 * best or moved > 1e-3 * scale else stalled + 1
        best = min(best, np.abs(pull).max())
    return g - g.mean()


def table_optimum(rule: Rule, cells: Cells, targets: Array) -> Array:
    """The exact dual of a table's linear program, from a good guess.

    Only rows near a boundary are left free. If the answer leaves the others where they were, it is optimal.
    """
    scores, size = cells.scores(rule.points), len(targets)
    scores -= scores.min(1, keepdims=True)
    pair, gap = two_lowest(scores)
    order, count = gap.argsort(), 20 * size
    while True:
        free, fixed = order[:count], order[count:]
        left = targets - np.bincount(pair[fixed, 0], rule.weights[fixed], size)
        each_row = sparse.kron(sparse.eye(len(free)), np.ones((1, size)))
        each_cell = sparse.kron(np.ones((1, len(free))), sparse.eye(size - 1, size))  # the last is implied
        unit = max(gap[free].max(), 1e-6 * scores[free].max()) or 1.0
        program = linprog(
            (scores[free] / unit).ravel(),
            A_eq=sparse.vstack([each_row, each_cell]),
            b_eq=np.concatenate([rule.weights[free], left[:-1]]) * len(scores),
            options={"dual_feasibility_tolerance": 1e-10},
        )
        if program.success:
            move = np.append(unit * program.eqlin.marginals[1 - size :], 0)
            if ((scores[fixed] - move).argmin(1) == pair[fixed, 0]).all():
                return cells.g + move - move.mean()
        if not len(fixed):
            raise ValueError(f"the table's linear program could not be solved: {program.message}")
        count *= 4
