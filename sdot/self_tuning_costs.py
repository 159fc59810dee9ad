"""What `SelfTuning` believes about the costs: a Bayesian regression for each alternative, free of units."""

from dataclasses import dataclass

import numpy as np

from sdot.arguments import Array
from sdot.costs import Costs, Distance, FittedSquare, SquaredDistance

MOST_WAITING = 16_384  #: observations that wait to be summarised
EXACT_ROWS = 2_048  #: with a link, an alternative's rows are refitted until there are this many
NEWTON_STEPS, NEWTON_TOLERANCE = 60, 0.05
LARGEST_PREDICTOR = 200.0  #: keeps a link finite far from the data


@dataclass(frozen=True, eq=False)
class Belief:
    """A normal law for each alternative's coefficients of (1, x − origin)."""

    model: type[Costs]
    origin: Array
    mean: Array  #: shape (K, d + 1)
    root: Array  #: the covariance is rootᵀ·root, shape (K, d + 1, d + 1)

    def draw(self, x: Array, normals: Array) -> Array:
        """Costs (K, N) at the rows of x, each `normals` standard errors from its estimate, up to a common term."""
        rows = max(64, 2**16 // self.mean.size)  # so that the products stay in the processor's cache
        if len(x) > rows:
            return np.hstack([self.draw(x[i : i + rows], normals[:, i : i + rows]) for i in range(0, len(x), rows)])
        features = np.empty((self.mean.shape[1], len(x)))
        features[0], features[1:] = 1, (x - self.origin).T
        if issubclass(self.model, Distance):  # the slopes of a squared distance are −2 times its site
            site_error = np.sqrt((self.root[:, :, 1:] ** 2).sum(1).mean(1, keepdims=True)) / 2
            return _lengths(features[1:] + self.mean[:, 1:, None] / 2) + site_error * normals
        predictor = self.mean @ features + _lengths(self.root @ features) * normals
        if self.model.link is Costs.link:
            return predictor
        return self.model.link(np.minimum(predictor, LARGEST_PREDICTOR))


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("kin,kin->kn", vectors, vectors))


class Regression:
    """The observations, held in bounded memory as a quadratic loss for each alternative.

    Everything is measured from the first observation, so that large offsets cancel before they are squared.
    """

    def __init__(self, size: int, dimension: int, model: type[Costs]) -> None:
        self.model, self.has_link = model, model.link is not Costs.link
        self.count, self.summarised = 0, 0
        self.waiting: list[Array] = []
        self.origin, self.level = np.zeros(dimension), 0.0
        self.sums, self.squares = np.zeros((2, dimension + 2))  # of the rows (1, x − origin, response)
        self.rows = [np.empty((0, dimension + 2))] * size  # those not yet in the quadratic loss
        self.gram = np.zeros((size, dimension + 1, dimension + 1))
        self.moment, self.mean = np.zeros((2, size, dimension + 1))
        self.prior_weight = 1.0

    def add(self, rows: Array) -> None:
        """Take rows (k, x, w)."""
        self.waiting.append(rows)
        self.count += len(rows)
        if self.count - self.summarised > MOST_WAITING:
            self.fit()

    def fit(self) -> Belief:
        """The posterior given everything observed, of which there must be something."""
        if self.waiting:
            self._sort_waiting()
        centre = self.sums / self.count
        variance = (self.squares / self.count - centre**2).clip(0)
        # In this basis the features are centred, and together have length 1. A constant one drops out.
        scale = np.sqrt(variance[1:-1] * np.count_nonzero(variance[1:-1]))
        basis = np.diag(np.append(1, 1 / np.where(scale > 0, scale, np.inf)))
        basis[1:, 0] = -basis.diagonal()[1:] * centre[1:-1]
        root = self._fit_link(basis) if self.has_link else self._fit_line(basis, centre[-1], variance[-1])
        return Belief(self.model, self.origin, self.mean, root @ basis)

    def _sort_waiting(self) -> None:
        rows = np.concatenate(self.waiting)
        choices, x, response = rows[:, 0].copy(), rows[:, 1:-1], rows[:, -1]  # the last two are views
        if not self.summarised:
            self.origin = x[0].copy()
        rows[:, 0] = 1
        x -= self.origin
        if issubclass(self.model, FittedSquare):
            response **= 2
        if issubclass(self.model, SquaredDistance):
            response -= np.einsum("ni,ni->n", x, x)
        if not self.summarised and not self.has_link:
            self.level = float(response[0])
        response -= self.level
        self.sums = self.sums + rows[:, 0] @ rows
        self.squares = self.squares + np.einsum("ni,ni->i", rows, rows)
        self.rows = [np.concatenate([old, rows.compress(choices == k, 0)]) for k, old in enumerate(self.rows)]
        self.waiting, self.summarised = [], self.count

    def _fit_line(self, basis: Array, level: float, variance: float) -> Array:
        """A priori the alternatives differ by as much as the responses vary. The noise is read off the residuals."""
        for k, rows in enumerate(self.rows):
            products = rows.T @ rows
            self.gram[k] += products[:-1, :-1]
            self.moment[k] += products[-1, :-1]
            self.rows[k] = rows[:0].copy()
        gram, moment = basis @ self.gram @ basis.T, (self.moment - level * self.gram[:, 0]) @ basis.T
        mean, root = _posterior(gram, moment, self.prior_weight)
        explained = np.vdot(mean, 2 * moment - np.einsum("kij,kj->ki", gram, mean))
        freedom = max(self.count - np.vdot(root @ gram, root), 0)
        noise = (max(self.count * variance - explained, 0) + variance) / (freedom + 1)
        self.mean = mean @ basis
        root *= np.sqrt(noise)
        self.prior_weight = min(noise / variance, 1.0) if variance else 1.0
        return root

    def _fit_link(self, basis: Array) -> Array:
        """Newton's method, damped so that no predictor moves by more than 1. Full sets of rows are then summarised."""
        for _ in range(NEWTON_STEPS):
            grams, moments = zip(*map(self._expand, self.rows, self.mean), strict=True)
            gram, moment = self.gram + grams, self.moment + moments
            mean, root = _posterior(basis @ gram @ basis.T, moment @ basis.T, self.prior_weight)
            steps = mean @ basis - self.mean
            reach = np.array([np.abs(r[:, :-1] @ s).max(initial=0) for r, s in zip(self.rows, steps, strict=True)])
            self.mean = self.mean + steps / reach.clip(1)[:, None]
            if reach.max() < NEWTON_TOLERANCE:
                break
        for k, rows in enumerate(self.rows):
            if len(rows) >= EXACT_ROWS:
                self.gram[k], self.moment[k], self.rows[k] = gram[k], moment[k], rows[:0].copy()
        return root

    def _expand(self, rows: Array, b: Array) -> tuple[Array, Array]:
        """The negative log-likelihood of the rows near b, as ½cᵀ·gram·c − momentᵀc."""
        features, response = rows[:, :-1], rows[:, -1]
        predictor = np.minimum(features @ b, LARGEST_PREDICTOR)
        weight = self.model.link_slope(predictor)
        return (features.T * weight) @ features, (weight * predictor + response - self.model.link(predictor)) @ features


def _posterior(gram: Array, moment: Array, prior_weight: float) -> tuple[Array, Array]:
    """Each alternative's fit, shrunk toward the pooled one, and a root of its covariance for noise of variance 1."""
    weight = max(prior_weight, 1e-12 * gram.sum(0).trace())  # beyond this, rounding would outweigh the prior
    pooled = np.linalg.solve(gram.sum(0) + weight * np.eye(gram.shape[1]), moment.sum(0))
    values, vectors = np.linalg.eigh(gram)
    root = (vectors / np.sqrt(values.clip(0) + weight)[:, None]).transpose(0, 2, 1)
    return np.einsum("kji,kj->ki", root, np.einsum("kij,kj->ki", root, moment + weight * pooled)), root
