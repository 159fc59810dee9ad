"""The outcome model of the doubly robust estimator: penalised splines and products of the features.

The alternatives share one surface, and each departs from it only as far as held-out rows bear out. So a curve that
they all share is not taken for a difference between them. Sums of squares are kept for each fold and alternative,
which makes a fit to any set of folds cost next to nothing.
"""

from itertools import combinations_with_replacement

import numpy as np

from sdot.arguments import Array
from verification.tools.history.fit import FOLDS, Fit

OUTCOME_SAMPLE = 100_000  # rows to which the model is fitted
MAX_SPLINES = 80
MAX_FACTORS = 10  # features that may enter products
CHUNK_ROWS = 2**14  # rows whose terms are held in memory at one time
EXCLUDING_PENALTY = 1e12  # a ridge penalty this large leaves the term out
#: The candidate ridge penalties, simplest model first: on the shared curves, an alternative's own slopes, and its own
#: curves. Cross-validation chooses one.
PENALTIES = [
    (EXCLUDING_PENALTY, EXCLUDING_PENALTY, EXCLUDING_PENALTY),
    (EXCLUDING_PENALTY, 1, EXCLUDING_PENALTY),
    (0.1, EXCLUDING_PENALTY, EXCLUDING_PENALTY),
    (0.1, 1, EXCLUDING_PENALTY),
    (30, 1, 100),
    (0.1, 1, 3),
]


class Basis:
    """A constant, the features in standard deviations, linear splines of each, and products of pairs."""

    def __init__(self, fit: Fit) -> None:
        self.x = fit.x
        sample = fit.x[fit.shuffled[:OUTCOME_SAMPLE]]
        self.varying = np.flatnonzero(np.ptp(sample, axis=0) > 0)
        self.mean, self.spread = sample[:, self.varying].mean(0), sample[:, self.varying].std(0)
        z = (sample[:, self.varying] - self.mean) / self.spread
        graded = [j for j, feature in enumerate(z.T) if len(np.unique(feature)) > 2]
        count = min(round(1.5 * len(z) ** 0.25), MAX_SPLINES // max(1, len(graded)))
        levels = 0.5 - 0.499 * np.cos(np.linspace(0, np.pi, count))  # closer in the tails, where rows are far apart
        self.knots = {j: np.unique(np.quantile(z[:, j], levels)) for j in graded if count > 2}
        costs = fit.costs[fit.shuffled[:OUTCOME_SAMPLE]]
        factors = np.argsort(-np.abs((costs - costs.mean()) @ z))[:MAX_FACTORS]
        self.pairs = [(i, j) for i, j in combinations_with_replacement(sorted(factors), 2) if i != j or i in graded]
        self.straight = 1 + len(self.varying)  #: the terms before the curves
        #: The features of each curve.
        self.sources = [(j, j) for j, knots in self.knots.items() for _ in knots] + self.pairs
        self._held = self._terms(np.arange(fit.rows)) if fit.rows <= CHUNK_ROWS else None

    def __call__(self, rows: np.ndarray) -> Array:
        """Shape (terms, rows)."""
        return self._terms(rows) if self._held is None else self._held[:, rows]

    def _terms(self, rows: np.ndarray) -> Array:
        z = np.ascontiguousarray(((self.x[rows][:, self.varying] - self.mean) / self.spread).T)
        splines = [np.interp(z[j], knots, peak) for j, knots in self.knots.items() for peak in np.eye(len(knots))]
        tame = z.clip(-4, 4)
        return np.array([np.ones(len(rows)), *z, *splines, *(tame[i] * tame[j] / 3 for i, j in self.pairs)])

    def times(self, coefficients: Array, rows: np.ndarray) -> Array:
        """A little at a time, so that the terms of a large table are never all held."""
        return np.hstack([coefficients @ self(some) for some in np.array_split(rows, 1 + len(rows) // CHUNK_ROWS)])


class OutcomeModel:
    def __init__(self, fit: Fit, basis: Basis) -> None:
        self.basis, self.level, self.limits = basis, fit.costs.mean(), (fit.costs.min(), fit.costs.max())
        width, sample = basis.straight + len(basis.sources), fit.shuffled[:OUTCOME_SAMPLE]
        self.squares, self.products = np.empty((FOLDS, fit.size, width, width)), np.empty((FOLDS, fit.size, width, 1))
        for fold in range(FOLDS):
            rows = sample[fit.folds[sample] == fold]
            terms, costs = basis(rows), fit.costs[rows, None] - self.level
            for k in range(fit.size):
                own = terms[:, is_own := fit.choices[rows] == k]
                self.squares[fold, k], self.products[fold, k] = own @ own.T, own @ costs[is_own]
        held_out = {
            penalties: np.array([self._coefficients(np.arange(FOLDS) != fold, penalties) for fold in range(FOLDS)])
            for penalties in PENALTIES
        }
        self.penalties = min(PENALTIES, key=lambda penalties: self._loss(held_out[penalties]))
        self.held_out = held_out[self.penalties]  #: for each fold, the coefficients that the others give

    def _loss(self, held_out: Array) -> float:
        beta = held_out[..., None]
        return float(np.sum(beta * (self.squares @ beta - 2 * self.products)))

    def _coefficients(self, folds: np.ndarray, penalties: tuple[float, float, float]) -> Array:
        """Shape (K, terms). The alternatives' own coefficients are eliminated, and the shared ones solved for."""
        shared_curves, own_slopes, own_curves = penalties
        sizes = [1, self.basis.straight - 1, len(self.basis.sources)]
        shared, own = np.repeat([1e-6, 1e-3, shared_curves], sizes), np.repeat([1e-3, own_slopes, own_curves], sizes)
        m, n = (shared < EXCLUDING_PENALTY).sum(), (own < EXCLUDING_PENALTY).sum()
        squares, products = self.squares[folds, :, :m, :m].sum(0), self.products[folds, :, :m].sum(0)
        both = np.concatenate([squares, products], axis=2)
        absorbed = np.linalg.solve(squares[:, :n, :n] + np.diag(own[:n]), both[:, :n])
        left = (both - squares[:, :, :n] @ absorbed).sum(0)
        coefficients = np.zeros((len(squares), len(shared)))
        coefficients[:, :m] = common = np.linalg.solve(left[:, :m] + np.diag(shared[:m]), left[:, m])
        coefficients[:, :n] += absorbed[..., m] - absorbed[..., :m] @ common
        return coefficients

    @property
    def bends(self) -> bool:
        """Whether the alternatives have curves of their own."""
        return self.penalties[2] < EXCLUDING_PENALTY

    def before(self, fold: int) -> Array:
        """The coefficients that the earlier folds give."""
        return self._coefficients(np.arange(FOLDS) < fold, self.penalties)

    def costs(self, coefficients: Array, rows: np.ndarray) -> Array:
        """Shape (K, rows)."""
        return (self.level + self.basis.times(coefficients, rows)).clip(*self.limits)

    def bent_features(self, rows: np.ndarray) -> list[int]:
        """The feature, or the pair, in which the alternatives' costs differ most from straight lines."""
        terms, beta, straight = self.basis(rows), self.before(FOLDS), self.basis.straight
        lines, curves = terms[:straight], terms[straight:]
        curves -= np.linalg.lstsq(lines.T, curves.T)[0].T @ lines
        departures, sources = (beta - beta.mean(0))[:, straight:], self.basis.sources

        def size(pair: tuple[int, int]) -> float:
            own = [source == pair for source in sources]
            return float(np.sum((departures[:, own] @ curves[own]) ** 2))

        return [int(self.basis.varying[j]) for j in max(dict.fromkeys(sources), key=size)]
