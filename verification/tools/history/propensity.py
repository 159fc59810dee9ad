"""The propensity score: each arrival's probability of each alternative, given its columns and its time."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.special import chdtrc, softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.tree import DecisionTreeClassifier

from sdot.arguments import Array
from verification.tools.history.basis import Basis
from verification.tools.history.fit import Fit

PROPENSITY_SAMPLE = 20_000  # rows to which the models are fitted
MIN_RELATIVE_PROPENSITY = 1 / 20  # overlap fails where a propensity is below this fraction of its alternative's share
LIKELIHOOD_MARGIN = 3  # a model must beat a simpler one by this much held-out log likelihood
PropensityModel = Callable[[np.ndarray], Array]  #: maps row indices to propensities of shape (K, rows)


def _shares(fit: Fit) -> PropensityModel:
    return lambda rows: np.broadcast_to(fit.shares[:, None], (fit.size, len(rows)))


def _logit(fit: Fit, train: np.ndarray, basis: Basis) -> PropensityModel:
    def inputs(rows: np.ndarray) -> Array:
        return np.hstack([fit.z(rows), basis.trends(rows).T]) if basis.time_moves_choices else fit.z(rows)

    with warnings.catch_warnings(action="error", category=ConvergenceWarning):
        try:
            model = LogisticRegression(tol=1e-3, max_iter=1000).fit(inputs(train), fit.choices[train])
        except ConvergenceWarning:
            return _shares(fit)
    slopes, levels = (np.pad(part, ((fit.size == 2, 0), (0, 0))) for part in (model.coef_, model.intercept_[:, None]))
    return lambda rows: softmax(levels + slopes @ inputs(rows).T, axis=0)


def _tree(fit: Fit, train: np.ndarray, basis: Basis, logit: PropensityModel) -> PropensityModel:
    """A decision tree. Its inputs include the logit and a spline regression, so it can follow oblique rules."""
    terms, chosen = basis(train), np.eye(fit.size)[fit.choices[train]]
    curved = np.linalg.solve(terms @ terms.T + 10 * np.eye(len(terms)), terms @ chosen).T
    directions = np.vstack([np.eye(basis.straight, len(terms))[1:], curved[1:] if fit.size == 2 else curved])

    def inputs(rows: np.ndarray) -> Array:
        time = basis.trends(rows)[:1]
        return np.vstack([basis.combine(directions, rows), logit(rows)[int(fit.size == 2) :], time]).T

    noise_gain = (np.log(len(train)) + fit.size) / len(train) / np.log(2)  # bits a row that a useless split gains
    tree = DecisionTreeClassifier(
        criterion="entropy",
        min_samples_leaf=max(20, len(train) // 100),
        min_impurity_decrease=noise_gain,
        random_state=0,
    ).fit(inputs(train), fit.choices[train])
    sizes = tree.tree_.n_node_samples[:, None]
    chances = (tree.tree_.value[:, 0] * sizes + fit.shares / 2) / (sizes + 1 / 2)
    return lambda rows: chances[tree.apply(inputs(rows))].T


def _look_random(fit: Fit, basis: Basis, rows: np.ndarray) -> bool:
    """Whether neither the features nor their curves explain the choices beyond chance, by score tests at 5%."""
    terms = basis(rows)
    surprises = (np.eye(fit.size)[fit.choices[rows]] - fit.shares) / np.sqrt(fit.shares)
    for some in (terms[: basis.straight], terms[: basis.timeless]):
        coefficients, _, rank, _ = np.linalg.lstsq(some @ some.T, scores := some @ surprises, rcond=1e-10)
        if chdtrc(max(1, rank - 1) * (fit.size - 1), np.sum(coefficients * scores)) < 0.05:
            return False
    return True


def propensity_of_choice(fit: Fit, chances: PropensityModel, rows: np.ndarray) -> Array:
    """Each row's propensity for the choice that was made, clipped from below so that its inverse is bounded."""
    pieces = np.array_split(rows, 1 + len(rows) // 2**16)
    found = np.concatenate([chances(some)[fit.choices[some], np.arange(len(some))] for some in pieces])
    return found.clip(min=MIN_RELATIVE_PROPENSITY * fit.shares[fit.choices[rows]])


def estimate_propensity(fit: Fit, basis: Basis) -> PropensityModel:
    """The best on held-out rows of the plain shares, a multinomial logit and a tree, fitted again to all the rows."""
    sample = np.union1d(fit.shuffled[:PROPENSITY_SAMPLE], [rows[0] for rows in fit.members])
    if not basis.time_moves_choices and _look_random(fit, basis, sample):
        return _shares(fit)
    train, test = sample[fit.folds[sample] > 1], sample[fit.folds[sample] <= 1]
    train = np.union1d(train, [rows[0] for rows in fit.members])  # so that the models know every alternative
    logit = _logit(fit, train, basis)
    rivals = [_shares(fit), logit, _tree(fit, train, basis, logit)]
    best = np.argmax(
        [np.log(propensity_of_choice(fit, rival, test)).sum() - LIKELIHOOD_MARGIN * i for i, rival in enumerate(rivals)]
    )
    if best == 0:
        return rivals[0]
    logit = _logit(fit, sample, basis)
    return logit if best == 1 else _tree(fit, sample, basis, logit)
