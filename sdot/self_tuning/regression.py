"""The estimate of the costs: a hierarchical Bayesian regression that ignores units."""

from dataclasses import dataclass
from functools import cached_property
from statistics import median_low
from typing import Any

import numpy as np

from sdot.arguments import Array
from sdot.costs import Costs, Distance, FittedSquare, SquaredDistance
from sdot.self_tuning.outliers import OutlierScreen
from sdot.self_tuning.threads import one_blas_thread

MAX_PENDING_ROWS = 16_384  # more pending observations force a fit, which bounds the memory
MAX_EXACT_ROWS = 2_048  # with a link, this many rows of an alternative are replaced by a quadratic approximation
PROVISIONAL_ROWS = 64  # up to this many observations, each fit starts afresh, since an outlier shows only among others
OUTLYING_MEAN = 30.0  # an alternative this many standard deviations from the typical cost is fitted on its own scale
MAX_FIT_ITERATIONS = 60
FIT_TOLERANCE = 0.5  # a fit ends when the linear predictors and the log prior variances change by less
MAX_PREDICTOR = 200.0  # linear predictors are clipped here, so that a link stays finite far from the data
MAX_FEATURE = 1e10  # standardised features are clipped here, so that a standard error stays finite


@dataclass(frozen=True, eq=False)
class Belief:
    """A normal posterior for each alternative's coefficients of the features (1, (x − centre)·scaling)."""

    model: type[Costs]
    origin: Array  #: the point from which squared distances are measured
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
        features.clip(-MAX_FEATURE, MAX_FEATURE, out=features)
        spans = self.root @ features.astype(np.float32)
        errors = self.noise * deviates * np.sqrt(np.einsum("kin,kin->kn", spans, spans))
        return self._costs(self.mean @ features + errors, x)

    def draw_one(self, x: Array, deviates: Array) -> Array:
        """`draw` for one context (d,), in the fewest calls to NumPy."""
        features = np.empty(len(x) + 1)
        features[0], features[1:] = 1, x - self.centre
        mean, roots = self._unscaled
        spans = roots.dot(features).reshape(mean.shape)
        return self._costs(mean.dot(features) + deviates * np.sqrt(np.vecdot(spans, spans)), x)

    @cached_property
    def _unscaled(self) -> tuple[Array, Array]:
        scaling = np.append(1, self.scaling)
        return self.mean * scaling, np.concatenate(self.root) * scaling * self.noise

    def _costs(self, predictor: Array, x: Array) -> Array:
        if issubclass(self.model, Distance):
            offsets = x - self.origin
            return np.sqrt(np.maximum(predictor + np.vecdot(offsets, offsets), 0))
        return predictor if self.model.link is Costs.link else self.model.link(np.minimum(predictor, MAX_PREDICTOR))


class Posterior:
    """The posterior of coefficients that are a shared part plus each alternative's own, for noise of variance 1."""

    def __init__(self, gram: Array, moment: Array, prior: Array) -> None:
        identity = np.eye(moment.shape[1])
        prior = np.minimum(prior, 1e12 / max(gram.sum(0).trace(), 1))  # past this, rounding would outweigh the prior
        shared, own = prior.repeat([1, len(identity) - 1], axis=1)
        unit = np.sqrt(own)  # in these units the own parts have a standard normal prior
        root = np.linalg.inv(np.linalg.cholesky(gram * (unit[:, None] * unit) + identity))
        covariance = root.mT @ root  # an own part's covariance, given the shared part
        gain = identity - covariance
        unpooled = np.vecdot(covariance, (moment * unit)[:, None])
        shared_covariance = np.linalg.inv(gain.sum(0) + np.diag(own / shared))
        shared_part = shared_covariance @ unpooled.sum(0)
        own_parts = unpooled - gain @ shared_part

        self.mean: Array = (shared_part + own_parts) * unit
        self.root: Array = root * unit
        # For each prior variance: its coefficients' sum of squares, and how many of them the data determine.
        self.squares = np.add.reduceat(own * [shared_part**2, (own_parts**2).sum(0)], [0, 1], axis=1)
        own_counts = (gain.diagonal(0, 1, 2) - np.vecdot(gain @ shared_covariance, gain)).sum(0)
        shared_counts = 1 - shared_covariance.diagonal() * own / shared
        self.determined = np.add.reduceat([shared_counts, own_counts], [0, 1], axis=1).clip(0)


class Regression:
    """The observations, held in bounded memory as a quadratic loss for each alternative.

    Everything is measured from an early observation, so that large offsets cancel before they are squared.
    """

    def __init__(self, size: int, dimension: int, model: type[Costs]) -> None:
        self.model = model
        self.has_link = model.link is not Costs.link
        self.count = self.summarised = 0
        self.waiting: list[Array] = []
        self.screen = OutlierScreen(dimension + 1)
        self.held: Array = np.empty((0, dimension + 2))  # rows (k, x, w) that the next fit screens again
        self.is_provisional = True  # while this is true, every row is held
        self.origin = np.zeros(dimension)
        self.level = 0.0
        self.coefficients = np.zeros((size, dimension + 1))  # with a link, the next fit starts from these
        self.prior: Array = np.ones((2, 2))  # variances over the noise's: (shared, own) by (intercept, slope)
        self._clear()

    def _clear(self) -> None:
        size, dimension = len(self.coefficients), len(self.origin)
        self.sums, self.squares = np.zeros((2, dimension + 2))  # over the rows (1, x − origin, response − level)
        self.rows = [np.empty((0, dimension + 2))] * size  # each alternative's rows not yet in its quadratic loss
        self.gram = np.zeros((size, dimension + 1, dimension + 1))
        self.moment = np.zeros((size, dimension + 1))
        self.response_squares = np.zeros(size)

    def add(self, rows: Array) -> None:
        """Take rows (k, x, w)."""
        self.waiting.append(rows)
        self.count += len(rows)
        if self.count - self.summarised > MAX_PENDING_ROWS:
            with one_blas_thread():
                self.fit()

    def fit(self) -> Belief:
        """The posterior given all observations but the outliers. It needs at least one."""
        if self.waiting:
            self._sort_waiting()
        centre = self.sums / self.sums[0]
        variance = (self.squares / self.sums[0] - centre**2).clip(0)
        # In this basis the features are centred, and together have length 1. A constant one drops out.
        scale = np.sqrt(variance[1:-1] * np.count_nonzero(variance[1:-1]))
        scaling = 1 / np.where(scale > 0, scale, np.inf)
        basis = np.diag(np.append(1, scaling))
        basis[1:, 0] = -scaling * centre[1:-1]
        mean, root, noise = self._fit_link(basis) if self.has_link else self._fit_line(basis)
        if issubclass(self.model, Distance):  # the fitted intercept holds the noise's variance: use the site's own
            sites = -mean[:, 1:] * scaling / 2
            mean[:, 0] = np.vecdot(sites, sites - 2 * centre[1:-1])
        return Belief(self.model, self.origin, self.origin + centre[1:-1], scaling, mean, root.astype("f4"), noise)

    def _screen_waiting(self) -> Array:
        """The waiting and held rows that are no outliers."""
        rows = np.concatenate([self.held, *self.waiting])
        self.screen.add(rows[len(self.held) :, 1:])
        is_outlier = self.screen.flags(rows[:, 1:])
        if self.is_provisional:
            self._clear()
            self.is_provisional = self.count < PROVISIONAL_ROWS
            is_outlier &= not is_outlier.all()  # with many features, each of a few rows may stand out in one
        self.held = rows if self.is_provisional else rows[is_outlier]
        return rows.compress(~is_outlier, 0)

    def _sort_waiting(self) -> None:
        """Centre the waiting rows, and file them by alternative."""
        rows = self._screen_waiting()
        choices, x, response = rows[:, 0].copy(), rows[:, 1:-1], rows[:, -1]  # the last two are views
        if not self.sums[0]:
            self.origin = x[0].copy()
        rows[:, 0] = 1
        x -= self.origin
        if issubclass(self.model, FittedSquare):
            response **= 2
        if issubclass(self.model, SquaredDistance):
            response -= np.einsum("ni,ni->n", x, x)
        if not self.sums[0] and not self.has_link:
            self.level = float(response[np.abs(response).argmin()])
        response -= self.level
        self.sums = self.sums + rows[:, 0] @ rows
        self.squares = self.squares + np.einsum("ni,ni->i", rows, rows)
        self.rows = [np.concatenate([old, rows.compress(choices == k, 0)]) for k, old in enumerate(self.rows)]
        self.waiting = []
        self.summarised = self.count

    def _fit_line(self, basis: Array) -> tuple[Array, Array, float]:
        """Penalised least squares. The noise is estimated from the residuals."""
        for k, rows in enumerate(self.rows):
            products = rows.T @ rows
            self.gram[k] += products[:-1, :-1]
            self.moment[k] += products[-1, :-1]
            self.response_squares[k] += products[-1, -1]
            self.rows[k] = rows[:0].copy()
        count, (levels, units, variance) = self.sums[0], self._response_scales()
        gram = basis @ self.gram @ basis.T
        moment = (self.moment - levels[:, None] * self.gram[:, 0]) @ basis.T / units[:, None]
        for _ in range(MAX_FIT_ITERATIONS):
            fit = Posterior(gram, moment, self.prior)
            explained = np.vdot(fit.mean, 2 * moment - np.vecdot(gram, fit.mean[:, None]))
            freedom = max(count - fit.determined.sum(), 0)
            noise_variance = (max(count * variance - explained, 0) + variance) / (freedom + 1)
            if not noise_variance or self._adapt_prior(fit, noise_variance, variance) < FIT_TOLERANCE:
                break
        mean = fit.mean * units[:, None]
        mean[:, 0] += levels - levels.min()
        return mean, fit.root * units[:, None, None], float(np.sqrt(noise_variance))

    def _response_scales(self) -> tuple[Array, Array, float]:
        """A level and a unit for each alternative's responses, and the variance of all responses so standardised.

        They are common to all, except that a far dearer or cheaper alternative has its own. Otherwise it would
        inflate the noise and the prior of the rest.
        """
        counts, totals = self.gram[:, 0, 0], self.moment[:, 0]
        means = totals / np.maximum(counts, 1)
        variances = np.maximum(self.response_squares / np.maximum(counts, 1) - means**2, 0)
        is_apart, units = np.zeros(len(counts), bool), np.ones(len(counts))
        if (is_measured := (counts > 2) & (variances > 0)).any():
            typical_mean, typical_variance = (median_low(each[is_measured].tolist()) for each in (means, variances))
            is_apart = (counts > 0) & ((means - typical_mean) ** 2 > OUTLYING_MEAN**2 * typical_variance)
            units[is_apart] = np.sqrt(np.maximum(variances[is_apart] / typical_variance, 1))
        levels = np.where(is_apart, means, totals @ ~is_apart / (counts @ ~is_apart))
        return levels, units, counts @ (variances / units**2 + (means - levels) ** 2) / counts.sum()

    def _fit_link(self, basis: Array) -> tuple[Array, Array, float]:
        """Newton's method from the last estimates. Full sets of rows are then summarised."""
        scaling = basis.diagonal()
        mean = self.coefficients / np.where(scaling > 0, scaling, np.inf)
        mean[:, 0] -= mean[:, 1:] @ basis[1:, 0]
        for _ in range(MAX_FIT_ITERATIONS):
            grams, moments = zip(*map(self._expand, self.rows, mean @ basis), strict=True)
            gram, moment = self.gram + grams, self.moment + moments
            fit = Posterior(basis @ gram @ basis.T, moment @ basis.T, self.prior)
            steps = zip(self.rows, (fit.mean - mean) @ basis, strict=True)
            move = max(np.abs(rows[:, :-1] @ step).max(initial=1e-9) for rows, step in steps)
            # A step this long is sure to descend, since the loss's curvature grows at most as exp(move).
            mean += np.log1p(move) / move * (fit.mean - mean)
            if move < FIT_TOLERANCE and self._adapt_prior(fit, 1.0, 1.0) < FIT_TOLERANCE:
                break
        for k, rows in enumerate(self.rows):
            if len(rows) >= MAX_EXACT_ROWS:
                self.gram[k], self.moment[k] = gram[k], moment[k]
                self.rows[k] = rows[:0].copy()
        self.coefficients = mean @ basis
        return mean, fit.root, 1.0

    def _adapt_prior(self, fit: Posterior, noise_variance: float, guess: float) -> float:
        """Take MacKay's step up the marginal likelihood, and return its size. The guess counts as one coefficient."""
        old, self.prior = self.prior, (fit.squares + guess) / (fit.determined + 1) / noise_variance
        return float(np.abs(np.log(self.prior / old)).max())

    def _expand(self, rows: Array, b: Array) -> tuple[Array, Array]:
        """The negative log-likelihood of the rows near b, as ½cᵀ·gram·c − momentᵀc."""
        features, response = rows[:, :-1], rows[:, -1]
        predictor = np.minimum(features @ b, MAX_PREDICTOR)
        weight = self.model.link_slope(predictor)
        return (features.T * weight) @ features, (weight * predictor + response - self.model.link(predictor)) @ features

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "screen" not in state:  # pickled by a version up to 0.3.0, which pooled the alternatives' squared responses
            self.screen, self.held = OutlierScreen(len(self.origin) + 1), np.empty((0, len(self.sums)))
            self.is_provisional = not self.summarised
            counts = self.gram[:, 0, 0]
            between = self.moment[:, 0] ** 2 / np.maximum(counts, 1)
            self.response_squares = between + (self.squares[-1] - between.sum()) * counts / max(counts.sum(), 1)
