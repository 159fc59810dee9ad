"""The best plan for arrivals that have all been seen: the yardstick for runs with exact capacities."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

import sdot
from sdot.arguments import Array
from verification.core.engine import Runs, arrivals
from verification.core.oracle.tables import merge_rows, table_optimum


def whole_capacities(targets: ArrayLike, steps: int) -> list[int]:
    """Whole capacities that sum to `steps`. The largest remainders are rounded up."""
    quotas = steps * np.asarray(targets)
    counts = np.floor(quotas).astype(np.int64)
    counts[np.argsort(counts - quotas, kind="stable")[: steps - counts.sum()]] += 1
    return counts.tolist()


def best_plan(costs: Array, capacities: ArrayLike) -> float:
    """The least mean cost of giving the rows of `costs` (T, K) to the alternatives, whose capacities sum to T.

    This is the value of the transport problem's dual, which has K unknowns where the plan has T·K.
    """
    shares = np.asarray(capacities) / len(costs)
    costs, shares = costs[:, shares > 0], shares[shares > 0]
    if len(shares) == 1:
        return float(costs.mean())
    first, weights = merge_rows(costs, np.full(len(costs), 1 / len(costs)))
    distinct = np.ascontiguousarray(costs[first].T)
    g = table_optimum(distinct, weights, shares)
    return float((distinct - g[:, None]).min(0) @ weights + shares @ g)


@dataclass(frozen=True, eq=False)
class Hindsight:
    """The mean cost of an arrival in each replicate."""

    capacities: list[int]
    best: Array  # the cost under the best plan
    random: Array  # the expected cost if the places are dealt at random

    def regret(self, runs: Runs) -> Array:
        """0 for the best plan and 1 for random assignment. Where all plans cost the same, there is none."""
        gap = self.random - self.best
        return (runs.cost[:, -1] - self.best) / np.where(gap > 1e-12 * np.abs(self.random), gap, np.inf)

    def overshoot(self, runs: Runs) -> Array:
        """The places over capacity, summed over the alternatives."""
        return (runs.selections - self.capacities).clip(0).sum(1)


def hindsight(problem: sdot.Problem, steps: int, replicates: int, seed: int, study: str) -> Hindsight:
    """For the arrivals that `race` draws from the same seed and study."""
    capacities = whole_capacities(problem.targets, steps)
    best, random = np.empty((2, replicates))
    for i in range(replicates):
        _, costs = arrivals(problem, steps, seed, study, i)
        best[i] = best_plan(costs, capacities)
        random[i] = costs.mean(0) @ capacities / steps
    return Hindsight(capacities, best, random)
