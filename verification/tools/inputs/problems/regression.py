"""Each alternative's cost, fitted to the rows in which it was chosen."""

import numpy as np
from scipy.special import expit

import sdot
from sdot.arguments import Array
from sdot.costs import Costs

PRIOR_ROWS = 0.01  # the prior on each coefficient of a GLM weighs as much as this many rows
MAX_STEPS = 200


def triangle(x: Array) -> Array:
    """R of x = QR, scaled so that RᵀR is the mean of xxᵀ. A block at a time, so that x is not copied."""
    blocks = [np.linalg.qr(x[start : start + 2**14], mode="r") for start in range(0, len(x), 2**14)]
    return np.linalg.qr(np.vstack([*blocks, np.zeros((x.shape[1],) * 2)]), mode="r") / np.sqrt(len(x))


def independent(x: Array) -> list[int]:
    """The columns that are not combinations of those before them."""
    r, kept = triangle(x), list[int]()
    for j in range(x.shape[1]):
        if abs(np.diagonal(np.linalg.qr(r[:, [*kept, j]], mode="r"))[-1]) > 1e-10 * np.linalg.norm(r[:, j]):
            kept.append(j)
    return kept


def whitening(x: Array) -> Array:
    """T, such that the columns of x @ T are orthogonal and of mean square 1. Units then play no part in a fit."""
    return np.linalg.inv(triangle(x))


def _maximum_likelihood(model: type[Costs], z: Array, costs: Array, prior: Array) -> Array:
    """Newton's method with halved steps. statsmodels' GLM clips a log link's mean, and then fails on long tails.

    The prior's pull is bounded, so that it stops a separated fit without biasing a large coefficient.
    """
    cumulant = np.exp if model is sdot.Poisson else lambda index: np.logaddexp(0, index)

    def loss(beta: Array) -> float:
        index, pull = z @ beta, np.logaddexp((beta - prior) / 2, (prior - beta) / 2)
        return float(np.sum(cumulant(index) - costs * index) + PRIOR_ROWS * pull.sum())

    beta, level = prior, loss(prior)
    for _ in range(MAX_STEPS):
        index, pull = z @ beta, expit(beta - prior)
        gradient = (model.link(index) - costs) @ z + PRIOR_ROWS * (pull - 0.5)
        hessian = (z.T * model.link_slope(index)) @ z + PRIOR_ROWS * np.diag(pull * (1 - pull) + 1e-6)
        step = np.linalg.lstsq(hessian, gradient)[0]
        if gradient @ step < 1e-8 + 1e-12 * abs(level):
            return beta - step
        with np.errstate(over="ignore", invalid="ignore"):
            while not (lower := loss(beta - step)) <= level:
                step /= 2
        beta, level = beta - step, lower
    raise ValueError(
        f"the {model.kind} model could not be fitted: take the logarithm of any column with extreme values, or use "
        'kind = "linear"'
    )


def _regress(model: type[Costs], z: Array, costs: Array, prior: Array) -> Array:
    """A fraction of a row holds each coefficient at `prior`, which settles those that the rows say nothing about."""
    if model is not sdot.Linear:
        return _maximum_likelihood(model, z, costs, prior)
    design, response = np.vstack([z, 1e-4 * np.eye(len(prior))]), np.append(costs - z @ prior, np.zeros(len(prior)))
    return prior + np.linalg.lstsq(design, response)[0]


def fit_costs(model: type[Costs], x: Array, basis: Array, choices: np.ndarray, costs: Array, size: int) -> Array:
    """The coefficients (K, d), with `basis` from `whitening`. Where one was never seen, it costs what the others do."""
    pooled = _regress(model, x @ basis, costs, np.zeros(len(basis)))
    return np.array(
        [basis @ _regress(model, x[choices == k] @ basis, costs[choices == k], pooled) for k in range(size)]
    )
