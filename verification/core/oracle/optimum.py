"""The dual weights at which every cell has its target share."""

from dataclasses import replace

import numpy as np

from verification.core.oracle.rules import Array, Cells, Estimate, Method, Rule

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
