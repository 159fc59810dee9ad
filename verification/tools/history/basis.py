"""The regressors of the outcome model and of the propensity score."""

from itertools import combinations_with_replacement

import numpy as np

from sdot.arguments import Array
from verification.tools.history.chronology import change_points, explained_by_time
from verification.tools.history.fit import Fit
from verification.tools.inputs.problems.times import DAY, Dates

OUTCOME_SAMPLE = 100_000  # rows to which the outcome model is fitted
TIME_SAMPLE = 40_000  # rows on which the effects of time are tested
CHUNK_ROWS = 2**14  # rows whose terms are held in memory at one time
MAX_SPLINES = 80
MAX_FACTORS = 10  # features that may enter products
MAX_PERIODS = 40  # with no more distinct times than this, each has its own level
STEP_HEIGHT = 5  # large, so that a ridge penalty still lets a propensity fall to nearly 0 at a step


def _splines(values: Array, knots: Array) -> Array:
    """Linear B-splines, shape (knots, values)."""
    places = np.arange(len(knots))
    return np.maximum(0, 1 - np.abs(np.interp(values, knots, places) - places[:, None]))


class Basis:
    """A constant, the features in standard deviations, linear splines of each, and products of pairs.

    If the choices or the costs change with time, there follow a trend, steps and splines, alone and times features.
    """

    def __init__(self, fit: Fit) -> None:
        self.x, self.times = fit.x, fit.times
        sample = fit.x[fit.shuffled[:OUTCOME_SAMPLE]]
        self.varying = np.flatnonzero(np.ptp(sample, axis=0) > 0)
        self.mean, self.spread = sample[:, self.varying].mean(0), sample[:, self.varying].std(0)
        z = (sample[:, self.varying] - self.mean) / self.spread
        graded = [j for j, feature in enumerate(z.T) if len(np.unique(feature)) > 2]
        resolution = round(1.5 * len(z) ** 0.25)
        count = min(resolution, MAX_SPLINES // max(1, len(graded)))
        levels = 0.5 - 0.499 * np.cos(np.linspace(0, np.pi, count))  # closer in the tails, where rows are far apart
        self.knots = {j: np.unique(np.quantile(z[:, j], levels)) for j in graded if count > 2}
        costs = fit.costs[fit.shuffled[:OUTCOME_SAMPLE]]
        self.factors = sorted(np.argsort(-np.abs((costs - costs.mean()) @ z))[:MAX_FACTORS])
        self.pairs = [(i, j) for i, j in combinations_with_replacement(self.factors, 2) if i != j or i in graded]
        #: The features of each curve.
        self.sources = [(j, j) for j, knots in self.knots.items() for _ in knots] + self.pairs
        self.straight = 1 + len(self.varying)  #: the number of terms before the curves
        self.timeless = self.straight + len(self.sources)  #: the number of terms before those of time
        self.time_moves_choices = False
        self.steps = np.empty((0, fit.rows), bool)  #: whether each row is past each jump in the shares of the choices
        if self.times is not None:
            periods, (start, end) = np.unique(self.times), self.times[[0, -1]]
            self.level_knots = periods if len(periods) <= MAX_PERIODS else np.linspace(start, end, 2 * resolution)
            self.slope_knots = np.linspace(start, end, min(len(periods), resolution, 3 + 30 // len(self.factors)))
            self._keep_time_if_it_matters(fit)
        self._held = self._terms(np.arange(fit.rows)) if fit.rows <= CHUNK_ROWS else None
        self.width = len(self(np.arange(1)))

    def _keep_time_if_it_matters(self, fit: Fit) -> None:
        """Time that explains neither the choices nor the costs is no confounder, and would only add noise."""
        rows = fit.shuffled[:TIME_SAMPLE]
        terms, trends = self._terms(rows), self.timeless + 1 + len(self.factors)
        chosen = (np.eye(fit.size)[fit.choices[rows]] - fit.shares) / np.sqrt(fit.shares)
        residuals = fit.standardised[rows] / (fit.standardised.std() or 1)
        ends = [self.timeless + 1, trends, trends + len(self.level_knots), len(terms)]
        self.time_moves_choices, moves_costs = explained_by_time(
            terms, self.timeless, ends, [chosen, residuals[:, None]]
        )
        clocks = [self.times] if self.time_moves_choices and self.times is not None else []
        if isinstance(fit.history.time, Dates):  # the shares may also differ at weekends, or at night
            clocks += [(fit.history.time.values / DAY + 3) % 7, fit.history.time.values / DAY % 1]
        steps = [clock > point for clock in clocks for point in change_points(clock[rows], fit.choices[rows])]
        if steps:
            self.steps, self.time_moves_choices = np.array(steps), True
        if not self.time_moves_choices and not moves_costs:
            self.times = None

    def __call__(self, rows: np.ndarray) -> Array:
        """Shape (terms, rows)."""
        return self._terms(rows) if self._held is None else self._held[:, rows]

    def _standardised(self, rows: np.ndarray) -> Array:
        return np.ascontiguousarray(((self.x[rows][:, self.varying] - self.mean) / self.spread).T)

    def trends(self, rows: np.ndarray) -> Array:
        """Time and its steps, alone and times the features. Shape (terms, rows), with none if time is left out."""
        if self.times is None:
            return np.empty((0, len(rows)))
        shapes = np.vstack([self.times[rows], STEP_HEIGHT * (self.steps[:, rows] - 0.5)])
        features = np.vstack([np.ones(len(rows)), self._standardised(rows)[self.factors].clip(-4, 4)])
        return (shapes[:, None] * features).reshape(-1, len(rows))

    def _terms(self, rows: np.ndarray) -> Array:
        z = self._standardised(rows)
        clipped = z.clip(-4, 4)
        terms = [np.ones(len(rows)), *z]
        terms += [spline for j, knots in self.knots.items() for spline in _splines(z[j], knots)]
        terms += [clipped[i] * clipped[j] / 3 for i, j in self.pairs]
        if self.times is not None:
            terms += [*self.trends(rows), *_splines(self.times[rows], self.level_knots)]
            terms += [
                spline * clipped[j] for spline in _splines(self.times[rows], self.slope_knots) for j in self.factors
            ]
        return np.array(terms)

    def combine(self, coefficients: Array, rows: np.ndarray) -> Array:
        """`coefficients @ self(rows)`, in chunks so that the terms of a large table are never all held."""
        return np.hstack([coefficients @ self(some) for some in np.array_split(rows, 1 + len(rows) // CHUNK_ROWS)])
