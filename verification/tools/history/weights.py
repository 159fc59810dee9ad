"""How well a history fixes the optimal weights."""

from dataclasses import replace

import numpy as np

from sdot.arguments import Array
from verification.core.oracle.tables import merge_rows, smooth_optimum, soft_choices, soft_hessian, typical
from verification.core.stats import Interval
from verification.tools.history.fit import Fit, information

BOUNDARY_SAMPLE = 100_000  # contexts from which the cells' boundaries are estimated
MAX_BOOTSTRAP_CONTEXTS = 200  # with more distinct contexts, the delta method suffices
BOOTSTRAP_DRAWS = 120


def _coefficient_errors(fit: Fit) -> Array:
    """What each block of rows adds to the error of the whitened coefficients, shape (K, d, blocks)."""
    errors = []
    for k, rows in enumerate(fit.members):
        z = fit.z(rows)
        scores = np.array([fit.block_sums(feature * fit.residuals[rows], rows) for feature in z.T])
        errors.append(np.linalg.solve(information(z, fit.slopes[k, rows]), scores))
    return np.array(errors)


def _variances(fit: Fit, g_star: Array, some: np.ndarray, errors: Array) -> Array:
    """By the delta method, for the errors both of the coefficients and of the sample of contexts."""
    z, means, count = fit.z(some), fit.means[:, some], len(some)
    temperature = 2 * typical(means)[1] * count ** (-1 / 3)
    chances = soft_choices(means, g_star, temperature)[0]
    inverse = np.linalg.pinv(soft_hessian(chances, np.full(count, 1 / count), temperature), 1e-10, hermitian=True)
    influence = np.zeros((fit.size, fit.block_count))
    for k in range(fit.size):
        outflow = (np.eye(fit.size)[:, [k]] - chances) * (chances[k] * fit.slopes[k, some] / (temperature * count))
        influence += inverse @ (outflow @ z) @ errors[k]
    sampling = inverse @ (np.diag(fit.targets) - np.outer(fit.targets, fit.targets)) @ inverse / fit.rows
    return (influence**2).sum(1) + sampling.diagonal()


def _bias(fit: Fit, g_star: Array, some: np.ndarray, errors: Array) -> Array:
    """Noise makes fitted costs vary more than true ones, which pushes the weights away from the mean costs."""
    z = fit.z(some)
    noises = [np.sum(np.cov(z.T * fit.slopes[k, some]) * (error @ error.T)) for k, error in enumerate(errors)]
    noise = np.mean(noises) * (1 - 1 / fit.size)
    kept = np.sqrt(1 - noise / fit.signal**2) if noise < fit.signal**2 else 0
    return (1 - kept) * (g_star - fit.means.mean(1) + fit.means.mean())


def _redrawn(fit: Fit, kinds: np.ndarray, shares: Array, errors: Array) -> Array:
    """Bootstrap draws of the weights, where the contexts take only the values in rows `kinds`. Shape (draws, K)."""
    rng, z, found = np.random.default_rng(0), fit.z(kinds), []
    for _ in range(BOOTSTRAP_DRAWS):
        costs = fit.means[:, kinds] + fit.slopes[:, kinds] * (errors @ rng.standard_normal(fit.block_count) @ z.T)
        g = smooth_optimum(costs, rng.multinomial(fit.rows, shares) / fit.rows, fit.targets, 256)[0]
        found.append(g - g.mean())
    return np.array(found)


def weight_intervals(fit: Fit, g_star: Array) -> list[Interval]:
    """Each is stretched to hold also the weight without its bias.

    With only a few kinds of arrival the weights move in jumps, which a derivative misses and a bootstrap does not.
    """
    some, errors = np.random.default_rng(0).permutation(fit.rows)[:BOUNDARY_SAMPLE], _coefficient_errors(fit)
    deviations, biases = np.sqrt(_variances(fit, g_star, some, errors)), _bias(fit, g_star, some, errors)
    plain = [Interval.student(weight, error, fit.block_count) for weight, error in zip(g_star, deviations, strict=True)]
    lows = np.array([found.low for found in plain]) - biases.clip(min=0)
    highs = np.array([found.high for found in plain]) - biases.clip(max=0)
    kinds, counts = merge_rows(fit.x[some], np.ones(len(some)))
    if len(kinds) <= min(MAX_BOOTSTRAP_CONTEXTS, fit.rows / 10):
        low, high = np.quantile(_redrawn(fit, some[kinds], counts / len(some), errors), [0.025, 0.975], axis=0)
        lows, highs = np.minimum(lows, low), np.maximum(highs, high)
    return [replace(found, low=float(lows[k]), high=float(highs[k])) for k, found in enumerate(plain)]
