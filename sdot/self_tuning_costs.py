"""What `SelfTuning` believes about the costs: a Bayesian regression for each alternative, free of units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdot.arguments import Array
from sdot.costs import Costs, Distance, FittedSquare, SquaredDistance

MOST_WAITING = 16_384  #: observations that wait to be summarised
EXACT_ROWS = 2_048  #: with a link, an alternative's rows are refitted until there are this many
NEWTON_STEPS, NEWTON_TOLERANCE = 60, 0.1  # the latter is a squared step, in standard errors
LARGEST_PREDICTOR = 200.0  #: keeps a link finite far from the data
LARGEST_FEATURE = 1e10  #: in standard deviations, which keeps a standard error finite


@dataclass(frozen=True, eq=False)
class Belief:
    """A normal law for each alternative's coefficients of the features (1, (x − centre)·scaling)."""

    model: type[Costs]
    origin: Array  #: from which distances were measured before they were squared
    centre: Array
    scaling: Array
    mean: Array  #: shape (K, d + 1)
    root: Array  #: the covariance is (noise·root)ᵀ(noise·root). In float32, which doubles the speed of a draw
    noise: float

    def draw(self, x: Array, deviates: Array) -> Array:
        """Costs (K, N) at the rows of x, each `deviates` standard errors from its estimate, up to a common term."""
        rows = max(128, 2**17 // self.mean.size)  # so that the products stay in the processor's cache
        if len(x) > rows:
            return np.hstack([self.draw(x[i : i + rows], deviates[:, i : i + rows]) for i in range(0, len(x), rows)])
        features = np.empty((self.mean.shape[1], len(x)))
        features[0], features[1:] = 1, x.T
        features[1:] -= self.centre[:, None]
        features[1:] *= self.scaling[:, None]
        features.clip(-LARGEST_FEATURE, LARGEST_FEATURE, out=features)
        errors = self.noise * deviates * np.sqrt(_squared_lengths(self.root @ features.astype(np.float32)))
        if issubclass(self.model, Distance):
            return np.sqrt(np.maximum(_squared_lengths((x - self.origin).T.copy() - self.sites[..., None]) + errors, 0))
        return self._link(self.mean @ features + errors)

    def draw_one(self, x: Array, deviates: Array) -> Array:
        """`draw` for one context (d,), in the fewest calls to NumPy."""
        features = np.empty(len(x) + 1)
        features[0], features[1:] = 1, (x - self.centre) * self.scaling
        spans = self.stacked_roots.dot(features).reshape(self.mean.shape)
        errors = self.noise * deviates * np.sqrt(np.vecdot(spans, spans))
        if issubclass(self.model, Distance):
            offsets = x - self.origin - self.sites
            return np.sqrt(np.maximum(np.vecdot(offsets, offsets) + errors, 0))
        return self._link(self.mean.dot(features) + errors)

    @cached_property
    def stacked_roots(self) -> Array:
        return np.concatenate(self.root, dtype=np.float64)

    @cached_property
    def sites(self) -> Array:
        """From the origin. The slopes of a squared distance are −2 times its site."""
        return -self.mean[:, 1:] * self.scaling / 2

    def _link(self, predictor: Array) -> Array:
        if self.model.link is Costs.link:
            return predictor
        return self.model.link(np.minimum(predictor, LARGEST_PREDICTOR))


def _squared_lengths(vectors: Array) -> Array:
    return np.einsum("kin,kin->kn", vectors, vectors)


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
        self.moment = np.zeros((size, dimension + 1))
        self.coefficients = np.zeros((size, dimension + 1))  # of (1, x − origin): where a link's next fit starts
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
        scaling = 1 / np.where(scale > 0, scale, np.inf)
        basis = np.diag(np.append(1, scaling))
        basis[1:, 0] = -scaling * centre[1:-1]
        mean, root, noise = self._fit_link(basis) if self.has_link else self._fit_line(basis, centre[-1], variance[-1])
        return Belief(
            self.model, self.origin, self.origin + centre[1:-1], scaling, mean, root.astype("f4", order="C"), noise
        )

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

    def _fit_line(self, basis: Array, level: float, variance: float) -> tuple[Array, Array, float]:
        """A priori the alternatives differ by as much as the responses vary. The noise is read off the residuals."""
        for k, rows in enumerate(self.rows):
            products = rows.T @ rows
            self.gram[k] += products[:-1, :-1]
            self.moment[k] += products[-1, :-1]
            self.rows[k] = rows[:0].copy()
        gram, moment = basis @ self.gram @ basis.T, (self.moment - level * self.gram[:, 0]) @ basis.T
        pooled = _posterior_mean(gram.sum(0)[None], moment.sum(0)[None], np.zeros(len(basis)), self.prior_weight)[0]
        mean, root = _posterior_mean(gram, moment, pooled, self.prior_weight), _posterior_root(gram, self.prior_weight)
        explained = np.vdot(mean, 2 * moment - np.einsum("kij,kj->ki", gram, mean))
        freedom = max(self.count - np.vdot(root @ gram, root), 0)
        noise = (max(self.count * variance - explained, 0) + variance) / (freedom + 1)
        self.prior_weight = min(noise / variance, 1.0) if variance else 1.0
        return mean, root, float(np.sqrt(noise))

    def _fit_link(self, basis: Array) -> tuple[Array, Array, float]:
        """Damped Newton from the last estimates, shrunk toward their mean. Full sets of rows are then summarised."""
        scaling = basis.diagonal()
        mean = self.coefficients / np.where(scaling > 0, scaling, np.inf)
        mean[:, 0] -= mean[:, 1:] @ basis[1:, 0]
        pooled = mean.mean(0)
        for _ in range(NEWTON_STEPS):
            grams, moments = zip(*map(self._expand, self.rows, mean @ basis), strict=True)
            gram, moment = self.gram + grams, self.moment + moments
            scaled = basis @ gram @ basis.T
            steps = _posterior_mean(scaled, moment @ basis.T, pooled, self.prior_weight) - mean
            sizes = np.einsum("ki,kij,kj->k", steps, scaled, steps) + self.prior_weight * (steps**2).sum(1)
            lengths = list(map(self._step_length, self.rows, mean @ basis, steps @ basis, sizes))
            mean = mean + np.array(lengths)[:, None] * steps
            if sizes.max() < NEWTON_TOLERANCE:
                break
        for k, rows in enumerate(self.rows):
            if len(rows) >= EXACT_ROWS:
                self.gram[k], self.moment[k], self.rows[k] = gram[k], moment[k], rows[:0].copy()
        self.coefficients = mean @ basis
        return mean, _posterior_root(scaled, self.prior_weight), 1.0

    def _step_length(self, rows: Array, b: Array, step: Array, size: float) -> float:
        """Halve a Newton step until the loss bends along it by at most half as much again as its `size` assumed."""
        predictor, move = np.minimum(rows[:, :-1] @ b, LARGEST_PREDICTOR), rows[:, :-1] @ step
        level, assumed, length = self.model.link(predictor), self.model.link_slope(predictor) @ move**2, 1.0
        while length > 1e-60 and size > NEWTON_TOLERANCE:
            change = self.model.link(np.minimum(predictor + length * move, LARGEST_PREDICTOR)) - level
            if change @ move <= length * (assumed + size / 2):
                break
            length /= 2
        return length

    def _expand(self, rows: Array, b: Array) -> tuple[Array, Array]:
        """The negative log-likelihood of the rows near b, as ½cᵀ·gram·c − momentᵀc."""
        features, response = rows[:, :-1], rows[:, -1]
        predictor = np.minimum(features @ b, LARGEST_PREDICTOR)
        weight = self.model.link_slope(predictor)
        return (features.T * weight) @ features, (weight * predictor + response - self.model.link(predictor)) @ features


def _ridge(gram: Array, prior_weight: float) -> float:
    return max(prior_weight, 1e-12 * gram.sum(0).trace())  # below this, rounding would outweigh the prior


def _posterior_mean(gram: Array, moment: Array, prior_mean: Array, prior_weight: float) -> Array:
    ridge = _ridge(gram, prior_weight) * np.eye(gram.shape[1])
    return np.linalg.solve(gram + ridge, (moment + ridge @ prior_mean)[..., None])[..., 0]


def _posterior_root(gram: Array, prior_weight: float) -> Array:
    """A root of each alternative's covariance, for noise of variance 1."""
    values, vectors = np.linalg.eigh(gram)
    return vectors.mT / np.sqrt(values.clip(0) + _ridge(gram, prior_weight))[..., None]
