"""What assigning by context saves over random assignment in the same shares.

The rows are cut into parts, and each part judges the rule fitted to those before it. Were the parts to judge one
another, as in cross-validation, their errors would be correlated where there is nothing to gain.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from sdot import Poisson
from sdot.arguments import Array
from verification.core.oracle.tables import smooth_optimum, soft_choices
from verification.core.stats import Interval
from verification.tools.history.fit import Fit, information
from verification.tools.inputs.problems.regression import fit_costs

PARTS = 4
MOST_TRAINING_ROWS = 60_000
MOST_ROWS_OF_CHOICES = 20_000


def _parts(fit: Fit, rng: Generator) -> np.ndarray:
    """Each row's part. Every part has its share of each alternative, and neighbouring rows mostly stay together."""
    parts, of_piece = np.empty(fit.rows, int), rng.permutation(fit.blocks) % PARTS
    for rows in fit.members:
        pieces = of_piece if len(rows) >= fit.blocks else rng.permutation(len(rows)) % PARTS
        parts[rows] = pieces[np.arange(len(rows)) * len(pieces) // len(rows)]
    return parts


def _propensities(fit: Fit, rng: Generator) -> Array:
    """The chance that each row had of its choice, by a multinomial logit that is shrunk toward the shares."""
    some = rng.permutation(fit.rows)[:MOST_ROWS_OF_CHOICES]
    z, chosen, base = fit.z(some), np.eye(fit.size)[:, fit.choices[some]], np.log(fit.shares)[:, None]

    def loss(flat: Array) -> tuple[float, Array]:
        logs = log_softmax(base + flat.reshape(fit.size, -1) @ z.T, axis=0)
        gradient = ((np.exp(logs) - chosen) @ z).ravel() + flat
        return (flat @ flat / 2 - (logs * chosen).sum()) / len(z), gradient / len(z)

    best = minimize(loss, np.zeros(fit.size * z.shape[1]), jac=True, method="L-BFGS-B", options={"gtol": 1e-3}).x
    chances = np.empty(fit.rows)
    for k, rows in enumerate(fit.members):
        chances[rows] = softmax(base + best.reshape(fit.size, -1) @ fit.z(rows).T, axis=0)[k]
    return chances.clip(min=0.1 * fit.shares[fit.choices])


def _row_weights(z: Array, choices: np.ndarray, contrast: Array, slopes: Array, propensities: Array) -> Array:
    """w, such that Σ w·residual corrects the sum of contrast·cost over all alternatives, chosen or not.

    Inverse propensities are right if they are modelled rightly. They are then adjusted to balance the features
    exactly, which is right if the costs are.
    """
    weights = contrast[choices, np.arange(len(z))] / propensities
    for k in range(len(contrast)):
        own = choices == k
        imbalance = (contrast[k] * slopes[k]) @ z - (weights[own] * slopes[k, own]) @ z[own]
        weights[own] += z[own] @ np.linalg.solve(information(z[own], slopes[k, own]), imbalance)
    return weights


def _rule(costs: Array, targets: Array) -> tuple[Array, Array]:
    """Each row's chance of each alternative, which is 0 or 1 except near a tie, and the weights."""
    count = costs.shape[1]
    g, temperature = smooth_optimum(costs, np.full(count, 1 / count), targets, max(16, np.sqrt(count) / 2))
    return soft_choices(costs, g, temperature)[0], g


def gain(fit: Fit, g_star: Array, rng: Generator) -> Interval:
    """The best rule's saving for each arrival: that of the rules which were judged, and what more rows would add."""
    parts, propensities = _parts(fit, rng), _propensities(fit, rng)
    predicted, weights = np.zeros(fit.rows), np.zeros(fit.rows)
    correction, shortfall, inverse_sizes = 0.0, 0.0, []
    for part in range(1, PARTS):
        train, test = rng.permutation(np.flatnonzero(parts < part))[:MOST_TRAINING_ROWS], np.flatnonzero(parts == part)
        z, choices = fit.z(test), fit.choices[test]
        beta = fit_costs(fit.model, fit.x[train], fit.basis, fit.choices[train], fit.costs[train], fit.size)
        index = beta @ fit.x[test].T
        if fit.model is Poisson:  # beyond its rows, a fit can be absurdly large
            index = index.clip(max=np.log1p(fit.costs.max()))
        rule, g = _rule(means := fit.model.link(index), fit.targets)
        contrast = fit.targets[:, None] - rule
        predicted[test] = (contrast * (means - g[:, None])).sum(0)
        weights[test] = _row_weights(z, choices, contrast, fit.model.link_slope(index), propensities[test])
        correction += weights[test] @ (fit.costs[test] - means[choices, np.arange(len(test))])
        best = _rule(fit.means[:, test], fit.targets)[0]
        shortfall += max(0, ((rule - best) * (fit.means[:, test] - g_star[:, None])).sum())
        inverse_sizes.append(1 / len(train))
    judged = int((parts > 0).sum())
    sums = fit.block_sums(weights * fit.residuals, np.arange(fit.rows))
    variance = sums @ sums + judged * predicted[parts > 0].var()
    blocks = fit.blocks * (PARTS - 1) // PARTS
    found = Interval.student((predicted.sum() + correction) / judged, np.sqrt(variance) / judged, blocks)
    # A rule from m rows falls short of the best by c/m, and of the rule from all n rows by c/m − c/n.
    allowance = float(shortfall / judged / (1 - 1 / (fit.rows * np.mean(inverse_sizes))))
    # The shortfall presumes that there is a gain, so it must not be what shows one.
    credit = min(allowance, max(0, found.low))
    return replace(found, value=found.value + credit, low=found.low + credit, high=found.high + allowance)
