"""A history beside the model that was fitted to it."""

import math
from functools import cached_property

import numpy as np

from sdot import Linear, Table
from sdot.arguments import Array
from sdot.costs import Costs
from verification.tools.inputs.problems.problem_file import Stated
from verification.tools.inputs.problems.regression import whitening


class Fit:
    """What concerns every alternative has shape (K, rows)."""

    def __init__(self, stated: Stated) -> None:
        problem, history = stated.problem, stated.history
        if history is None:
            raise ValueError("the problem has no history: name the columns `choice` and `observed` under [costs]")
        assert isinstance(problem.contexts, Table)
        assert isinstance(problem.costs, Costs)
        self.history, self.names, self.targets = history, problem.names, problem.targets
        self.model, self.x = type(problem.costs), problem.contexts.rows
        self.choices, self.costs = history.choices, history.costs
        self.rows, self.size = len(self.x), len(self.names)
        self.basis = whitening(self.x)
        self.members = [np.flatnonzero(self.choices == k) for k in range(self.size)]
        self.shares = np.bincount(self.choices) / self.rows
        index = problem.costs.coefficients @ self.x.T
        self.means = self.model.link(index)
        self.slopes = np.broadcast_to(1.0, index.shape) if self.model is Linear else self.model.link_slope(index)
        self.fitted = self.means[self.choices, np.arange(self.rows)]
        counts = self.rows * self.shares
        #: Enlarged by what the fit took out of them.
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
        """The size of what is neither a row's level of cost nor an alternative's: all that a rule can gain from."""
        return float(np.sqrt(max(0, np.mean([cost.var() for cost in self.means]) - self.means.mean(0).var())))

    @property
    def is_exact(self) -> bool:
        """Whether the costs follow the model so closely that only their rounding is left."""
        return bool(np.abs(self.residuals).max() < 1e-4 * self.signal + 1e-12 * np.abs(self.costs).max())

    @property
    def blocks(self) -> int:
        return min(self.rows, max(100, math.isqrt(self.rows)))

    def block_sums(self, terms: Array, rows: np.ndarray) -> Array:
        """Of one term for each of `rows`. Their squares give a variance that allows for correlated neighbours."""
        return np.bincount(rows * self.blocks // self.rows, terms, self.blocks).astype(float)


def information(z: Array, slopes: Array) -> Array:
    """Σ χ′·zzᵀ, and a hundredth of a row in every direction so that it has an inverse."""
    return (z.T * slopes) @ z + 0.01 * (slopes.mean() + 1e-12) * np.eye(z.shape[1])
