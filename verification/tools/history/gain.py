"""What assigning by context saves, by one augmented inverse-propensity score for each row.

The rows are split into folds, and each fold evaluates the rule fitted to the folds before it. In ordinary
cross-validation the folds' errors would be correlated where there is nothing to gain, and the interval too narrow.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sdot import Poisson
from sdot.arguments import Array
from verification.core.oracle.tables import smooth_optimum, soft_choices
from verification.core.stats import Interval
from verification.tools.history.blocks import effective_count
from verification.tools.history.fit import FOLDS, Fit
from verification.tools.history.outcome_model import OutcomeModel
from verification.tools.inputs.problems.regression import fit_costs

MAX_TRAINING_ROWS = 200_000
#: Fits to the first so many folds, and predicts the costs of the given rows: shape (K, rows).
Learner = Callable[[int, np.ndarray], Array]


def best_rule(costs: Array, targets: Array, sharpness: float = 15) -> tuple[Array, Array]:
    """Each row's chance of each alternative, which is 0 or 1 except near a tie, and the weights."""
    count = costs.shape[1]
    g, temperature = smooth_optimum(costs, np.full(count, 1 / count), targets, max(sharpness, np.sqrt(count) / 2))
    return soft_choices(costs, g, temperature)[0], g


def papers_model(fit: Fit) -> Learner:
    def learn(folds: int, rows: np.ndarray) -> Array:
        if folds == FOLDS:
            return fit.means[:, rows]
        train = fit.shuffled[fit.folds[fit.shuffled] < folds][:MAX_TRAINING_ROWS]
        index = fit_costs(fit.model, fit.x[train], fit.basis, fit.choices[train], fit.costs[train], fit.size)
        index = index @ fit.x[rows].T
        if fit.model is Poisson:  # beyond its rows, a fit can be absurdly large
            index = index.clip(max=np.log1p(fit.costs.max()))
        return fit.model.link(index)

    return learn


def time_adjusted_model(outcomes: OutcomeModel) -> Learner:
    """A linear rule for choices that changed with time, where a fit without time would be confounded."""
    return lambda folds, rows: outcomes.basis.combine(outcomes.before(folds, linear=True), rows)


def flexible_model(outcomes: OutcomeModel) -> Learner:
    return lambda folds, rows: outcomes.costs(outcomes.before(folds), rows)


@dataclass(frozen=True, eq=False)
class Scores:
    """For each row outside the first fold, an unbiased estimate of what the rule saves."""

    over_random: Array
    over_past: Array
    shortfall: float  #: about how much more the best rule would save than those that were judged
    least_error: float  #: the gain's standard error if every alternative had the pooled noise


class Scorer:
    def __init__(self, fit: Fit, outcomes: OutcomeModel, chances: Array) -> None:
        self.fit, self.expected = fit, np.empty((fit.size, fit.rows))
        for fold in range(FOLDS):
            rows = np.flatnonzero(fit.folds == fold)
            self.expected[:, rows] = outcomes.costs(outcomes.held_out[fold], rows)
        self.residuals = fit.costs - self.expected[fit.choices, np.arange(fit.rows)]
        self.corrections = self.residuals / chances
        self.judged = np.flatnonzero(fit.folds > 0)

    def scores(self, learn: Learner) -> Scores:
        """Costs count less the rule's weights. That changes no gain, and takes out the noise of who got what."""
        fit, targets = self.fit, self.fit.targets
        over_random, over_past, losses, variances = np.zeros((4, fit.rows))
        final = learn(FOLDS, np.arange(fit.rows))
        best, best_weights = best_rule(final, targets)
        for fold in range(1, FOLDS):
            rows = np.flatnonzero(fit.folds == fold)
            rule, g = best_rule(learn(fold, rows), targets)
            guesses = self.expected[:, rows] - g[:, None]
            guesses[fit.choices[rows], np.arange(len(rows))] += self.corrections[rows]
            under_rule = (rule * guesses).sum(0)
            # Shares that are given need not be those of the past, so the past's are then uncertain too.
            past_weights = g[fit.choices[rows]] if np.allclose(targets, fit.past_shares) else targets @ g
            over_random[rows] = targets @ guesses - under_rule
            over_past[rows] = fit.costs[rows] - past_weights - under_rule
            losses[rows] = ((rule - best[:, rows]) * (final[:, rows] - best_weights[:, None])).sum(0)
            variances[rows] = 1 / fit.shares @ (targets[:, None] - rule) ** 2 * self.residuals[rows] ** 2
        # A rule from m rows falls short of the best by c/m, and of the rule from all n rows by c/m − c/n.
        shortfall = max(0, losses[self.judged].mean()) / (1 - 1 / np.mean(FOLDS / np.arange(1, FOLDS)))
        least_error = np.sqrt(variances.sum()) / len(self.judged)
        return Scores(over_random[self.judged], over_past[self.judged], float(shortfall), float(least_error))

    def gains(self, scores: Scores) -> tuple[Interval, Interval]:
        """Over random assignment and over the past. A small alternative may have missed its extreme costs by luck."""
        widening = max(1, scores.least_error / (self.mean(scores.over_random).error or np.inf))
        return (
            self.mean(scores.over_random, scores.shortfall, widening),
            self.mean(scores.over_past, scores.shortfall, widening),
        )

    def mean(self, scores: Array, shortfall: float = 0, widening: float = 1) -> Interval:
        """With the errors summed by block, and Satterthwaite's degrees of freedom. Only the top has the shortfall."""
        blocks, value = np.unique(self.fit.blocks[self.judged], return_inverse=True)[1], scores.mean()
        sums = np.bincount(blocks, scores - value).astype(float)
        error = widening * math.sqrt(sums @ sums * len(sums) / (len(sums) - 1)) / len(scores)
        found = Interval.student(value, error, min(len(sums), 1 + int(2 * effective_count(sums))))
        most = np.ptp(self.fit.costs)
        value, low, high = np.clip([found.value, found.low, found.high + shortfall], -most, most).tolist()
        return replace(found, value=value, low=low, high=high)
