"""Diagnostics of what the fit leaves over: the model's form, the tails and the spread."""

from itertools import combinations, islice

import numpy as np
from numpy.random import Generator
from scipy import stats
from scipy.linalg import orth
from scipy.special import xlogy

from sdot import Logistic, Poisson
from sdot.arguments import Array
from verification.tools.history.defects import (
    SIGNIFICANCE_LEVEL,
    Defect,
    Dispersion,
    HeavyTails,
    MissedPattern,
    UnevenNoise,
)
from verification.tools.history.fit import Fit

RESIDUAL_SAMPLE = 100_000  # rows that the tests use
MAX_TERMS = 60  # regressors in a score test
# A defect below these sizes is not reported, however significant.
MIN_MISSED_PATTERN = 0.1  # a pattern of this share of `Fit.signal` changes about 3 choices in 100
MIN_OUTLIER_VARIANCE = 0.05  #: the share of the variance in rows beyond 4 standard deviations
MIN_NOISE_VARIATION = 0.15  #: the coefficient of variation of the noise's size
MIN_DISPERSION = 1.3  #: the factor between a count's variance and its mean


def _samples(fit: Fit, rng: Generator) -> list[np.ndarray]:
    """Of each alternative's rows, and no more than one of a group: the tests take them to be independent."""
    firsts = (rows[np.unique(fit.groups[rows], return_index=True)[1]] for rows in fit.members)
    return [np.sort(rng.permutation(rows)[: RESIDUAL_SAMPLE // fit.size]) for rows in firsts]


def _winsorised(x: Array) -> Array:
    """The columns that vary, in standard deviations, with their extremes pulled in."""
    x = x[:, np.ptp(x, axis=0) > 1e-12 * np.abs(x).max(0)]
    return ((x - x.mean(0)) / x.std(0)).clip(-3.5, 3.5)


def _bends(x: Array, fitted: Array) -> Array:
    """Smooth functions of the context, the likeliest first, and few enough for the rows."""
    x, index = _winsorised(x), _winsorised(fitted[:, None])
    graded = [column for column in (*index.T, *x.T) if len(np.unique(column[:500])) > 2]
    products = (a * b for a, b in islice(combinations(x.T, 2), MAX_TERMS))
    terms = [np.ones(len(x)), *(column**2 for column in graded), *products, *(column**3 for column in graded)]
    return np.column_stack(terms[: min(MAX_TERMS, 1 + len(x) // 15)])


def _score_test(residuals: Array, known: Array, terms: Array) -> tuple[float, float]:
    """Whether `terms` explain the residuals of a regression on `known`, whatever their variances (Wooldridge).

    Returns the p-value, for all the terms together or for the best alone, and the mean square that they explain
    beyond what chance would.
    """
    basis, floor = orth(known, 1e-9), 1e-6 * np.linalg.norm(terms)
    residuals, terms = residuals - basis @ (basis.T @ residuals), terms - basis @ (basis.T @ terms)
    squares, directions = np.linalg.eigh(terms.T @ terms)
    if not (is_new := squares > floor**2).any():
        return 1.0, 0.0
    run = np.clip(len(terms) // (20 * terms.shape[1]), 1, 20)  # neighbours are added up, in case they are correlated
    sums = np.add.reduceat(terms * residuals[:, None], np.arange(0, len(terms), run))
    scores = sums @ (directions[:, is_new] / np.sqrt(squares[is_new]))
    total, variance = scores.sum(0), scores.T @ scores
    together = stats.chi2.sf(total @ np.linalg.lstsq(variance, total)[0], len(total))
    # Of two estimates of a term's variance the larger is taken: each is too small for some kind of noise.
    variances = np.maximum((sums**2).sum(0), np.mean(residuals**2) * ((terms**2).sum(0) + floor**2)) + 1e-300
    alone = terms.shape[1] * stats.chi2.sf(np.max((residuals @ terms) ** 2 / variances), 1)
    return 2 * float(min(together, alone)), float(total @ total - variance.trace()) / len(residuals)


def model(fit: Fit, rng: Generator) -> Defect | None:
    tests = []
    for rows in _samples(fit, rng):
        root = np.sqrt(fit.variances[rows])[:, None]
        terms = _bends(fit.x[rows], fit.fitted[rows])
        p, square = _score_test(fit.standardised[rows], root * fit.z(rows), root * terms)
        tests.append((p, square * fit.variances[rows].mean()))
    p_values, squares = np.array(tests).T
    missed = np.sqrt(max(0, squares.mean()))
    is_material = missed > max(MIN_MISSED_PATTERN * fit.signal, 0.03 * fit.residuals.std())
    if not is_material or fit.size * p_values.min() > SIGNIFICANCE_LEVEL:
        return None
    return MissedPattern(float(missed), int(squares.argmax()))


def _capped(residuals: Array) -> Array:
    return np.abs(residuals).clip(max=np.quantile(np.abs(residuals), 0.99))


def _sizes(fit: Fit, rng: Generator) -> tuple[Array, Array, Array]:
    """For a sample of rows: the residuals, their size as a regression predicts it, and that regression's terms."""
    rows = np.concatenate(_samples(fit, rng))
    residuals, x = fit.standardised[rows], _winsorised(np.column_stack([fit.fitted[rows], fit.x[rows]]))
    terms = np.column_stack([np.eye(fit.size)[fit.choices[rows]], x[:, :MAX_TERMS], x[:, : MAX_TERMS // 3] ** 2])
    terms = terms[:, : fit.size + len(rows) // 15]
    return residuals, terms @ np.linalg.lstsq(terms, _capped(residuals), rcond=1e-9)[0], terms


def _dispersion(fit: Fit) -> Defect | None:
    squares = fit.standardised**2
    ratio, error = squares.mean(), np.sqrt((2 + 1 / fit.variances).mean() / fit.rows)
    if (
        1 / MIN_DISPERSION < ratio < MIN_DISPERSION
        or abs(ratio - 1) < 1.2 * stats.norm.isf(SIGNIFICANCE_LEVEL / 2) * error
    ):
        return None
    return Dispersion(float(ratio))


def spread(fit: Fit, rng: Generator) -> Defect | None:
    if fit.model is Logistic:
        return None
    if fit.model is Poisson:
        return _dispersion(fit)
    residuals, predicted, terms = _sizes(fit, rng)
    sizes = _capped(residuals)
    p, square = _score_test(sizes, np.ones((len(sizes), 1)), terms)
    if square <= (MIN_NOISE_VARIATION * sizes.mean()) ** 2 or p > SIGNIFICANCE_LEVEL:
        return None
    low, high = np.quantile(predicted, [0.2, 0.8])
    quiet, noisy = (float(np.sqrt(np.mean(residuals[rows] ** 2))) for rows in (predicted <= low, predicted >= high))
    return UnevenNoise(quiet, noisy)


def _deviations(fit: Fit, rng: Generator) -> Array:
    """The size of each residual, in standard deviations as the bulk of them has it."""
    if fit.model is Poisson:  # the root of the deviance is nearly normal
        sizes = np.sqrt(2 * (xlogy(fit.costs, fit.costs / fit.variances) - fit.costs + fit.variances).clip(min=0))
        return sizes / max(1, np.quantile(sizes, 0.9) / 1.645)
    residuals, predicted, _ = _sizes(fit, rng)
    sizes = np.abs(residuals) / predicted.clip(min=0.7 * predicted.mean() + 1e-300)
    unsampled = np.abs(fit.residuals).max() > np.abs(residuals).max()
    sizes = np.append(sizes, np.abs(fit.residuals).max() / predicted.max()) if unsampled else sizes
    return sizes / max(np.quantile(sizes, 0.9) / 1.645, 1e-6 * sizes.max())


def tails(fit: Fit, rng: Generator) -> Defect | None:
    if fit.model is Logistic:
        return None
    sizes = np.sort(_deviations(fit, rng))[::-1]
    far = int((sizes > 4).sum())
    chance = 2 * stats.t.sf(4, max(3, min(60, len(sizes) / 10)))  # the scale is itself an estimate
    is_significant = stats.binom.sf(far - 1, len(sizes), chance) < SIGNIFICANCE_LEVEL or sizes[0] > 10
    if not is_significant or np.sum(sizes[:far] ** 2) < MIN_OUTLIER_VARIANCE * np.sum(sizes**2):
        return None
    top = max(3, int(np.sqrt(len(sizes))))
    index = 1 / np.mean(np.log(sizes[:top] / sizes[top]))  # Hill's estimator of the tail index
    return HeavyTails(far / len(sizes), float(sizes[0]), float(index))
