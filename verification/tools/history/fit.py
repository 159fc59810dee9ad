"""A history beside the model that was fitted to it."""

from functools import cached_property

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.stats import rankdata

from sdot import Linear, Table
from sdot.arguments import Array
from sdot.costs import Costs
from verification.tools.history.blocks import blocks_of, groups_of
from verification.tools.history.chronology import sort_key, time_order
from verification.tools.inputs.problems.problem_file import ProblemSpec
from verification.tools.inputs.problems.regression import whitening

FOLDS = 5


class Fit:
    """A history's rows in the order of time, their folds, and the paper's model. `means` has shape (K, rows)."""

    def __init__(self, stated: ProblemSpec, rng: Generator) -> None:
        problem, history = stated.problem, stated.history
        if history is None:
            raise ValueError("the problem has no history: name the columns `choice` and `observed` under [costs]")
        assert isinstance(problem.contexts, Table)
        assert isinstance(problem.costs, Costs)
        self.x, self.groups = problem.contexts.rows, groups_of(history, problem.contexts.rows)
        self.sorted_by = sort_key(history, self.x, self.groups)
        if (order := time_order(history, self.sorted_by)) is not None:
            history, self.x = history.only(order), self.x[order]
            self.groups = pd.factorize(self.groups[order])[0]
        self.history = history
        self.times: Array | None = None  #: each row's rank in time, scaled to mean 0 and variance about 1
        if history.time or not self.sorted_by:
            ranks = rankdata(history.time.values) if history.time else np.arange(len(self.x)) + 1.0
            self.times = ((ranks - 0.5) / len(ranks) - 0.5) * 12**0.5
        self.names, self.targets = problem.names, problem.targets
        self.model = type(problem.costs)
        self.features = ["intercept", *history.features][-self.x.shape[1] :]  # centring may add one
        self.choices, self.costs = history.choices, history.costs
        self.rows, self.size = len(self.x), len(self.names)
        self.basis = whitening(self.x)
        self.members = [np.flatnonzero(self.choices == k) for k in range(self.size)]
        self.shares = np.bincount(self.choices) / self.rows
        arrivals = history.attrition.arrivals if history.attrition else self.shares
        self.past_shares = arrivals / arrivals.sum()  #: unlike `shares`, these count the rows without a cost
        self.blocks = blocks_of(history, self.groups)
        self.block_count = int(self.blocks.max()) + 1
        self.folds = (rng.permutation(self.block_count) % FOLDS)[self.blocks]
        self.shuffled = rng.permutation(self.rows)  #: the first m of these are a random sample of m rows
        index = problem.costs.coefficients @ self.x.T
        self.means = self.model.link(index)
        self.slopes = np.broadcast_to(1.0, index.shape) if self.model is Linear else self.model.link_slope(index)
        self.fitted = self.means[self.choices, np.arange(self.rows)]
        counts = self.rows * self.shares
        #: The residuals are scaled up for the degrees of freedom that the fit used.
        self.residuals = (self.costs - self.fitted) * np.sqrt(counts / (counts - self.x.shape[1]))[self.choices]

    def z(self, rows: np.ndarray) -> Array:
        """The features of these rows, whitened so that no unit matters."""
        return self.x[rows] @ self.basis

    @cached_property
    def variances(self) -> Array:
        """What the model takes each row's variance to be, up to a factor."""
        slopes = self.slopes[self.choices, np.arange(self.rows)]
        return slopes.clip(min=0.01 * slopes.mean())

    @cached_property
    def standardised(self) -> Array:
        return self.residuals / np.sqrt(self.variances)

    @cached_property
    def signal(self) -> float:
        """The standard deviation of the interaction of context and alternative, which is all that a rule gains from."""
        return float(np.sqrt(max(0, np.mean([cost.var() for cost in self.means]) - self.means.mean(0).var())))

    @property
    def is_exact(self) -> bool:
        """Whether the costs follow the model so closely that only their rounding is left."""
        return bool(np.abs(self.residuals).max() < 1e-4 * self.signal + 1e-12 * np.abs(self.costs).max())

    def block_sums(self, terms: Array, rows: np.ndarray) -> Array:
        """Sum one term for each of `rows` within blocks. The squared sums give a cluster-robust variance."""
        return np.bincount(self.blocks[rows], terms, self.block_count).astype(float)


def information(z: Array, slopes: Array) -> Array:
    """Σ χ′·zzᵀ, and a hundredth of a row in every direction so that it has an inverse."""
    return (z.T * slopes) @ z + 0.01 * (slopes.mean() + 1e-12) * np.eye(z.shape[1])
