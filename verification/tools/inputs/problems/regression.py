"""Each alternative's cost, fitted to the rows in which it was chosen."""

import contextlib
import gc
import warnings

import numpy as np

import sdot
from sdot.arguments import Array
from sdot.costs import Costs

SAMPLE = 20_000  #: rows that are enough for a first fit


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


def _regress(model: type[Costs], z: Array, costs: Array, prior: Array) -> Array:
    """A fraction of a row holds each coefficient at `prior`, which settles those that the rows say nothing about."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM
    from statsmodels.regression.linear_model import OLS

    width, offset = len(prior), np.append(z @ prior, np.zeros(len(prior)))
    if model is sdot.Linear:
        design, response = np.vstack([z, 1e-4 * np.eye(width)]), np.append(costs, np.zeros(width)) - offset
        return prior + OLS(response, design, hasconst=False).fit(method="qr").params
    family = families.Binomial() if model is sdot.Logistic else families.Poisson()
    design, response = np.vstack([z, np.eye(width)]), np.append(costs, np.full(width, model.link(0.0)))
    weights = np.append(np.ones(len(z)), np.full(width, 0.01))
    regression = GLM(response, design, family, offset=offset, var_weights=weights, hasconst=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of separation, which the extra rows take care of
        if len(z) > SAMPLE:  # from a good start, Newton's method takes a fraction of the time and memory
            step = len(z) // SAMPLE + 1
            start = _regress(model, z[::step], costs[::step], prior) - prior
            with contextlib.suppress(ValueError):
                found = regression.fit(start, method="newton", maxiter=12, tol=1e-6, max_start_irls=0, disp=False)
                if found.mle_retvals["converged"] and np.isfinite(found.params).all():
                    return prior + found.params
        return prior + regression.fit(tol=1e-6 * len(design)).params


def fit_costs(model: type[Costs], x: Array, basis: Array, choices: np.ndarray, costs: Array, size: int) -> Array:
    """The coefficients (K, d), with `basis` from `whitening`. Where one was never seen, it costs what the others do."""
    some = np.random.default_rng(0).permutation(len(x))[:SAMPLE]
    pooled, coefficients = _regress(model, x[some] @ basis, costs[some], np.zeros(len(basis))), []
    for k in range(size):
        coefficients.append(basis @ _regress(model, x[choices == k] @ basis, costs[choices == k], pooled))
        if len(x) > 5 * SAMPLE:
            gc.collect()  # statsmodels keeps its copies of the rows in cycles
    return np.array(coefficients)
