"""How a run is scored, whichever policy made its choices."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sdot.arguments import Array
from verification.core.engine.compiled import entry_point
from verification.core.stats import Interval, mean

MEASURES = ("wrong", "regret", "share_miss")
#: The first rows of the running totals. One more follows for each alternative: how often it was chosen.
WRONG, EXCESS, RANDOM_EXCESS, COST, CHOSEN = range(5)


@dataclass(frozen=True, eq=False)
class Outcome:
    """One policy's first n choices, forced ones included: a row for each replicate and a column for each n.

    A choice's excess is its score c_k(x) − g*_k less the least score.
    """

    n: NDArray[np.int64]
    wrong: Array  #: the share of the choices with an excess. A tie has none
    regret: Array  #: their mean excess, over that of random assignment in the target shares
    share_miss: Array  #: the largest difference between a share and its target
    cost: Array  #: the mean true cost of a choice
    shares: Array  #: shape (replicates, len(n), K)
    dual_error: Array  #: ‖g − g*‖², both with sum zero. NaN if the policy shows no g
    plug_in_wrong: Array  #: the share of Algorithm 1's plug-in choices that differ from π*. NaN for other policies

    def final(self, measure: str) -> Interval:
        """The mean over the replicates, at the last n."""
        return mean(getattr(self, measure)[:, -1])


@entry_point
def add_up(costs: Array, excess: Array, random: Array, tie: float, choices: NDArray[np.int32], totals: Array) -> None:
    """Add to `totals` (CHOSEN + K, lanes). Costs and excess are (steps, lanes, K), and the others (steps, lanes)."""
    for t in range(costs.shape[0]):
        for lane in range(costs.shape[1]):
            k = choices[t, lane]
            totals[WRONG, lane] += excess[t, lane, k] > tie
            totals[EXCESS, lane] += excess[t, lane, k]
            totals[RANDOM_EXCESS, lane] += random[t, lane]
            totals[COST, lane] += costs[t, lane, k]
            totals[CHOSEN + k, lane] += 1


@entry_point
def find_excess(costs: Array, g_star: Array, targets: Array, excess: Array, random: Array) -> None:
    """Fill in every alternative's `excess`, and its mean under `random` assignment."""
    for t in range(costs.shape[0]):
        for lane in range(costs.shape[1]):
            least, total = np.inf, 0.0
            for k in range(len(g_star)):
                least = min(least, costs[t, lane, k] - g_star[k])
            for k in range(len(g_star)):
                excess[t, lane, k] = costs[t, lane, k] - g_star[k] - least
                total += targets[k] * excess[t, lane, k]
            random[t, lane] = total


def outcome(n: NDArray[np.int64], targets: Array, totals: Array, dual_error: Array, mistakes: Array) -> Outcome:
    """From the totals at each n, shape (replicates, len(n), CHOSEN + K)."""
    shares = totals[..., CHOSEN:] / n[:, None]
    return Outcome(
        n=n,
        wrong=totals[..., WRONG] / n,
        regret=totals[..., EXCESS] / totals[..., RANDOM_EXCESS].clip(1e-300),
        share_miss=np.abs(shares - targets).max(2),
        cost=totals[..., COST] / n,
        shares=shares,
        dual_error=dual_error,
        plug_in_wrong=mistakes / n,
    )
