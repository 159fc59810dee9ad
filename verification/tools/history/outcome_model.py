"""The outcome model of the doubly robust estimator: penalised splines and products of the features.

The alternatives share one surface, and each departs from it only as far as held-out rows bear out. So a curve that
they all share is not taken for a difference between them. Sums of squares are kept for each fold and alternative,
which makes a fit to any set of folds cost next to nothing.

The terms of time belong to the shared surface alone, so no difference between alternatives depends on time.
"""

import numpy as np

from sdot.arguments import Array
from verification.tools.history.basis import OUTCOME_SAMPLE, Basis
from verification.tools.history.fit import FOLDS, Fit

EXCLUDING_PENALTY = 1e12  # a ridge penalty this large leaves the term out
TIME_PENALTY = 3  # the ridge penalty on the terms of time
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


class OutcomeModel:
    def __init__(self, fit: Fit, basis: Basis) -> None:
        self.basis, self.level, self.limits = basis, fit.costs.mean(), (fit.costs.min(), fit.costs.max())
        width, sample = basis.width, fit.shuffled[:OUTCOME_SAMPLE]
        self.squares, self.products = np.empty((FOLDS, fit.size, width, width)), np.empty((FOLDS, fit.size, width, 1))
        for fold in range(FOLDS):
            rows = sample[fit.folds[sample] == fold]
            terms, costs = basis(rows), fit.costs[rows, None] - self.level
            for k in range(fit.size):
                own = terms[:, is_own := fit.choices[rows] == k]
                self.squares[fold, k], self.products[fold, k] = own @ own.T, own @ costs[is_own]
        others = self.squares.sum(0) - self.squares, self.products.sum(0) - self.products
        held_out = {
            penalties: np.array([self._coefficients(*sums, penalties) for sums in zip(*others, strict=True)])
            for penalties in PENALTIES
        }
        self.penalties = min(PENALTIES, key=lambda penalties: self._loss(held_out[penalties]))
        self.held_out = held_out[self.penalties]  #: for each fold, the coefficients that the others give

    def _loss(self, held_out: Array) -> float:
        beta = held_out[..., None]
        return float(np.sum(beta * (self.squares @ beta - 2 * self.products)))

    def _coefficients(self, squares: Array, products: Array, penalties: tuple[float, float, float]) -> Array:
        """Shape (K, terms). The alternatives' own coefficients are eliminated, and the shared ones solved for."""
        shared_curves, own_slopes, own_curves = penalties
        sizes = np.diff([0, 1, self.basis.straight, self.basis.timeless, self.basis.width])
        shared = np.repeat([1e-6, 1e-3, shared_curves, TIME_PENALTY], sizes)
        own = np.repeat([1e-3, own_slopes, own_curves, EXCLUDING_PENALTY], sizes)
        used = np.flatnonzero(shared < EXCLUDING_PENALTY)
        m, n = len(used), (own < EXCLUDING_PENALTY).sum()  # the own terms are the first of those that are used
        if m < len(shared):
            squares, products = squares.take(used, 1).take(used, 2), products.take(used, 1)
        both = np.concatenate([squares, products], axis=2)
        absorbed = np.linalg.solve(squares[:, :n, :n] + np.diag(own[:n]), both[:, :n])
        left = both.sum(0) - np.hstack(list(squares[:, :, :n])) @ absorbed.reshape(-1, m + 1)
        coefficients = np.zeros((len(squares), len(shared)))
        coefficients[:, used] = common = np.linalg.solve(left[:, :m] + np.diag(shared[used]), left[:, m])
        coefficients[:, :n] += absorbed[..., m] - absorbed[..., :m] @ common
        return coefficients

    @property
    def bends(self) -> bool:
        """Whether the alternatives have curves of their own."""
        return self.penalties[2] < EXCLUDING_PENALTY

    def before(self, fold: int, linear: bool = False) -> Array:
        """The coefficients that the earlier folds give, with time set aside, as a rule needs them.

        With `linear`, the alternatives differ by linear functions of the features.
        """
        penalties = (self.penalties[0], 1, EXCLUDING_PENALTY) if linear else self.penalties
        coefficients = self._coefficients(self.squares[:fold].sum(0), self.products[:fold].sum(0), penalties)
        coefficients[:, self.basis.timeless :] = 0
        return coefficients

    def costs(self, coefficients: Array, rows: np.ndarray) -> Array:
        """Shape (K, rows)."""
        return (self.level + self.basis.combine(coefficients, rows)).clip(*self.limits)

    def bent_features(self, rows: np.ndarray) -> list[int]:
        """The feature, or the pair, in which the alternatives' costs differ most from straight lines."""
        terms, beta, straight = self.basis(rows), self.before(FOLDS), self.basis.straight
        lines, curves = terms[:straight], terms[straight : self.basis.timeless]
        curves -= np.linalg.lstsq(lines.T, curves.T)[0].T @ lines
        departures, sources = (beta - beta.mean(0))[:, straight : self.basis.timeless], self.basis.sources

        def size(pair: tuple[int, int]) -> float:
            own = [source == pair for source in sources]
            return float(np.sum((departures[:, own] @ curves[own]) ** 2))

        return [int(self.basis.varying[j]) for j in max(dict.fromkeys(sources), key=size)]
